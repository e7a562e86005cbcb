"""Figures against derivations, python-control, and runs of the real laws."""

import math

import control
import numpy as np
import pytest

from loopwright.tuning.analysis import analyse, frequency_response, load_response, setpoint_response
from loopwright.tuning.controllers import Filter, Imc, ImcKaya, Pid, PidFeedback
from loopwright.tuning.models import Foptd, Integrating, Sopdt, TransferFunction, Unstable
from tests.tuning.stepping import run

LOOPS = {
    "pid": (Sopdt(2, 3, 0.6, 1.1), Pid(0.6, 3.5, 1.7, b=0.4)),
    "lag and filter": (
        Integrating(-0.5, 0.7, tau=2, lead=6),
        Pid(-0.6, 9, 1.5, c=1, lag=6, setpoint_filter=Filter((2, 1), (9, 7, 1))),
    ),
    "unfiltered derivative": (Foptd(1, 4, 2), Pid(1.5, 8, 2, Tf=0, c=1, lag=5)),
    "unstable plant": (Unstable(1, 10, 1.3), Pid(3.5, 12, b=0)),
    "imc": (Foptd(1.1, 4.5, 2.3), Imc(1, 4, 2, lambda1=2.5, lambda2=2.2, alpha=4)),
    "imc-kaya": (Foptd(1.1, 4.5, 2.3), ImcKaya(1, 4, 2, lambda1=3.7, lambda2=3.3, alpha=3.5)),
    "pid-feedback": (Foptd(1, 4, 2), PidFeedback(0.7, 4, Filter((4, 2.2, 0.3), (12, 7, 1)))),
}


@pytest.mark.parametrize("period", [0.3, 1.0])
@pytest.mark.parametrize("name", LOOPS)
def test_sampled_responses_are_those_of_the_running_law(name, period):
    model, controller = LOOPS[name]
    for response, step in ((setpoint_response, "setpoint"), (load_response, "load")):
        time, pv, output = response(model, controller, period=period)
        ran = run(model, controller, period, len(time), **{step: 1.0})
        assert time == pytest.approx(period * np.arange(len(time)))
        assert np.array([pv, output]) == pytest.approx(ran, abs=1e-5)


@pytest.mark.parametrize("name", LOOPS)
def test_continuous_responses_are_those_of_a_law_that_runs_fast(name):
    model, controller = LOOPS[name]
    time, pv, _ = setpoint_response(model, controller)
    ran, _ = run(model, controller, 0.005, 6000, setpoint=1.0)
    assert np.interp(0.005 * np.arange(6000), time, pv) == pytest.approx(ran, abs=0.01)


@pytest.mark.parametrize("name", ["pid", "lag and filter", "imc"])
def test_noise_gain_is_the_rms_that_reaches_the_output(name):
    model, controller = LOOPS[name]
    _, output = run(model, controller, 0.3, 0, noise=np.random.default_rng(1).normal(size=20000))
    assert analyse(model, controller, period=0.3).noise_gain == pytest.approx(output.std(), rel=0.03)


def test_without_a_dead_time_figures_are_those_of_python_control():
    s = control.tf("s")
    plant, law = 2 / (s + 1) ** 4, 0.6 * (1 + 1 / (2.5 * s))
    analysis = analyse(TransferFunction((2,), (1, 4, 6, 4, 1)), Pid(0.6, 2.5))
    GM, PM, distance, _, crossover, _ = control.stability_margins(plant * law)
    expected = [GM, PM, 1 / distance, math.radians(PM) / crossover]
    assert [analysis.GM, analysis.PM, analysis.Ms, analysis.delay_margin] == pytest.approx(expected, rel=1e-4)

    time, closed = np.linspace(0, 150, 15001), control.feedback(plant * law)
    info = control.step_info(closed, time)
    timing = [analysis.overshoot, analysis.rise_time, analysis.settling_time]
    assert timing == pytest.approx([info["Overshoot"], info["RiseTime"], info["SettlingTime"]], rel=5e-3)
    assert analysis.Mt == pytest.approx(abs(closed(1j * np.linspace(0, 2, 4001))).max(), rel=1e-4)
    error = np.asarray(control.step_response(control.feedback(plant, law), time).outputs)
    output = np.asarray(control.step_response(control.feedback(law, plant), time).outputs)
    expected = [
        np.trapezoid(abs(error), time),
        np.trapezoid(error**2, time),
        abs(np.diff(output)).sum() + 0.6,
    ]
    assert [analysis.IAE_load, analysis.ISE_load, analysis.TV_setpoint] == pytest.approx(expected, rel=2e-3)


def test_an_integrator_with_dead_time_has_its_closed_form_figures():
    """The loop is g e^(-s) / s, whose error has an ISE of cos g / (2g (1 − sin g))."""
    analysis = analyse(Foptd(1, 5, 1), Pid(2.5, 5))
    assert analysis.ISE_setpoint == pytest.approx(math.cos(0.5) / (1 - math.sin(0.5)), rel=1e-3)
    assert analysis.delay_margin == pytest.approx(math.pi - 1)
    omega, L = frequency_response(Foptd(1, 5, 1), Pid(2.5, 5))
    assert pytest.approx(0.5 * np.exp(-1j * omega) / (1j * omega)) == L


@pytest.mark.parametrize("period", [0, 1e-4, 0.1])
def test_a_tail_a_million_times_slower_than_the_loop_is_counted(period):
    """The error never changes sign, so its IAE is Ti/Kc."""
    assert analyse(Foptd(1, 1e6, 1), Pid(3e5, 1e6), period=period).IAE_load == pytest.approx(
        1 / 0.3, rel=1e-3
    )


def test_sampling_costs_a_pi_half_a_period_of_dead_time():
    sampled, delayed = analyse(Foptd(1, 5, 1), Pid(2, 4), period=0.1), analyse(Foptd(1, 5, 1.05), Pid(2, 4))
    assert [sampled.Ms, sampled.GM, sampled.PM] == pytest.approx(
        [delayed.Ms, delayed.GM, delayed.PM], rel=3e-3
    )


def test_the_worst_case_is_more_gain_less_lag_and_more_dead_time():
    box, corner = analyse(Foptd(1, 5, 1), Pid(2.5, 5)), analyse(Foptd(1.2, 4, 1.2), Pid(2.5, 5))
    assert box.robust
    assert [box.Ms_worst, box.GM_worst, box.PM_worst] == pytest.approx([corner.Ms, corner.GM, corner.PM])
    assert not analyse(Foptd(1, 5, 1), Pid(2.5, 5), uncertainty=0.5).robust


def test_an_offset_has_no_finite_error_and_an_unfiltered_derivative_no_finite_noise():
    assert analyse(Foptd(1, 5, 1), Pid(1.0)).IAE_load == math.inf
    assert analyse(Foptd(1, 5, 1), Pid(2, 5, 0.4, Tf=0)).noise_gain == math.inf
