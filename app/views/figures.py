"""The figures of an analysis, with one name and one format each, in a terminal or a report."""

import math
from collections.abc import Iterator, Sequence

from ...tuning.analysis import Analysis
from .wording import ABSENT, duration, number, percent

UNSTABLE = "unstable"
_NAMES = {
    "Ms": "Ms",
    "Ms_worst": "Ms, model {} off",
    "GM": "Gain margin",
    "GM_lower": "Gain margin, lower",
    "PM": "Phase margin",
    "delay_margin": "Delay margin",
    "IAE_load": "Load IAE",
    "IAE_setpoint": "Setpoint IAE",
    "overshoot": "Overshoot",
    "settling_time": "Settling time",
    "TV_load": "Output travel, load",
    "TV_setpoint": "Output travel, setpoint",
    "noise_gain": "Noise gain",
}


def figure_text(analysis: Analysis, key: str) -> str:
    """`key` is one of its attributes."""
    if not (analysis.robust if key.endswith("_worst") else analysis.stable):
        return UNSTABLE if key.startswith("Ms") else ABSENT
    value = getattr(analysis, key)
    if key == "noise_gain" and value == math.inf:
        return "unbounded"
    if key == "overshoot":
        return percent(value)
    if key.endswith("_time") or key == "delay_margin":
        return duration(value)
    return number(value, "°" * key.startswith("PM"), zeros=True)


def comparison(analyses: Sequence[Analysis]) -> Iterator[list[str]]:
    """A row for each figure that any of them has: its name, and its value in each."""
    for key, name in _NAMES.items():
        cells = [figure_text(it, key) for it in analyses]
        if set(cells) != {ABSENT}:
            yield [name.format(number(100 * analyses[0].uncertainty, "%")), *cells]


def jitter_text(jitter: float | None) -> str:
    return number(jitter, "%", 2, zeros=True)
