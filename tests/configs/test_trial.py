"""New gains go into a PLC that runs retune.st, with every write spoilt in turn, and a kill after each.

A script stands in for autotune, so that nothing is fitted.
"""

from asyncio import get_running_loop
from math import inf
from random import Random
from unittest.mock import patch

import pytest

from loopwright.app.running.outcome import exit_code
from loopwright.drivers.device import Delivery, Quality, Reading, Receipt
from loopwright.runtime.config import Change
from loopwright.runtime.loops.procedure import Control, Drive, Release
from loopwright.runtime.mode import Mode
from loopwright.tuning.controllers import Pid
from tests.configs.plc import PlcTask
from tests.configs.structured_text import declared
from tests.configs.test_blocks import AUTO, CASCADE, MANUAL, block
from tests.rigs import dry, example, merged

NAME = "TIC-101"
GAINS = {"Gain": "PGain", "Reset": "IGain", "Rate": "DGain"}
OLD, NEW = (1.0, 0.125, 0.0), (2.0, 0.25, 0.01)
ROLES = {"Mode": "mode", "Trial": "trial", "Setpoint": "setpoint"} | {
    k: f"gains.{v}" for k, v in GAINS.items()
}
WAIVED = {
    "devices": {"plc": {"heartbeat": None}},
    "loops": {NAME: {"watch": {"trial": None, "waive_heartbeat": True}}},
}


def gains_in(tags):
    return tuple(tags[name] for name in GAINS)


def state_of(tags):
    """The manual output matters only in manual."""
    output = round(tags["ManualOutput"]) if tags["Mode"] == MANUAL else None
    return gains_in(tags), tags["Mode"], tags["Setpoint"], output


def as_found(mode, gains=OLD):
    return gains, mode, 60, 35 if mode == MANUAL else None


class Script:
    """A nudge in manual, new gains, a move of the setpoint, and then the verdict."""

    def __init__(self, loop, keeps, stop):
        self.loop, self.keeps, self.stop = loop, keeps, stop
        self.samples, self.trial, self.reason = 0, None, None

    def sample(self, time, pv, output):
        self.samples += self.trial is None or self.trial.is_trying
        if self.samples < 3:
            return Drive(37)
        gains = (dict(zip(GAINS.values(), it, strict=True)) for it in (OLD, NEW))
        self.trial = self.trial or self.loop.try_gains(*gains)
        if self.trial.is_kept:
            self.abort("kept")
            return Release(Pid(1))
        if self.samples == 8 and self.trial.is_trying:
            return self.trial.keep() or Control(Pid(1), 65) if self.keeps else self.abort("rolled back")
        return Control(Pid(1), 61 if self.samples < 5 else 65)

    def abort(self, reason):
        self.reason = reason
        self.stop()
        return Release()


class Plc:
    """One run. `spoil(number, name)` says what becomes of each write of the trial, and may act on the PLC."""

    def __init__(self, spoil=None, *, keeps=True, mode=AUTO, changes=(), task=0.5, logic="Retune", **options):
        self.spoil, self.written, self.seen, self.down_until = spoil, [], [], 0
        own = {"loops": {NAME: {"controller": {"Kc": 0.5, "Ti": 7.5}, "plant": {"noise": 0}}}}
        document = merged(merged(example("plc-gains"), own), dict(changes))
        if mode != AUTO:
            document["loops"][NAME]["mode"] = "manual"
        text = block(f"Loopwright{logic}")

        def connected(config):
            return {name: tag for _, name, _, _ in declared(text) if (tag := self._tags(config).get(name))}

        self.task = PlcTask(text, connected, task, 0.07, Timeout=2, ManualMode=MANUAL)
        self._keeps, self._mode = keeps, mode
        with patch("loopwright.app.running.rig.guard_trials"):
            self.run = dry(document, 200, tamper=self._attach, **options)
        self.code, self.state = exit_code(self.run.ending), state_of(self.tags)

    @property
    def tags(self):
        return {name: memory.value for name, memory in self.memories.items()}

    def set(self, **values):
        for name, value in values.items():
            self.memories[name].write(value, self.device.now())

    def _tags(self, config):
        loop, beat = config.loops[NAME], config.heartbeats.get("plc")
        tags = {name: it.tag for name, role in ROLES.items() if (it := loop.inputs.get(f"watch.{role}"))}
        return tags | {"ManualOutput": loop.watch.manual_output} | ({"Heartbeat": beat.tag} if beat else {})

    def _attach(self, run, devices):
        self.device, self.runtime, loop = devices["plc"], run.runtime, run.runtime.loops[NAME]
        tags = self._tags(run.runtime.config)
        self.memories = {name: self.device.memory(tag) for name, tag in tags.items()}
        self._names = {tag.location: name for name, tag in tags.items()}
        self.memories["Mode"].value = self._mode
        if "Heartbeat" in tags:
            self.task.attach(run, devices)
        self._write, self._read = self.device.write, self.device.read
        self.device.write, self.device.read = self._spoilt_write, self._spoilt_read
        self.script = Script(
            loop, self._keeps, lambda: get_running_loop().call_later(0.3, run.runtime.stop, "over")
        )
        loop._autotuner = lambda loop: self.script
        loop.apply(Change(mode=Mode.AUTOTUNE), "the test")

    async def _spoilt_read(self, tags):
        now = get_running_loop().time()
        is_down = now < self.down_until
        return (
            [Reading(float("nan"), Quality.OFFLINE, now, detail="down")] * len(tags)
            if is_down
            else await self._read(tags)
        )

    async def _spoilt_write(self, values, expires=inf):
        [(tag, value)], loop = values, get_running_loop()
        name, fate = self._names[tag.location], None
        if loop.time() < self.down_until:
            fate = "refused"
        elif self.script.trial and name != "Heartbeat":
            self.written.append((name, value, self.tags["Mode"]))
            fate = self.spoil and self.spoil(self, len(self.written) - 1, name)
        if fate == "late":
            loop.call_later(1.5, self._land, name, value)
        elif fate not in ("refused", "lost", "ignored"):
            await self._write(values, expires)
            self.seen.append(self.tags)
        delivery = {None: "confirmed", "ignored": "confirmed", "refused": "failed"}.get(fate, "unknown")
        return [Receipt(Delivery(delivery), value, fate or "")]

    def _land(self, name, value):
        self.set(**{name: value})
        self.seen.append(self.tags)

    def check(self, mode=AUTO):
        """No mixed set was ever out of manual, and no kill would have left anything but a whole state."""
        assert {gains_in(tags) for tags in self.seen if tags["Mode"] != MANUAL} <= {OLD, NEW}
        assert set(map(state_of, self.task.after_a_kill)) <= {as_found(mode), as_found(mode, NEW)}
        assert (self.state, self.code) == (as_found(mode, NEW if self.script.reason == "kept" else OLD), 0)
        assert not self.tags.get("Trial")


@pytest.mark.parametrize("changes", [{}, WAIVED], ids=["guarded", "waived"])
@pytest.mark.parametrize("keeps", [True, False], ids=["kept", "rolled back"])
@pytest.mark.parametrize("mode", [AUTO, MANUAL, CASCADE])
def test_the_gains_are_written_in_manual_and_all_else_is_left_as_it_was_found(mode, keeps, changes):
    plc = Plc(keeps=keeps, mode=mode, changes=changes)
    plc.check(mode)
    assert plc.script.reason == ("kept" if keeps else "rolled back")
    assert {at for name, _, at in plc.written if name in GAINS} == {MANUAL}
    assert (NEW, AUTO, 65, None) in map(state_of, plc.seen)
    assert len(plc.task.interventions) <= 1, "the block only answered"
    assert plc.run.events("gains-kept" if keeps else "restored")


def test_until_the_gains_are_verified_a_kill_brings_the_old_ones_back():
    plc = Plc()
    kept = [gains_in(tags) == NEW for tags in plc.task.after_a_kill]
    assert [name for name, *_ in plc.written][-1] == "Trial"
    assert kept.index(True) == len(kept) - 1


WRITES = 13
"""In a trial that is rolled back. One that is kept has fewer."""


@pytest.mark.slow
@pytest.mark.parametrize("fate", ["refused", "lost", "unanswered", "late", "ignored"])
def test_any_one_write_may_go_wrong(fate):
    for keeps, spoilt in [(False, n) for n in range(WRITES)] + [(True, 8)]:
        plc = Plc(lambda plc, number, name, spoilt=spoilt: fate if number == spoilt else None, keeps=keeps)
        plc.check()
        assert len(plc.written) > spoilt


@pytest.mark.parametrize("changes", [{}, WAIVED], ids=["guarded", "waived"])
def test_a_stop_at_any_step_puts_everything_back(changes):
    for step in range(len(Plc(changes=changes).written)):

        def stop(plc, number, name, step=step):
            if number == step:
                plc.runtime.stop("SIGTERM")

        plc = Plc(stop, changes=changes)
        if plc.written[step][:2] == ("Trial", 0):  # the watchdog has let go, so a kill may leave it in manual
            plc.task.after_a_kill = [it for it in plc.task.after_a_kill if it["Mode"] != MANUAL]
        plc.check()
        assert "SIGTERM" in plc.script.reason


@pytest.mark.parametrize("seconds", [4, inf])
def test_a_link_that_goes_at_any_step_leaves_it_to_the_watchdog(seconds):
    for step in range(WRITES):

        def cut(plc, number, name, step=step):
            if number == step:
                plc.down_until = get_running_loop().time() + seconds
            return "late" if number == step else None

        plc = Plc(cut, keeps=False)
        assert plc.state == as_found(AUTO)
        assert plc.code == (4 if seconds == inf else 0)
    assert seconds < inf or "PGain 1, IGain 0.125, DGain 0" in plc.run.events("unconfirmed")[0].message


@pytest.mark.parametrize(
    ("fate", "says"), [("refused", "IGain cannot be written"), ("ignored", "reads 0.125")]
)
@pytest.mark.parametrize("changes", [{}, WAIVED], ids=["guarded", "waived"])
def test_a_gain_that_never_takes_is_named_and_the_others_are_put_back(fate, says, changes):
    plc = Plc(lambda plc, number, name: fate if name == "Reset" else None, changes=changes)
    plc.check()
    assert says in plc.script.reason


def read_only_from(first):
    return lambda plc, number, name: "refused" if number >= first and name in GAINS else None


def test_if_the_old_gains_cannot_be_written_the_heartbeat_stops_and_the_watchdog_does_it():
    Plc(read_only_from(2)).check()


def test_with_no_watchdog_a_half_written_set_stays_in_manual_and_the_next_test_is_told_the_old_one():
    plc = Plc(read_only_from(1), changes=WAIVED, rehearsal=False)
    assert (plc.state[:2], plc.code) == (((NEW[0], *OLD[1:]), MANUAL), 4)
    again = Plc(changes=WAIVED, rehearsal=False)
    assert not again.written
    assert "from mode 1, output 35" in again.script.reason
    assert "from PGain 1, IGain 0.125, DGain 0, setpoint 60" in again.script.reason
    assert "to PGain 2, IGain 0.25, DGain 0.01, which may have left some of each" in again.script.reason


def test_no_gain_is_written_to_a_plc_whose_watchdog_does_not_know_of_gains():
    plc = Plc(logic="TakeBack")
    assert "must be plc/retune.st" in plc.script.reason
    assert {name for name, *_ in plc.written} == {"Trial", "ManualOutput", "Mode"}
    assert (plc.state, plc.code) == (as_found(AUTO), 0)


@pytest.mark.parametrize(
    ("step", "act", "says", "left"),
    [
        (2, {"Mode": AUTO}, "mode was changed", as_found(AUTO)),
        (2, {"Mode": CASCADE}, "mode was changed", (OLD, CASCADE, 60, None)),
        (6, {"Mode": MANUAL, "ManualOutput": 50}, "mode was changed", (OLD, MANUAL, 60, 50)),
        (6, {"Setpoint": 40}, "setpoint was changed", (OLD, AUTO, 40, None)),
        (6, {"Gain": 3}, "PGain was changed", as_found(AUTO)),
        (0, {"Gain": 3}, "PGain was changed", as_found(AUTO, (3, *OLD[1:]))),
        (6, {"Trial": 0}, "watchdog has", as_found(AUTO)),
    ],
)
def test_an_operator_ends_the_trial_and_keeps_the_mode_and_the_setpoint(step, act, says, left):
    def operator(plc, number, name):
        if number == step:
            get_running_loop().call_later(0.1, lambda: plc.set(**act))

    plc = Plc(operator)
    assert says in plc.script.reason
    assert (plc.state, plc.code) == (left, 0)


@pytest.mark.parametrize("seed", range(20))
def test_whatever_the_periods_and_the_losses_a_set_is_whole_or_in_manual(seed):
    random = Random(seed)
    fates = [None] * 10 + ["refused", "lost", "unanswered", "late"]
    mode = random.choice([AUTO, AUTO, MANUAL, CASCADE])
    changes = {
        "devices": {"plc": {"heartbeat": {"counter": random.random() < 0.5}}},
        "loops": {NAME: {"period": random.choice([0.1, 0.2, 1, 3])}},
    }
    keeps, task = random.random() < 0.5, random.choice([0.25, 2 / 3])
    Plc(lambda *_: random.choice(fates), keeps=keeps, mode=mode, changes=changes, task=task).check(mode)
