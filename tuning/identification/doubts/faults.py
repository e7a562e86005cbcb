"""Things in a recording that no linear model should be asked to explain."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...audit.procedure import audit_loop
from ...audit.swings import turns
from ...audit.trend import Trend
from ...audit.valve import stems
from ...audit.verdict import Diagnosis, Remedy
from ...linear import Array, Mask
from ...recording import Recording, runs
from ..fitting import BaselineTerms, Trial
from ..forms import FOPTD, LAGGED_INTEGRATOR, SOPDT
from ..response import Moves
from ..result import Doubt, Objection
from ..samples import FitSamples
from ..search import ROUGH, fit_forms
from . import outliers
from .trust import POOR, is_visible, seconds

_PINNED = 5
"""The fewest equal samples in a row that can be a limit."""
_SATURATED = 0.1
"""The share of a test that the output may spend at a limit with the pv at rest."""
_FEWEST_MOVES = 12
"""Of an output that a controller drove round a cycle."""
_MOST_READINGS = 4000
_BOTH_WAYS = "step the output both ways, by several times the valve's dead band."
_CAUSES = {
    Remedy.VALVE: (
        "Its shape points to a valve with stiction or backlash, as `loopwright audit` shows.",
        f"Have the valve serviced, or in manual {_BOTH_WAYS}",
    ),
    Remedy.RETUNE: ("It rings as if the controller were too strong.", "Step the output in manual."),
}
_UNKNOWN_CAUSE = (
    "The usual causes are a valve with backlash or stiction, a controller that is too strong, and a load "
    "that cycles.",
    f"In manual, {_BOTH_WAYS}",
)


def clipped_readings(trial: Trial) -> Mask | None:
    """The readings that sit at the end of the sensor's range while the plant goes on, if there are any."""
    samples = trial.samples
    span = float(np.ptp(samples.pv))
    for side in (1, -1):
        pinned = side * samples.pv == np.max(side * samples.pv)
        held = [run.stop - run.start for run in runs(pinned) if run.start > 0]
        free = samples.only(~pinned)
        if max(held, default=0) < _PINNED or sum(held) < 0.02 * len(samples) or len(np.unique(free.pv)) < 8:
            continue
        # A speed or a flow that has stopped reads a clean zero, with nothing wrong.
        silent = samples.pv[pinned][0] != 0 and np.sum(outliers.frozen(samples) & pinned) > 4 * _PINNED
        refit = min(_refits(trial, free), key=lambda fit: fit.loss)
        later = pinned & (samples.time > samples.first_move)
        beyond = side * (refit.predict(samples.time[later]) - samples.pv[later])
        limit = max(3 * refit.rmse, 2 * samples.resolution, 0.04 * span)
        if silent or (len(beyond) and np.quantile(beyond, 0.75) > limit and refit.rmse < 0.7 * trial.rmse):
            return np.asarray(pinned)
    return None


def sensor_saturated(reading: float) -> Objection:
    return Doubt.SENSOR_SATURATED.because(
        f"The sensor saturated: the pv stays at exactly {reading:g} while the plant goes on.",
        "Repeat the test with a smaller step or from another level, or widen the transmitter's range.",
    )


def _output_at_limit(recording: Recording, longer_than: float = 0.0) -> tuple[float, float]:
    """The limit at which a controller held the output for `longer_than` seconds, and the share of samples.

    Steps and ramps also sit at their extremes. A controller's output moves unevenly at nearly every other
    sample, and meets a limit at speed, where it would creep up to a level of its own choice. It also
    leaves the limit by degrees, where a step in manual jumps to another value and holds that.
    """
    output = recording.output
    steps = np.abs(np.diff(output))
    inside = (output > output.min()) & (output < output.max())
    free = steps[inside[1:] & inside[:-1]]
    if len(free) < 20 or np.mean(free > 0) < 0.5 or np.quantile(free, 0.9) < 1.5 * np.quantile(free, 0.1):
        return 0.0, 0.0
    jump, rows_inside = 2.5 * free[free > 0].min(), np.flatnonzero(inside)

    def is_limit(run: slice) -> bool:
        after = rows_inside[rows_inside.searchsorted(run.stop) :][:1]
        is_step = any(steps[row - 1] > jump and not steps[row : row + _PINNED - 1].any() for row in after)
        return steps[max(run.start - 3, 0) : run.start].max() > jump and not is_step

    shares = {0.0: 0.0}
    # At zero a heater or a pump is off, which is as sure an input as a plant can have.
    for limit in {float(output.min()), float(output.max())} - {0.0}:
        held = [run for run in runs(output == limit) if run.start > 0 and run.stop - run.start >= _PINNED]
        held = [run for run in held if np.ptp(recording.time[run]) > longer_than and is_limit(run)]
        shares[limit] = sum(run.stop - run.start for run in held) / len(output)
    return max(shares.items(), key=lambda item: item[1])


def output_saturated(recording: Recording, trial: Trial) -> Objection | None:
    """A limit on the way, as in a warm-up, is an input like any other. At rest there, control was lost."""
    if trial.form.integrators:
        return None
    limit, share = _output_at_limit(recording, longer_than=trial.point[0] + 2 * trial.lag)
    if share < _SATURATED:
        return None
    return Doubt.OUTPUT_SATURATED.because(
        f"The output saturated: it sat at {limit:g} for {100 * share:.0f} % of the test.",
        "Repeat the test with smaller setpoint changes, or avoid that stretch with --from and --to.",
    )


def warnings(recording: Recording) -> list[str]:
    limit, share = _output_at_limit(recording)
    return [f"The output sat at its limit of {limit:g} for {100 * share:.2g} % of the test."] if share else []


def only_feedback(recording: Recording, good: Mask) -> Objection | None:
    """A loop that was left alone shows its controller, turned upside down, and not its plant."""
    time, output, pv = recording.time[good], recording.output[good], recording.pv[good]
    commanded = recording.setpoint is not None and np.ptp(recording.setpoint) > 0
    steps, before = np.abs(np.diff(output)), recording.output_before
    if commanded or not steps.any() or (before is not None and abs(output[0] - before) > 2 * steps.max()):
        return None
    pv = pv - pv.mean()
    integral = np.cumsum(pv * np.diff(time, prepend=time[0]))
    is_feedback = np.mean(steps > 0) >= 0.5 and _follows_each_reading(time, output, pv, integral)
    left = _pi_residual(time, output, pv, integral) if np.count_nonzero(steps) >= _FEWEST_MOVES else np.inf
    if is_feedback or left < np.inf:
        audit = audit_loop(Trend("", time, recording.pv[good], output, auto=np.ones(len(time), dtype=bool)))
        cycling = audit.symptoms.cycling
        period = cycling.period if cycling else _period_of_swings(time, pv)
        if period and ((cycling and is_feedback) or left < _sine_residual(time, output, period)):
            return _limit_cycle(period, audit.diagnosis)
    if not is_feedback or before is not None:
        return None
    return Doubt.NO_EXCITATION.because(
        "The output only follows the pv: a loop in auto at one setpoint shows its controller, not its plant.",
        "Record a few setpoint changes, or step the output in manual.",
    )


def _follows_each_reading(time: Array, output: Array, pv: Array, integral: Array) -> bool:
    left = _unexplained(output[2:], np.array([pv[2:], pv[1:-1], pv[:-2], integral[2:], time[2:]]))
    # A sine in open loop is a function of its own pv too, but its own past predicts it better still.
    past = sliding_window_view(np.diff(output), 5)
    surprise = _unexplained(past[:, -1], past[:, :-1].T)
    # A historian's gaps and rounding make the integral stray, so the level fits less well than the moves.
    return bool(np.var(left) <= 0.1 * np.var(output) and np.var(np.diff(left)) < 0.5 * np.var(surprise))


def _period_of_swings(time: Array, pv: Array) -> float | None:
    """For even swings that are too few for an audit, which cannot count on a controller explaining them."""
    peaks = time[turns(pv, float(pv.std()))]
    periods = peaks[2:] - peaks[:-2]
    return float(periods.mean()) if len(periods) > 1 and np.ptp(periods) < 0.3 * periods.mean() else None


def _limit_cycle(period: float, diagnosis: Diagnosis) -> Objection:
    cause, remedy = _CAUSES.get(diagnosis.remedy, _UNKNOWN_CAUSE)
    return Doubt.NO_EXCITATION.because(
        f"The loop is in a limit cycle: at one setpoint it swings every {seconds(period)}, which shows "
        f"its controller, not its plant. {cause}",
        remedy,
    )


def _pi_residual(time: Array, output: Array, pv: Array, integral: Array) -> float:
    """The variance that a PI leaves of an output that may be logged coarsely. Infinite if it is no PI's.

    A relay or a row of steps is a test, and jumps where a controller's output creeps.
    """
    steps = np.abs(np.diff(output))
    if (rounding := np.median(steps[steps > 0])) > np.ptp(output) / 2.5:
        return np.inf
    time, *signals = np.array([time, output, pv, integral])[:, :: 1 + len(time) // _MOST_READINGS]
    output, pv, integral = (_unexplained(signal, time[None]) for signal in signals)
    terms = np.array([pv / pv.std(), integral / integral.std()])
    gains = np.linalg.lstsq(terms.T, output)[0]
    left, lag = np.var(output - gains @ terms), np.degrees(np.arctan2(gains[1], gains[0])) % 180
    # A PI's output lags its pv by 10° to 95°, whatever the sign. A plant's input leads its pv.
    return float(left) if left <= 0.05 * np.var(output) + rounding**2 / 12 and 10 < lag < 95 else np.inf


def _sine_residual(time: Array, output: Array, period: float) -> float:
    """The variance that the best sine of about this period leaves. A sine is a test, however a PI fits it."""
    time, output = np.array([time, output])[:, :: 1 + len(time) // _MOST_READINGS]
    angles = np.outer(np.linspace(0.85, 1.15, 201), 2 * np.pi * time / period)
    return min(float(np.var(_unexplained(output, np.array([np.sin(x), np.cos(x), time])))) for x in angles)


def _unexplained(signal: Array, terms: Array) -> Array:
    """What a constant and the best sum of `terms` leave of `signal`."""
    basis = (terms - terms.mean(axis=1, keepdims=True)).T
    basis /= np.linalg.norm(basis, axis=0) + 1e-150
    return np.asarray(signal - signal.mean() - basis @ np.linalg.lstsq(basis, signal - signal.mean())[0])


def bad_actuator(trial: Trial, *, in_doubt: bool) -> Objection | None:
    """Whether the pv follows the output far better through a dead band, or a limit, than directly.

    `in_doubt` says that the fit will not be trusted anyway, so that only the reason is at stake.
    """
    samples = trial.samples.condensed
    # On a few steps, a dead band looks just like a mildly curved gain, which is no reason to refuse.
    if trial.misfit < ROUGH / (2.5 if samples.busy or in_doubt else 1):
        return None
    fits = []
    for levels, objection in _distortions(samples):
        moves = Moves.of(samples.moves.times, levels)
        if len(moves.times) > 1:
            distorted = replace(samples, moves=moves)
            fits.append((_quick_fit(distorted, trial), objection))
    if not fits:
        return None
    best, objection = min(fits, key=lambda fit: fit[0].loss)
    return objection if best.misfit < min(0.5 * trial.misfit, POOR) and is_visible(best) else None


def _quick_fit(samples: FitSamples, trial: Trial) -> Trial:
    """A sticking valve makes a fast plant look slow and a level settle, so the trial is only one start."""
    starts = (
        Trial(samples, form, baseline, (0.0, 2 * samples.period))
        for form, baseline in ((FOPTD, BaselineTerms.REST), (LAGGED_INTEGRATOR, BaselineTerms.DRIFT))
    )
    fresh = min(starts, key=lambda start: start.loss).refined(steps=8, tolerance=1e-2)
    own = trial.on(samples)
    return min(
        fresh,
        own.refined(steps=4, tolerance=1e-2) if own.loss < 2 * fresh.loss else own,
        key=lambda fit: fit.loss,
    )


def _refits(trial: Trial, samples: FitSamples) -> list[Trial]:
    others = [] if trial.form in (FOPTD, SOPDT) else fit_forms(samples, [FOPTD])
    return [trial.on(samples).refined(), *others]


def _distortions(samples: FitSamples) -> Iterator[tuple[Array, Objection]]:
    levels = samples.moves.levels
    low, travel = levels.min(), float(np.ptp(levels))
    for share in (0.05, 0.1, 0.15, 0.2, 0.3, 0.45, 0.6, 0.8) if samples.reverses else ():
        objection = Doubt.NO_LINEAR_FIT.because(
            f"No linear model fits: at each reversal the pv ignores about {share * travel:.2g} of output, "
            "as with a sticking valve (stiction) or backlash.",
            "Have the valve serviced, or test with steps several times that size.",
        )
        bands = np.full(3, share * travel)
        # The valve may start at either end of its play, or in the middle.
        for positions in stems(levels, bands, 0 * bands, start=bands * [-0.5, 0.0, 0.5]):
            yield positions, objection
    for share in (0.2, 0.35, 0.5, 0.65, 0.8) if len(np.unique(levels)) > 2 else ():
        for side, clip, part in (("top", np.minimum, 1 - share), ("bottom", np.maximum, share)):
            objection = Doubt.OUTPUT_SATURATED.because(
                f"The output saturated: the pv hardly follows the {side} {100 * part:.0f} % of its moves.",
                "Check the actuator's travel, and repeat the test away from that limit.",
            )
            yield clip(levels, low + share * travel), objection
