"""Fits that allow for all that the output does not explain: white and coloured noise, wander, and a cycle.

A cosine transform leaves such a disturbance almost uncorrelated, with a variance at each frequency. Weighting
by that makes a fit follow the frequencies at which the test was clear, and not a slow drift.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.fft import dct
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.optimize import leastsq

from ..linear import Array
from .fitting import Trial, solve_normal

EXACT = 3e-4
"""Of the pv's spread. No model is asked to be truer than this."""
_STEPS = 40
_CYCLE = 20.0
"""How far a cycle's power stands above that of the frequencies around it."""
_FEWEST_CYCLES = 3


class Solution(NamedTuple):
    """The `weights` of a fit's columns, and the cosine coefficients of what they leave."""

    weights: Array
    residual: Array


class WeightedFit:
    """A `trial`, solved under a disturbance with these `variances`, or under white noise if they are None."""

    trial: Trial
    variances: Array | None

    @cached_property
    def columns(self) -> Array:
        """In cosine coefficients, without the first: the pv's level takes that up. The pv comes last."""
        samples = self.trial.samples
        signals = np.concatenate([self.trial.columns(samples.time), samples.pv[None]])
        signals[~np.isfinite(signals)] = 0.0
        return np.asarray(dct(signals, norm="ortho", overwrite_x=True)[:, 1:])

    @cached_property
    def scale(self) -> Array | float:
        """What makes the disturbance white."""
        return 1 / self.trial.samples.spread if self.variances is None else 1 / np.sqrt(self.variances)

    @cached_property
    def solution(self) -> Solution:
        weighted = self.columns * self.scale
        gram = weighted[:-1] @ weighted.T
        weights = solve_normal(gram[:, :-1], gram[:, -1])
        return Solution(weights, self.columns[-1] - weights @ self.columns[:-1])

    @property
    def gains(self) -> list[float]:
        return [float(gain) for gain in self.solution.weights[: 1 + self.trial.form.zero]]

    @property
    def errors(self) -> Array:
        return self.solution.residual * self.scale

    @cached_property
    def deviance(self) -> float:
        """−2 log likelihood, but for a constant."""
        spread = 0.0 if self.variances is None else np.log(self.variances).sum()
        deviance = float(self.errors @ self.errors + spread)
        return math.inf if math.isnan(deviance) else deviance


_Fit = TypeVar("_Fit", bound=WeightedFit)


def improve(moved: Callable[[Array], _Fit], count: int, steps: int) -> _Fit:
    """Some Levenberg-Marquardt steps in `count` parameters of order one. `moved` takes their changes."""

    @lru_cache(maxsize=count + 2)  # the solver asks for its first and last points more than once
    def at(*point: float) -> _Fit:
        return moved(np.array(point) - 1)

    if not count:
        return at()
    # The solver scales its first step and its differences by the starting vector, so that is all ones.
    ones = np.ones(count)
    solve = partial(leastsq, ftol=1e-4, epsfcn=1e-8, factor=0.5, diag=ones, maxfev=steps * (count + 1))
    return at(*solve(lambda point: at(*point).errors, ones, full_output=True)[0])


def spectrum(
    power: Array, floor: Array | float, cycle: int | None = None, freedom: Array | float = 1.0
) -> Array:
    """The most likely variance at each frequency, at least `floor`, for these squared cosine coefficients.

    It is a sum of fixed shapes, whose weights are found by multiplicative updates. `freedom` is the share of
    each coefficient that a fit has not used up.
    """
    shapes = _shapes(len(power), cycle)
    weights = (shapes @ np.sqrt(power + floor) / shapes.sum(axis=1)) ** 2 / len(shapes)
    for _ in range(_STEPS):
        inverse = 1 / (floor + weights @ shapes)
        weights *= shapes @ (power * inverse**2) / (shapes @ (freedom * inverse))
    return np.asarray(floor + weights @ shapes)


def find_cycle(power: Array) -> int | None:
    """The frequency, as an index, of a narrow peak such as waves, a relay's ripple or a neighbour's cycle."""
    if len(power) < 60:
        return None
    near = uniform_filter1d(power, 3)
    around = median_filter(near, 21, mode="reflect") + 1e-300
    height = np.where((near > _CYCLE * around) & (np.arange(len(power)) >= 2 * _FEWEST_CYCLES), power, 0.0)
    return int(height.argmax()) if height.any() else None


@lru_cache(maxsize=8)
def _shapes(count: int, cycle: int | None) -> Array:
    index = np.arange(1, count + 1)
    corners = 3.0 ** np.arange(np.log(count) // np.log(3) + 1)
    lags = 1 / (1 + (index / corners[:, None]) ** 2)
    peaks = [] if cycle is None else [1 / (1 + ((index - 1 - cycle) / width) ** 2) for width in (0.7, 4.0)]
    return np.array([np.ones(count), *lags, *lags**2, *peaks])
