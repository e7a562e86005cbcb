"""How identification scales, and its error beside scipy's curve_fit and sippy-unipi's output-error fit.

pip install sippy-unipi     # optional: without it, its row is left out
python -m benchmarks.identify [scaling] [accuracy] [kinds]
"""

import contextlib
import io
import sys
import time
import tracemalloc
import warnings
from importlib.util import find_spec

import numpy as np
from scipy.optimize import curve_fit
from scipy.signal import lfilter

from loopwright.tuning.identification import identify
from loopwright.tuning.recording import Recording
from tests.tuning.identification.synthetic import score_random_tests

ROWS = (1_000, 10_000, 100_000, 1_000_000)
TESTS = 30
STEP_AT = 40.0


def long_recording(rows, busy):
    """One slow step, or a random output that moves about every 40 rows however many there are."""
    rng = np.random.default_rng(0)
    if busy:
        output, tau, delay = np.repeat(rng.choice([0.0, 1.0], rows // 20), 20), 20, 7
    else:
        output, tau, delay = 1.0 * (np.arange(rows) > rows // 10), rows // 10, rows // 40
    pole = np.exp(-1 / tau)
    pv = lfilter([0, 1 - pole], [1, -pole], np.append(np.zeros(delay), output[:-delay] - output[0]))
    return Recording(np.arange(float(rows)), output, pv + 0.02 * rng.normal(size=rows))


def timed(function, *arguments):
    started = time.process_time()
    return function(*arguments), time.process_time() - started


def peak_memory(function, *arguments):
    tracemalloc.start()
    function(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def scaling():
    print(f"{'output':8}{'rows':>11}{'CPU s':>8}{'ratio':>7}{'MB':>8}{'ratio':>7}")
    for busy in (False, True):
        before = (np.nan, np.nan)
        for rows in ROWS:
            recording = long_recording(rows, busy)
            found, seconds = timed(identify, recording)
            assert found.trusted and abs(found.model.K - 1) < 0.02
            megabytes = peak_memory(identify, recording) / 1e6
            line = f"{'random' if busy else 'step':8}{rows:11,}{seconds:8.2f}{seconds / before[0]:7.1f}"
            print(f"{line}{megabytes:8.1f}{megabytes / before[1]:7.1f}".replace("nan", "   "), flush=True)
            before = seconds, megabytes


def step_response(times, K, tau, theta, level):
    return level + K * (1 - np.exp(-np.maximum(times - STEP_AT - theta, 0) / tau))


def with_loopwright(recording, truth):
    model = identify(recording, ["foptd"]).model
    return model.K, model.tau, model.theta


def with_curve_fit(recording, truth):
    """From the guess that one would read off the trend."""
    pv, span = recording.pv, recording.time[-1]
    guess = pv[-1] - pv[0], span / 5, span / 20, pv[0]
    with warnings.catch_warnings(action="ignore"):
        return curve_fit(step_response, recording.time, pv, guess)[0][:3]


def with_sippy(recording, truth):
    """It needs the delay in whole samples, and is given the true one. A second coefficient holds the rest."""
    from sippy_unipi import system_identification

    delay = int(truth[2])
    pv = recording.pv - recording.pv[recording.time < STEP_AT].mean()
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        found = system_identification(pv, recording.output, "OE", OE_orders=[2, 1, delay])
    first, second = np.ravel(found.NUMERATOR)[delay : delay + 2]
    pole = -np.ravel(found.DENOMINATOR)[1]
    K, tau = (first + second) / (1 - pole), -1 / np.log(pole)
    # After its first sample, the fitted response is K (1 − e^(-(t − θ)/τ)) with this θ.
    return K, tau, delay + 1 + tau * np.log(1 - first / K)


def accuracy():
    fits = {"loopwright": with_loopwright, "curve_fit": with_curve_fit}
    if find_spec("sippy_unipi"):
        fits["sippy-unipi"] = with_sippy
    print(f"\nMedian error in %, on {TESTS} first-order step tests of 400 rows with 2 % noise")
    print(f"{'':12}{'K':>7}{'tau':>7}{'theta':>7}{'worst':>7}{'CPU ms':>8}")
    times = np.arange(400.0)
    for name, fit in fits.items():
        errors, seconds = [], []
        for seed in range(TESTS):
            rng = np.random.default_rng(seed)
            truth = np.array([rng.uniform(0.5, 5), rng.uniform(10, 70), rng.uniform(4, 40)])
            pv = step_response(times, *truth, 20) + 0.02 * truth[0] * rng.normal(size=400)
            found, spent = timed(fit, Recording(times, 1.0 * (times >= STEP_AT), pv), truth)
            errors.append(100 * np.abs(np.array(found) / truth - 1))
            seconds.append(spent)
        medians = "".join(f"{error:7.2f}" for error in np.median(errors, axis=0))
        print(f"{name:12}{medians}{np.max(errors):7.1f}{1000 * np.median(seconds):8.0f}", flush=True)


def kinds(count=200):
    errors, held, right = score_random_tests(count)
    print(
        f"\nOf {count} tests of every kind, {right} gave a trusted model of the right kind. The median error "
        f"is {np.median(errors):.2%}, and {np.mean(held):.1%} of the intervals hold the truth."
    )


def main(*names):
    parts = {"scaling": scaling, "accuracy": accuracy, "kinds": kinds}
    for name in names or parts:
        parts[name]()


if __name__ == "__main__":
    main(*sys.argv[1:])
