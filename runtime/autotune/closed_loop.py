"""What a setpoint test shows. Its plant may be unstable, so it is fitted as any recording is."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...tuning.analysis.figures import UNCERTAINTY
from ...tuning.analysis.noise import Noise
from ...tuning.evidence import Evidence
from ...tuning.identification import Identification, identify
from ...tuning.models.factors import factorise
from ...tuning.models.scope import delayed
from ...tuning.recording import Recording
from ...tuning.sensor import white_noise
from ...tuning.study import Study
from .scales import scales_of

OPEN_LOOP_KINDS = ("foptd", "sopdt", "integrating")
CLOSED_LOOP_KINDS = (*OPEN_LOOP_KINDS, "unstable")
MOST_UNCERTAINTY = 0.5
CLEAR_EVIDENCE, MOST_EVIDENCE = 20.0, 500
"""In −2 log likelihood, with no more than that many samples counted as independent."""
CLOSE_FIT = 97.0
"""Percent. A sopdt that fits as well may still be standing in for a zero, with too short a dead time."""
MATTERS = 0.001
"""A misfit below this share of the pv's movement is no reason for a richer model."""


def best_model(recording: Recording, kinds: Sequence[str]) -> Identification:
    """One of `kinds`, unless the data clearly shows a zero.

    A simple model puts an inverse response or a lead down to the dead time, and would misjudge the margins.
    """
    simple = identify(recording, kinds)
    if not (simple.fit and simple.model):
        return simple
    if simple.trusted and simple.model.kind in ("foptd", "integrating") and simple.fit.percent > CLOSE_FIT:
        return simple
    rich = identify(recording, ["tf"])
    if not (rich.fit and rich.trusted):
        return simple
    gain = 2 * min(len(recording.time), MOST_EVIDENCE) * np.log(simple.fit.rmse / rich.fit.rmse)
    is_clear = (
        gain > CLEAR_EVIDENCE
        and simple.fit.rmse**2 - rich.fit.rmse**2 > (MATTERS * np.ptp(recording.pv)) ** 2
    )
    return replace(rich, candidates=(*rich.candidates, *simple.candidates)) if is_clear else simple


def study_closed_loop(recording: Recording, period: float) -> Study:
    found = best_model(recording, CLOSED_LOOP_KINDS)
    if not (found.fit and found.model and found.fitted is not None):
        return Study(found)
    model, intervals = found.model, found.fit.intervals
    low, high = intervals.get("K") or intervals[f"num[{len(model.polynomials()[0]) - 1}]"]
    gain_spread, delay = (high - low) / abs(high + low), scales_of(model, period).delay
    unseen, residual = intervals["theta"][1] - model.theta, recording.pv - found.fitted
    # A loosely known dead time is taken near its longest: too short a one gives too much gain.
    evidence = Evidence(
        delayed(model, max(unseen - UNCERTAINTY * delay, 0.0)),
        period,
        noise=Noise.of_residual(residual),
        uncertainty=min(max(UNCERTAINTY, gain_spread), MOST_UNCERTAINTY),
    )
    # An unstable plant's gain has little say in its tuning, and more data averages noise away but no misfit.
    spread = max(0.0 if factorise(model).unstable_poles else gain_spread / 2.5, unseen / delay / 5)
    return Study(found, evidence, uncertainty=spread if found.fit.rmse < 2 * white_noise(residual) else 0.0)
