"""Least squares on the output error, by variable projection (Golub and Pereyra).

For a given dead time, lags and damping, the best gains and baseline follow from one linear solve.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Flag, auto
from functools import cached_property
from typing import Self

import numpy as np
from scipy.linalg.lapack import dgesv
from scipy.optimize import least_squares

from ..linear import Array
from ..models import Model
from .forms import Form
from .response import Delayed, fade
from .samples import FitSamples, misfit


class BaselineTerms(Flag):
    """What the pv does by itself, besides sitting at some level."""

    REST = 0
    MOVING = auto()
    """The plant's own modes, left over from before the recording."""
    DRIFT = auto()
    """A steady slope; for an integrator, a starting output that does not balance the load."""


@dataclass(frozen=True, eq=False)
class Trial:
    """One form, with its searched parameters set and the rest solved for."""

    samples: FitSamples
    form: Form
    baseline: BaselineTerms
    point: tuple[float, ...]
    """θ, then the form's shape."""

    def columns(self, time: Array) -> Array:
        """The signals that the pv is a weighted sum of: a response for each gain, then the baseline's."""
        form, samples = self.form, self.samples
        poles = form.poles(*self.point[1:])
        columns = form.responses(Delayed(samples.moves, time, self.point[0]), poles)[: 1 + form.zero]
        age = np.maximum(time - samples.time[0], 0.0)
        for pole in poles:
            if pole.real > 0:
                columns.append(fade(-pole, np.maximum(samples.time[-1] - time, 0.0)))
            elif BaselineTerms.MOVING in self.baseline:
                mode = fade(pole, age)
                columns.append(mode.imag if pole.imag > 0 else mode.real)
        if BaselineTerms.DRIFT in self.baseline or (self.baseline and form.integrators == 2):
            columns.append(age)
        if BaselineTerms.DRIFT in self.baseline and form.integrators == 2:
            columns.append(age**2)
        return np.array(columns)

    def solve(self) -> tuple[Array, Array]:
        """The weight of each column, and the residual. Centring takes care of the pv's level."""
        columns = self.columns(self.samples.time)
        columns -= columns.sum(axis=1, keepdims=True) / len(self.samples)
        pv = self.samples.pv - self.samples.pv.sum() / len(self.samples)
        weights = solve_normal(columns @ columns.T, columns @ pv)
        return weights, pv - weights @ columns

    @cached_property
    def _solution(self) -> tuple[Array, float]:
        weights, residual = self.solve()
        return weights, math.sqrt(residual @ residual / len(residual))

    @property
    def weights(self) -> Array:
        return self._solution[0]

    @property
    def gains(self) -> Array:
        return self.weights[: 1 + self.form.zero]

    @property
    def rmse(self) -> float:
        return self._solution[1]

    @property
    def residual(self) -> Array:
        return self.solve()[1]

    @cached_property
    def misfit(self) -> float:
        """Against the pv, or the part of it that the baseline leaves to explain, whichever moves less."""
        residual = self.residual
        return misfit(residual, min(self.samples.pv, self.response() + residual, key=np.var))

    @property
    def loss(self) -> float:
        return self.rmse * self._growth

    @property
    def _growth(self) -> float:
        """How much an unstable pole swells the noise in a one-step prediction.

        With this factor the fit is the prediction-error one, which feedback of the noise does not bias.
        """
        return math.exp(min(self.samples.period / self.point[1], 1.0)) if self.form.unstable else 1.0

    @property
    def size(self) -> int:
        return len(self.point) + len(self.weights)

    @property
    def lag(self) -> float:
        """The time scale on which the modes settle or grow: their time constants, added up."""
        return sum(1 / abs(pole) for pole in self.form.poles(*self.point[1:]))

    @property
    def model(self) -> Model:
        return self.form.model(*self.point, *self.gains.tolist())

    def response(self) -> Array:
        """The part of the fitted pv that the output explains."""
        return np.asarray(self.gains @ self.columns(self.samples.time)[: len(self.gains)])

    def predict(self, time: Array) -> Array:
        level = np.mean(self.samples.pv - self.weights @ self.columns(self.samples.time))
        return np.asarray(level + self.weights @ self.columns(time))

    def at(self, point: Sequence[float]) -> Self:
        return replace(self, point=tuple(point))

    def on(self, samples: FitSamples) -> Self:
        return replace(self, samples=samples)

    def refined(self, steps: int = 40, tolerance: float = 1e-5) -> "Trial":
        """The nearest minimum of the loss."""
        samples, shape = self.samples, np.array(self.point[1:])
        lag = min(self.point[1], samples.observed / 10) if self.form.shape else samples.observed / 30
        unit = max(lag, samples.period)

        def trial(x: Array) -> Trial:
            return self.at([float(x[0] - 1) * unit, *(shape * np.exp(x[1:] - 1)).tolist()])

        def errors(x: Array) -> Array:
            moved = trial(x)
            return moved.solve()[1] * (moved._growth / samples.spread)

        # The solver's first step is as long as its starting vector, so each coordinate starts at about 1.
        ranges = {"lag": (samples.period / 20, 300 * samples.duration), "damping": (0.01, 100.0)}
        limits = np.array([ranges[name] for name in self.form.shape]).reshape(-1, 2)
        low = np.append(0.0, np.log(limits[:, 0] / shape)) + 1
        high = np.append(longest_dead_time(samples) / unit, np.log(limits[:, 1] / shape)) + 1
        start = np.clip(np.append(self.point[0] / unit + 1, np.ones(len(shape))), low, high)
        nudges = np.full(len(start), 1e-6)
        found = least_squares(
            errors,
            start,
            bounds=(low, high),
            method="dogbox",
            diff_step=nudges,
            ftol=tolerance,
            max_nfev=steps,
        )
        return trial(found.x)


def solve_normal(gram: Array, products: Array) -> Array:
    """The normal equations, scaled and slightly damped, since a column may be nil or a copy of another."""
    norms = np.sqrt(gram.diagonal()) + 1e-150
    balanced = gram / norms / norms[:, None]
    balanced.flat[:: len(norms) + 1] += 1e-13
    # On so small a system, numpy's own `solve` spends most of its time checking its arguments.
    return np.asarray(dgesv(balanced, products / norms)[2] / norms)


def longest_dead_time(samples: FitSamples) -> float:
    return 0.95 * samples.observed
