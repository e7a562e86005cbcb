"""Whether a fit shows the plant, and if not, why."""

import numpy as np

from ...models import Model
from ...sensor import white_noise
from ..fitting import BaselineTerms, Trial
from ..result import Doubt, Objection
from ..samples import FEWEST_READINGS, FitSamples
from ..search import ROUGH
from ..uncertainty import Uncertainty

POOR = 0.3
"""The misfit beyond which a model does not describe the plant."""
_CLEAR = 6.0
"""Standard deviations by which a response must stand out. The search itself finds 3 or 4 in pure noise."""
_MOST_UNCERTAIN = 0.25
"""The widest margin of a trusted gain, as a share of it."""
_NEGLIGIBLE = 0.02
"""Of the pv's range. A smaller drift or starting transient is fitted with no warning."""

_LARGER_STEP = "Repeat the test with a larger step, on a quiet plant, and record until the pv settles."

INVISIBLE = Doubt.LOST_IN_NOISE.because(
    "The response is lost in noise: nothing that the pv did can be put down to the output.", _LARGER_STEP
)


def unusable(samples: FitSamples) -> Objection | None:
    """A recording to which nothing can be fitted."""
    if len(samples.moves.times) < 2:
        if len(samples) >= FEWEST_READINGS and samples.spread > 1.5 * white_noise(samples.pv) > 0:
            return Doubt.NO_EXCITATION.because(
                "The output never moved, but the pv did: the step is not in the recording.",
                "If it came at the first sample, give the output before it with --output-before.",
            )
        return Doubt.NO_EXCITATION.because("The output never moved.", "Record a step, until the pv settles.")
    after = len(samples) - len(samples.lead_in)
    if len(samples) < FEWEST_READINGS or after < FEWEST_READINGS / 2:
        return Doubt.TOO_EARLY.because(
            f"The test ended too early: the pv has {len(samples)} readings, {after} after the output moved.",
            "Record for longer, or sample faster.",
        )
    if not np.ptp(samples.pv):
        return Doubt.LOST_IN_NOISE.because(
            f"The pv never moved from {samples.pv[0]:g}.",
            "Check the sensor and the choice of column, then try a larger step and record for longer.",
        )
    return None


def weakness(trial: Trial, *, plausible: bool, all_kinds: bool) -> Objection | None:
    """What is wrong with a fit to a sound recording."""
    samples, visible = trial.samples, is_visible(trial)
    # A pv that wandered far in a test that went both ways will not come right with waiting.
    wandered = samples.reverses and samples.spread > 4 * white_noise(samples.pv)
    if trial.misfit > POOR and (visible or wandered):
        return _poor(trial, all_kinds)
    if not visible:
        return INVISIBLE
    return _unfinished(trial) or _imprecise(trial) or (None if plausible else _poor(trial, all_kinds))


def is_visible(trial: Trial) -> bool:
    """Whether the response stands out from whitened noise, so that a wandering pv cannot pass for one."""
    residual, count = trial.residual, len(trial.samples)
    # Fitting takes the slowest wander out of the residual, which lowers its correlation by up to this much.
    correlation = residual[1:] @ residual[:-1] / (residual @ residual + 1e-300) + 8 * trial.size / count
    baseline = trial.columns(trial.samples.time)[len(trial.gains) :]
    signals = np.vstack([trial.response(), residual, baseline])
    response, noise, *others = signals[:, 1:] - np.clip(correlation, 0, 1) * signals[:, :-1]
    basis = np.linalg.qr(np.array([np.ones(count - 1), *others]).T)[0]
    response -= basis @ (response @ basis)
    clear = _CLEAR * (1 + 2 * min(trial.misfit, POOR))
    return bool(response @ response > clear**2 * (noise @ noise) / max(count - 2 * trial.size, 1))


def rough_estimate(estimate: Model, fitted: Model, misfit: float) -> Objection | None:
    """A quick estimate takes the last readings for the final value, and cannot tell when they are not."""
    remedy = "Leave out --method."
    if misfit > POOR or not fitted.polynomials()[1][-1] > 0:
        return Doubt.NO_LINEAR_FIT.because("The quick estimate does not describe this response.", remedy)
    if abs(_gain(estimate) / _gain(fitted) - 1) > 0.1:
        return Doubt.TOO_EARLY.because("The step ended too early for a quick estimate of the gain.", remedy)
    return None


def warnings(trial: Trial) -> list[str]:
    """What a user should know even of a trusted fit."""
    samples, found = trial.samples, []
    if trial.form.integrators:
        found.append(
            "The pv did not settle, so it is modelled as integrating. A stable plant with a time constant "
            f"above {seconds(_shortest_hidden_lag(trial))} would look the same, except in a longer test."
        )
    if trial.misfit > ROUGH:
        found.append(
            f"The model misses {100 * trial.misfit:.0f} % of the pv's movement, noise apart: the plant is "
            "nonlinear, disturbed or of a higher order. Tune with room to spare."
        )
    transient, drift = _own_motion(trial)
    if transient > _NEGLIGIBLE:
        found.append("The plant was not at rest at the start, so its starting state was fitted too.")
    if drift > _NEGLIGIBLE and trial.form.integrators:
        found.append("The first output did not hold the pv steady, so the imbalance was fitted too.")
    elif drift > _NEGLIGIBLE:
        found.append(f"The pv drifts by {trial.weights[-1]:.3g} a second. The drift was fitted too.")
    if not (trial.baseline or samples.reverses) and len(samples.lead_in) < 5:
        found.append("Almost nothing is recorded before the first move. The plant is taken to start at rest.")
    if not trial.form.integrators and trial.lag < samples.period:
        found.append(
            f"The pv responds within one sample of {seconds(samples.period)}, so the lag and the dead time "
            "are known only roughly. Sample faster."
        )
    return found


def _own_motion(trial: Trial) -> tuple[float, float]:
    """How far the fitted starting state and the fitted drift each move the pv, as shares of its range."""
    sizes = abs(trial.weights) * np.ptp(trial.columns(trial.samples.time), axis=1) / np.ptp(trial.samples.pv)
    drift = float(sizes[-1]) if BaselineTerms.DRIFT in trial.baseline else 0.0
    is_moving = BaselineTerms.MOVING in trial.baseline
    return float(sizes[len(trial.gains) :].sum()) - drift if is_moving else 0.0, drift


def _poor(trial: Trial, all_kinds: bool) -> Objection:
    if not all_kinds:
        return Doubt.NO_LINEAR_FIT.because(
            "This kind of model does not describe the response.", "Leave out --model to try them all."
        )
    return Doubt.NO_LINEAR_FIT.because(
        f"No linear model fits: the best misses {100 * min(trial.misfit, 1):.0f} % of the pv's movement.",
        "Look for a sticking valve (stiction) or a disturbance. Choose a quiet stretch with --from and --to, "
        "or repeat the test with larger steps both ways.",
    )


def _unfinished(trial: Trial) -> Objection | None:
    """A test that stopped before the plant showed where it was going."""
    samples, lags = trial.samples, _lags(trial.model)
    if trial.form.unstable and samples.reverses:
        return None
    if trial.form.unstable:
        return Doubt.TOO_EARLY.because(
            "The test ended too early to tell an unstable plant from a stable one gathering speed.",
            "Test an unstable plant in closed loop, with setpoint changes.",
        )
    if trial.form.integrators:
        hidden = max(6 * lags, samples.observed * (0.5 if samples.reverses else 2 / trial.form.integrators))
        if samples.observed >= 3 * lags and _shortest_hidden_lag(trial) >= hidden:
            return None
        return Doubt.TOO_EARLY.because(
            "The test ended too early to tell an integrating plant from one that would have settled.",
            f"Record for at least {seconds(2 * max(samples.observed, 2 * lags))} after the step.",
        )
    theta, tau, *damping = trial.point
    # A response that swings must be seen past its peak: the dip of an inverse response looks like one.
    swing = (7 - 3.5 * damping[0]) * tau if damping else 0.0
    needed = max(1.5 * (lags - theta), swing)
    if samples.observed >= theta + needed and not _still_moving(trial):
        return None
    wanted = max(theta + 2 * needed, 2 * samples.observed)
    more = f"about {seconds(wanted)} after the step" if wanted < 20 * samples.observed else "far longer"
    return Doubt.TOO_EARLY.because(
        f"The test ended too early to fix the gain: the pv had not settled in {seconds(samples.observed)}.",
        f"Record for {more}.",
    )


def _still_moving(trial: Trial) -> bool:
    """Whether the pv was leaving the model at the end, fast enough to matter in a test twice as long."""
    samples = trial.samples
    last = samples.time > samples.time[-1] - (samples.observed - trial.point[0]) / 4
    if samples.reverses or len(np.unique(samples.time[last])) < 4:
        return False
    age, error = samples.time[last] - samples.time[last].mean(), trial.residual[last]
    slope = age @ error / (age @ age)
    margin = 3 * np.std(error - slope * age) / np.linalg.norm(age)
    return bool((abs(slope) - margin) * (samples.observed - trial.point[0]) > 0.3 * np.ptp(trial.response()))


def _imprecise(trial: Trial) -> Objection | None:
    """Intervals too wide to tune from."""
    model, uncertainty, samples = trial.model, Uncertainty(trial), trial.samples
    margin = uncertainty.margin_of(_gain) / abs(_gain(model))
    if margin > _MOST_UNCERTAIN:
        known = f"the gain is known only to ±{100 * margin:.0f} %" if margin < 1 else "the gain is not known"
        if not trial.form.unstable and samples.observed < 3 * _lags(model):
            return Doubt.TOO_EARLY.because(
                f"The test ended too early: {known}.", "Record until the pv settles."
            )
        return Doubt.LOST_IN_NOISE.because(f"The response is lost in noise: {known}.", _LARGER_STEP)
    settles = not (trial.form.integrators or trial.form.unstable) and trial.lag > samples.period
    if settles and uncertainty.margin_of(_lags) > max(_lags(model), 2 * samples.period):
        return Doubt.LOST_IN_NOISE.because("The speed of the response is lost in noise.", _LARGER_STEP)
    return None


def _shortest_hidden_lag(trial: Trial) -> float:
    """The shortest time constant that could pass for this integrator, at 95 %.

    A leak at the rate 1/τ takes, to first order, the response's own integral over τ away from it.
    """
    response = trial.response()
    leak = -np.append(0.0, np.cumsum((response[1:] + response[:-1]) / 2 * np.diff(trial.samples.time)))
    uncertainty = Uncertainty(trial, leak)
    rate = abs(uncertainty.correction[-1]) + uncertainty.margin(np.eye(trial.size + 1)[-1])
    return float(1 / max(rate, 1e-3 / trial.samples.observed))


def _gain(model: Model) -> float:
    return model.polynomials()[0][-1]


def _lags(model: Model) -> float:
    """The dead time, the time constants and any inverse response, added up."""
    num, den = model.polynomials()
    poles = np.roots(np.trim_zeros(np.array(den), "b"))
    inverse = max(-num[0] / num[1], 0.0) if len(num) == 2 else 0.0
    return model.theta + float(np.sum(1 / np.abs(poles))) + inverse


def seconds(time: float) -> str:
    return f"{float(f'{time:.3g}'):g} s"
