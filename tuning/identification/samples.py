"""The readings that a fit is held to, and what can be said of them with no model."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..errors import InputError
from ..linear import Array, Mask
from ..recording import NO_READING, Recording, block_means, usual_step
from ..sensor import resolution, white_noise
from .response import Delayed, Moves

FEWEST_READINGS = 12
_SEARCHED = 1500
"""Starting values are sought on about this many readings."""


@dataclass(frozen=True, eq=False)
class FitSamples:
    """Good readings of the pv, and every move of the output, whether or not the pv was read then."""

    time: Array
    pv: Array
    moves: Moves

    @classmethod
    def of(cls, recording: Recording) -> tuple[Mask, Self]:
        """Which of the recording's samples have a reading, and those samples."""
        _check(recording)
        readable = np.abs(recording.pv) < NO_READING
        moves = Moves.of(recording.time, recording.output, recording.output_before)
        return readable, cls(recording.time[readable], recording.pv[readable], moves)

    def __len__(self) -> int:
        return len(self.time)

    def only(self, kept: Mask | slice) -> Self:
        return replace(self, time=self.time[kept], pv=self.pv[kept])

    @cached_property
    def period(self) -> float:
        return usual_step(self.time) or 1.0

    @cached_property
    def duration(self) -> float:
        return max(float(self.time[-1] - self.moves.times[0]), self.period)

    @cached_property
    def spread(self) -> float:
        return float(np.std(self.pv)) or 1.0

    @cached_property
    def first_move(self) -> float:
        """When the output first left its starting value by more than a measured signal's jitter."""
        distance = np.abs(self.moves.levels)
        return float(self.moves.times[np.argmax(distance > 0.1 * distance.max())])

    @property
    def lead_in(self) -> Self:
        return self.only(slice(int(np.searchsorted(self.time, self.first_move, side="right"))))

    @cached_property
    def observed(self) -> float:
        """For how long the response was observed."""
        return max(float(self.time[-1]) - self.first_move, self.period)

    @cached_property
    def reverses(self) -> bool:
        """Whether the output went both ways, early enough for the pv to show it."""
        levels = self.moves.levels[self.moves.times <= self.first_move + 0.9 * self.observed]
        rise = np.max(levels - np.minimum.accumulate(levels))
        fall = np.max(np.maximum.accumulate(levels) - levels)
        return bool(min(rise, fall) > 0.2 * max(rise, fall))

    @property
    def busy(self) -> bool:
        """Whether the output is more than a few steps."""
        return len(self.moves.times) > 20

    @cached_property
    def resolution(self) -> float:
        return resolution(self.pv)

    @cached_property
    def condensed(self) -> Self:
        """Few enough readings to search on: the longest block means that keep the pv, where it moves most."""
        if len(self) <= _SEARCHED:
            return self
        size = -(-len(self) // _SEARCHED)
        signal = np.var(self.pv) - white_noise(self.pv) ** 2
        while size > 1 and np.var(block_means(self.pv, size)) < 0.97 * signal:
            size //= 2
        time, pv = block_means(self.time, size), block_means(self.pv, size)
        starts = np.linspace(0, max(len(pv) - 2 * _SEARCHED, 0), 50).astype(int)
        spreads = np.array([np.std(pv[start : start + 2 * _SEARCHED]) for start in starts])
        start = starts[np.argmax(spreads >= 0.7 * spreads.max())]
        time, pv = time[start : start + 2 * _SEARCHED], pv[start : start + 2 * _SEARCHED]
        if len(self.moves.times) <= 2 * _SEARCHED:
            return replace(self, time=time, pv=pv)
        edges = np.append(self.time[start * size], time)
        edges = np.unique(edges)
        areas = Delayed(self.moves, edges, 0.0).integral()
        return type(self)(
            time, pv, Moves.of(edges[:-1], np.diff(areas) / np.diff(edges), None if start else 0.0)
        )


def _check(recording: Recording) -> None:
    """What a recording may hold for a plot, but not for a fit."""
    time, output = recording.time, recording.output
    if not len(time):
        raise InputError("The recording is empty. Record a step, until the pv settles.")
    if (wrong := ~np.isfinite(time) | (time < np.fmax.accumulate(time))).any():
        row = int(np.argmax(wrong))
        raise InputError(f"time[{row}] is {time[row]:g}. Give times that are finite and never decrease.")
    if (unreal := ~(np.abs(output) < NO_READING)).any():
        raise InputError(
            f"The output is {output[unreal][0]:g} at {time[unreal][0]:g} s, which is no real output. "
            "Delete that row, or avoid it with --from and --to."
        )


def misfit(error: Array, pv: Array) -> float:
    """The error that is not white noise, as a share of the pv's movement that is not."""
    noise = white_noise(error) ** 2
    # The estimate of the noise is itself uncertain, by about this share.
    beyond_noise = np.mean(error**2) - noise * (1 + 3 / np.sqrt(len(error)))
    return float(np.sqrt(max(beyond_noise, 0.0) / max(np.var(pv) - noise, 1e-300)))
