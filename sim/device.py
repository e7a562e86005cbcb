"""A device whose signals are simulated."""

import math
from asyncio import get_running_loop
from collections.abc import Callable, Sequence

from ..drivers.device import (
    CONFIRMED,
    EXPIRED,
    Delivery,
    Device,
    DeviceError,
    Quality,
    Reading,
    Receipt,
    made,
)
from ..drivers.tag import Tag
from .instruments import InjectedFault, Memory, SimulatedSensor

_OFFLINE = InjectedFault.OFFLINE
_LINK_PROBLEMS = {
    _OFFLINE: "the simulated link is down",
    InjectedFault.SILENT: "the simulated device does not answer",
}


class _Nothing:
    def read(self, time: float) -> Reading:
        return Reading(math.nan, Quality.BAD, time, detail="nothing is simulated there")


Signal = SimulatedSensor | Memory | _Nothing


class SimulatedDevice(Device[Tag]):
    """It never sleeps, and takes its time from the running event loop, which is virtual in a dry run.

    `catch_up` is called with the time before each read or write, to play what has come due.
    """

    def __init__(self, catch_up: Callable[[float], None]) -> None:
        self._catch_up = catch_up
        self._at_location: dict[str, Signal] = {}
        # A tag spells out its location anew each time, so a known one is found by its identity.
        self._known: dict[int, tuple[Tag, Signal]] = {}
        self._link_faults: dict[str, InjectedFault] = {}
        self.link_fault: InjectedFault | None = None

    def attach(self, tag: Tag, signal: Signal) -> None:
        """Any other tag for the same location finds the first signal that was attached there."""
        self._known.setdefault(id(tag), (tag, signal))
        self._at_location.setdefault(tag.location, signal)

    def reserve(self, tag: Tag, memory: Memory | None = None) -> Signal:
        """Plain memory, unless something is there already."""
        self.attach(tag, self._at_location.get(tag.location) or memory or Memory())
        return self.signal(tag)

    def signal(self, tag: Tag) -> Signal:
        known = self._known.get(id(tag))
        return known[1] if known else self._at_location.get(tag.location, _Nothing())

    def memory(self, tag: Tag) -> Memory:
        """The signal at a tag that is known to be writable."""
        signal = self.signal(tag)
        assert isinstance(signal, Memory)
        return signal

    def suffer(self, loop: str, fault: InjectedFault) -> None:
        """The link is as bad as the worst fault that any of its loops has."""
        self._link_faults.pop(loop, None)
        if fault in _LINK_PROBLEMS:
            self._link_faults[loop] = fault
        self.link_fault = next((kind for kind in _LINK_PROBLEMS if kind in self._link_faults.values()), None)

    def now(self) -> float:
        time = get_running_loop().time()
        self._catch_up(time)
        return time

    async def open(self) -> None:
        if self.link_fault is _OFFLINE:
            raise DeviceError(f"{_LINK_PROBLEMS[_OFFLINE]}. Take `fault` out of the loop's plant.")

    async def read(self, tags: Sequence[Tag]) -> list[Reading]:
        time = self.now()
        if self.link_fault:
            detail = _LINK_PROBLEMS[self.link_fault]
            return [Reading(math.nan, Quality.OFFLINE, time, detail=detail)] * len(tags)
        return [self.signal(tag).read(time) for tag in tags]

    async def write(self, values: Sequence[tuple[Tag, float]], expires: float = math.inf) -> list[Receipt]:
        time, fault = self.now(), self.link_fault
        if fault is _OFFLINE:
            return [Receipt(Delivery.FAILED, detail=_LINK_PROBLEMS[fault])] * len(values)
        if time > expires:
            return [EXPIRED] * len(values)
        receipts = []
        for tag, value in values:
            if isinstance(signal := self.signal(tag), Memory) and math.isfinite(value):
                signal.write(value, time)
                receipts.append(made(Receipt, (CONFIRMED, value, "")))
            else:
                receipts.append(Receipt(Delivery.FAILED, detail=f"{tag.location} cannot be set to {value}"))
        return [Receipt(Delivery.UNKNOWN, detail=_LINK_PROBLEMS[fault])] * len(values) if fault else receipts

    async def close(self) -> None:
        pass
