"""`approach`, `fault.resume_from`, and a `safe` outside the limits."""

import numpy as np
import pytest

from loopwright.runtime.config import ConfigError
from tests.rigs import configured, dry, example, fault, loop, merged, oven, rig

LAST = {"resume": True, "resume_from": "last"}
SLOW = {"period": 2, "controller": {"Kc": 2, "Ti": 300}, "plant": {"tau": 300, "theta": 10}}


@pytest.mark.parametrize(
    "gains",
    [
        {"Kc": 2.5, "Ti": 5},
        {"Kc": 2, "Ti": 5, "Td": 0.4, "b": 0.4, "c": 1},
        {"Kc": 2, "Ti": 5, "lag": 0.2, "setpoint_filter": {"num": [1, 1], "den": [3, 1]}},
        {"structure": "imc", "K": 1, "tau": 5, "theta": 1, "lambda1": 2, "lambda2": 2, "alpha": 3},
    ],
)
@pytest.mark.parametrize("entry", [0, 2])
def test_a_step_approach_is_the_response_to_that_setpoint_given_a_tick_later(gains, entry):
    events = [{"at": entry, "mode": "auto"}] * bool(entry)
    mode = "manual" if entry else "auto"
    ours = dry(oven(*events, mode=mode, setpoint=70, approach="step", controller=gains), 30)["oven"]
    later = dry(oven({"at": entry + 0.1, "setpoint": 70}, controller=gains), 30)["oven"]
    assert ours.at(entry).output == 30
    assert ours.output == pytest.approx(later.output)


def test_asking_for_auto_again_is_no_second_step():
    once, twice = (
        dry(oven(*it, setpoint=70, approach="step"), 9) for it in ([], [{"at": 2, "mode": "auto"}])
    )
    assert np.array_equal(once["oven"].output, twice["oven"].output)


@pytest.mark.parametrize(
    ("changes", "warnings"),
    [
        (SLOW, 1),
        (SLOW | {"approach": "step"}, 0),
        (SLOW | {"setpoint": 52}, 0),
        (SLOW | {"ramp": 1}, 0),
        ({}, 0),
    ],
)
def test_only_a_long_creep_is_warned_of(changes, warnings):
    cautions = dry(oven(**{"setpoint": 80} | changes), 10).events("caution")
    assert ["about 20 min" in it.message for it in cautions] == [True] * warnings


@pytest.mark.parametrize("b", [1, 0.3])
def test_resuming_from_last_is_the_old_integral_and_the_error_of_now(b):
    run = dry(
        oven(fault(1, "bad"), fault(5, "none"), fault=LAST, controller={"Kc": 2.5, "Ti": 5, "b": b}), 60
    )
    samples = run["oven"].between(5)
    error = 50 - samples.pv[0]
    assert error > 5
    assert samples.output[0] == pytest.approx(30 + 2.5 * error)
    assert samples.pv[-1] == pytest.approx(50, abs=0.01)


def test_a_pi_around_an_inner_feedback_keeps_its_old_integral_until_the_pv_is_back():
    gains = {"structure": "pid-feedback", "Kc": 1.5, "Ti": 5, "feedback": {"num": [0.8], "den": [1]}}
    run = dry(oven(fault(1, "bad"), fault(5, "none"), fault=LAST, controller=gains), 90)
    samples = run["oven"].between(5, 8)
    assert samples.pv.max() < 50
    assert samples.output == pytest.approx(30 + (1.5 + 0.8) * (50 - samples.pv))
    assert run["oven"].pv[-1] == pytest.approx(50, abs=0.01)


def test_resuming_from_last_keeps_the_limits_and_does_not_wind_up():
    output = {"limits": [0, 45], "rate": 10}
    run = dry(oven(fault(1, "bad"), fault(60, "none"), fault=LAST, output=output, plant={"noise": 0.05}), 120)
    samples = run["oven"].between(59.9)
    assert np.diff(samples.output).max() == pytest.approx(1)
    assert (samples.output.max(), samples.pv[1:].max() < 51) == (45, True)


@pytest.mark.parametrize(("acknowledged", "output"), [(False, 44), (True, 7)])
def test_a_manual_loop_resumes_with_its_output_but_an_acknowledged_one_stays_safe(acknowledged, output):
    events = [{"at": 0.5, "output": 44}, fault(1, "bad"), fault(5, "none")]
    events += [{"at": 5, "acknowledge": True}] * acknowledged
    assert dry(oven(*events, mode="manual", fault=LAST), 6)["oven"].output[-1] == output


@pytest.mark.parametrize("blind", ["reactor", "jacket"])
def test_an_outer_loop_keeps_its_integral_through_a_fault_at_either_level(blind):
    document = merged(
        example("cascade"), {"loops": {name: {"fault": LAST} for name in ("reactor", "jacket")}}
    )
    events = [fault(100, "bad", blind), fault(220, "none", blind)]
    samples = dry(document | {"events": events, "expect": []}, 240)["reactor"]
    Kc = document["loops"]["reactor"]["controller"]["Kc"]
    assert samples.at(215).pv != pytest.approx(101.1, abs=0.2)
    assert samples.output[-1] == pytest.approx(81.395 + Kc * (101.1 - samples.pv[-1]), abs=0.3)


@pytest.mark.parametrize("mode", ["auto", "manual"])
@pytest.mark.parametrize("resume", [False, True])
def test_acknowledging_an_inner_loop_into_auto_bumps_no_loop_above_it(mode, resume):
    def outer(address, inner):
        table = loop(address, mode=mode, fault=LAST, plant={"output0": 50})
        return table | {"output": {"loop": inner, "range": [0, 100], "safe": 20}}

    loops = {"top": outer(0, "middle"), "middle": outer(2, "valve") | {"mode": "auto"}}
    back = {"at": 9, "loop": "valve", "acknowledge": True, "mode": "auto"}
    events = fault(1, "bad", "valve"), fault(9, "none", "valve"), back
    run = dry(rig(loops | {"valve": loop(4, fault={"resume": resume})}, *events), 9.6)
    assert run["valve"].at(9).pv < 40
    for name in loops:
        assert abs(np.diff(run[name].between(8.8).output)).max() < 2


def test_a_fan_runs_within_its_limits_and_stops_at_zero():
    events = {"at": 1, "setpoint": 0}, {"at": 2, "limits": [20, 70]}, fault(9, "bad")
    run = dry(oven(*events, output={"limits": [15, 80], "safe": 0}), 12)
    assert [run["oven"].at(time).output for time in (1.9, 8.9, 11)] == [15, 20, 0]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"output": {"limits": [15, 80], "safe": -1}}, "outside the range"),
        ({"output": {"limits": [15, 80], "safe": 0, "range": None}}, "outside the limits"),
        ({"fault": {"resume_from": "last"}}, "Add resume = true"),
    ],
)
def test_what_cannot_work_is_refused(changes, expected):
    with pytest.raises(ConfigError, match=expected):
        configured(oven(**changes))
