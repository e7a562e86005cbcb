"""What an identification found."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple

from ..linear import Array, Mask
from ..models import Model
from ..recording import Recording


class Doubt(StrEnum):
    """Why a model is not trusted."""

    NO_EXCITATION = "no-excitation"
    """The output never moved, or moved only in response to the pv."""
    LOST_IN_NOISE = "lost-in-noise"
    """No response stands clear of the noise. Within the dead time, none does yet."""
    TOO_EARLY = "too-early"
    OUTPUT_SATURATED = "output-saturated"
    SENSOR_SATURATED = "sensor-saturated"
    NO_LINEAR_FIT = "no-linear-fit"

    def because(self, cause: str, remedy: str) -> "Objection":
        return Objection(self, f"{cause} {remedy}")


class Objection(NamedTuple):
    doubt: Doubt
    reason: str
    """Why, and what to do next."""


@dataclass(frozen=True, kw_only=True)
class Fit:
    rmse: float
    """In pv units, over the samples kept."""
    percent: float
    """100 (1 − rmse / the pv's standard deviation)."""
    intervals: Mapping[str, tuple[float, float]]
    """At 95 %, for each of the model's keys."""

    @classmethod
    def of(cls, rmse: float, spread: float, intervals: Mapping[str, tuple[float, float]]) -> "Fit":
        """`spread` is the pv's standard deviation."""
        return cls(rmse=rmse, percent=100 * (1 - rmse / spread), intervals=intervals)

    def to_dict(self) -> dict[str, Any]:
        intervals = {key: list(interval) for key, interval in self.intervals.items()}
        return {"rmse": self.rmse, "percent": self.percent, "intervals": intervals}


@dataclass(frozen=True, kw_only=True)
class ModelCandidate:
    model: Model
    fit: Fit

    def to_dict(self) -> dict[str, Any]:
        return {"model": self.model.to_dict(), "fit": self.fit.to_dict()}


@dataclass(frozen=True, eq=False, kw_only=True)
class Identification:
    """`model`, `fit` and `fitted` are None together, when nothing could be fitted.

    `kept` marks the samples of `recording` that were fitted, and `fitted` is the model's pv. `doubt` and
    `reason` say why it is not trusted. `candidates` are all the models that were tried.
    """

    recording: Recording
    kept: Mask
    """For each sample, whether its pv was used."""
    model: Model | None = None
    fit: Fit | None = None
    fitted: Array | None = None
    """The model's pv at each sample, kept or not, with its starting state and drift."""
    doubt: Doubt | None = None
    reason: str | None = None
    candidates: tuple[ModelCandidate, ...] = ()
    """The best of each kind that was tried: the chosen one first, then by error."""
    warnings: tuple[str, ...] = ()
    rivals: tuple[Model, ...] = ()
    """Other models that fit about as well as a trusted one. A controller should suit them all."""
    period: float | None = None
    """The usual seconds between readings."""
    noise: float | None = None
    """The standard deviation of what is new in each reading, in pv units."""
    span: float | None = None
    """The output's full range, as far as its values suggest it."""

    @property
    def trusted(self) -> bool:
        return self.doubt is None

    def to_dict(self) -> dict[str, Any]:
        return {
            "model": self.model.to_dict() if self.model else None,
            "fit": self.fit.to_dict() if self.fit else None,
            "trusted": self.trusted,
            "doubt": self.doubt.value if self.doubt else None,
            "reason": self.reason,
            "samples": {"total": len(self.kept), "kept": int(self.kept.sum())},
            "candidates": [candidate.to_dict() for candidate in self.candidates],
            "warnings": list(self.warnings),
            "rivals": [rival.to_dict() for rival in self.rivals],
            "period": self.period,
            "noise": self.noise,
            "span": self.span,
        }


def unfitted(recording: Recording, kept: Mask, objection: Objection) -> Identification:
    return Identification(recording=recording, kept=kept, doubt=objection.doubt, reason=objection.reason)
