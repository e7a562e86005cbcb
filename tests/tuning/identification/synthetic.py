"""Recordings of known plants, simulated by scipy.signal on a grid finer than the sampling."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from loopwright.tuning.identification import identify
from loopwright.tuning.models import DoubleIntegrating, Foptd, Integrating, Sopdt, TransferFunction, Unstable
from loopwright.tuning.recording import Recording

FINE = 7
"""Grid points in a period. Dead times are whole numbers of these, and so mostly fall between samples."""


def lags(*taus, lead=0.0, integrators=0, theta=0.0):
    den = np.poly([-1 / tau for tau in taus]) * np.prod(taus)
    return TransferFunction((lead, 1.0), (*den, *[0.0] * integrators), theta)


def response(model, output, period=1.0):
    """The pv at each sample, from rest at the first output."""
    fine = np.repeat(output - output[0], FINE)
    delayed = np.concatenate([np.zeros(round(model.theta / period * FINE)), fine])[: len(fine)]
    return signal.lsim(_in_periods(model, period), delayed, np.arange(len(fine)) / FINE, interp=False)[1][
        ::FINE
    ]


def open_loop(model, output, period=1.0, noise=0.02, seed=0):
    """`noise` is a standard deviation, as a share of the response's span."""
    pv = response(model, output, period)
    pv = pv + noise * np.ptp(pv) * np.random.default_rng(seed).normal(size=len(pv))
    return Recording(np.arange(len(pv)) * period, 30.0 + output, 50.0 + pv)


def step_test(model, count=400, period=1.0, noise=0.02, seed=0):
    """A step of 10 after a tenth of the samples."""
    return open_loop(model, 10.0 * (np.arange(count) >= count // 10), period, noise, seed)


OVEN = replace(lags(200, 30, theta=20), num=(4.0,))


def bent_step(share):
    """One step on `OVEN`, with a slow dip of this share of the response."""
    time = np.arange(700.0)
    output = 50.0 * (time >= 20)
    dip = share * 200 * np.exp(-(((time - 200) / 90) ** 2))
    noise = np.random.default_rng(0).normal(0, 0.2, len(time))
    return Recording(time, output, 25 + response(OVEN, output) - dip + noise)


def closed_loop(model, law, setpoint, period=1.0, noise=0.02, seed=0, valve=None, load=None):
    """`law` turns an error into an output, and `valve` that into a position. `noise` is in pv units."""
    plant = signal.StateSpace(*signal.tf2ss(*_in_periods(model, period))).to_discrete(1 / FINE)
    rng = np.random.default_rng(seed)
    state, on_the_way = np.zeros(len(plant.A)), [0.0] * round(model.theta / period * FINE)
    pv, output = np.zeros((2, len(setpoint)))
    for k, target in enumerate(setpoint):
        pv[k] = plant.C[0] @ state + noise * rng.normal()
        output[k] = law(target - pv[k])
        on_the_way += [(valve(output[k]) if valve else output[k]) + (0 if load is None else load[k])] * FINE
        for _ in range(FINE):
            state = plant.A @ state + plant.B[:, 0] * on_the_way.pop(0)
    return Recording(np.arange(len(pv)) * period, 30.0 + output, 50.0 + pv, setpoint=50.0 + setpoint)


def pi(Kc, Ti, limit=np.inf):
    """`Ti` is in samples."""
    integral = 0.0

    def law(error):
        nonlocal integral
        integral = np.clip(integral + Kc * error / Ti, -limit, limit)
        return np.clip(Kc * error + integral, -limit, limit)

    return law


def setpoint_steps(count=600):
    share = np.arange(count) / count
    return 0.5 * (share > 0.08) - 1.0 * (share > 0.4) + 0.5 * (share > 0.72)


def random_test(seed):
    """A plant and a test of it with 2 % noise: each kind in turn, at periods from 0.1 ms to 100 s."""
    rng = np.random.default_rng(seed)
    period, count = 10 ** rng.uniform(-4, 2), 600
    K = rng.choice([-1, 1]) * 10 ** rng.uniform(-2, 2)
    tau, theta = rng.uniform(15, 45) * period, rng.integers(5 * FINE, 30 * FINE) * period / FINE
    kind = seed % 8
    if kind == 7:
        theta = round(rng.uniform(0.1, 0.3) * tau / period * FINE) * period / FINE
        model, law = Unstable(K, tau, theta), pi(0.55 * tau / theta / K, 12 * theta / period)
        return model, closed_loop(model, law, setpoint_steps(count), period, 0.02, seed)
    model = [
        Foptd(K, tau, theta),
        Sopdt(K, tau * 0.7, rng.uniform(0.9, 1.4), theta),
        Sopdt(K, tau * 0.5, rng.uniform(0.15, 0.7), theta),
        Integrating(K, theta),
        Integrating(K, theta, tau=tau),
        Integrating(K, theta, tau=tau, lead=-rng.uniform(1, 2) * tau),
        DoubleIntegrating(K, theta),
    ][kind]
    sample = np.arange(count)
    outputs = {
        "several steps": 1.0 * (sample >= 50)
        - 2.0 * (sample >= 170)
        + 2.0 * (sample >= 370)
        - (sample >= 480),
        "random": np.append(np.zeros(40), np.repeat(rng.permutation([-1.0, 1.0] * 7), 40)),
        "pulse": 1.0 * ((sample >= 50) & (sample < 200)),
        "step": 1.0 * (sample >= 50),
    }
    # Under one step, an integrator's ramp grows so large that 2 % of it hides the lag.
    choices = list(outputs.values())[: 3 if kind in (4, 5) else 4]
    return model, open_loop(model, choices[seed // 8 % len(choices)], period, 0.02, seed)


def score_random_tests(count):
    """Each parameter's error and whether its interval holds it; and the trusted fits of the right kind."""
    errors, held, right = [], [], 0
    for seed in range(count):
        truth, recording = random_test(seed)
        found = identify(recording)
        same_kind = found.model.kind == truth.kind
        right += same_kind and found.trusted
        for key, value in vars(truth).items():
            if value:
                low, high = found.fit.intervals[key] if same_kind else (0, 0)
                errors.append(abs(getattr(found.model, key) / value - 1) if same_kind else np.inf)
                held.append(low <= value <= high)
    return errors, held, right


def assert_finds(model, found, tolerance=0.05):
    assert found.trusted, found.reason
    assert found.model.kind == model.kind
    assert vars(found.model) == pytest.approx(vars(model), rel=tolerance)


def _in_periods(model, period):
    return tuple(np.array(part) / period ** np.arange(len(part))[::-1] for part in model.polynomials())
