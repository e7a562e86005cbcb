"""A PID that stays in the PLC: never written while watched, and always given back after a test."""

import numpy as np
import pytest

from loopwright.app.running.outcome import exit_code
from loopwright.runtime.config import ConfigError
from loopwright.runtime.safety.latches import Latches
from tests.rigs import autotuned, configured, dry, example, fault, merged
from tests.support import free_port

NAME = "TIC-101"
MANUAL, AUTO = 0, 1


def plc(*events, device=None, **changes):
    changes = {"plant": {"noise": 0}} | changes
    devices = {"plc": {"url": f"tcp://127.0.0.1:{free_port()}"} | (device or {})}
    return merged(example("plc-pid"), {"loops": {NAME: changes}, "devices": devices}) | {
        "events": list(events)
    }


def writes(run, what):
    config = run.runtime.config.loops[NAME]
    tags = {"mode": config.inputs["watch.mode"].tag, "output": config.watch.manual_output}
    return run.writes[(tags | {"heartbeat": run.runtime.config.heartbeats["plc"].tag})[what].location]


def test_watching_records_the_plcs_own_loop_and_writes_nothing_at_all():
    run = dry(plc({"at": 5, "tags": {"watch.setpoint": 70}}, {"at": 6, "mode": "manual"}), 200)
    last = run[NAME].at(200)
    assert (last.setpoint, last.mode) == (70, "auto")
    assert (last.pv, last.output) == pytest.approx((70, 35 + 10 / 1.2), abs=0.01)
    assert not run.writes
    assert "watch-only" in run.events("refused")[0].message
    assert exit_code(run.ending) == 0


@pytest.mark.slow
@pytest.mark.parametrize(("mode", "raw"), [("auto", AUTO), ("manual", MANUAL)])
def test_autotune_borrows_the_loop_proposes_and_gives_it_back(mode, raw):
    run, autotuner = autotuned(plc(mode=mode), after=5)
    model = autotuner.identification.model
    assert autotuner.outcome == "proposed"
    assert autotuner.to_dict()["present"] is None, "the gains in the PLC are not known"
    assert (model.K, model.tau, model.theta) == pytest.approx((1.2, 8, 2), rel=0.1)
    assert run[NAME].mode[-1] == mode
    assert writes(run, "output")[-1][1] == 35
    assert [value for _, value in writes(run, "mode")] == [MANUAL, AUTO] * (raw == AUTO) + [MANUAL] * (
        raw == MANUAL
    )
    beats = [time for time, _ in writes(run, "heartbeat")]
    assert beats[1] <= writes(run, "output")[0][0] < writes(run, "mode")[0][0]
    assert beats[-1] <= run.events("restored")[0].time


@pytest.mark.parametrize("at", [0.1, 0.3, 0.5, 0.7, 12])
def test_a_stop_at_any_moment_gives_the_loop_back(at):
    def tamper(run, devices):
        run.runtime.observers.append(lambda loops, time, late: time > at and run.runtime.stop("SIGTERM"))

    run, autotuner = autotuned(plc(), tamper=tamper)
    assert autotuner.outcome == "aborted"
    assert run.runtime.loops[NAME].readings["watch.mode"].value == AUTO
    assert [value for _, value in writes(run, "mode")][-1:] in ([], [AUTO])
    assert exit_code(run.ending) == 0


@pytest.mark.parametrize("kind", ["bad", "offline", "silent"])
def test_a_fault_during_the_test_gives_the_loop_back_once_it_can(kind):
    run, autotuner = autotuned(plc(fault(12, kind), fault(15, "none")), after=10)
    assert autotuner.outcome == "aborted"
    assert (run[NAME].mode[-1], writes(run, "output")[-1][1]) == ("auto", 35)


def test_a_test_rides_through_a_lost_poll_at_any_phase():
    starts = [0.1, 1.5, 1.9, 2.3, 2.7, *range(5, 60, 3)]
    run, autotuner = autotuned(
        plc(*(it for at in starts for it in (fault(at, "offline"), fault(at + 0.2, "none")))), after=3
    )
    model = autotuner.identification.model
    assert (model.K, model.tau, model.theta) == pytest.approx((1.2, 8, 2), rel=0.05)
    assert (autotuner.outcome, run[NAME].mode[-1]) == ("proposed", "auto")


def test_an_output_that_the_plc_will_not_put_out_is_not_taken_for_the_step():
    def clip(run, devices):
        write = devices["plc"].write
        devices["plc"].write = lambda values, expires: write(
            [(tag, min(value, 38) if tag.address == 4 else value) for tag, value in values], expires
        )

    run, autotuner = autotuned(plc(), tamper=clip)
    assert "it stays at 38" in autotuner.reason
    assert np.count_nonzero(run[NAME].output > 38) <= 3


@pytest.mark.slow
def test_a_loop_that_cannot_be_given_back_is_said_so_and_blocks_the_next_test():
    document = plc(fault(12, "offline"))
    run, _ = autotuned(document, rehearsal=False)
    assert exit_code(run.ending) == 4

    again, refused = autotuned(document | {"events": []}, rehearsal=False)
    assert "from mode 1, output 35" in refused.reason
    assert not again.writes
    assert autotuned(document | {"events": []}, rehearsal=False, acknowledge=[NAME])[1].outcome == "proposed"
    assert Latches(configured(document)).reason(NAME) is None


def test_an_output_that_was_not_restored_blocks_the_next_test_of_the_same_run_too():
    def stuck_at_the_step(run, devices):
        write = devices["plc"].write
        devices["plc"].write = lambda values, expires: write(
            [(tag, 45 if tag.address == 4 and run.events("autotune-ended") else it) for tag, it in values],
            expires,
        )

    again = {"at": 30, "mode": "autotune"}
    events = {"at": 1, "mode": "autotune"}, fault(12, "bad"), fault(13, "none"), again
    run = dry(
        plc(*events, {"at": 31, "acknowledge": True}, again | {"at": 32}, mode="manual"),
        33,
        tamper=stuck_at_the_step,
    )
    assert "did not return to 35" in run.events("unconfirmed")[0].message
    assert [round(it.time) for it in run.events("borrowed")] == [1, 32]
    assert "Check the PLC" in run.events("refused")[0].message


def test_the_prior_state_is_on_disk_before_the_first_write():
    document, seen = plc(), []

    def tamper(run, devices):
        write = devices["plc"].write

        def looking(values, expires):
            if values[0][0].address != 100:
                seen.append(Latches(configured(document)).reason(NAME))
                run.runtime.stop("seen")
            return write(values, expires)

        devices["plc"].write = looking

    autotuned(document, rehearsal=False, tamper=tamper)
    assert "from mode 1, output 35" in seen[0]


def test_it_yields_at_once_to_an_operator_who_changes_the_mode():
    run, autotuner = autotuned(plc({"at": 12, "tags": {"watch.mode": 2}}), after=5)
    assert "changed in the PLC" in autotuner.reason
    assert max(time for what in ("mode", "output") for time, _ in writes(run, what)) < 12


def test_a_test_needs_a_heartbeat_or_an_explicit_waiver():
    with pytest.raises(ConfigError, match="waive_heartbeat = true"):
        configured(plc(device={"heartbeat": None}))
    waived = plc(device={"heartbeat": None}, watch={"waive_heartbeat": True})
    assert autotuned(waived)[1].outcome == "proposed"


def test_a_lost_poll_does_not_clear_the_trip_alarm():
    events = {"at": 1, "tags": {"watch.setpoint": 90}}, fault(60, "offline"), fault(61, "none")
    run = dry(plc(*events, pv={"trip": [0, 80]}), 62)
    assert (len(run.events("alarm")), run.events("alarm-cleared")) == (1, [])


def test_a_watched_output_has_no_safe():
    with pytest.raises(ConfigError, match=r"output\.safe does not apply"):
        configured(plc(output={"safe": 0}))


def test_it_yields_to_an_operator_who_takes_manual_during_the_hand_over():
    run, autotuner = autotuned(plc({"at": 0.1, "tags": {"watch.mode": MANUAL}}), after=5)
    assert "changed in the PLC" in autotuner.reason
    assert (writes(run, "mode"), run[NAME].mode[-1]) == ([], "manual")
