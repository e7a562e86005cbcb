"""The samples of a test, and what can be seen in them without a model, at a fixed cost for each sample."""

from array import array
from itertools import pairwise
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from ...tuning.recording import Recording

FEWEST = 3
"""Samples in the shortest average."""


class LevelAndSlope(NamedTuple):
    """The pv now, and its slope per second, which is zero unless it stands out of the noise."""

    level: float
    slope: float


class Trace:
    """Times count from the first sample."""

    def __init__(self) -> None:
        self._time, self._pv, self._output, self._setpoint = (array("d") for _ in range(4))
        # Running sums give the mean of any stretch in two look-ups.
        self._time_sums, self._pv_sums = array("d", [0.0]), array("d", [0.0])
        self._origin = 0.0
        self.now = 0.0
        self.pv = 0.0
        self.output = 0.0
        self.moved_at = 0.0
        """When the output last changed."""
        self.smallest_change = inf
        """The smallest change of the pv so far."""
        self._changed_at, self._hold_counts = 0, (1, 1)

    def __len__(self) -> int:
        return len(self._time)

    @property
    def hold_count(self) -> int:
        """Samples for which the pv has lately kept each value."""
        return min(self._hold_counts)

    def add(self, time: float, pv: float, output: float, setpoint: float) -> None:
        """`output` and `setpoint` are those in force since the last sample."""
        if self._time:
            self._output[-1], self._setpoint[-1] = output, setpoint
            if output != self.output:
                self.moved_at = self.now
            if pv != self.pv:
                self.smallest_change = min(self.smallest_change, abs(pv - self.pv))
                hold_count = len(self) - self._changed_at
                self._hold_counts = self._hold_counts[1] if self._changed_at else hold_count, hold_count
                self._changed_at = len(self)
        else:
            self._origin = time
        self.now, self.pv, self.output = time - self._origin, pv, output
        self._time.append(self.now)
        self._pv.append(pv)
        self._output.append(output)
        self._setpoint.append(setpoint)
        # The sums are of a median of three, which no spike moves, and which trails by a sample.
        recent = self._pv[-3:]
        self._time_sums.append(self._time_sums[-1] + self._time[max(len(self) - 2, 0)])
        self._pv_sums.append(self._pv_sums[-1] + sorted(recent)[len(recent) // 2] - self._pv[0])

    def recording(self, first: int = 0, *, closed_loop: bool = False) -> Recording:
        time, output, pv, setpoint = (
            np.array(memoryview(column)[first:])
            for column in (self._time, self._output, self._pv, self._setpoint)
        )
        return Recording(time, output, pv, setpoint=setpoint if closed_loop else None)

    def level(self, count: int) -> float:
        """The mean of the last `count` samples."""
        return self._mean(max(len(self) - count, 0), len(self))[1]

    def trend(self, since: int, noise: float) -> LevelAndSlope:
        """From the last fifth of the samples after number `since`, and from two new values at the least."""
        end = len(self)
        width = max(FEWEST, (end - since) // 10, self.hold_count)
        if end < 2 * width:
            return LevelAndSlope(self.pv, 0.0)
        earlier, before = self._mean(end - 2 * width, end - width)
        later, level = self._mean(end - width, end)
        if abs(level - before) <= 4 * noise * sqrt(2 / width):
            return LevelAndSlope(level, 0.0)
        slope = (level - before) / (later - earlier)
        return LevelAndSlope(level + slope * (self.now - later), slope)

    def has_settled(self, since: int, move: float, noise: float) -> bool:
        """Whether the last two thirds of the samples after number `since` are level, beside a `move`.

        The last half is not enough: the bottom of an inverse response is as level as that.
        """
        width = (len(self) - since) // 6
        scatter = 4 * noise / sqrt(max(width, 1))
        if width < max(FEWEST, self.hold_count) or scatter > 0.07 * abs(move):
            return False
        edges = range(len(self) - 4 * width, len(self) + 1, width)
        means = [self._mean(start, end)[1] for start, end in pairwise(edges)]
        return max(means) - min(means) < 0.03 * abs(move) + scatter

    def _mean(self, start: int, end: int) -> tuple[float, float]:
        """Of the time and of the pv."""
        time = (self._time_sums[end] - self._time_sums[start]) / (end - start)
        return time, self._pv[0] + (self._pv_sums[end] - self._pv_sums[start]) / (end - start)
