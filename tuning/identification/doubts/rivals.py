"""Other models that a recording cannot tell from the chosen one, once a slow disturbance is allowed for.

Least squares puts every bend of the pv down to the plant, so a draught can pass for a second lag and take the
place of the dead time. Here the residual's spectrum is fitted too (Whittle's likelihood). What is slow and
unexplained then counts for little, and the start of the response, which decides a loop's margins, for much.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct

from ...analysis.blocks import Blocks
from ...analysis.loop import LinearLoop
from ...analysis.sweep import Sweep
from ...controllers import Pid
from ...linear import Array
from ...models import Model
from ...models.factors import factorise
from ...models.scope import delayed
from ...sensor import white_noise
from ..disturbance import EXACT, WeightedFit, improve, spectrum
from ..fitting import Trial, longest_dead_time
from ..forms import FOPTD, INTEGRATOR, LAGGED_INTEGRATOR, SOPDT, Form
from ..starts import warm_starts
from .trust import seconds

TELLING_TEST = (
    "To tell them apart, step the output up and back a few times, holding it for several dead times each."
)
_AS_GOOD = 6.0
"""In −2 log likelihood: two and a half standard deviations."""
_UNSEEN = 1.0
"""A slow disturbance of this many times the noise is always allowed for, since a fit can hide it whole."""
_ALIKE = 0.02
_DIFFERENT = 1.5
"""The ratio of two models' ultimate gains that takes a gain margin of 3 on one down to 2 on the other."""
_MOST_READINGS = 10_000
_OTHER_FORM = {FOPTD: SOPDT, SOPDT: FOPTD, INTEGRATOR: LAGGED_INTEGRATOR, LAGGED_INTEGRATOR: INTEGRATOR}


@dataclass(frozen=True, eq=False)
class _Weighted(WeightedFit):
    trial: Trial
    variances: Array

    @property
    def theta(self) -> float:
        return self.trial.point[0]

    @property
    def model(self) -> Model:
        return self.trial.form.model(*self.trial.point, *self.gains)

    def refined(self, floor: Array, theta: float | None = None) -> "_Weighted":
        """Toward the best fit, for a dead time of `theta` if one is given, and then the disturbance anew."""
        samples, (start, *shape) = self.trial.samples, self.trial.point
        unit = max(start, samples.observed / 100, samples.period)

        def moved(by: Array) -> _Weighted:
            delay = min(abs(start + by[-1] * unit), longest_dead_time(samples)) if theta is None else theta
            point = [delay, *(np.exp(by[: len(shape)].clip(-3, 3)) * shape).tolist()]
            return _Weighted(self.trial.at(point), self.variances)

        best = improve(moved, len(shape) + (theta is None), steps=8)
        return replace(best, variances=spectrum(best.solution.residual**2, floor))


def find_rivals(best: Trial) -> tuple[Model, ...]:
    """For each form that is about as likely as any: its best fit, and the one with the longest dead time."""
    if best.form.unstable:  # it is fitted backward in time, where a disturbance has no such spectrum
        return ()
    if len(best.samples) > _MOST_READINGS:
        best = best.on(best.samples.condensed)
    floor = _floor(best)
    own = _Weighted(best, spectrum(dct(best.residual, norm="ortho")[1:] ** 2, floor))
    fits = [_converged(own, floor)]
    if other := _OTHER_FORM.get(best.form):
        fits.append(_as_form(other, fits[0], floor))
        if fits[1].deviance < fits[0].deviance - 1:
            fits[0] = min(fits[0], _as_form(best.form, fits[1], floor), key=lambda fit: fit.deviance)
    limit = min(fit.deviance for fit in fits) + _AS_GOOD
    fits = sorted((fit for fit in fits if fit.deviance < limit), key=lambda fit: len(fit.trial.point))
    models = [best.model]
    for fit in [*(_longest_delayed(fit, floor, limit) for fit in fits), *fits]:
        if fit.gains[0] * best.gains[0] > 0 and not any(_alike(fit.model, it, best) for it in models):
            models.append(fit.model)
    return tuple(models[1:])


def warnings(best: Trial, rivals: Sequence[Model]) -> list[str]:
    gains = {model: _ultimate_gain(model, best.samples.period) for model in (best.model, *rivals)}
    worst = min(gains, key=gains.__getitem__)
    if gains[best.model] <= _DIFFERENT * gains[worst]:
        return []
    return [
        f"A plant with a dead time of {seconds(worst.theta)} fits about as well, and needs a gentler "
        f"controller. Given the file that --json writes, `tune` designs for both. {TELLING_TEST}"
    ]


def _ultimate_gain(model: Model, period: float) -> float:
    """At which a proportional controller oscillates.

    A period is added to the dead time. Otherwise a part of one sample, which no design relies on, would
    set two models with almost no dead time far apart.
    """
    loop = LinearLoop(delayed(model, period), Pid(Kc=factorise(model).action), period)
    return 1 / float(np.abs(Sweep(loop).phase_crossovers()[1]).max(initial=1e-300))


def _alike(first: Model, second: Model, best: Trial) -> bool:
    """Whether they respond alike at every frequency that a loop could work at."""
    s = 1j * np.geomspace(0.01, 2, 20) / (best.point[0] + best.samples.period)
    one, other = (np.divide(*Blocks(s, 0.0).plant(model)) for model in (first, second))
    return bool(np.abs(one / other - 1).max() < _ALIKE)


def _floor(best: Trial) -> Array:
    samples = best.samples
    slow = 1 / (1 + (np.arange(1, len(samples)) / 3) ** 2) ** 2
    unseen = (_UNSEEN * white_noise(best.residual)) ** 2 * len(samples) * slow / slow.sum()
    return np.asarray(unseen + (EXACT * samples.spread) ** 2 + samples.resolution**2 / 24)


def _as_form(form: Form, fit: _Weighted, floor: Array) -> _Weighted:
    """The best fit of a form with one lag more or less, which it trades for dead time."""
    theta, *shape = fit.trial.point
    points = list(warm_starts(form, [fit.trial]))
    if len(form.shape) < len(shape):
        lags = sorted(1 / abs(pole) for pole in fit.trial.form.poles(*shape))
        traded = [share * lags[0] for share in (0.1, 0.5, 1.0)]
        points = [(theta + time, sum(lags) - time)[: 1 + len(form.shape)] for time in traded]
    starts = (replace(fit, trial=replace(fit.trial, form=form, point=point)) for point in points)
    return _converged(min(starts, key=lambda start: start.deviance), floor)


def _converged(fit: _Weighted, floor: Array) -> _Weighted:
    for _ in range(8):
        fit, before = fit.refined(floor), fit
        if before.deviance - fit.deviance < 0.3:
            break
    return fit


def _longest_delayed(fit: _Weighted, floor: Array, limit: float) -> _Weighted:
    """The fit with the longest dead time whose deviance is within `limit`."""
    latest, longest = fit, longest_dead_time(fit.trial.samples)
    extra, too_long = 0.1 * fit.theta + fit.trial.samples.period, math.inf
    for _ in range(5):
        trial = latest.refined(floor, min(fit.theta + extra, longest))
        share = (trial.deviance - fit.deviance) / (limit - fit.deviance)
        if share < 1.3:
            latest = trial
            if share > 0.7:
                break
        else:
            too_long = extra
        # The deviance rises about as the square of the distance.
        guess = extra / math.sqrt(min(max(share, 0.1), 25))
        extra = (
            guess
            if latest.theta - fit.theta < guess < too_long
            else (latest.theta - fit.theta + too_long) / 2
        )
    return latest
