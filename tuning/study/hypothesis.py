"""One hypothesis about a plant: a form of model, some flaws and a disturbance. Its fit and its likelihood."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..identification.disturbance import EXACT, WeightedFit, find_cycle, improve, spectrum
from ..identification.fitting import BaselineTerms, Trial, longest_dead_time
from ..identification.forms import Form
from ..linear import Array
from ..models import Model
from .flaws import FLAWS, Flaw, InputPath
from .readings import Readings

_LARGEST_FLAW = 4.0


@dataclass(frozen=True, eq=False)
class Hypothesis(WeightedFit):
    """`point` is θ and the form's shape."""

    readings: Readings
    form: Form
    point: tuple[float, ...]
    baseline: BaselineTerms = BaselineTerms.REST
    flaws: Mapping[Flaw, tuple[float, ...]] = field(default_factory=dict)
    variances: Array | None = None

    @cached_property
    def path(self) -> InputPath:
        poles = self.form.poles(*self.point[1:])
        leak = 0.0 if self.form.integrators else min(map(abs, poles))
        path = InputPath(self.readings.edges, self.readings.levels, leak, self.point[0])
        for flaw in FLAWS:
            if flaw in self.flaws:
                flaw.act(path, *self.flaws[flaw])
        return path

    @cached_property
    def trial(self) -> Trial:  # type: ignore[override]
        samples = self.readings.samples
        if self.flaws:
            samples = replace(samples, moves=self.path.moves())
        return Trial(samples, self.form, self.baseline, self.point)

    @property
    def floor(self) -> float:
        """The least variance that a reading is credited with."""
        readings = self.readings
        return (EXACT * readings.samples.spread) ** 2 + readings.resolution**2 / 24 / readings.block

    @property
    def cycle(self) -> int | None:
        return find_cycle(self.solution.residual**2)

    @property
    def searched(self) -> Array:
        """All that is not solved for, in units that make each of order one."""
        theta, *shape = self.point
        sizes = [size for values in self.flaws.values() for size in values]
        return np.array([theta / self._theta_unit, *np.log(shape), *sizes])

    def at(self, searched: Array) -> "Hypothesis":
        samples, values = self.readings.samples, iter(searched.tolist())
        ranges = {"lag": (samples.period / 50, 300 * samples.duration), "damping": (0.02, 100.0)}
        point = [min(abs(next(values)) * self._theta_unit, longest_dead_time(samples))]
        for low, high in (ranges[name] for name in self.form.shape):
            point.append(math.exp(min(max(next(values), math.log(low)), math.log(high))))
        flaws = {
            flaw: tuple(min(max(next(values), -_LARGEST_FLAW), _LARGEST_FLAW) for _ in sizes)
            for flaw, sizes in self.flaws.items()
        }
        return replace(self, point=tuple(point), flaws=flaws)

    def refined(self, steps: int) -> "Hypothesis":
        return self.fitted(steps).reweighted()

    def fitted(self, steps: int) -> "Hypothesis":
        """Some steps toward the best fit under this disturbance."""
        start = self.searched
        return improve(lambda by: self.at(start + by), len(start), steps)

    def reweighted(self) -> "Hypothesis":
        return replace(self, variances=spectrum(self.solution.residual**2, self.floor, self.cycle))

    def predict(self, time: Array) -> Array:
        samples, weights = self.readings.samples, self.solution.weights
        level = np.mean(samples.pv - weights @ self.trial.columns(samples.time))
        return np.asarray(level + weights @ self.trial.columns(time))

    def model(self, gains: list[float], gain: float = 1.0, speed: float = 1.0, delay: float = 1.0) -> Model:
        """The linear model with these `gains`, changed by a path's factors."""
        theta, *shape = self.point
        if self.form.integrators:
            gain *= speed
        elif len(shape) == 1:
            shape = [shape[0] / speed]
        elif speed != 1:
            tau = shape[0] / math.sqrt(speed)
            shape = [tau, max(2 * shape[1] * shape[0] + (1 / speed - 1) / self.path.leak, tau) / (2 * tau)]
        return self.form.model(theta * delay, *shape, *(gain * (it or 1e-30) for it in gains))

    @property
    def _theta_unit(self) -> float:
        samples = self.readings.samples
        return max(samples.observed / 50, samples.period)
