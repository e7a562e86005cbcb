import asyncio
import json
import random
import time

import pytest

from loopwright.runtime.scheduling.clock import VirtualTime
from loopwright.runtime.unattended.state_file import StateFile
from tests.rigs import configured, device, dry, fault, loop, merged, rig, saved
from tests.support import free_port, serving, started, wait_until

PROGRAM = {"steps": [{"to": 60, "over": 10, "soak": 5}, {"to": 80, "over": 40}]}
TEST = {"step": 10, "pv_limits": [10, 90], "timeout": 600}
PORT = free_port()


def kiln(*events, **changes):
    return rig({"oven": loop(**changes)}, *events, devices={"plc": device(PORT)}, restart={"within": 60})


def killed(document, at):
    """Run it, and leave the state as it was on disk at that time."""
    file, kept = StateFile(configured(document)).path, []

    def tamper(run, devices):
        run.runtime.on_start.append(
            lambda _: asyncio.get_running_loop().call_at(at, lambda: kept.append(file.read_bytes()))
        )

    run = dry(document, at + 0.1, rehearsal=False, tamper=tamper)
    assert not file.exists(), "a deliberate stop leaves nothing to go on from"
    file.write_bytes(kept[0])
    return run, file


@pytest.fixture
def later(monkeypatch):
    def run(document, at, duration=1, events=(), **options):
        monkeypatch.setattr(VirtualTime, "epoch", at)
        return dry(document | {"events": list(events)}, duration, **{"rehearsal": False} | options)

    return run


def test_a_program_goes_on_from_its_place_and_its_integral_though_the_output_was_lost(later):
    first, _ = killed(kiln(program=PROGRAM), 35.05)
    was = first["oven"].at(35)
    second = later(kiln(program=PROGRAM, plant={"pv0": float(was.pv), "output0": 0}), 50)
    assert (was.setpoint, "saved 15 s ago" in second.events("restarted")[0].message) == (
        pytest.approx(70),
        True,
    )
    assert second["oven"].setpoint[0] == pytest.approx(70, abs=0.06)
    assert second["oven"].output[0] == pytest.approx(was.output, abs=0.3)


def test_an_operators_mode_output_setpoint_gains_and_limits_are_saved_at_once(later):
    change = {
        "mode": "manual",
        "output": 41,
        "setpoint": 66,
        "controller": {"Kc": 1, "Ti": 9},
        "limits": [5, 60],
    }
    killed(kiln({"at": 2.2} | change), 2.25)
    run = later(kiln(), 10)
    again = run.runtime.loops["oven"]
    assert (again.mode, again.setpoint, again.controller.Ti, again.regulator.limits.span) == (
        "manual",
        66,
        9,
        (5, 60),
    )
    assert run["oven"].output[0] == 41


@pytest.mark.parametrize("mode", ["manual", "autotune"])
def test_an_autotune_is_never_resumed_and_its_step_is_taken_back(later, mode):
    first, _ = killed(kiln({"at": 0.5, "mode": "autotune"}, mode=mode, autotune=TEST), 7.05)
    second = later(kiln(mode=mode, autotune=TEST, plant={"output0": 40}), 10)
    assert (first["oven"].output[-1], second["oven"].output[0]) == (40, 30)
    assert set(second["oven"].mode) == {"auto" if mode == "autotune" else mode}


@pytest.mark.parametrize("event", [{"at": 20, "load": 90}, fault(20, "bad")], ids=["a trip", "a fault"])
@pytest.mark.parametrize("acknowledge", [[], ["oven"]])
def test_a_loop_that_waits_for_an_operator_still_does(later, event, acknowledge):
    document = kiln(event, program=PROGRAM, pv={"trip": [0, 85]})
    killed(document, 30.05)
    run = later(document, 40, acknowledge=acknowledge)
    assert set(run["oven"].mode) == {"auto" if acknowledge else "fault"}
    assert run.runtime.loops["oven"].details["program_step"] == 2


def test_an_outer_loop_does_not_jump_when_the_restart_acknowledges_its_inner_loop(later):
    outer = loop(2, fault={"resume": True, "resume_from": "last"}, plant={"output0": 50})
    outer["output"] = {"loop": "oven", "range": [0, 100], "safe": 20}
    killed(merged(kiln(fault(1, "bad", "oven")), {"loops": {"room": outer}}), 9.05)
    cooled = merged(kiln(), {"loops": {"room": merged(outer, {"plant": {"pv0": 40}})}})
    assert later(cooled, 20, 0.35, acknowledge=["oven"])["room"].output[-1] == pytest.approx(50, abs=2)


@pytest.mark.parametrize(
    ("absent", "resume", "mode"), [(50, False, "auto"), (70, False, "fault"), (70, True, "auto")]
)
def test_a_device_that_stays_away_for_longer_than_within_is_an_outage(later, absent, resume, mode):
    changes = {"period": 1, "program": PROGRAM, "fault": {"resume": resume}}
    killed(kiln(**changes), 20.05)
    document = kiln(fault(absent, "none"), plant={"fault": "offline"}, **changes)
    run = later(document, 30, absent + 3, events=document["events"])
    assert (run["oven"].mode[-1], len(run.events("fault"))) == (mode, absent > 60)


def test_an_outer_loop_whose_period_outlasts_within_is_not_taken_for_an_absent_device(later):
    outer = loop(2, period=10, plant={"output0": 50})
    outer["output"] = {"loop": "oven", "range": [0, 100], "safe": 20}
    document = merged(kiln(period=1), {"loops": {"room": outer}, "restart": {"within": 5}})
    killed(document, 25.05)
    slow_to_answer = merged(document, {"loops": {"oven": {"plant": {"fault": "offline"}}}})
    run = later(slow_to_answer, 27, 35, events=[fault(1, "none", "oven")])
    assert (len(run.events("restarted")), run.events("fault")) == (2, [])


def spoil(change):
    return lambda file: file.write_bytes(change(file.read_bytes()))


@pytest.mark.parametrize(
    ("at", "changes", "damage", "reason"),
    [
        (70, {}, None, "too old"),
        (-60, {}, None, "in the future"),
        (9, {"period": 0.2}, None, "config has changed"),
        (9, {"controller": {"Kc": 1, "Ti": 2}}, None, "config has changed"),
        (9, {}, spoil(lambda data: data[:-9]), "damaged"),
        (9, {}, spoil(lambda data: b""), "damaged"),
        (9, {}, spoil(lambda data: b"[]"), "damaged"),
        (9, {}, spoil(lambda data: data.replace(b"66.0", b"96.0")), "damaged"),
        (9, {}, spoil(lambda data: data.replace(b'"format": 1', b'"format": 2')), "format 2"),
        (9, {}, lambda file: file.unlink(), "no saved state"),
    ],
)
def test_it_starts_fresh_and_says_why(later, at, changes, damage, reason):
    _, file = killed(kiln({"at": 1, "setpoint": 66}), 2.05)
    if damage:
        damage(file)
    run = later(kiln(**changes), at)
    assert reason in run.events("fresh-start")[0].message
    assert set(run["oven"].setpoint) == {50}


def test_gains_that_were_saved_into_the_config_do_not_make_it_another(later):
    gains = {"Kc": 1, "Ti": 9}
    killed(kiln({"at": 1, "controller": gains, "setpoint": 66}), 2.05)
    assert later(kiln(controller=gains), 9)["oven"].setpoint[0] == 66


def test_a_dry_run_neither_reads_nor_writes_the_state(later):
    _, file = killed(kiln({"at": 1, "setpoint": 66}), 2.05)
    before = file.read_bytes()
    assert set(later(kiln(), 9, rehearsal=True)["oven"].setpoint) == {50}
    assert file.read_bytes() == before


@pytest.mark.slow
def test_a_process_that_is_killed_at_random_moments_never_loses_its_place(tmp_path):
    document = kiln(period=0.02, program={"steps": [{"to": 150, "over": 100}]}, fault={"grace": 60})
    config, dice, ends = (
        saved(merged(document, {"restart": {"within": 600, "every": 0.02}}), tmp_path),
        random.Random(4),
        [],
    )
    with serving(config):
        for life, options in enumerate([[], [], [], ["--fresh"]]):
            rows = (record := tmp_path / f"{life}") / "oven.csv"
            with started("run", config, "--virtual", "--record", record, *options) as process:
                wait_until(lambda rows=rows: rows.exists() and rows.read_bytes().count(b"\n") > 60, process)
                time.sleep(dice.uniform(0, 0.3))
            events = [json.loads(line) for line in (record / "events.jsonl").read_text().splitlines()[:1]]
            setpoints = [float(row.split(",")[2]) for row in rows.read_text().splitlines()[1:-1]]
            ends.append((events[0]["event"], setpoints[0], setpoints[-1]))
    assert [event for event, *_ in ends] == ["fresh-start", "restarted", "restarted", "fresh-start"]
    assert ends[0][1] < ends[1][1] < ends[2][1]
    assert [ends[1][1], ends[2][1]] == pytest.approx([ends[0][2], ends[1][2]], abs=3)
