"""`loopwright run` through any driver: a loop that settles, and a bad day.

Subclass `ClosedLoop` with the `rig` fixture that `Conformance` takes. The rig's plant must have K = 1,
tau = 1 and pv0 = 20. Override the `faults` fixture to add those that only one protocol has.
"""

import csv
import json
import signal
import subprocess
import time
from collections.abc import Callable
from contextlib import contextmanager
from itertools import dropwhile, groupby, takewhile
from typing import NamedTuple

import pytest
import tomlkit

from tests.drivers.conformance import PATIENCE, RECOVERY, Rig
from tests.drivers.modbus.rig import ModbusRig
from tests.peers.libmodbus import Libmodbus
from tests.support import LOOPWRIGHT

PERIOD, SETPOINT, SAFE = 0.05, 50, 7
WORKING = 20
"""An output above this is the controller's. At the setpoint it is 30."""


class Fault(NamedTuple):
    """`in_flight` is how many outputs the peer may have been holding, to apply when the fault ends."""

    begin: Callable[[], None]
    end: Callable[[], None]
    in_flight: int = 0


class Run:
    """A `loopwright run` with a loop for each rig, seen through its record."""

    def __init__(self, process, record):
        self.process, self.record = process, record

    def _lines(self, name):
        path = self.record / name
        return path.read_text(encoding="utf-8").split("\n")[:-1] if path.exists() else []

    def rows(self, loop):
        return list(csv.DictReader(self._lines(f"{loop}.csv")))

    def times_of(self, event):
        entries = map(json.loads, self._lines("events.jsonl"))
        return [entry["time"] for entry in entries if (entry["loop"], entry["event"]) == ("main", event)]

    def wait_for(self, probe, within=PATIENCE):
        deadline = time.monotonic() + within
        while not probe():
            assert self.process.poll() is None, self.process.stdout.read()
            assert time.monotonic() < deadline, "\n".join(self._lines("events.jsonl"))
            time.sleep(0.02)

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        said = self.process.communicate(timeout=PATIENCE)[0]
        assert self.process.returncode == 0, said
        assert "Traceback" not in said


def _grace(rig):
    return 1.5 * rig.device["timeout"]


@contextmanager
def running(folder, **rigs):
    loops = {
        name: {
            "period": PERIOD,
            "mode": "auto",
            "setpoint": SETPOINT,
            "pv": {"device": name} | rig.pv,
            "output": {"device": name, "safe": SAFE} | rig.output,
            "controller": {"Kc": 2.5, "Ti": 0.5},
            "fault": {"grace": _grace(rig), "resume": True},
        }
        for name, rig in rigs.items()
    }
    config = {"format": 1, "devices": {name: rig.device for name, rig in rigs.items()}, "loops": loops}
    (folder / "rig.toml").write_text(tomlkit.dumps(config), encoding="utf-8")
    command = [*LOOPWRIGHT, "run", folder / "rig.toml", "--record", folder / "record"]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, encoding="utf-8", **pipes) as process:
        try:
            yield Run(process, folder / "record")
        finally:
            process.kill()


class ClosedLoop:
    @pytest.fixture
    def faults(self, rig):
        faults = [Fault(rig.kill, rig.start), Fault(rig.freeze, rig.thaw, 1)]
        return faults if type(rig).unplug is Rig.unplug else [*faults, Fault(rig.unplug, rig.start)]

    @pytest.mark.slow
    def test_the_loop_settles_and_a_stop_leaves_it_safe(self, rig, tmp_path):
        def settled():
            last = run.rows("main")[-10:]
            return len(last) == 10 and all(abs(float(row["pv"] or 0) - SETPOINT) < 1 for row in last)

        with running(tmp_path, main=rig) as run:
            run.wait_for(settled)
            assert rig.outputs()[-1] == pytest.approx(SETPOINT - 20, abs=5)
            run.stop()
        _eventually_safe(rig)

    @pytest.mark.slow
    def test_a_bad_day(self, rig, faults, tmp_path):
        with Libmodbus() as other, running(tmp_path, main=rig, bystander=ModbusRig(other)) as run:
            for fault in faults:
                _live_through(fault, run, rig)
            run.stop()
        _eventually_safe(rig)
        _check_each_outage(run, _grace(rig))


def _eventually_safe(rig):
    deadline = time.monotonic() + PATIENCE
    while rig.outputs()[-1] != SAFE:
        assert time.monotonic() < deadline
        time.sleep(0.02)


def _live_through(fault, run, rig):
    run.wait_for(lambda: rig.outputs() and rig.outputs()[-1] > WORKING)
    faults_before = len(run.times_of("fault"))
    fault.begin()
    run.wait_for(lambda: len(run.times_of("fault")) > faults_before)
    seen = len(rig.outputs())
    fault.end()

    def since_safe():
        return list(dropwhile(lambda value: value != SAFE, rig.outputs()[seen:]))

    # The loop resumes only once it has read the pv and `safe` is confirmed: I/O is back, both ways.
    run.wait_for(lambda: set(since_safe()) - {SAFE}, within=RECOVERY + 4 * PERIOD)
    before_safe = takewhile(lambda value: value != SAFE, rig.outputs()[seen:])
    assert sum(value > WORKING for value in before_safe) <= fault.in_flight
    resumed = next(value for value in since_safe() if value != SAFE)
    assert resumed < WORKING or resumed not in rig.outputs()[:seen], (
        "an output from before the fault was re-sent"
    )


def _check_each_outage(run, grace):
    """The loop held its output for the grace before it went safe, and the other loop kept its ticks."""
    rows, other_rows = run.rows("main"), run.rows("bystander")
    assert all((row["quality"] == "good") == bool(row["pv"]) for row in rows)
    for went_safe, resumed in zip(run.times_of("fault"), run.times_of("resumed"), strict=True):
        earlier = [row for row in rows if float(row["time"]) < went_safe and row["mode"] == "auto"]
        good, last_rows = next(groupby(reversed(earlier), lambda row: row["quality"] == "good"))
        held = [] if good else list(last_rows)
        last_good = earlier[-len(held) - 1]
        assert {row["output"] for row in held} <= {last_good["output"]}
        began = float(last_good["time"])
        assert went_safe - began >= grace - PERIOD
        ticks = [row for row in other_rows if began < float(row["time"]) < resumed]
        assert len(ticks) >= 0.6 * (resumed - began) / PERIOD
