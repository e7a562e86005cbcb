"""An output in parts: a relay, or a split range that cools below a point and heats above it."""

import asyncio
import math
from collections.abc import Sequence
from typing import Any

from ...drivers.device import Delivery, Device, Quality, Reading, Receipt
from ..config import OutputConfig
from ..config.resolved import OutputPart
from ..loops.signals.actuator import LINGER
from ..loops.signals.judging import Judge
from .adapter import Adapter
from .relay import Modulator


class _Side:
    """One part, and what is known of it in the device."""

    def __init__(self, part: OutputPart, now: float) -> None:
        self.part, self.rest = part, part.span[0]
        self.judge = Judge.of_output(part.tag, part.span)
        self.relay = Modulator(part.relay) if part.relay else None
        self.resting_since = math.inf
        """Since when it is sure to have been at rest."""
        self._may_land_until = now + LINGER  # the run before may have been killed with a write on its way

    def value_for(self, output: float, now: float, *, is_safe: bool, must_rest: bool) -> float:
        value = self.rest if must_rest else self.part.value_for(output)
        if self.relay is None:
            return value
        is_on = self.relay.wants_on(value, now)
        if is_safe:
            self.relay.forget()
        return value if is_safe or must_rest else float(is_on)  # safe does not wait for a minimum time

    def written(self, value: float, delivery: Delivery, now: float) -> None:
        if delivery is Delivery.FAILED:
            return
        if self.relay:
            self.relay.switched(value != self.rest, now, is_confirmed=delivery is Delivery.CONFIRMED)
        if value != self.rest:
            self.resting_since = math.inf
            if delivery is Delivery.UNKNOWN:
                self._may_land_until = now + LINGER
        elif delivery is Delivery.CONFIRMED and now >= self._may_land_until:
            self.resting_since = min(self.resting_since, now)


class PartedOutput(Adapter):
    """Where a split range has a relay or a change-over time, one side starts only once the other rests.

    With `waits_at_start`, a relay that is found off may only just have stopped, and keeps `min_off`.
    """

    def __init__(self, device: Device[Any], output: OutputConfig, *, waits_at_start: bool) -> None:
        self._device, self._output = device, output
        self._now = asyncio.get_running_loop().time
        self._sides = [_Side(part, self._now()) for part in output.parts]
        self._has_relay = any(side.relay for side in self._sides)
        self._takes_turns = len(self._sides) > 1 and (self._has_relay or output.changeover > 0)
        for side in self._sides:
            if side.relay and (waits_at_start or self._takes_turns):
                side.relay.rest_first()

    async def get(self) -> Reading:
        """One look cannot show a duty. Without `initial`, a relay's state counts as none or all."""
        sides, initial = self._sides, self._output.initial
        if problem := next(filter(None, (side.part.tag.read_problem() for side in sides)), None):
            return Reading(math.nan, Quality.BAD, 0.0, detail=problem)
        readings = await self._device.read([side.part.tag for side in sides])
        readings = [side.judge.judged(it) for side, it in zip(sides, readings, strict=True)]
        if failed := next((it for it in readings if it.quality is not Quality.GOOD), None):
            return failed
        running = [side for side, it in zip(sides, readings, strict=True) if it.value != side.rest]
        for side in sides if running else ():  # one that is running has had its turn already
            side.resting_since = math.inf if side in running else -math.inf
            if side.relay and side in running:
                side.relay.found_on()
        value = self._joined([reading.value for reading in readings])
        return readings[0]._replace(value=initial if self._has_relay and initial is not None else value)

    async def put(self, value: float, expires: float) -> Receipt:
        now, is_safe = self._now(), expires == math.inf
        values = [
            side.value_for(
                value, now, is_safe=is_safe, must_rest=not is_safe and self._is_others_turn(side, now)
            )
            for side in self._sides
        ]
        stopping = [side for side, it in zip(self._sides, values, strict=True) if it == side.rest]
        if is_safe and self._takes_turns and len(stopping) == 1:  # safe waits only for the other side to stop
            [receipt] = await self._write(stopping, [stopping[0].rest], expires)
            if receipt.delivery is not Delivery.CONFIRMED:
                return receipt
            if stopping[0].resting_since == math.inf:
                return Receipt(Delivery.FAILED, detail="a lost write may still start the other side")
            stopping[0].resting_since = -math.inf  # or a resume would stop the running side for a change-over
        receipts = await self._write(self._sides, values, expires)
        if failures := [receipt for receipt in receipts if receipt.delivery is not Delivery.CONFIRMED]:
            is_untouched = all(receipt.delivery is Delivery.FAILED for receipt in receipts)
            return failures[0] if is_untouched else failures[0]._replace(delivery=Delivery.UNKNOWN)
        applied = [
            sent if side.relay or abs(receipt.value - sent) <= side.part.tag.resolution else receipt.value
            for side, sent, receipt in zip(self._sides, values, receipts, strict=True)
        ]
        return Receipt(Delivery.CONFIRMED, value if applied == values else self._joined(applied))

    def _is_others_turn(self, side: _Side, now: float) -> bool:
        other = self._sides[side is self._sides[0]] if self._takes_turns else None
        return other is not None and now < other.resting_since + self._output.changeover

    async def _write(self, sides: Sequence[_Side], values: Sequence[float], expires: float) -> list[Receipt]:
        tags = [side.part.tag for side in sides]
        receipts = await self._device.write(list(zip(tags, values, strict=True)), expires)
        for side, value, receipt in zip(sides, values, receipts, strict=True):
            side.written(value, receipt.delivery, self._now())
        return receipts

    def _joined(self, values: Sequence[float]) -> float:
        distances = (side.part.distance_for(it) for side, it in zip(self._sides, values, strict=True))
        return self._sides[0].part.start + sum(distances)
