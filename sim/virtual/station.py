"""One virtual controller, whatever its protocol: its points, and the replies that it delays or loses."""

import math
from asyncio import get_running_loop
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random
from typing import Generic, NamedTuple, TypeVar

from ...drivers.tag import Tag
from ..instruments import InjectedFault
from ..simulation import Simulation

T = TypeVar("T", bound=Tag)


@dataclass(frozen=True, eq=False)
class Point(Generic[T]):
    """A tag to serve. `name` says what it is to the user, and the watchdog writes `safe` to it."""

    name: str
    device: str
    tag: T
    writable: bool = False
    safe: float | None = None


class Impairment(NamedTuple):
    """Every reply comes `delay` seconds late, and the fraction `drop` of them never come."""

    delay: float = 0.0
    drop: float = 0.0


class Station(Generic[T]):
    """What answers at one endpoint. Its values are raw, as they are on the wire."""

    def __init__(
        self,
        simulation: Simulation,
        points: Sequence[Point[T]],
        impairment: Impairment,
        on_write: Callable[[Point[T]], None],
    ) -> None:
        self.points = points
        self._devices = {point.device: simulation.device(point.device) for point in points}
        self._impairment, self._on_write = impairment, on_write
        self._chance = Random(0).random
        self._owed: deque[Callable[[], None]] = deque()

    @property
    def offline(self) -> bool:
        return self._suffers(InjectedFault.OFFLINE)

    def read(self, point: Point[T]) -> float:
        """NaN where the quality is bad."""
        device = self._devices[point.device]
        return point.tag.to_raw(device.signal(point.tag).read(device.now()).value)

    def write(self, point: Point[T], raw: float) -> None:
        """`raw` must be finite. Like an output card, it stops at the ends of the tag's range."""
        device = self._devices[point.device]
        low, high = point.tag.range or (-math.inf, math.inf)
        value = min(max(point.tag.to_units(raw), low), high)
        device.memory(point.tag).write(value, device.now())
        self._on_write(point)

    def answer(self, send: Callable[[], None]) -> None:
        """Send a reply now, late or never. Replies keep their order."""
        if self.offline or self._suffers(InjectedFault.SILENT) or self._chance() < self._impairment.drop:
            return
        if self._impairment.delay:
            self._owed.append(send)
            get_running_loop().call_later(self._impairment.delay, lambda: self._owed.popleft()())
        else:
            send()

    def _suffers(self, fault: InjectedFault) -> bool:
        return any(device.link_fault is fault for device in self._devices.values())
