"""The simplest hypothesis that a test supports: first a linear one, and then each significant flaw."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from ..identification.fitting import BaselineTerms
from ..identification.forms import (
    FOPTD,
    INTEGRATOR,
    LAGGED_INTEGRATOR,
    LEADING_INTEGRATOR,
    SOPDT,
    STABLE_WITH_ZERO,
    THIRD_ORDER,
    Form,
)
from ..identification.starts import grid, likely_delays, warm_starts
from ..linear import Array
from .flaws import LOAD, LOSSES, Flaw
from .hypothesis import Hypothesis
from .readings import Readings

FORMS = (FOPTD, INTEGRATOR, LAGGED_INTEGRATOR, SOPDT, STABLE_WITH_ZERO, LEADING_INTEGRATOR, THIRD_ORDER)
_PENALTY = 7.0
"""What one more parameter must gain in deviance."""
_ZERO_PENALTY, _FLAW_PENALTY = 12.0, 10.0
"""A zero and a flaw are penalised this much more, since each can imitate much else."""
_MOST_FLAWS = 3
_WHITE = 25.0
"""A disturbance that explains no more deviance than this hides no flaw."""


def explain(readings: Readings, flaws: Sequence[Flaw]) -> tuple[Hypothesis, list[Hypothesis]]:
    """The best hypothesis, and the best of each other form with the same flaws."""
    fits = _linear(readings, FORMS if flaws else FORMS[:-1])
    best = _with_initial_state(min(fits, key=criterion))
    for _ in range(_MOST_FLAWS):
        if _colouredness(best) < _WHITE:
            break
        plain = min(filter(_has_lag, fits), key=criterion, default=best)
        trials = [*_with_a_flaw(best, flaws), *([] if _has_lag(best) else _with_a_flaw(plain, flaws))]
        trials.sort(key=criterion)
        flawed = min((trial.refined(8) for trial in trials[:3]), key=criterion, default=best)
        if criterion(flawed) >= criterion(best):
            break
        others = (fit for fit in fits if fit.form is not flawed.form and _suits(fit, *flawed.flaws))
        fits = [flawed, *(_as_form(flawed, fit) for fit in others)]
        best = _with_initial_state(min(fits, key=criterion))
    best = _pruned(best).refined(8)
    return best, [fit for fit in fits if fit.form is not best.form]


def criterion(hypothesis: Hypothesis) -> float:
    """An information criterion: the deviance and a penalty for each parameter. Infinite if implausible."""
    if not _is_plausible(hypothesis):
        return np.inf
    count: float = (
        len(hypothesis.searched) + len(hypothesis.gains) + (BaselineTerms.MOVING in hypothesis.baseline)
    )
    count += hypothesis.form.integrators / 2 + (LOAD in hypothesis.flaws)
    return (
        hypothesis.deviance
        + _PENALTY * count
        + _ZERO_PENALTY * hypothesis.form.zero
        + _FLAW_PENALTY * len(hypothesis.flaws)
    )


def _linear(readings: Readings, forms: Sequence[Form]) -> list[Hypothesis]:
    """The best fit of each form.

    Plain least squares sees the whole response but is led astray by drift, and a weighted fit can lose sight
    of all but the quickest part. So each form starts from both, and from the values of earlier forms.
    """
    samples, plain, fits = readings.samples, list[Hypothesis](), list[Hypothesis]()
    delays = likely_delays(samples)
    stable = BaselineTerms.MOVING if _is_sloping(samples.lead_in.pv) else BaselineTerms.REST
    for form in forms:
        if form.zero and _colouredness(min(fits, key=criterion)) < _WHITE / 2:
            break
        start = partial(
            Hypothesis, readings, form, baseline=BaselineTerms.DRIFT if form.integrators else stable
        )
        points = _starts_from(form, plain)
        points += grid(samples, form, delays[::2] if fits else delays) if form is not THIRD_ORDER else []
        plain.append(min(map(start, points), key=_deviance).fitted(10))
        fit = plain[-1].reweighted()
        if points := _starts_from(form, fits):
            variances = min(fits, key=_deviance).variances
            warm = min((start(point, variances=variances) for point in points), key=_deviance)
            fit = min(fit.refined(3), warm.refined(4), key=_deviance)
        fits.append(fit.refined(6))
    return fits


def _starts_from(form: Form, fits: Sequence[Hypothesis]) -> list[tuple[float, ...]]:
    """A fit without a zero puts an inverse response down to dead time."""
    points = [it for it in warm_starts(form, [fit.trial for fit in fits]) if len(it) == 1 + len(form.shape)]
    for theta, tau, zeta in (fit.point for fit in fits if form is THIRD_ORDER and len(fit.point) == 3):
        points += [(theta * (1 - share), tau, zeta, share * theta + tau / 30) for share in (0.3, 0.7)]
        points += [(theta, tau * share, max(zeta, 0.9), tau * (1 - share)) for share in (0.5, 0.8)]
    return points + [(theta / 4, *shape) for theta, *shape in points if form.zero]


def _is_sloping(pv: Array) -> bool:
    return len(pv) > 8 and bool(np.ptp(pv)) and abs(np.corrcoef(pv, np.arange(len(pv)))[0, 1]) > 0.8


def _deviance(hypothesis: Hypothesis) -> float:
    return hypothesis.deviance


def _with_initial_state(hypothesis: Hypothesis) -> Hypothesis:
    """With the plant's own motion at the start, if it was not at rest."""
    if hypothesis.form.integrators or (not hypothesis.baseline and _colouredness(hypothesis) < _WHITE / 2):
        return hypothesis
    return min(
        hypothesis,
        replace(hypothesis, baseline=hypothesis.baseline ^ BaselineTerms.MOVING).refined(5),
        key=criterion,
    )


def _with_a_flaw(hypothesis: Hypothesis, flaws: Sequence[Flaw]) -> Iterator[Hypothesis]:
    for flaw in flaws:
        if flaw not in hypothesis.flaws and _suits(hypothesis, flaw):
            starts = (replace(hypothesis, flaws={**hypothesis.flaws, flaw: sizes}) for sizes in flaw.starts)
            yield min(starts, key=_deviance).refined(4)
            if flaw.is_slow:
                yield min(_with_shorter_lag(hypothesis, flaw), key=_deviance).refined(6).refined(4)


def _with_shorter_lag(hypothesis: Hypothesis, flaw: Flaw) -> Iterator[Hypothesis]:
    """Starts with one shorter lag. The misfit has been taken for a disturbance, so that is forgotten too."""
    form = LAGGED_INTEGRATOR if hypothesis.form.integrators else FOPTD
    theta, lag = (
        hypothesis.point[0],
        hypothesis.trial.lag or hypothesis.point[0] + hypothesis.readings.samples.period,
    )
    for sizes, shorter in product(flaw.starts, (0.8, 0.5, 0.3, 0.15)):
        flaws = {**hypothesis.flaws, flaw: sizes}
        yield Hypothesis(hypothesis.readings, form, (theta, shorter * lag), hypothesis.baseline, flaws)


def _pruned(hypothesis: Hypothesis) -> Hypothesis:
    """An early flaw may only have stood in for a later one."""
    for flaw in [*hypothesis.flaws][:-1]:
        rest = {other: sizes for other, sizes in hypothesis.flaws.items() if other is not flaw}
        hypothesis = min(hypothesis, replace(hypothesis, flaws=rest).refined(6), key=criterion)
    return hypothesis


def _as_form(hypothesis: Hypothesis, fit: Hypothesis) -> Hypothesis:
    """`hypothesis`'s flaws on the form of `fit`."""
    form = fit.form
    baseline = hypothesis.baseline if form.integrators == hypothesis.form.integrators else fit.baseline
    points = [fit.point, *_starts_from(form, [hypothesis])]
    if form is FOPTD and hypothesis.form is SOPDT:
        slow = 1 / hypothesis.path.leak
        points.append((hypothesis.point[0] + hypothesis.point[1] ** 2 / slow / 2, slow))
    start = min((replace(hypothesis, form=form, point=it, baseline=baseline) for it in points), key=_deviance)
    return start.refined(6)


def _suits(hypothesis: Hypothesis, *flaws: Flaw) -> bool:
    is_lossless = hypothesis.form.integrators and LOSSES in flaws
    return not is_lossless and (_has_lag(hypothesis) or not any(flaw.needs_lag for flaw in flaws))


def _has_lag(hypothesis: Hypothesis) -> bool:
    return not hypothesis.form.zero and (hypothesis.form is not SOPDT or hypothesis.point[2] > 0.6)


def _colouredness(hypothesis: Hypothesis) -> float:
    """The deviance by which the disturbance is not white."""
    residual = hypothesis.solution.residual
    white = max(float(residual @ residual) / len(residual), hypothesis.floor)
    return float(residual @ residual / white + len(residual) * np.log(white) - hypothesis.deviance)


def _is_plausible(hypothesis: Hypothesis) -> bool:
    """A lag far longer than the test is an integrator by another name, and so is such a lead."""
    seen, gains = hypothesis.readings.samples.observed, hypothesis.gains
    if hypothesis.form.zero and not abs(gains[1]) < seen * abs(gains[0]):
        return False
    return hypothesis.trial.lag < (1 if hypothesis.form.integrators else 30) * seen
