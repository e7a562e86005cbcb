"""`start`, and its handle."""

import math
import signal
import subprocess
import sys
import threading
from types import SimpleNamespace

import control
import pytest

from loopwright.app import run, start
from loopwright.drivers import DeviceError
from loopwright.tuning import InputError, Pid, RefusalError
from tests.rigs import device, fault, loop, oven, rig, saved
from tests.support import free_port, serving, wait_until

PATIENT = {"fault": {"grace": 60}, "period": 0.05}


@pytest.fixture(autouse=True)
def no_run_is_left_going():
    yield
    wait_until(lambda: not any(thread.name == "loopwright" for thread in threading.enumerate()))


def test_in_virtual_time_a_test_gives_exactly_what_the_same_events_do():
    noisy, expect = {"noise": 0.1, "stiction": 0.5}, {"expect": [{"after": 30, "pv": [54, 56]}]}
    with start(oven(plant=noisy) | expect, dry_run=True) as it:
        it.wait(2)
        it.change("oven", setpoint=55, controller=Pid(Kc=2, Ti=4))
        it.wait("7030 ms")
        it.change("oven", load=3)
        it.wait(30.9)
    events = {"at": 2.05, "setpoint": 55, "controller": {"Kc": 2, "Ti": 4}}, {"at": 9.03, "load": 3}
    scripted = run(oven(*events, plant=noisy) | expect, dry_run=True, duration=40)
    assert it.result.samples["oven"].pv == pytest.approx(scripted.samples["oven"].pv, abs=1e-9)
    assert it.result.expectations == scripted.expectations
    assert it.result.passed
    assert [entry.event for entry in it.events] == [entry.event for entry in scripted.events]


def test_a_wait_ends_at_the_first_sample_that_meets_its_condition_or_at_its_timeout():
    slower = loop(2, period=0.3, mode="manual")
    with start(rig({"oven": loop(mode="manual"), "slower": slower}), dry_run=True) as it:
        assert (it.time, it.read("slower").pv, it.read("oven").output) == (0, 50, 30)
        it.change("oven", output=40)
        # Written at 0.1 s, it is half way after the dead time and 5 ln 2 s more.
        assert it.wait_until(lambda: it.read("oven").pv > 55, timeout=60) == pytest.approx(4.6)
        with pytest.raises(TimeoutError, match=r"within 10.05 s. At 14.65 s:\noven: pv 59.3.*manual"):
            it.wait_until(lambda: it.read("oven").pv > 60, timeout=10.05)
        with pytest.raises(RefusalError, match="not over"):
            assert it.result


def test_a_fault_is_injected_cleared_and_acknowledged():
    with start(oven(fault={"grace": 1}), dry_run=True) as it:
        it.inject("oven", "bad")
        assert it.wait_until(lambda: it.read("oven").mode == "fault", 5) == pytest.approx(1, abs=0.21)
        assert math.isnan(it.read("oven").pv)
        assert it.read("oven").output == 7
        with pytest.raises(RefusalError, match="Acknowledge that first"):
            it.change("oven", mode="auto", load=50)
        it.inject("oven", "none")
        it.wait(1)
        it.change("oven", acknowledge=True, mode="auto")
        it.wait(60)
        assert it.read("oven").output == pytest.approx(30, abs=0.01)
    assert it.result.passed


def test_a_change_neither_brings_the_script_forward_nor_is_undone_by_it():
    with start(oven({"at": 5, "plant": {"K": 2}}, fault(50, "bad"), mode="manual"), dry_run=True) as it:
        it.change("oven", output=31, plant={"drift": 1, "tau": 0.1})
        it.wait(20)
        assert it.read("oven").pv == pytest.approx(50 + 2 + 20)


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("ovn", {"setpoint": 1}, 'Did you mean "oven"'),
        ("oven", {"setpont": 1}, 'Did you mean "setpoint"'),
        ("oven", {"setpoint": 900}, "change.setpoint"),
        ("oven", {"setpoint": 60, "plant": {"fault": "ofline"}}, 'Did you mean "offline"'),
        ("oven", {"setpoint": 60, "at": 5}, "wait first"),
        ("oven", {}, "changes nothing"),
    ],
)
def test_a_wrong_change_gets_its_remedy_and_changes_nothing(name, keys, message):
    with start(oven(), dry_run=True) as it:
        with pytest.raises(InputError, match=message):
            it.change(name, **keys)
        it.wait(5)
        assert (it.read("oven").setpoint, it.read("oven").pv) == (50, 50)


def test_autotune_is_started_from_the_handle_on_a_users_system():
    tuning = {"step": 10, "pv_limits": [-50, 50], "timeout": "1 h"}
    document = oven(
        mode="manual",
        setpoint=None,
        controller=None,
        autotune=tuning,
        pv={"range": None},
        plant={"noise": 0.01},
    )
    plant = control.tf([1], [5, 1]).sample(0.1) * control.tf([1], [1, *[0] * 10], 0.1)
    with start(document, dry_run=True, apply_autotune=True, plants={"oven": plant}) as it:
        it.change("oven", mode="autotune")
        it.wait_until(lambda: it.read("oven").mode == "auto", "1 h")
        it.change("oven", setpoint=20)
        it.wait(30)
        assert it.read("oven").pv == pytest.approx(20, abs=0.2)


async def test_a_notebook_needs_no_with_block_and_a_run_that_is_over_says_so():
    it = start(oven(), dry_run=True, duration=3)
    it.wait(math.inf)
    with pytest.raises(TimeoutError, match="the duration is over"):
        it.wait_until(lambda: False, 5)
    with pytest.raises(RefusalError, match="The run is over"):
        it.change("oven", setpoint=51)
    assert (it.time, it.read("oven").output, len(it.stop().samples["oven"].pv)) == (3, 7, 30)


def test_a_test_does_not_go_on_after_its_plant_has_raised():
    plant = SimpleNamespace(output0=30, pv0=50, step=lambda output, dt: 1 / 0)
    with (
        pytest.raises(RuntimeError, match="ZeroDivisionError"),
        start(oven(), dry_run=True, plants={"oven": plant}) as it,
    ):
        it.wait(5)
        pytest.fail("the wait has returned")


def on(plc):
    return rig({"oven": loop(**PATIENT, mode="manual")}, devices={"plc": device(plc.port, timeout=5)})


def test_on_a_rig_it_runs_meanwhile_refuses_faults_and_leaves_safe_after_an_exception(plc):
    with pytest.raises(ZeroDivisionError), start(on(plc)) as it:
        it.change("oven", output=44)
        wait_until(lambda: plc.output == 44)
        with pytest.raises(RefusalError, match="only be played by a simulation"):
            it.inject("oven", "bad")
        with pytest.raises(RefusalError):
            start(on(plc))
        raise ZeroDivisionError
    assert plc.output == 7
    assert it.result.ending["reason"] == "the test raised ZeroDivisionError"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, None])
def test_a_signal_or_a_script_that_just_ends_leaves_safe(plc, tmp_path, how):
    body = "with it: print(flush=True); time.sleep(600)" if how else "print(flush=True)"
    program = (
        "import sys, time; from loopwright.app import start; it = start(sys.argv[1]); "
        f"it.change('oven', output=44); it.wait_until(lambda: it.read('oven').output == 44, 60)\n{body}"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program, saved(on(plc), tmp_path)], stdout=subprocess.PIPE
    ) as script:
        script.stdout.readline()
        if how:
            script.send_signal(how)
        assert bool(script.wait(60)) == bool(how)
    assert 44 in plc.outputs
    assert plc.output == 7


@pytest.mark.slow
def test_it_changes_the_plant_of_a_serve_in_another_process(tmp_path):
    config = saved(oven(**PATIENT) | {"devices": {"plc": device(timeout=5)}}, tmp_path)
    with pytest.raises(DeviceError, match="No virtual PLC"):
        start(config, virtual=True)
    with serving(config), start(config, virtual=True) as it:
        with pytest.raises(InputError, match='Did you mean "tau"'):
            it.change("oven", plant={"tua": 1})
        for kind in "bad", "offline":
            it.inject("oven", kind)
            it.wait_until(lambda: math.isnan(it.read("oven").pv), 60)
            it.inject("oven", "none")
            it.wait_until(lambda: it.read("oven").pv > 0, 60)
    assert it.result.passed


def test_as_the_virtual_plc_it_sees_the_true_plant_and_judges_another_controller(tmp_path):
    document = oven(
        {"at": 0, "setpoint": 3}, {"at": 0, "load": 1}, **PATIENT, mode="manual", plant={"noise": 5}
    )
    expect = [{"pv": [0, 5]}, {"pv": [0, 50]}]
    config = saved(document | {"devices": {"plc": device(timeout=5)}, "expect": expect}, tmp_path)
    gain, port = {"oven": control.ss([], [], [], [[2]])}, free_port()
    with start(config, serve=True, port=port, plants=gain, record=tmp_path / "run") as plc:
        assert plc.devices["plc"]["settings"]["url"] == f"tcp://127.0.0.1:{port}"
        with start(config, virtual=True) as controller:
            controller.change("oven", output=10)
            plc.wait_until(lambda: plc.read("oven").pv == 22, 60)
            assert (plc.read("oven").output, plc.read("oven").setpoint) == (10, 3)
            with pytest.raises(RefusalError, match="not Loopwright's"):
                plc.change("oven", output=5)
        plc.change("oven", setpoint=4)
        plc.wait_until(lambda: (plc.read("oven").output, plc.read("oven").setpoint) == (7, 4), 60)
    assert [verdict.passed for verdict in plc.result.expectations] == [False, True]
    assert plc.result.exit_code == 1


def test_behind_its_own_plc_the_later_of_two_setpoints_at_one_time_counts(tmp_path):
    config = saved(oven({"at": 0, "setpoint": 60}, {"at": 0, "setpoint": 55}), tmp_path)
    with start(config, serve=True) as plc:
        plc.wait_until(lambda: plc.read("oven").setpoint != 50, 60)
        assert plc.read("oven").setpoint == 55
