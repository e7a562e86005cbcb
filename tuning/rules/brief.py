"""A design brief, which is the model and the limits that a rule is given, and the rule's answer."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ..analysis.figures import UNCERTAINTY, Analysis, analyse
from ..analysis.loop import LinearLoop
from ..analysis.noise import Noise
from ..analysis.screen import Screen
from ..analysis.sweep import Sweep, followed_to, frequencies, noise_gain
from ..controllers import Controller, Pid
from ..errors import RefusalError
from ..linear import Array
from ..models import Model
from ..models.factors import factorise
from ..models.reduction import reduce_to
from ..models.scope import delayed

M = TypeVar("M", bound=Model)

_PLANT_TYPES = {
    "foptd": "a plant that settles by itself (foptd, or one that reduces to it)",
    "sopdt": "a plant that settles by itself and has two lags or more (sopdt, or one that reduces to it)",
    "integrating": "an integrating plant",
    "double-integrating": "a double-integrating plant",
    "unstable": "a plant with one unstable pole",
}


@dataclass(frozen=True)
class Proposal:
    """A rule's controller, not yet verified. `basis` is the model that went into the rule's formulas."""

    controller: Controller
    parameters: Mapping[str, Any] = field(default_factory=dict)
    basis: Model | None = None
    warnings: tuple[str, ...] = ()

    def warn(self, text: str) -> "Proposal":
        return replace(self, warnings=(*self.warnings, text))


class Rival(NamedTuple):
    """Another model that the plant may be, and the Ms that is allowed on it."""

    model: Model
    Ms: float

    def bound(self, own_Ms: float) -> float:
        """A design that is bold on its own model is allowed as much more here."""
        return max(self.Ms, 1.08 * own_Ms)


class Calm(NamedTuple):
    """This `noise` may move the output by `jitter` percent of its `span`, with a `derivative` or not."""

    noise: Noise
    span: float
    jitter: float
    derivative: bool


class Slew(NamedTuple):
    """The actuator travels at most `rate` a second, and must keep up with a setpoint step of `move`."""

    rate: float
    move: float


@dataclass(frozen=True)
class Brief:
    model: Model
    period: float = 0.0
    uncertainty: float = UNCERTAINTY
    max_noise_gain: float | None = None
    rivals: tuple[Rival, ...] = ()
    calm: Calm | None = None
    """It counts only beside a `max_noise_gain`."""
    slew: Slew | None = None
    max_deviation: float | None = None
    """If nobody gave `max_noise_gain`: the output's noise that it stands for, in percent of the span."""

    @property
    def wants_calm(self) -> bool:
        """Whether it is for a real actuator, which is better off without a derivative that buys little."""
        return self.calm is not None and self.calm.jitter < math.inf

    @property
    def allows_derivative(self) -> bool:
        return not (self.calm and self.wants_calm) or self.calm.derivative

    @cached_property
    def screen(self) -> Screen:
        """Of the model, and then the rivals."""
        models = [self.model, *(rival.model for rival in self.rivals)]
        loop = LinearLoop(max(models, key=lambda model: model.theta), Pid(1.0), self.period)
        with np.errstate(all="ignore"):
            return Screen(models, self.period, frequencies(loop, per_decade=50), followed_to(loop))

    def passes_screen(self, controller: Controller, Ms: float) -> bool:
        """Whether it keeps `Ms`, the rivals' bounds and those on noise, as far as a quick look shows."""
        if getattr(controller, "Td", 0.0) and not self.allows_derivative:
            return False
        with np.errstate(all="ignore"):
            closed = self.screen.close(controller)
            is_robust = (self.screen.peaks(closed) <= [Ms, *(it.bound(Ms) for it in self.rivals)]).all()
        if not (is_robust and self.max_noise_gain):
            return bool(is_robust)
        return max(self.noise_ratios(np.abs(closed.noise_to_output[0]), self.screen.omega)) <= 0.998

    def noise_ratios(self, gains: Array, omega: Array) -> list[float]:
        """Of the output's noise to each bound on it, given the `gains` from the pv to the output."""
        if not self.max_noise_gain:
            return []
        ratios = [noise_gain(gains, omega, self.period) / self.max_noise_gain]
        if self.calm and self.wants_calm:
            ratios.append(self._jitter(self.calm, gains, omega) / self.calm.jitter)
        return ratios

    def noise_excess(self, sweep: Sweep) -> float:
        """The largest of those ratios."""
        if not self.max_noise_gain:
            return 0.0
        ratios = self.noise_ratios(np.abs(sweep.closed.noise_to_output), sweep.omega)
        return max(sweep.noise_gain / self.max_noise_gain, *ratios)

    def jitter(self, controller: Controller) -> float | None:
        """In percent of the output's span, where the noise is known and the loop is stable."""
        if not (self.calm and (sweep := self.sweep(controller)).stable):
            return None
        return self._jitter(self.calm, np.abs(sweep.closed.noise_to_output), sweep.omega)

    def _jitter(self, calm: Calm, gains: Array, omega: Array) -> float:
        return 100 * calm.noise.jitter(gains, omega, self.period) / calm.span

    def sweep(self, controller: Controller, model: Model | None = None) -> Sweep:
        """The loop as it will really run."""
        return Sweep(LinearLoop(model or self.model, controller, self.period))

    def Ms(self, controller: Controller, model: Model | None = None) -> float:
        """Infinite if the loop is unstable."""
        sweep = self.sweep(controller, model)
        return sweep.Ms if sweep.stable else math.inf

    def is_stable_on_rivals(self, controller: Controller) -> bool:
        return all(self.sweep(controller, rival.model).stable for rival in self.rivals)

    def analyse(self, controller: Controller) -> Analysis:
        return analyse(self.model, controller, period=self.period, uncertainty=self.uncertainty)

    def reduced(self, kind: type[M]) -> M | None:
        """The model as a `kind`, with the hold's half a period added to its dead time."""
        return reduce_to(kind, delayed(self.model, self.period / 2))

    def require(self, *kinds: type[M]) -> M:
        """As `reduced`, for the first of `kinds` that suits."""
        for kind in kinds:
            if reduced := self.reduced(kind):
                return reduced
        needs = " or ".join(_PLANT_TYPES[kind.kind] for kind in kinds)
        raise RefusalError(f"It needs {needs}. {self.advice}")

    @property
    def advice(self) -> str:
        """A sentence that names a rule for this type of plant."""
        factors = factorise(self.model)
        if factors.unstable_poles == 1 and not factors.integrators:
            return "Use unstable-pi or optimal."
        if factors.unstable_poles or factors.integrators > 2 or not (factors.integrators or factors.settles):
            return "Use optimal."
        if factors.integrators:
            return "Use imc-integrating or optimal."
        return "Use direct-synthesis or optimal." if len(factors.poles) else "Use optimal."


Propose = Callable[..., Proposal]
"""Takes a Brief, and a rule's options as keywords. It raises RefusalError for a plant outside its range."""
