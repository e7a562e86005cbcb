"""From a recording to a model that can be trusted, or to the reason why not."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ..analysis.noise import Noise
from ..errors import InputError
from ..linear import Mask
from ..parameters import checked, instance_of, suggest
from ..recording import Recording, likely_span
from ..sensor import white_noise
from .doubts import faults, outliers, rivals, trust
from .estimates import ESTIMATES, first_step
from .fitting import Trial
from .forms import KINDS
from .response import simulate
from .result import Fit, Identification, ModelCandidate, Objection, unfitted
from .samples import FitSamples, misfit
from .search import BestFit, choose, choose_again, simplest
from .uncertainty import Uncertainty

METHODS = ("output-error", *ESTIMATES)
_CHECKS = {"recording": instance_of(Recording, "Give read_recording(path), or Recording(time, output, pv).")}


def identify(
    recording: Recording, kinds: str | Sequence[str] | None = None, *, method: str = "output-error"
) -> Identification:
    """Fit the simplest of `kinds`, which name models such as "foptd", that the `recording` supports.

    By default all kinds are tried. `method` is "output-error", a least-squares fit, or the name of a
    graphical estimate. A recording that shows too little gives an untrusted result, not an error.
    """
    checked({"recording": recording}, _CHECKS)
    kinds = _kinds_asked(kinds, method)
    readable, samples = FitSamples.of(recording)
    if objection := trust.unusable(samples):
        return unfitted(recording, readable, objection)
    choice, kept, warnings = _fit_good_readings(samples, kinds)
    if choice is None:
        return unfitted(recording, readable, trust.INVISIBLE)
    if not readable.all():
        warnings.append(f"Samples with no reading of the pv: {np.sum(~readable)}.")
    if (clipped := faults.clipped_readings(choice.best)) is not None:
        objection = faults.sensor_saturated(choice.best.samples.pv[clipped][0])
        if refit := choose(choice.best.samples.only(~clipped), kinds):
            choice = refit
            kept[kept] = ~clipped
    used = readable.copy()
    used[readable] = kept
    objection = objection or faults.only_feedback(recording, readable)
    if not kept.all():  # a bad reading may be the log's alone, and never have reached the controller
        objection = objection or faults.only_feedback(recording, used)
    objection = objection or _objection(recording, choice, all_kinds=set(kinds) == set(KINDS))
    best = choice.best
    others = () if objection else rivals.find_rivals(best)
    if not objection:
        warnings += trust.warnings(best) + faults.warnings(recording) + rivals.warnings(best, others)
    candidates = _candidates(choice)
    doubt, reason = objection or (None, None)
    found = Identification(
        recording=recording,
        kept=used,
        model=candidates[0].model,
        fit=candidates[0].fit,
        fitted=best.predict(recording.time),
        doubt=doubt,
        reason=reason,
        candidates=candidates,
        warnings=tuple(warnings),
        rivals=others,
        period=float(f"{best.samples.period:.6g}"),
        noise=Noise.of_white(white_noise(best.residual), best.samples.resolution).white,
        span=likely_span(recording),
    )
    return _estimated(found, best.samples, method) if method in ESTIMATES else found


def _kinds_asked(kinds: str | Sequence[str] | None, method: str) -> Sequence[str]:
    if method not in METHODS:
        raise InputError(f'There is no method "{method}". {suggest(str(method), METHODS)}')
    asked = list(kinds) if isinstance(kinds, Iterable) and not isinstance(kinds, str) else [kinds]
    if kinds is None or not asked:
        return KINDS
    for kind in asked:
        if kind not in KINDS:
            raise InputError(f'There is no kind of model "{kind}". Use one of: {", ".join(KINDS)}.')
    if method in ESTIMATES and ESTIMATES[method][0] not in asked:
        raise InputError(f"The {method} method gives only {ESTIMATES[method][0]} models. Leave out --model.")
    return [kind for kind in KINDS if kind in asked]


def _fit_good_readings(samples: FitSamples, kinds: Sequence[str]) -> tuple[BestFit | None, Mask, list[str]]:
    """Fit without the readings that look wrong, then let the fit say which really were."""
    suspected = outliers.suspects(samples)
    choice = choose(samples.only(~suspected), kinds)
    if choice is None:
        return choose(samples, kinds), np.ones(len(samples), dtype=bool), []
    bad = outliers.bad_readings(choice.best, samples, suspected)
    early = outliers.first_dead_time(choice, samples)
    kept = ~(bad | early)
    again = choose if early.any() else partial(choose_again, choice)
    if not np.array_equal(kept, ~suspected) and (refit := again(samples.only(kept), kinds)):
        return refit, kept, outliers.warnings(samples.time[bad & ~early], samples.time[early])
    return choice, ~suspected, outliers.warnings(samples.time[suspected])


def _objection(recording: Recording, choice: BestFit, *, all_kinds: bool) -> Objection | None:
    """The first that applies. A fault of the rig comes before the symptoms that it causes."""
    if fault := faults.output_saturated(recording, choice.best):
        return fault
    weakness = trust.weakness(choice.best, plausible=choice.plausible, all_kinds=all_kinds)
    return faults.bad_actuator(choice.best, in_doubt=weakness is not None) or weakness


def _candidates(choice: BestFit) -> tuple[ModelCandidate, ...]:
    kinds = dict.fromkeys(
        trial.form.kind for trial in choice.trials if trial.form.kind != choice.best.form.kind
    )
    others = [simplest([trial for trial in choice.trials if trial.form.kind == kind]) for kind in kinds]
    return tuple(map(_candidate, [choice.best, *sorted(others, key=lambda trial: trial.rmse)]))


def _candidate(trial: Trial) -> ModelCandidate:
    return ModelCandidate(
        model=trial.model, fit=Fit.of(trial.rmse, trial.samples.spread, Uncertainty(trial).intervals())
    )


def _estimated(found: Identification, samples: FitSamples, method: str) -> Identification:
    """A quick estimate in place of the fit, whose doubts about the recording still stand."""
    recording, step = found.recording, first_step(samples)
    model = ESTIMATES[method][1](step)
    fitted = step.level + simulate(
        model, recording.time, recording.output, output_before=recording.output_before
    )
    error = samples.pv - fitted[found.kept]
    fit = Fit.of(float(np.sqrt(np.mean(error**2))), samples.spread, {})
    objection = trust.rough_estimate(model, found.candidates[0].model, misfit(error, samples.pv))
    doubt, reason = objection if objection and found.trusted else (found.doubt, found.reason)
    candidates = (ModelCandidate(model=model, fit=fit), *found.candidates)
    found = replace(found, model=model, fit=fit, fitted=fitted, doubt=doubt, reason=reason)
    return replace(found, candidates=candidates, rivals=() if doubt else found.rivals)
