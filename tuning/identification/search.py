"""Fit every form with no starting guess, and pick the simplest that the data supports."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .fitting import BaselineTerms, Trial
from .forms import FOPTD, FORMS, LEADING_INTEGRATOR, STABLE_WITH_ZERO, Form
from .samples import FEWEST_READINGS, FitSamples
from .starts import Point, grid, likely_delays, warm_starts
from .uncertainty import independent_samples

_PENALTY = 9.0
"""What one more parameter must gain in −2 log likelihood: three standard deviations."""
_UNSUPPORTED_PENALTY = 60.0
"""The same for a baseline that only the tail of a single step speaks for."""
_FEWEST = 100.0
"""Residuals count as at least this many independent ones, so that 5 % less error always buys a parameter."""
_LEAD_IN = 8
"""The fewest readings before the first move that show how the plant started."""
ROUGH = 0.1
"""The misfit beyond which a cause is looked for."""
_EXACT = 2e-4
"""An error below this share of the pv's spread is rounding, and no reason for a richer model."""


class BestFit(NamedTuple):
    best: Trial
    trials: list[Trial]
    plausible: bool
    """False when the kinds allowed left no fit that means what its kind says."""


def choose(samples: FitSamples, kinds: Sequence[str]) -> BestFit | None:
    """A `tf` is the last resort: its zero can imitate too much, so it must halve a misfit that matters."""
    if len(samples) < FEWEST_READINGS or not np.ptp(samples.pv):
        return None
    forms = [form for form in FORMS if form.kind in kinds]
    forms = [form for form in forms if samples.reverses or not form.unstable] or forms
    simple = [form for form in forms if form.kind != "tf"]
    trials = fit_forms(samples, simple or forms, () if simple else fit_forms(samples, [FOPTD]))
    if not trials:
        return None
    plausible = [trial for trial in trials if _is_plausible(trial)]
    best = simplest(plausible or trials)
    others = [trial for trial in plausible if trial is not best]
    if best.form is LEADING_INTEGRATOR and others and _settles_after_all(best, others):
        plausible, best = others, simplest(others)
    # An unstable plant leaves so little margin that a smaller misfit matters.
    if "tf" in kinds and best.form.kind != "tf" and best.misfit > ROUGH / (5 if best.form.unstable else 1):
        fits = fit_forms(samples, [form for form in forms if form.kind == "tf"], trials)
        better = [fit for fit in fits if _is_plausible(fit) and fit.misfit < best.misfit / 2]
        trials, plausible, best = trials + fits, plausible + better, simplest([best, *better])
    # Without feedback, an "unstable" fit is a response that comes before its cause.
    left_out = {"tf", "unstable", *(trial.form.kind for trial in plausible)}
    listed = [trial for trial in trials if trial in plausible or trial.form.kind not in left_out]
    return BestFit(best, listed, best in plausible)


def choose_again(choice: BestFit, samples: FitSamples, kinds: Sequence[str]) -> BestFit | None:
    """For a slightly different set of readings, with no new search if they leave the error as it was."""
    if len(samples) < FEWEST_READINGS or not math.isclose(
        choice.best.on(samples).rmse, choice.best.rmse, rel_tol=0.03
    ):
        return choose(samples, kinds)
    trials = [trial.on(samples) for trial in choice.trials]
    return BestFit(choice.best.on(samples).refined(), trials, choice.plausible)


def fit_forms(samples: FitSamples, forms: Sequence[Form], known: Sequence[Trial] = ()) -> list[Trial]:
    """The best fit of each form. Earlier fits, and those in `known`, give later ones a start."""
    few = samples.condensed
    delays = likely_delays(few)
    found: list[Trial] = []
    for form in forms:
        families = [[*grid(few, form, delays)], [*warm_starts(form, [*known, *found])]]
        if form.kind == "tf":
            # A fit without a zero puts an inverse response down to dead time, and that is a minimum here too.
            families.append([(theta / 4, *shape) for theta, *shape in families[1]])
        found.append(_fit_form(few, form, families, min((fit.loss for fit in found), default=math.inf)))
    if few is not samples:
        found = _refined_on_all([trial.on(samples) for trial in found])
    return [trial for trial in found if trial.gains[0] and math.isfinite(trial.loss)]


def simplest(trials: Sequence[Trial], penalty: float = _PENALTY) -> Trial:
    """An information criterion in which correlated residuals count for less than their number."""
    if len(trials) == 1:
        return trials[0]
    closest = min(trials, key=lambda trial: trial.loss)
    count = max(independent_samples(closest.residual), min(_FEWEST, len(closest.samples)))
    floor = _EXACT * closest.samples.spread
    return min(trials, key=lambda trial: count * math.log(trial.loss**2 + floor**2) + penalty * trial.size)


def _is_plausible(trial: Trial) -> bool:
    """Whether a fit means what its kind says, and has not bent itself round another kind's response."""
    form, samples = trial.form, trial.samples
    seen = samples.observed - trial.point[0]
    if form.unstable:
        # Only feedback holds an unstable plant, and it must act about as often as the mode doubles.
        return samples.reverses and 2 < seen / trial.point[1] < 3 * len(samples.moves.times)
    if form is LEADING_INTEGRATOR and not -seen < trial.gains[1] / trial.gains[0] < 2 * seen:
        return False
    if form.integrators or (trial.baseline and samples.reverses):
        # A free mode that is slower than the record is only a curve through its disturbances.
        return trial.lag < seen
    # A lag this long is an integrator by another name.
    return trial.lag < (3 if samples.reverses else 30) * seen


def _settles_after_all(trial: Trial, others: Sequence[Trial]) -> bool:
    """An integrator with a lead can pass for a stable plant with a slow tail or an inverse response."""
    settled = [fit for fit in others if not fit.form.integrators and fit.lag < trial.samples.observed / 1.5]
    misfits = [fit.misfit for fit in settled if BaselineTerms.DRIFT not in fit.baseline]
    if min(misfits, default=math.inf) < max(ROUGH / 3, 2 * trial.misfit):
        return True
    rival = simplest([trial, *fit_forms(trial.samples, [STABLE_WITH_ZERO], others)])
    return rival is not trial and rival.lag < trial.samples.observed


def _fit_form(samples: FitSamples, form: Form, families: Sequence[Sequence[Point]], to_beat: float) -> Trial:
    """Start from each family's best point, on the plainest and the fullest baseline; share the results."""
    baselines = _baselines(samples)

    def best(baseline: BaselineTerms, points: Sequence[Point]) -> Trial:
        return min((Trial(samples, form, baseline, point) for point in points), key=lambda trial: trial.loss)

    ends = dict.fromkeys([baselines[0], baselines[-1]])
    starts = [best(baseline, points) for baseline in ends for points in families if points]
    finds = [start.refined(steps=12, tolerance=1e-2).point for start in starts]
    plainest, fullest = best(baselines[0], finds), best(baselines[-1], finds)
    if fullest.loss > 2 * to_beat:
        return _best_baseline([plainest, fullest])
    fits = {baseline: best(baseline, finds).refined() for baseline in ends}
    # The fullest holds all the others: if it gains nothing, nor will they.
    if fits[baselines[0]].loss <= fits[baselines[-1]].loss * math.exp(_PENALTY / 2 / len(samples)):
        return fits[baselines[0]]
    return _best_baseline([fits.get(baseline) or best(baseline, finds).refined() for baseline in baselines])


def _best_baseline(fits: Sequence[Trial]) -> Trial:
    """A baseline can stand in for a slow lag and spoil the gain, so each must be significant."""
    best = fits[0]
    for fit in fits[1:]:
        support = _lead_in_support(fit)
        drift = BaselineTerms.DRIFT in fit.baseline and not fit.form.integrators
        unseen_motion = BaselineTerms.MOVING in fit.baseline and support < _PENALTY and not fit.samples.busy
        if support < -_PENALTY / 2 or ((drift or unseen_motion) and fit.misfit > best.misfit / 2):
            continue
        best = simplest(
            [best, fit], _PENALTY if support > _PENALTY or fit.samples.reverses else _UNSUPPORTED_PENALTY
        )
    return best


def _lead_in_support(trial: Trial) -> float:
    """How much better than a flat line the fit follows the pv before the first move, in −2 log likelihood."""
    samples, lead_in = trial.samples, trial.samples.lead_in
    # An integrator wanders, and so does a loop in auto: where the rest of the test can speak, it does.
    wanders = trial.form.integrators or np.sum(samples.moves.times < samples.first_move) > len(lead_in) / 4
    if len(lead_in) < _LEAD_IN or (wanders and samples.reverses):
        return 0.0
    flat, fitted = np.var(lead_in.pv), np.var(trial.residual[: len(lead_in)])
    floor = max(trial.samples.resolution / 6, _EXACT * trial.samples.spread) ** 2
    return float(min(len(lead_in), _FEWEST) * np.log((flat + floor) / (fitted + floor)))


def _refined_on_all(trials: Sequence[Trial]) -> list[Trial]:
    """Finish on all the readings those fits that might win."""
    least = min((trial.loss for trial in trials), default=0.0)
    return [trial.refined(steps=12) if trial.loss < 1.5 * least else trial for trial in trials]


def _baselines(samples: FitSamples) -> list[BaselineTerms]:
    """Those that this record can tell from a response, the plainest first."""
    lead_in = len(samples.lead_in) >= _LEAD_IN and samples.observed < 0.97 * samples.duration
    if lead_in or samples.reverses:
        return [
            BaselineTerms.REST,
            BaselineTerms.MOVING,
            BaselineTerms.DRIFT,
            BaselineTerms.MOVING | BaselineTerms.DRIFT,
        ]
    return [BaselineTerms.REST]
