import asyncio

import numpy as np
import pytest

from loopwright.runtime.unattended.reload import edits, reload
from loopwright.tuning.errors import RefusalError
from tests.rigs import configured, dry, loop, merged, oven, rig

STEPS = [{"to": 60, "over": 10, "soak": 10}, {"to": 40, "over": 10}]


def reloaded(document, at, changes, duration=30):
    """The run, and why the edit was refused if it was."""
    refusals = []

    def tamper(run, devices):
        def edit():
            try:
                edited = configured(merged(document, {"loops": changes}))
                reload(run.runtime.loops, edits(document, edited), "the test")
            except RefusalError as refusal:
                refusals.append(str(refusal))

        run.runtime.on_start.append(lambda _: asyncio.get_running_loop().call_at(at, edit))

    return dry(document, duration, tamper=tamper), "".join(refusals)


def test_gains_limits_and_alarms_change_together_with_no_bump():
    document = oven(
        {"at": 1, "setpoint": 80}, output={"limits": [0, 50]}, alarms={"low": 190, "hysteresis": 1}
    )
    changes = {
        "controller": {"Kc": 1, "Ti": 4},
        "output": {"limits": [0, 90]},
        "alarms": {"low": None, "high": 75},
    }
    run, refusal = reloaded(document, 5.05, {"oven": changes}, 60)
    assert abs(np.diff(run["oven"].between(2).output)).max() < 0.6
    assert run["oven"].pv[-1] == pytest.approx(80, abs=0.1)
    assert (refusal, run.runtime.loops["oven"].controller.Kc) == ("", 1)
    assert list(run.runtime.loops["oven"].alarms) == ["high"]


@pytest.mark.parametrize(("before", "after"), [(40, 400), (400, 40)])
def test_a_read_back_with_no_range_is_not_called_bad_for_a_change_of_limits(before, after):
    readback = {"table": "input", "address": 20, "type": "float32"}
    output = {"range": None, "limits": [0, before], "readback": readback}
    document = oven({"at": 1, "setpoint": 150}, output=output)
    run, refusal = reloaded(document, 20.05, {"oven": {"output": {"limits": [0, after]}}}, 60)
    assert run["oven"].output.max() > 120
    assert (refusal, run.events("alarm")) == ("", [])


def test_an_operators_gains_stand_unless_the_edit_is_of_the_gains():
    document = oven({"at": 1, "controller": {"Kc": 1, "Ti": 9}})
    run, _ = reloaded(document, 2.05, {"oven": {"alarms": {"high": 1, "hysteresis": 1}}}, 3)
    assert (run.runtime.loops["oven"].controller.Ti, len(run.events("alarm"))) == (9, 1)


def test_a_schedules_points_are_gains_too():
    points = [{"at": 0, "Kc": 1, "Ti": 4}, {"at": 100, "Kc": 3, "Ti": 4}]
    document = oven(schedule={"on": "setpoint", "points": points}, controller=None)
    run, _ = reloaded(
        document, 1.05, {"oven": {"schedule": {"points": [points[0], points[1] | {"Kc": 5}]}}}, 2
    )
    assert run.runtime.loops["oven"].controller.Kc == 3


@pytest.mark.parametrize(
    ("at", "steps", "expected"),
    [
        (5.05, [STEPS[0], {"to": 70, "over": 10}], {6: 56, 25: 65}),
        (5.05, [{"to": 65, "rate": 2, "soak": 99}, STEPS[1]], {6: 57, 12: 65}),
        (15.05, [{"to": 60, "over": 2, "soak": 15}, STEPS[1]], {24: 60, 26: 58}),
    ],
    ids=["a later step", "the ramp in progress", "the soak in progress"],
)
def test_an_edited_program_goes_on_from_its_place(at, steps, expected):
    run, _ = reloaded(oven(program={"steps": STEPS}), at, {"oven": {"program": {"steps": steps}}})
    assert [run["oven"].at(time).setpoint for time in expected] == pytest.approx(list(expected.values()))
    assert abs(np.diff(run["oven"].setpoint)).max() < 0.21


def test_a_program_that_is_added_does_not_start_by_itself():
    run, refusal = reloaded(oven(), 1.05, {"oven": {"program": {"steps": STEPS}}}, 5)
    assert (refusal, set(run["oven"].setpoint)) == ("", {50})


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"period": 0.2, "pv": {"filter": 1}}, "loops.b.period, loops.b.pv.filter needs a restart"),
        ({"output": {"safe": 9}}, "loops.b.output.safe"),
        ({"controller": None}, "loops.b.controller"),
        ({"program": {"steps": STEPS[:1]}}, "Stop the program first"),
        ({"program": None}, "Stop the program first"),
    ],
)
def test_one_change_that_cannot_be_made_stops_them_all(change, expected):
    document = rig({"a": loop(0), "b": loop(2, program={"steps": STEPS})})
    run, refusal = reloaded(document, 25, {"a": {"controller": {"Kc": 1, "Ti": 9}}, "b": change}, 26)
    assert expected in refusal
    assert (run.runtime.loops["a"].controller.Kc, run.events("reloaded")) == (2.5, [])
