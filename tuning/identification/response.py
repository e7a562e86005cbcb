"""Exact responses to an output that holds its value between unevenly spaced moves."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import get_blas_funcs

from ..linear import Array, state_space
from ..models import Model

# e^-300 is as good as zero, and the subnormal numbers further down are very slow.
_FADED = 300.0


@dataclass(frozen=True, eq=False)
class Moves:
    """A held signal as a sum of steps. The first is of size zero, so that every instant follows one."""

    times: Array
    sizes: Array

    @classmethod
    def of(cls, time: Array, output: Array, before: float | None = None) -> Self:
        sizes = np.diff(output, prepend=output[0] if before is None else before)
        moved = sizes != 0
        return cls(np.append(time[0], time[moved]), np.append(0.0, sizes[moved]))

    @cached_property
    def levels(self) -> Array:
        return np.cumsum(self.sizes)

    @cached_property
    def holds(self) -> Array:
        return np.diff(self.times)

    @cached_property
    def areas(self) -> Array:
        return np.append(0.0, np.cumsum(self.levels[:-1] * self.holds))

    @cached_property
    def second_areas(self) -> Array:
        return np.append(0.0, np.cumsum((self.areas[:-1] + self.areas[1:]) / 2 * self.holds))


class Delayed:
    """The moves as a plant feels them at each of `time`: the parts of every fitted response."""

    def __init__(self, moves: Moves, time: Array, theta: float) -> None:
        self._moves = moves
        self._time = time - theta
        # Both are in order, and there are seldom more moves than times, so the moves are looked up.
        felt_from = self._time.searchsorted(moves.times[1:], side="right")
        self._last: NDArray[np.intp] = np.bincount(felt_from, minlength=len(time) + 1)[:-1].cumsum()
        self._since = np.maximum(self._time - moves.times[self._last], 0.0)
        self.level: Array = moves.levels[self._last]

    def integral(self) -> Array:
        return self._moves.areas[self._last] + self.level * self._since

    def second_integral(self) -> Array:
        mean_area = self._moves.areas[self._last] + self.level * self._since / 2
        return self._moves.second_areas[self._last] + mean_area * self._since

    def transient(self, pole: complex) -> NDArray[Any]:
        """The sum of size · e^(pole · age) over the moves so far.

        For an unstable pole it is minus that sum over the moves still to come. The two differ by one
        growing exponential, which the fit frees anyway, and only this one stays within floating point.
        """
        moves = self._moves
        if pole.real < 0:
            at_moves = accumulate(fade(pole, moves.holds), moves.sizes)
            return np.asarray(at_moves[self._last] * fade(pole, self._since))
        at_moves = accumulate(fade(-pole, moves.holds[::-1]), moves.sizes[::-1])[::-1]
        until = np.append(moves.times[1:], np.inf)[self._last] - self._time
        return np.asarray(-np.append(at_moves[1:], 0.0)[self._last] * fade(-pole, until))


def fade(pole: complex, age: Array) -> NDArray[Any]:
    """e^(pole · age), for a stable pole."""
    return np.asarray(np.exp(pole * np.minimum(age, -_FADED / pole.real)))


def accumulate(factors: NDArray[Any], terms: Array) -> NDArray[Any]:
    """x[k] = factors[k − 1] · x[k − 1] + terms[k]: a bidiagonal system, which BLAS solves in one pass."""
    band = np.zeros((2, len(terms)), dtype=factors.dtype, order="F")
    band[1, :-1] = -factors
    solve: Any = get_blas_funcs("tbsv", dtype=band.dtype)
    return np.asarray(solve(1, band, terms.astype(band.dtype), lower=1, diag=1, overwrite_x=1))


def simulate(model: Model, time: Array, output: Array, *, output_before: float | None = None) -> Array:
    """The change of pv at each of `time`, from rest at `output_before` (by default the first output).

    Each output holds until the next sample, and a sample's pv is read before its output is written.
    """
    system = state_space(*model.polynomials())
    transition = cache(system.transition)
    moves = Moves.of(time, output, output_before)
    instants = np.concatenate([time, moves.times + model.theta])
    sizes = np.concatenate([np.zeros(len(time)), moves.sizes])
    response = np.zeros(len(instants))
    state, level, now = np.zeros(len(system.B)), 0.0, time[0]
    for index in np.argsort(instants, kind="stable"):
        # Even samples differ in their last digits; rounded, they share one matrix exponential.
        step = transition(float(f"{instants[index] - now:.10e}"))
        state, now = step.free @ state + step.held * level, instants[index]
        response[index] = system.C @ state + system.D * level
        level += sizes[index]
    return response[: len(time)]
