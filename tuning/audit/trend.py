"""A loop's everyday trend, and the even stretch of it that the methods are given."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Self

import numpy as np

from ..linear import Array, Mask
from ..recording import block_means, usual_step
from ..sensor import running_median

_GAP = 20
"""Usual steps between readings. A longer silence ends a stretch, and a shorter one is bridged."""
_WILD = 3.0
"""Times the range of all but the outer 2 % of the values."""


@dataclass(frozen=True, eq=False)
class Trend:
    """Arrays of one length. `time` is in seconds and never decreases, and the pv is NaN for no reading."""

    name: str
    time: Array
    pv: Array
    output: Array
    setpoint: Array | None = None
    _: KW_ONLY
    auto: Mask | None = None
    """Where the loop was closed, if that was logged."""
    limits: tuple[float | Array, float | Array] | None = None
    """The output's, if they are known."""
    relay_window: float | None = None
    """In seconds, if the output is the share of that time for which a relay is on."""
    is_timed: bool = True
    """If not, `time` counts rows."""
    units: Mapping[str, str] = field(default_factory=dict)
    """Of the "pv" and the "output", where they are known."""
    source: str = ""
    """The file or the record that it was read from."""
    columns: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def between(self, start: float, end: float, *, most: float = math.inf) -> Self:
        """Rows are skipped evenly, to leave at `most` so many."""
        first, stop = np.searchsorted(self.time, start), np.searchsorted(self.time, end, side="right")
        rows = slice(first, stop, max(math.ceil((stop - first) / most), 1))
        cut = {name: it[rows] for name, it in vars(self).items() if isinstance(it, np.ndarray)}
        low, high = (it[rows] if isinstance(it, np.ndarray) else it for it in self.limits or (0.0, 0.0))
        return replace(self, **cut, limits=self.limits and (low, high))  # type: ignore[arg-type]

    def span(self, length: float) -> str:
        """A length of its time, in words."""
        return f"{rounded(length)} {'s' if self.is_timed else 'samples'}"

    def amount(self, value: float, signal: str) -> str:
        return f"{rounded(value)} {self.units.get(signal, '')}".strip()


@dataclass(frozen=True, eq=False)
class Stretch:
    """Samples `step` seconds apart from `start`, with no gap. The mean pv stands in for no setpoint."""

    start: float
    step: float
    pv: Array
    output: Array
    setpoint: Array

    def __len__(self) -> int:
        return len(self.pv)

    @property
    def time(self) -> Array:
        return self.start + self.step * np.arange(len(self), dtype=float)

    @property
    def error(self) -> Array:
        return self.setpoint - self.pv

    def part(self, first: int, count: int) -> Self:
        rows = slice(first, first + count)
        start = self.start + first * self.step
        return type(self)(start, self.step, self.pv[rows], self.output[rows], self.setpoint[rows])

    def between(self, start: float, end: float) -> Self:
        return self.part(round((start - self.start) / self.step), round((end - start) / self.step) + 1)

    def busiest(self, count: int) -> Self:
        """The `count` samples in a row in which the error is widest, apart from its rare peaks."""
        error = self.error
        starts = range(0, max(len(self) - count, 0) + 1, max(count // 2, 1))
        widths = [np.ptp(np.quantile(error[first : first + count], [0.25, 0.75])) for first in starts]
        return self.part(starts[int(np.argmax(widths))], count)

    def coarsened(self, factor: int) -> Self:
        signals = (block_means(signal, factor) for signal in (self.pv, self.output, self.setpoint))
        return type(self)(self.start + (factor - 1) * self.step / 2, factor * self.step, *signals)


def rounded(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


def longest_stretch(trend: Trend, usable: Mask) -> Stretch | None:
    """Of the `usable` rows. None if there are not three readings in a row."""
    rows = np.flatnonzero(usable & np.isfinite(trend.pv + trend.output))
    step = usual_step(trend.time[rows])
    breaks = (np.diff(trend.time[rows]) > _GAP * step) | (np.diff(np.cumsum(~usable)[rows]) > 0)
    rows = max(np.split(rows, np.flatnonzero(breaks) + 1), key=len)
    if len(rows) < 3 or not np.ptp(time := trend.time[rows]):
        return None
    even = time[0] + step * np.arange(round((time[-1] - time[0]) / step) + 1)
    pv, output = (np.interp(even, time, _without_spikes(it[rows])) for it in (trend.pv, trend.output))
    setpoint = np.full(len(even), pv.mean())
    if trend.setpoint is not None and (known := np.isfinite(trend.setpoint[rows])).any():
        setpoint = np.interp(even, time[known], trend.setpoint[rows][known])
    return Stretch(float(time[0]), step, pv, output, setpoint)


def _without_spikes(values: Array) -> Array:
    """Only the wild ones: a lesser spike may be a derivative's kick, which the plant really felt."""
    usual = running_median(values, 5)
    low, high = np.quantile(values, [0.02, 0.98])
    return np.where(abs(values - usual) > _WILD * (high - low), usual, values)
