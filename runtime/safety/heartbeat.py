"""A tag that changes only while a device's outputs are being acknowledged, for the PLC to watch."""

import asyncio
from collections.abc import Sequence
from math import inf
from typing import Any

from ...drivers.device import Delivery, Device
from ..config import HeartbeatConfig
from ..journal import Journal, Level
from ..loops.loop import Loop
from ..loops.watched import WatchedLoop
from ..scheduling.clock import Alarm


class HeartbeatWriter:
    """`loops` are those whose outputs are on the device."""

    def __init__(
        self, heartbeat: HeartbeatConfig, device: Device[Any], loops: Sequence[Loop], journal: Journal
    ) -> None:
        self._heartbeat = heartbeat
        self._device = device
        self._loops = loops
        self._journal = journal
        self._alarm = Alarm()

    def stop(self) -> None:
        self._alarm.cancel()

    async def run(self) -> None:
        heartbeat, now = self._heartbeat, asyncio.get_running_loop().time
        beats, is_failing, is_watched, due = 0, False, False, now()
        changed_at = inf  # the earliest at which the tag may have taken the value that is being sent
        while await self._alarm.wait_until(due) or await self._wait_for_a_trial(due):
            began = now()
            due = began + heartbeat.period / 10
            driven = [loop for loop in self._loops if loop.wants_heartbeat]
            if not is_watched and any(loop.actuator.has_written and not loop.config.watch for loop in driven):
                is_watched = True  # a PLC starts to watch at the first write, whether or not a beat follows
                for loop in driven:
                    if not loop.config.watch:
                        loop.grace.await_beat(began, began + heartbeat.timeout)
            served = [loop.is_served(began) for loop in driven]
            has_begun = is_watched or any(loop.config.watch or loop.fault for loop in driven)
            if not all(served) or (self._loops and not has_begun):
                continue
            value = float((beats + 1) % (heartbeat.highest + 1))
            [receipt] = await self._device.write([(heartbeat.tag, value)], began + heartbeat.period)
            if receipt.delivery is not Delivery.FAILED:
                changed_at = min(changed_at, began)
            if receipt.delivery is Delivery.CONFIRMED:
                beats, is_failing = beats + 1, False
                for loop in driven:
                    loop.beat_confirmed(now(), changed_at + heartbeat.timeout)
                if beats > 1:  # the tag may have held the first value already, which is then no change
                    due = changed_at + heartbeat.period
                holds = (now() + loop.shortest_beat for loop in driven if isinstance(loop, WatchedLoop))
                due, changed_at = max([due, *holds]), inf
            elif not is_failing:
                is_failing = True
                message = f"{heartbeat.device}: the heartbeat cannot be written: {receipt.detail}"
                self._journal.log(None, "heartbeat-failed", message, Level.WARNING, device=heartbeat.device)

    async def _wait_for_a_trial(self, due: float) -> bool:
        """After a stop it beats on while a PLC's old gains are put back, unless that gets stuck."""
        now = asyncio.get_running_loop().time
        tried = [it for it in self._loops if isinstance(it, WatchedLoop) and it.trial]
        if tried:
            await asyncio.sleep(due - now())
        return any(it.trial and it.wants_heartbeat and it.is_served(now()) for it in tried)
