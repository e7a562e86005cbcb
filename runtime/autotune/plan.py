"""The further steps of a test, timed by the model so far so that the pv stays where it is wanted."""

import math
from itertools import cycle, islice
from typing import NamedTuple

from .scales import Scales

_UNEVEN = (1.0, 1.0, 1.5, 1.5, 0.7, 0.7)
"""Lengths of a square wave's halves. An even one would fit a dead time that is a whole cycle too long."""
_SMALL = 0.2
"""Of the step: a move that a sticking valve ignores."""


class PlannedStep(NamedTuple):
    """The output is held this far from rest for this many seconds."""

    offset: float
    length: float


class Plan:
    """It follows the pv's distance from rest through the slowest lag alone, which the pv then trails.

    That distance begins at `start`, and is kept between `low` and `high`. `offsets` are the output's largest
    moves that take it down and up.
    """

    def __init__(
        self, scales: Scales, start: float, bounds: tuple[float, float], offsets: tuple[float, float]
    ):
        self.steps: list[PlannedStep] = []
        self._scales, self._at = scales, start
        self.low, self.high = (bound / (1 + 2 * scales.ringing) for bound in bounds)
        # A move that used up the room at once would be too brief to show much, and one that rings overshoots.
        most = (self.high - self.low) / abs(scales.rise(1.5 * scales.delay))
        if scales.ringing > 0.05:
            most = min(most, max(self.high, -self.low) / abs(scales.slope * scales.slowest))
        self._offsets = {
            side: math.copysign(min(abs(it), most), it) for side, it in zip((-1, 1), offsets, strict=True)
        }

    @property
    def length(self) -> float:
        return sum(step.length for step in self.steps)

    def go(self, side: int, to: float, share: float = 1.0, longest: float = math.inf) -> None:
        """Take the pv to `to`, up or down as `side` says, with this share of the offset."""
        scales, offset = self._scales, share * self._offsets[side]
        seen = scales.delay + min(scales.slowest, scales.delay)
        length = max(self._time_to(to, offset, side), seen if scales.slowest < 2 * scales.delay else 0.0)
        self.hold(side, offset, min(length, scales.delay + 2 * scales.slowest, longest))

    def nudge(self, side: int) -> None:
        self.hold(side, _SMALL * self._offsets[side], 3 * self._scales.delay)

    def square_wave(self, side: int, half_cycle: float, count: int) -> None:
        """A square wave of `count` halves that starts toward `side`, and ends about where it began."""
        shares = [0.5, *islice(cycle(_UNEVEN), count - 2), 0.5]
        for number, share in enumerate(shares):
            way = side * (-1) ** number
            self.hold(way, self._offsets[way], share * half_cycle)

    def hold(self, side: int, offset: float, length: float) -> None:
        length = min(length, self._time_to(self.high if side > 0 else self.low, offset, side))
        if 0 < length < math.inf:
            self.steps.append(PlannedStep(offset, length))
            scales = self._scales
            self._at = self._at * math.exp(-length / scales.slowest) + offset * scales.rise(length)

    def _time_to(self, target: float, offset: float, side: int) -> float:
        slope, lag, way = self._scales.slope * offset, self._scales.slowest, target - self._at
        if way * side <= 0:
            return 0.0
        if lag == math.inf:
            return way / slope if slope * side > 0 else math.inf
        left = slope * lag - target
        return lag * math.log1p(way / left) if left * side > 0 else math.inf
