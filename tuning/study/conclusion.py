"""From the best hypothesis about a test to what a design needs of it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..analysis.noise import Noise
from ..evidence import Evidence
from ..identification.doubts.trust import unusable
from ..identification.result import Doubt, Fit, Identification, ModelCandidate, Objection, unfitted
from ..linear import Array
from ..models import Model, TransferFunction
from ..models.scope import delayed
from ..recording import Recording
from ..rules.brief import Slew
from .findings import (
    VARIES,
    Finding,
    LocalModel,
    extra_delay,
    of_actuator,
    of_misfit,
    of_plant,
    of_signal,
    stroke_time,
)
from .flaws import BACKLASH, DIRECTION, FLAWS, Flaw
from .hypothesis import Hypothesis
from .precision import Precision, critical_frequency, gain_at
from .readings import Readings
from .search import criterion, explain

_CLEAR = 8.0
"""Standard deviations by which a response must stand out. A search finds 3 or 4 in pure noise."""
_MOST_UNCERTAIN = 0.35
"""The largest standard deviation of a trusted model's gain, as a share, or of its phase, in radians."""
_MOST_UNEXPLAINED = 0.6
_RIVAL = 8.0
"""Deviance. Another form that costs no more than this above the best may as well be the plant."""
_LOCAL_MODELS = 9
_LEAST_DELAY = 0.25
"""Of a period. Samples cannot rule out a dead time as short as this."""
_FEW_SAMPLES = 3.5
"""On a pv that is held for longer, a derivative would kick the output at each new value."""
_EXTRAPOLATION = 1.5
"""A trend in the gain or the dead time is taken to go on to this many times as far as it was seen."""
_WIDEST_GAIN = 4.0
"""One PID is not asked to cover more than this many times the gain at the operating point."""
_BACKLASH_PHASE = 0.35
"""Radians: the lag that backlash gives a swing of three times its width."""
_LOST = Doubt.LOST_IN_NOISE.because("The response is lost in noise.", "Give a larger step.")
_UNEXPLAINED = Doubt.NO_LINEAR_FIT.because(
    "The pv moved more by itself than with the output.",
    "Look for a sticking valve, a disturbance or a slow relay, or give a larger step.",
)


class OperatingPoint(NamedTuple):
    """The loop will run where the plant was at this `time` of the recording, sampled every `period`."""

    time: float
    period: float


@dataclass(frozen=True, eq=False)
class Study:
    """`evidence` is there if a model was fitted, and `local_models` cover the range of pv that was seen.

    `uncertainty` is the larger standard deviation, of the gain as a share and of the phase in radians, at the
    frequency `critical`, in rad/s.
    """

    identification: Identification
    evidence: Evidence | None = None
    findings: tuple[Finding, ...] = ()
    local_models: tuple[LocalModel, ...] = ()
    uncertainty: float = math.inf
    critical: float = 0.0

    def size_of(self, kind: str) -> float:
        """Of the finding of this kind, or zero."""
        return next((finding.size for finding in self.findings if finding.kind == kind), 0.0)


def study(recording: Recording, operating: OperatingPoint, flaws: Sequence[Flaw] = FLAWS) -> Study:
    """Explain an open-loop test whose pv has no gaps but in time, looking for these `flaws`."""
    readings = Readings.of(recording)
    kept = readings.fresh & ~readings.spikes
    if objection := unusable(readings.samples):
        return Study(unfitted(recording, kept, objection))
    with np.errstate(all="ignore"):
        best, others = explain(readings, flaws)
    hold = max(readings.update - operating.period, 0.0) / 2
    edge = int(np.searchsorted(readings.edges[:-1], operating.time))
    at_operating_point = partial(_at, edge)
    precision = Precision(best, at_operating_point)
    hold += max(_LEAST_DELAY * operating.period - hold - precision.model.theta, 0.0)
    model = delayed(precision.model, hold)
    critical = critical_frequency(model, operating.period)
    gain_spread, phase_spread = precision.at(critical)
    fitted = best.predict(recording.time)
    chosen = _candidate(precision.model, recording.pv[kept], fitted[kept], precision.intervals())
    doubt, reason = _objection(best, precision, critical) or (None, None)
    local_models = _local_models(best, edge, hold, critical)
    worst = delayed(_amplified(model, 1 + 2 * min(gain_spread, 1.0)), 2 * min(phase_spread, 1.0) / critical)
    rivals = [it for it in others if criterion(it) < criterion(best) + _RIVAL]
    plausible = (worst, *(delayed(at_operating_point(rival, rival.gains), hold) for rival in rivals[:2]))
    if late := extra_delay(best) + (BACKLASH in best.flaws) * _BACKLASH_PHASE / critical:
        plausible += (delayed(model, late),)
    noise = _noise(readings, recording.pv - fitted)
    tried = [
        _candidate(at_operating_point(it, it.gains), recording.pv[kept], it.predict(recording.time[kept]), {})
        for it in others
        if criterion(it) < math.inf
    ]
    found = Identification(
        recording=recording,
        kept=kept,
        model=precision.model,
        fit=chosen.fit,
        fitted=fitted,
        doubt=doubt,
        reason=reason,
        candidates=(chosen, *sorted(tried, key=lambda it: it.fit.rmse)),
        rivals=() if doubt else plausible,
        period=operating.period,
        noise=noise.white,
    )
    stroke = stroke_time(best)
    evidence = Evidence(
        model,
        operating.period,
        plausible,
        tuple(_remote(best, local_models, edge, hold)),
        noise,
        # A derivative's noise would walk a valve to and fro through its backlash.
        derivative=readings.update < _FEW_SAMPLES * operating.period and BACKLASH not in best.flaws,
        slew=Slew(best.path.travel / stroke, _EXTRAPOLATION * float(np.ptp(fitted))) if stroke else None,
    )
    findings = (
        *of_plant(best, local_models),
        *of_actuator(best, 1 / critical),
        *of_signal(best),
        *of_misfit(best),
    )
    return Study(found, evidence, findings, local_models, max(gain_spread, phase_spread), critical)


def _candidate(
    model: Model, pv: Array, fitted: Array, intervals: Mapping[str, tuple[float, float]]
) -> ModelCandidate:
    return ModelCandidate(model=model, fit=Fit.of(float(np.std(pv - fitted)), float(np.std(pv)), intervals))


def _objection(hypothesis: Hypothesis, precision: Precision, critical: float) -> Objection | None:
    """A loop can always be made slower, so it is enough that the plant is known well below `critical`."""
    uncertainty = min(max(precision.at(critical / n)) for n in (1, 3, 10))
    if precision.signal_to_noise < _CLEAR or uncertainty > _MOST_UNCERTAIN:
        return _LOST
    # Noise and a quick cycle average out. Slow movement does not, and may hide a response of the other sign.
    slow = np.arange(len(hypothesis.errors)) < critical * hypothesis.readings.samples.duration / math.pi
    slow[slice(0) if hypothesis.cycle is None else slice(hypothesis.cycle - 3, hypothesis.cycle + 4)] = False
    left, pv = hypothesis.solution.residual[slow], hypothesis.columns[-1][slow]
    return _UNEXPLAINED if np.linalg.norm(left) > _MOST_UNEXPLAINED * np.linalg.norm(pv) else None


def _at(edge: int, hypothesis: Hypothesis, gains: list[float]) -> Model:
    return hypothesis.model(gains, *_factors(hypothesis, edge).tolist())


def _factors(hypothesis: Hypothesis, edge: int) -> Array:
    path = hypothesis.path
    return np.array([path.gain[edge], path.speed[edge], path.delay[edge]]).clip(1e-3, 1e3)


def _local_models(
    hypothesis: Hypothesis, operating: int, hold: float, critical: float
) -> tuple[LocalModel, ...]:
    """At the operating point, and evenly over the states that the test passed, in rising order of pv."""
    path, gains = hypothesis.path, hypothesis.gains
    state = path.state()
    wanted = np.linspace(state.min(), state.max(), _LOCAL_MODELS)
    edges = sorted(
        {operating, *(int(abs(state - it).argmin()) for it in wanted)}, key=lambda it: state[it] * gains[0]
    )
    fitted = hypothesis.predict(path.edges)
    lowest, highest = float(fitted.min()), float(fitted.max())
    pvs = np.interp(state[edges] * gains[0], np.sort(wanted[[0, -1]] * gains[0]), [lowest, highest])
    models = [delayed(_at(edge, hypothesis, gains), hold) for edge in edges]
    usual = gain_at(_at(operating, hypothesis, gains), critical)
    sizes = np.array([gain_at(model, critical) for model in models]) / usual
    delays = path.delay[edges] / path.delay[operating]
    return tuple(map(LocalModel, pvs.tolist(), models, sizes.tolist(), delays.tolist()))


def _remote(best: Hypothesis, seen: Sequence[LocalModel], operating: int, hold: float) -> Iterator[Model]:
    """The plant where its gain is highest and lowest, and as it responds to a large move."""
    gains, own, state = best.gains, _factors(best, operating), best.path.state()
    strongest = max(seen, key=lambda local: local.gain * local.delay)
    is_inside = strongest not in (seen[0], seen[-1])
    if is_inside and strongest.gain * strongest.delay > VARIES**0.5:
        yield _amplified(strongest.model, min(_WIDEST_GAIN / strongest.gain, 1.0))
    for edge in (int(state.argmin()), int(state.argmax())):
        change = np.log(_factors(best, edge) / own)
        risk = change[0] + change[1] + change[2]
        if abs(change).max() > math.log(VARIES) / 2:
            power = min(_EXTRAPOLATION if risk > 0 else 1.0, math.log(_WIDEST_GAIN) / max(abs(risk), 1e-9))
            yield delayed(best.model(gains, *(own * np.exp(power * change)).tolist()), hold)
    if DIRECTION in best.flaws:
        for side in (1, -1):
            faster = 1 + side * math.tanh(best.flaws[DIRECTION][0])
            yield delayed(best.model(gains, *(own * [1, faster, 1]).tolist()), hold)
    if stroke := stroke_time(best):
        yield delayed(_at(operating, best, gains), hold + stroke / 6)


def _noise(readings: Readings, residual: Array) -> Noise:
    """A held reading keeps its error. A few spikes say little of how often they come, so more are allowed."""
    spikes = readings.spikes
    residual = residual * np.where(spikes, math.sqrt(1 + 1.5 / math.sqrt(spikes.sum() or 1)), 1.0)
    latest = np.maximum.accumulate(np.where(readings.fresh, np.arange(len(residual)), 0))
    return Noise.of_residual(residual[latest], 0.0 if readings.update else readings.resolution)


def _amplified(model: Model, factor: float) -> Model:
    if isinstance(model, TransferFunction):
        return replace(model, num=tuple(factor * it for it in model.num))
    keys = model.to_dict()
    return Model.from_dict(keys | {"K": factor * keys["K"]})
