"""The loops that share a period and devices: one tick, one batch of reads and one of writes."""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

from ...drivers.device import Delivery, Device, Quality, Reading, Receipt
from ...drivers.tag import Tag
from ...tuning.errors import RefusalError
from ..config import LoopConfig, ScriptedEvent
from ..journal import Level
from ..loops.loop import Loop
from ..loops.time_step import Stepper
from .clock import Alarm, stall_meter
from .punctuality import Timing

OVERRUN_WINDOW = 50
OVERRUN_SHARE = 0.1
"""Missing more than this share of a window's ticks is a sustained overrun."""
_SAME_START = 0.05
"""Seconds. A scan that is ready this soon after the first counts as having started with it."""
_NOT_SENT = Receipt(Delivery.FAILED, detail="its device is not answering")


class DeviceLink(NamedTuple):
    """`name` is that of the config's device, also where `device` only stands in front of it."""

    name: str
    device: Device[Any]
    timeout: float


class _Wanted(NamedTuple):
    device: Device[Any]
    tag: Tag
    loop: Loop | None
    role: str


Observer = Callable[[Sequence[Loop], float, float], None]
"""Called after each tick with the loops, the time from the start, and how late the tick was."""


def silence_probe(loops: Sequence[LoopConfig]) -> Tag | None:
    """A tag to read on each tick, where nothing else would show that the outputs' device has gone silent."""
    device = loops[0].output.device
    for loop in loops:
        if loop.output.readback or any(it.device == device for it in (loop.pv, *loop.inputs.values())):
            return None
    return next((tag for loop in loops for tag in loop.output.device_tags() if not tag.read_problem()), None)


def log_simulated(loop: Loop, event: ScriptedEvent) -> None:
    if simulated := event.simulated:
        changes = ", ".join(f"{key} {value}" for key, value in simulated.items())
        loop.log("plant", f"simulated plant: {changes}", changes=simulated)


def _none_came(readings: Iterable[Reading]) -> bool:
    return all(reading.quality is Quality.OFFLINE for reading in readings)


class Scan:
    """`links` are the config's devices, and `target` is where the loops' outputs go."""

    def __init__(
        self,
        loops: Sequence[Loop],
        links: Mapping[str, DeviceLink],
        target: DeviceLink,
        events: Sequence[ScriptedEvent],
    ) -> None:
        self.loops = loops
        self.target = target
        self.period = loops[0].config.period
        self.timing = Timing()
        self.device_names = {
            signal.device for loop in loops for signal in loop.config.signals_read().values()
        }
        self._source = links[loops[0].config.pv.device]
        self._inputs = [
            _Wanted(links[signal.device].device, signal.tag, loop, role)
            for loop in loops
            for role, signal in loop.config.inputs.items()
        ]
        self._written = links[target.name].device if target.name else None
        """The device behind the target. A cascade has none."""
        if self._written and (probe := silence_probe([loop.config for loop in loops])):
            self._inputs.append(_Wanted(self._written, probe, None, ""))
        self._pv_tags = tuple(loop.config.pv.tag for loop in loops)
        self._by_name = {loop.name: loop for loop in loops}
        self._script = deque(sorted((e for e in events if e.loop in self._by_name), key=lambda e: e.at))
        self._shelf_life = max(self.period, target.timeout)
        self._now, self._step_to = asyncio.get_running_loop().time, Stepper(self.period).step_to
        self._stalled, self._stalled_before, self._next_due = stall_meter(), 0.0, math.inf
        self._alarm = Alarm(longest_spin=self.period / 4)
        self._window = (0, 0)
        self._overrunning = False

    def stop(self) -> None:
        """`run` returns after the tick in progress. A transaction is never cut short."""
        self._alarm.cancel()

    async def run(self, origin: float, duration: float, observers: Sequence[Observer]) -> None:
        """Tick `n` is due at origin + n × period, whatever became of the ticks before it."""
        period, timing, now = self.period, self.timing, self._now
        last = duration / period - 1e-9
        # A scan whose device was slow to open joins at the next tick.
        tick = first = math.ceil((now() - origin) / period) if now() - origin > _SAME_START else 0
        self._window = (first, 0)
        while tick < last and await self._alarm.wait_until(due := origin + tick * period):
            began = now()
            # A loop takes its first sample before any event, so that an event at zero is a real step.
            while tick > first and self._script and self._script[0].at <= (tick + 1e-6) * period:
                self._play(self._script.popleft())
            await self.tick(began)
            ended = now()
            late = began - due if began > due else 0.0
            for observe in observers:
                observe(self.loops, began - origin, late)
            timing.ticks += 1
            timing.late.add(late)
            timing.io.add(ended - began)
            tick += 1
            # Skip the ticks that have passed, and one that would follow a late one too closely.
            if ended > due + period or late > period / 2:
                following = max(tick, math.ceil((max(ended, began + period / 2) - origin) / period))
                timing.missed += math.ceil(min(following, last)) - tick
                tick = following
            if tick - self._window[0] >= OVERRUN_WINDOW:
                self._close_window(tick)
        if tick >= last:
            await self._alarm.wait_until(origin + duration)

    async def tick(self, began: float) -> None:
        target = self.target.device
        wanted = self._inputs.copy()
        for loop in self.loops:
            if tag := loop.actuator.tag_to_read:
                wanted.append(_Wanted(target, tag, loop, "output"))
        if wanted:
            pvs, is_silent = await self._read_with(wanted)
        else:
            pvs = await self._source.device.read(self._pv_tags)
            is_silent = (
                pvs[0].quality is Quality.OFFLINE and self._source.device is self._written and _none_came(pvs)
            )
        now = self._now()
        if (stalled := self._stalled(now)) != self._stalled_before:
            self._tell_of_stall(now, stalled)
        self._next_due, dt = began + self.period, self._step_to(now)
        writers: list[Loop] = []
        values: list[tuple[Tag, float]] = []
        faulted: dict[Loop, tuple[Tag, float]] = {}
        for loop, pv in zip(self.loops, pvs, strict=True):
            if (value := loop.sample(began, now, dt, pv)) is None:
                continue
            if loop.machine.fault:
                faulted[loop] = loop.write_tag, value
            else:
                writers.append(loop)
                values.append((loop.write_tag, value))
        if faulted:
            receipts = await target.write([*faulted.values()], math.inf)
            self._deliver(faulted, faulted.values(), receipts)
            # A prompt answer that confirms nothing, as for a forced output, says nothing of the others.
            if self._now() - now > self.target.timeout / 2:
                is_silent = is_silent or all(receipt.delivery is Delivery.UNKNOWN for receipt in receipts)
        # A frozen device applies whatever is in its buffer when it thaws, so send it nothing but `safe`.
        if is_silent:
            self._deliver(writers, values, [_NOT_SENT] * len(values))
        elif values:
            self._deliver(writers, values, await target.write(values, now + self._shelf_life))

    def _deliver(
        self, loops: Iterable[Loop], values: Iterable[tuple[Tag, float]], receipts: list[Receipt]
    ) -> None:
        now = self._now()
        for loop, (_, value), receipt in zip(loops, values, receipts, strict=True):
            loop.delivered(now, value, receipt)

    def _tell_of_stall(self, now: float, stalled: float) -> None:
        """Only as much of it counts as has made this sample late."""
        lost, self._stalled_before = min(stalled - self._stalled_before, now - self._next_due), stalled
        if lost > 0:
            for loop in self.loops:
                loop.stalled(now, lost)

    async def _read_with(self, wanted: Sequence[_Wanted]) -> tuple[list[Reading], bool]:
        """Every pv, and whether the outputs' device was silent. Each device is read in one batch."""
        batches = {self._source.device: list(self._pv_tags)}
        for entry in wanted:
            batches.setdefault(entry.device, []).append(entry.tag)
        reads = [device.read(tuple(tags)) for device, tags in batches.items()]
        done = await asyncio.gather(*reads) if len(reads) > 1 else [await reads[0]]
        results, now = dict(zip(batches, done, strict=True)), self._now()
        readings = {device: iter(result) for device, result in results.items()}
        pvs = list(islice(readings[self._source.device], len(self.loops)))
        for device, tag, loop, role in wanted:
            reading = next(readings[device])
            if loop:
                loop.take(role, tag, reading, now)
        return pvs, self._written in results and _none_came(results[self._written])

    def _play(self, event: ScriptedEvent) -> None:
        loop = self._by_name[event.loop]
        log_simulated(loop, event)
        try:
            loop.apply(event.change, "the script")
        except RefusalError as refusal:
            loop.log("refused", f"the event at {event.at:g} s was refused: {refusal}", Level.WARNING)

    def _close_window(self, tick: int) -> None:
        share = (self.timing.missed - self._window[1]) / (tick - self._window[0])
        self._window = (tick, self.timing.missed)
        if share > OVERRUN_SHARE and not self._overrunning:
            self._overrunning = True
            message = f"{share:.0%} of ticks are being missed. Lengthen the period, or see `loopwright check`"
            for loop in self.loops:
                loop.log("overrun", message, Level.WARNING, share=share)
        elif not share:
            self._overrunning = False
