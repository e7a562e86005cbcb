"""One loop's audit."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .condition import examine
from .cycling import find_cycling
from .stiction import Answer, Hunting, Stiction, find_stiction
from .trend import Trend
from .variance import harris_index
from .verdict import Diagnosis, Symptoms, diagnose, evidence

_ROUNDING = 1e-6
"""Of the pv, spikes apart. A swing that is smaller is arithmetic."""


@dataclass(frozen=True, eq=False)
class LoopAudit:
    symptoms: Symptoms
    diagnosis: Diagnosis

    @property
    def name(self) -> str:
        return self.symptoms.trend.name

    @property
    def evidence(self) -> list[str]:
        return list(evidence(self.symptoms))

    def to_dict(self) -> dict[str, Any]:
        found, diagnosis = self.symptoms, self.diagnosis
        trend, condition, cycling, stiction = found.trend, found.condition, found.cycling, found.stiction
        harris = found.harris
        return {
            "name": trend.name,
            "file": trend.source,
            "verdict": diagnosis.remedy.value,
            "summary": diagnosis.summary,
            "evidence": self.evidence,
            "next_step": diagnosis.next_step,
            "stiction": stiction.answer.value,
            "stiction_size": stiction.size,
            "stiction_votes": [
                {"method": vote.method, "index": vote.figure, "support": vote.support}
                for vote in stiction.votes
            ],
            "oscillation": cycling
            and {key: getattr(cycling, key) for key in ("period", "regularity", "amplitude", "start", "end")},
            "harris_index": harris and harris.ratio,
            "dead_time": harris and harris.dead_time,
            "samples": len(trend.time),
            "duration": float(np.ptp(trend.time)),
            "time_unit": "s" if trend.is_timed else "samples",
            "percent_in_manual": 100 * condition.manual,
            "percent_at_limit": 100 * condition.at_limit,
            "error": {
                "mean": condition.mean_error,
                "mean_absolute": condition.mean_absolute_error,
                "std": condition.spread,
            },
            "output": {"travel": condition.travel, "reversals": condition.reversals},
            "pv": {
                "noise": condition.noise,
                "frozen": condition.is_frozen,
                "coarse": condition.is_coarse,
                "resolution": condition.resolution or None,
                "compressed": condition.is_compressed,
                "compression": condition.compression,
            },
            "columns": dict(trend.columns),
            "notes": list(trend.notes),
        }


def audit_loop(trend: Trend, *, dead_time: float | None = None, smallest: float = 0.0) -> LoopAudit:
    """`dead_time` is in the trend's time. An oscillation of less than `smallest` pv units is none."""
    condition, usable = examine(trend)
    if len(sizes := abs(trend.pv[np.isfinite(trend.pv)])):
        smallest = max(smallest, _ROUNDING * float(np.quantile(sizes, 0.98)))
    stretch, cycling = find_cycling(trend, usable, smallest)
    stiction = (
        Stiction(Answer.UNLIKELY, hunting=Hunting.RELAY)
        if trend.relay_window and stretch
        else find_stiction(stretch, cycling, condition, smallest)
    )
    if stiction.answer is Answer.LIKELY or stiction.hunting:
        cycling = cycling or stiction.swings
    found = Symptoms(
        trend, condition, cycling, stiction, harris_index(stretch, dead_time) if stretch else None
    )
    return LoopAudit(found, diagnose(found))
