"""Spikes, dropouts and frozen readings.

What marks them is an abrupt edge, not their size: a large smooth error is the model's, and must stay in view.
"""

import numpy as np

from ...linear import Array, Mask
from ...recording import runs
from ...sensor import robust_deviation, running_median
from ..fitting import BaselineTerms, Trial
from ..forms import FOPTD
from ..samples import FEWEST_READINGS, FitSamples
from ..search import BestFit, fit_forms

_FROZEN = 8
"""The fewest equal readings that can count as a frozen sensor."""


def suspects(samples: FitSamples) -> Mask:
    """The readings to leave out of a first fit."""
    sizes = np.maximum(_jump_sizes(samples), _placeholders(samples))
    suspected = sizes > 0
    if suspected.any():
        suspected &= ~_explained_by_a_lag(samples, sizes)
    inside = (samples.pv > samples.pv.min()) & (samples.pv < samples.pv.max())
    return np.asarray(suspected | (frozen(samples) & inside))


def _explained_by_a_lag(samples: FitSamples, sizes: Array) -> Mask:
    """A fast plant's pv also jumps away and back: the jumps that a lag follows, at no cost to the rest."""
    clean = samples.only(sizes == 0)
    for whole in fit_forms(samples, [FOPTD]):
        rivals = fit_forms(clean, [FOPTD]) if len(clean) >= FEWEST_READINGS and np.ptp(clean.pv) else []
        error = np.std(whole.residual[sizes == 0])
        if all(error < 3 * rival.rmse + 0.01 * samples.spread for rival in rivals):
            return np.abs(whole.residual) < sizes / 3
    return np.zeros(len(samples), dtype=bool)


def _jump_sizes(samples: FitSamples) -> Array:
    """By how much each reading seems to be off, from the jumps on either side of it, or 0."""
    pv, longest = samples.pv, max(3, len(samples) // 5)
    steps = np.diff(pv)
    least = max(
        6 * robust_deviation(steps), 2.5 * samples.resolution, 0.02 * np.ptp(np.quantile(pv, [0.1, 0.9]))
    )
    jumps = np.flatnonzero(np.abs(steps) > np.maximum(least, 4 * running_median(np.abs(steps), 9)))
    sizes = np.zeros(len(samples))
    unpaired = set(jumps.tolist())
    for index in np.argsort(np.diff(jumps), kind="stable"):
        away, back = jumps[index : index + 2].tolist()
        if -3 < steps[back] / steps[away] < -1 / 3 and back - away <= longest and {away, back} <= unpaired:
            sizes[away + 1 : back + 1] = min(abs(steps[away]), abs(steps[back]))
            unpaired -= {away, back}
    for jump in unpaired:
        if jump < 3 or jump >= len(steps) - 3:
            sizes[slice(jump + 1) if jump < 3 else slice(jump + 1, None)] = abs(steps[jump])
    for run in runs(steps == 0):
        if run.start > 0 and _FROZEN <= run.stop - run.start <= longest:
            if run.stop in unpaired:  # it froze, and then caught up
                sizes[run.start + 1 : run.stop + 1] = abs(steps[run.stop])
            elif run.stop == len(steps) and run.start - 1 in unpaired:  # it died
                sizes[run.start :] = abs(steps[run.start - 1])
    return sizes


def _placeholders(samples: FitSamples) -> Array:
    """The same for one value, such as 0 or −9999, that stands far from all the others, however often."""
    sizes = np.zeros(len(samples))
    values = np.unique(samples.pv)
    if len(values) > _FROZEN:
        for value, others in ((values[0], values[1:]), (values[-1], values[:-1])):
            distance, placed = np.abs(others - value).min(), samples.pv == value
            if distance > np.ptp(others) and placed.mean() < 0.6:
                sizes[placed] = distance
    return sizes


def frozen(samples: FitSamples) -> Mask:
    """Long runs of one value, in a pv that is otherwise too noisy to repeat itself."""
    same = np.diff(samples.pv) == 0
    stuck = np.zeros(len(samples), dtype=bool)
    for run in runs(same):
        stuck[run.start + 1 : run.stop + 1] = run.stop - run.start >= _FROZEN
    rest = samples.pv[~stuck]
    steps = np.diff(rest)
    noisy = len(rest) > _FROZEN and np.mean(steps == 0) < 0.25 and np.mean(steps[1:] * steps[:-1] < 0) > 0.25
    return stuck & noisy


def bad_readings(trial: Trial, samples: FitSamples, suspected: Mask) -> Mask:
    """The suspects that a fit made without them cannot explain, and lone spikes in its residual."""
    residual = samples.pv - trial.predict(samples.time)
    floor = max(1.5 * samples.resolution, 0.01 * float(np.ptp(trial.samples.pv)))
    unexplained = suspected & (np.abs(residual) > max(4 * trial.rmse, floor))
    for run in runs(suspected):
        unexplained[run] |= unexplained[run].mean() > 0.5
    sudden = np.abs(residual - running_median(residual, 5))
    lone = np.minimum(sudden, np.abs(samples.pv - running_median(samples.pv, 5))) > floor
    # The more readings there are, the further the largest of them lies by chance.
    deviations = 1.5 + np.sqrt(2 * np.log(len(samples)))
    limit = deviations * max(robust_deviation(residual[~suspected]), robust_deviation(sudden))
    return np.asarray(unexplained | (lone & (np.minimum(sudden, np.abs(residual)) > limit)))


def first_dead_time(choice: BestFit, samples: FitSamples) -> Mask:
    """The first dead time, if the pv was then responding to moves from before the recording.

    The starting state of a second lag can imitate that, at the dead time's cost, so one lag is asked first.
    """
    is_moving = BaselineTerms.MOVING in choice.best.baseline
    for trial in (*(it for it in choice.trials if is_moving and it.form is FOPTD), choice.best):
        end = samples.moves.times[0] + trial.point[0]
        early = trial.samples.time <= end
        if (samples.reverses or is_moving) and 0 < early.mean() < 0.25:
            squares = trial.residual**2
            excess = squares[early].sum() - 4 * early.sum() * squares[~early].mean()
            if excess > 0.1 * squares.sum() and trial.rmse > 0.002 * trial.samples.spread:
                return np.asarray(samples.time <= end + samples.period)
    return np.zeros(len(samples), dtype=bool)


def warnings(bad: Array, early: Array | None = None) -> list[str]:
    """About the readings left out at these times."""
    found = []
    if len(bad):
        listed = ", ".join(f"{time:g}" for time in bad[:3]) + (", ..." if len(bad) > 3 else "")
        found.append(f"Readings left out as spikes or dropouts: {len(bad)} (at {listed} s).")
    if early is not None and len(early):
        found.append(
            f"Readings up to {early[-1]:g} s were left out: they follow moves from before the recording."
        )
    return found
