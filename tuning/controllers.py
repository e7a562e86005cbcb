"""A controller's parameters: the same keys in a config, in JSON and in Python."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np

from .errors import ParameterError
from .linear import Polynomial
from .models import Foptd, require_proper
from .parameters import (
    Check,
    Parameters,
    finite,
    nonzero,
    not_negative,
    one_of,
    optional,
    polynomial,
    positive,
)


@dataclass(frozen=True)
class Filter(Parameters):
    """A stable, proper num(s) / den(s), highest power first.

    `num` and `den` are its coefficients, for s in 1/seconds.
    """

    _checks: ClassVar[Mapping[str, Check]] = {"num": polynomial, "den": polynomial}
    num: Polynomial
    den: Polynomial

    def __post_init__(self) -> None:
        super().__post_init__()
        require_proper(self.num, self.den)
        if np.any(np.roots(self.den).real >= 0):
            raise ParameterError({"den": "is not stable. Give a lag such as [5, 1], which is 5s + 1."})


def _as_filter(value: object) -> Filter:
    if isinstance(value, Filter):
        return value
    if not isinstance(value, Mapping):
        raise ValueError("must be a table such as { num = [1], den = [5, 1] }.")
    return Filter.from_dict(value)


class Controller(Parameters):
    """Base of every structure that the runtime can run."""

    structure: ClassVar[str]

    def to_dict(self) -> dict[str, Any]:
        return {"structure": self.structure} | super().to_dict()

    @classmethod
    def _class_named_in(cls, keys: dict[str, Any]) -> type[Self]:
        default = getattr(cls, "structure", Pid.structure)
        return cls._member("structure", keys.pop("structure", default), STRUCTURES)


@dataclass(frozen=True)
class Pid(Controller):
    """output = 1/(lag·s + 1) · Kc · [(b·r − y) + (r − y)/(Ti·s) + Td·s/(Tf·s + 1) · (c·r − y)].

    y is the pv, and r the setpoint after `setpoint_filter`. Without `Ti` there is no integral, and `bias` is
    added. `Tf` defaults to Td/10. `Tt` is the anti-windup's tracking time.

    `Kc` is in output units per pv unit, and positive when more output raises the pv. `Ti`, `Td`, `Tf`, `lag`
    and `Tt` are seconds. `b` and `c` weight the setpoint. `bias` is in output units. `anti_windup` names the
    method.
    """

    structure = "pid"
    times = ("Ti", "Td", "Tf", "lag", "Tt")
    _checks: ClassVar[Mapping[str, Check]] = {
        "Kc": nonzero,
        "Ti": optional(positive),
        "Td": not_negative,
        "Tf": optional(not_negative),
        "b": not_negative,
        "c": not_negative,
        "lag": not_negative,
        "setpoint_filter": optional(_as_filter),
        "bias": finite,
        "anti_windup": one_of("tracking", "conditional"),
        "Tt": optional(positive),
    }
    _foreign: ClassVar[Mapping[str, str]] = {
        "kp": 'Did you mean "Kc"? It multiplies all three terms.',
        "ki": "For a parallel PID's gain per second, give Ti = Kp / Ki.",
        "kd": "For a parallel PID's gain, give Td = Kd / Kp.",
    }
    Kc: float
    Ti: float | None = None
    Td: float = 0.0
    _: KW_ONLY
    Tf: float | None = None
    b: float = 1.0
    c: float = 0.0
    lag: float = 0.0
    setpoint_filter: Filter | None = None
    bias: float = 0.0
    anti_windup: str = "tracking"
    Tt: float | None = None

    @property
    def filter_time(self) -> float:
        """Tf, with its default filled in."""
        return self.Td / 10 if self.Tf is None else self.Tf

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"Tf": self.filter_time}


@dataclass(frozen=True)
class PidFeedback(Controller):
    """output = Kc (1 + 1/(Ti·s)) (r − y) − feedback(s) · y: a PI around an inner loop on the pv.

    `Kc` and `feedback` are in output units per pv unit, and `Ti` is seconds.
    """

    structure = "pid-feedback"
    times = ("Ti",)
    _checks: ClassVar[Mapping[str, Check]] = {"Kc": nonzero, "Ti": positive, "feedback": _as_filter}
    Kc: float
    Ti: float
    feedback: Filter


@dataclass(frozen=True)
class Imc(Controller):
    """output = Q1 r − Q2 (y − Gm · output), with the internal model Gm = K e^(-θs) / (τs + 1).

    `theta` is the plant's own dead time: the law holds the model's input as the device holds the plant's.

    `K` is in pv units per output unit, and the rest are seconds: `lambda1` is the lag of the setpoint's
    filter, and `lambda2` and `alpha` the lag and the lead of the load's.
    """

    structure = "imc"
    times = ("tau", "theta", "lambda1", "lambda2", "alpha")
    _checks: ClassVar[Mapping[str, Check]] = {
        **Foptd._checks,
        "lambda1": positive,
        "lambda2": positive,
        "alpha": positive,
    }
    K: float
    tau: float
    theta: float
    _: KW_ONLY
    lambda1: float
    lambda2: float
    alpha: float

    @property
    def model(self) -> Foptd:
        return Foptd(self.K, self.tau, self.theta)

    @property
    def Q1(self) -> Filter:
        """(τs + 1) / (K (λ1 s + 1)), which follows the setpoint."""
        return Filter((self.tau / self.K, 1 / self.K), (self.lambda1, 1.0))

    @property
    def Q2(self) -> Filter:
        """Q1 (αs + 1) / (λ2 s + 1), which rejects loads."""
        num, den = np.convolve(self.Q1.num, (self.alpha, 1)), np.convolve(self.Q1.den, (self.lambda2, 1))
        return Filter(tuple(num), tuple(den))


@dataclass(frozen=True)
class ImcKaya(Imc):
    """u1 = Q1 (r − d), d = y − Gm u1, and output = u1 − 0.5 Q2 d.

    Its arguments are those of `Imc`.
    """

    structure = "imc-kaya"
    weight: ClassVar[float] = 0.5


STRUCTURES: dict[str, type[Controller]] = {kind.structure: kind for kind in (Pid, PidFeedback, Imc, ImcKaya)}
TIME_KEYS = sorted({key for structure in STRUCTURES.values() for key in structure.times})
"""Of any structure, the keys that are in seconds."""


def times_of(controller: Controller) -> list[float]:
    """Its times in seconds, without those that are zero or absent."""
    return [time for key in controller.times if (time := getattr(controller, key))]
