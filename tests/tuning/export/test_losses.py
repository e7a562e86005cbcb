from dataclasses import replace

import numpy as np
import pytest

from loopwright.tuning.analysis import frequency_response
from loopwright.tuning.controllers import Filter, Imc, ImcKaya, Pid, PidFeedback
from loopwright.tuning.design import design
from loopwright.tuning.errors import RefusalError
from loopwright.tuning.export import Spans, export
from loopwright.tuning.export.series import nearest_pid
from loopwright.tuning.models import Foptd

from .vendors import OUTPUT_SPAN, PV_SPAN, simple_pid, simulate

PLANT = Foptd(2.5, 40, 8)
SPANS = Spans(PV_SPAN, OUTPUT_SPAN)


def exported(controller, target, plant=PLANT, **periods):
    return export(plant, controller, target, SPANS, **{"period": 0.5} | periods)


@pytest.mark.parametrize(
    ("pid", "target", "words"),
    [
        (Pid(1, 23, 3), "arduino", "Tf = 0.3 s"),
        (Pid(1, 23, b=0.7), "rockwell-pide-dependent", "is 1, not b = 0.7"),
        (Pid(1, 23, b=0.3), "rockwell-pide-dependent", "is 0, not b = 0.3"),
        (Pid(1, 23, b=1.2), "siemens", "is 1, not b = 1.2"),
        (Pid(1, 23, 3), "beckhoff", "is 1, not c = 0"),
        (Pid(1, 23, lag=2), "siemens", "lag = 2 s is left out"),
        (Pid(1, bias=30), "codesys", "bias of 30"),
    ],
)
def test_each_loss_is_named_and_nothing_else(pid, target, words):
    [loss] = exported(pid, target).not_expressed
    assert words in loss


def test_a_lag_folds_exactly_into_a_filtered_derivative():
    series = Pid(1.1, 23, 3.5, Tf=0, lag=1.2, c=1)
    folded = exported(series, "beckhoff").controller
    s = 1j * np.geomspace(1e-3, 100, 30)
    expected = 1.1 * (1 + 1 / (23 * s) + 3.5 * s) / (1.2 * s + 1)
    assert folded.Kc * (1 + 1 / (folded.Ti * s) + folded.Td * s / (folded.Tf * s + 1)) == pytest.approx(
        expected
    )


@pytest.mark.parametrize("target", ["siemens", "arduino"])
def test_a_long_lag_is_folded_in_where_leaving_it_out_would_cost_the_margin(target):
    plant = Foptd(1, 5, 1)
    pid = design(plant, "mp-gm", period=0.1).controller
    result = exported(pid, target, plant, period=0.1)
    assert result.controller.Kc == pytest.approx(pid.Kc * (1 - pid.lag / pid.Ti))
    assert result.analysis.Ms < 1.5 < exported(replace(pid, lag=0), target, plant, period=0.1).analysis.Ms


def test_a_setpoint_filter_that_cancels_the_zero_becomes_a_weight():
    """(6s + 1)/(24s + 1) before a PI with Ti = 24 is exactly b = 6/24."""
    result = exported(Pid(1.1, 24, setpoint_filter=Filter((6, 1), (24, 1))), "siemens", period=0)
    assert result.controller.b == pytest.approx(0.25)
    assert result.analysis.IAE_setpoint == pytest.approx(result.designed.IAE_setpoint, rel=1e-4)


@pytest.mark.parametrize(
    ("target", "b", "c"),
    [
        ("siemens", 0.25, 0.25),
        ("rockwell-pide-dependent", 0, 0),
        ("rockwell-pid-dependent", 1, 0),
        ("beckhoff", 1, 1),
    ],
)
def test_a_lost_setpoint_filter_names_only_the_weights_that_are_exported(target, b, c):
    """The filter delays by 18 s of Ti's 24, and passes 6/24 of a step at once."""
    result = exported(Pid(1.1, 24, 2, Tf=0, c=1, setpoint_filter=Filter((6, 1), (24, 1))), target)
    assert (result.controller.b, result.controller.c) == pytest.approx((b, c))
    [loss] = result.not_expressed
    assert loss.endswith(f"are b = {b} and c = {c}.")


def test_a_lost_setpoint_filter_warns_of_the_overshoot():
    result = exported(Pid(1.3, 20, setpoint_filter=Filter((1,), (20, 1))), "codesys")
    assert any("overshoots by" in warning for warning in result.warnings)


def test_an_imc_becomes_its_maclaurin_pid():
    """(τs + 1) / (K (λs + 1 − e^(-θs))), expanded by hand."""
    K, tau, theta, speed = 2.5, 40, 8, 6
    shift = theta**2 / (2 * (speed + theta))
    Ti = tau + shift
    pid = nearest_pid(Imc(K, tau, theta, lambda1=speed, lambda2=3, alpha=3))
    expected = Ti / (K * (speed + theta)), Ti, shift * (1 - theta / (3 * Ti))
    assert (pid.Kc, pid.Ti, pid.Td) == pytest.approx(expected)


@pytest.mark.parametrize(
    "controller",
    [
        Imc(2.5, 40, 8, lambda1=3, lambda2=4, alpha=6),
        ImcKaya(2.5, 40, 8, lambda1=9, lambda2=12, alpha=20),
        PidFeedback(0.6, 20, Filter((2, 0.4), (1, 1))),
    ],
)
def test_another_structure_becomes_a_pid_with_the_same_slow_feedback(controller):
    result = exported(controller, "siemens")
    omega, L = frequency_response(PLANT, controller)
    s, pid = 1j * omega[omega < 0.02], result.controller
    law = pid.Kc * (1 + 1 / (pid.Ti * s) + pid.Td * s / (pid.Tf * s + 1))
    assert law * 2.5 * np.exp(-8 * s) / (40 * s + 1) == pytest.approx(L[omega < 0.02], rel=2e-3)
    assert pid.Td > 0
    assert controller.structure in result.not_expressed[0]


def test_a_structure_that_no_pid_resembles_is_refused():
    with pytest.raises(RefusalError, match="No PID acts like"):
        exported(PidFeedback(0.1, 50, Filter((-0.2,), (1, 1))), "siemens")


def test_a_design_that_is_stable_only_with_its_filter_is_refused():
    plant, pid = Foptd(1, 1, 2), Pid(0.3, 2, 4, Tf=4)
    assert exported(pid, "siemens", plant, period=0.05).analysis.stable
    with pytest.raises(RefusalError, match=r"unstable.*Tf = 4 s"):
        exported(pid, "simple-pid", plant, period=0.05)
    pv = simulate(simple_pid({"Kp": 0.3, "Ki": 0.15, "Kd": 1.2}, 0.05), plant, 0.05, 4000, load=1)
    assert abs(pv[-200:]).max() > 100


def test_a_target_that_samples_too_slowly_is_refused():
    with pytest.raises(RefusalError, match="tune again with --period 60"):
        exported(Pid(1.1, 23), "arduino", target_period=60)


def test_a_continuous_design_asks_for_the_period():
    result = exported(Pid(1.1, 23, 2.7), "beckhoff", period=0)
    assert result.to_dict()["parameters"]["fCtrlCycleTime"] is None
    assert "--period" in result.warnings[0]
