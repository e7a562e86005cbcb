"""Hardware-in-the-loop tests: `[[expect]]` and JUnit."""

import json
import math
from pathlib import Path
from xml.etree import ElementTree

import pytest

from loopwright.app import run
from tests.rigs import fault, oven, saved
from tests.support import loopwright

STEP = {"at": 5, "setpoint": 51}


def expecting(document, *expectations):
    return document | {"expect": list(expectations)}


@pytest.mark.parametrize("setpoint", [51, 49])
@pytest.mark.parametrize("after", [0, 5])
@pytest.mark.parametrize(("key", "truth", "within"), [("max_overshoot", 4.05, 0.4), ("max_iae", 2.169, 0.04)])
def test_a_bound_passes_just_above_the_papers_figure_and_fails_just_below(
    key, truth, within, after, setpoint
):
    bounds = [{"after": after, "until": 40, key: bound} for bound in (truth + within, truth - within)]
    result = run(expecting(oven(STEP | {"setpoint": setpoint}, period=0.01), *bounds), dry_run=True)
    assert [verdict.passed for verdict in result.expectations] == [True, False]
    assert (result.exit_code, result.ending["duration"]) == (1, 40)


def test_settling_time_of_a_first_order_closed_loop():
    """With no dead time, Ti = τ leaves a lag of τ/(K·Kc) = 2 s, which is within 2 % after 2·ln 50 s."""
    bounds = [{"after": 5, "max_settling_time": 2 * math.log(50) * share} for share in (1.02, 0.98)]
    result = run(expecting(oven(STEP, period=0.01, plant={"theta": 0}), *bounds), dry_run=True, duration=30)
    assert [verdict.passed for verdict in result.expectations] == [True, False]


def test_a_later_step_is_not_counted_as_overshoot():
    document = expecting(
        oven(STEP, {"at": 30, "setpoint": 60}), {"after": 5, "until": 60, "max_overshoot": 8}
    )
    assert run(document, dry_run=True).passed


def test_an_expected_fault_passes_and_an_unexpected_one_is_exit_3():
    document = oven(fault(2, "bad"))
    expected = {"after": 3.1, "until": 5, "mode": "fault", "output": [7, 7.1]}
    assert run(expecting(document, expected), dry_run=True).exit_code == 0
    assert run(expecting(document, {"until": 5, "output": [0, 50]}), dry_run=True).exit_code == 3


@pytest.mark.parametrize("window", [{"after": 20}, {"until": 20}])
def test_a_window_that_the_run_did_not_cover_fails(window):
    assert run(expecting(oven(), window | {"pv": [0, 100]}), dry_run=True, duration=10).exit_code == 1


def test_the_command_prints_a_table_and_writes_junit(tmp_path):
    config = saved(
        expecting(oven(STEP), {"after": 5, "until": 30, "max_overshoot": 1, "max_missed": 0}), tmp_path
    )
    done = loopwright("run", config, "--dry-run", "--junit", "result.xml", cwd=tmp_path, exit_code=1)
    assert "1 of 2 expectations failed" in done.stdout
    [facts] = [json.loads(path.read_text()) for path in tmp_path.glob("runs/*/run.json")]
    assert [verdict["passed"] for verdict in facts["expectations"]] == [False, True]
    suite = ElementTree.parse(tmp_path / "result.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("2", "1")
    assert "expected at most 1 %" in suite.find("testcase/failure").get("message")


@pytest.mark.parametrize("source", ["1 / 0", "class Oven:\n output0 = pv0 = 50\n def step(*_): 1 / 0"])
def test_a_run_that_fails_replaces_an_earlier_junit_file_with_its_error(tmp_path, source):
    (tmp_path / "model.py").write_text(source)
    (tmp_path / "result.xml").write_text("<testsuites />")
    config = saved(oven(plant={"kind": "python", "file": "model.py", "class": "Oven"}), tmp_path)
    done = loopwright("run", config, "--dry-run", "--junit", "result.xml", cwd=tmp_path, exit_code=2)
    suite = ElementTree.parse(tmp_path / "result.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("errors")) == ("1", "1")
    assert "ZeroDivisionError" in suite.find("testcase/error").get("message")
    assert ("Recorded in" in done.stderr) == (tmp_path / "runs").exists()


def test_a_config_that_is_given_to_junit_by_mistake_is_not_written_over(tmp_path):
    config = saved(oven(), tmp_path)
    before = config.read_bytes()
    loopwright("run", "--junit", config, "result.xml", "--dry-run", cwd=tmp_path, exit_code=2)
    loopwright("run", "--junit", config, config, "--dry-run", cwd=tmp_path, exit_code=2)
    assert config.read_bytes() == before


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs a file that cannot be written")
def test_a_junit_file_that_cannot_be_written_hides_neither_the_json_nor_a_fault(tmp_path):
    config = saved(oven(fault(1, "bad")), tmp_path)
    done = loopwright("run", config, "--dry-run", "--junit", "/dev/full", "--json", cwd=tmp_path, exit_code=3)
    assert "oven" in json.loads(done.stdout)["ending"]["faults"]
    assert "--junit could not write" in done.stderr


def test_a_result_shows_pytest_what_failed_and_not_what_passed():
    bounds = {"until": 4, "pv": [0, 100]}, {"after": 5, "until": 30, "max_overshoot": 1}
    shown = repr(run(expecting(oven(STEP), *bounds), dry_run=True))
    assert shown.startswith(
        "<Result: exit code 1; oven: overshoot, 5 s to 30 s: expected at most 1 %; measured"
    )
    assert "pv" not in shown
    assert "exit code 3; oven: " in repr(run(oven(fault(2, "bad")), dry_run=True, duration=5))


def test_a_bound_on_the_pv_does_not_pass_for_want_of_readings():
    document = oven(fault(1, "bad"), fault(9, "none"), fault={"grace": 20})
    bounds = {"until": 10, "pv": [49, 51]}
    assert run(expecting(document, bounds), dry_run=True).exit_code == 1
    assert run(expecting(document, bounds | {"max_bad_readings": 80}), dry_run=True).exit_code == 0


def test_a_pause_in_a_ramp_does_not_hide_the_overshoot_after_it():
    events = {"at": 1, "setpoint": 60}, fault(2, "bad"), fault(2.1, "none")
    document = oven(*events, ramp=5, controller={"Kc": 3, "Ti": 2})
    [overshoot, _] = run(
        expecting(document, {"until": 40, "max_overshoot": 20, "max_bad_readings": 1}), dry_run=True
    ).expectations
    assert not overshoot.passed


def test_an_expected_fault_does_not_excuse_a_later_one():
    events = fault(2, "bad"), fault(5, "none"), {"at": 6, "acknowledge": True}, fault(8, "bad")
    document = expecting(oven(*events), {"after": 3.5, "until": 5, "mode": "fault"})
    assert run(document, dry_run=True, duration=12).exit_code == 3
