"""Recovery from a test or a fault, when more goes wrong meanwhile."""

import asyncio
import math
from statistics import fmean

import pytest

from loopwright.drivers import Delivery, Receipt
from tests.rigs import dry, fault, loop, oven, rig, slowed

from .test_combinations import TEST, chain, freezing, losing, now

START = {"at": 0.5, "mode": "autotune"}


def test_a_loop_is_back_in_auto_after_a_test_though_a_write_is_lost_every_second():
    events = START, {"at": 6, "mode": "auto"}, {"at": 7, "setpoint": 60}
    lossy = losing(lambda time, tag: round(time * 10) % 10 == 5)
    run = dry(oven(*events, autotune=TEST), 60, tamper=lossy)
    assert run["oven"].at(5.9).output == pytest.approx(40)
    assert run["oven"].pv[-1] == pytest.approx(60, abs=0.1)


def test_a_step_that_lands_late_is_not_what_a_holding_loop_resumes_from():
    def tamper(run, devices):
        write = devices["plc"].write

        async def late(values, expires):
            if not math.isclose(now(), 5.9):
                return await write(values, expires)
            landing.append(asyncio.create_task(land(values)))
            return [Receipt(Delivery.UNKNOWN)]

        async def land(values):
            await asyncio.sleep(0.45)
            await write(values, math.inf)

        devices["plc"].write = late

    landing = []
    settings = {"output": {"safe": "hold"}, "fault": {"grace": 0.15, "resume": True}, "mode": "manual"}
    events = START, fault(5.95, "bad"), fault(6.25, "none")
    run = dry(oven(*events, autotune=TEST, **settings), 12, tamper=tamper)
    assert (len(landing), len(run.events("resumed"))) == (1, 1)
    assert run["oven"].output[-1] == pytest.approx(30)


def test_hold_does_not_keep_the_output_of_a_setpoint_test_that_went_blind():
    test = TEST | {"test": "setpoint", "step": 5}
    run = dry(oven(START, fault(6, "bad"), output={"safe": "hold"}, autotune=test), 12)
    assert abs(run["oven"].at(5.9).output - 30) > 5
    assert run["oven"].output[-1] == pytest.approx(30)


@pytest.mark.parametrize(("mode", "resumes"), [("manual", False), ("auto", True)])
def test_an_inner_loop_resumes_below_a_fault_only_to_follow_its_safe_setpoint(mode, resumes):
    events = fault(1, "bad", "valve"), fault(3, "bad", "top"), fault(10, "none", "valve")
    run = dry(chain(*events, valve={"mode": mode, "fault": {"resume": True}}), 12)
    assert bool(run.events("resumed")) == resumes
    assert run["valve"].mode[-1] == ("auto" if resumes else "fault")


def test_a_trip_reaches_the_valve_past_a_loop_that_holds():
    events = {"at": 1, "loop": "mid", "mode": "manual"}, {"at": 5, "loop": "top", "load": 90}
    run = dry(chain(*events, top={"pv": {"trip": [0, 60]}}, mid={"output": {"safe": "hold"}}), 20)
    assert run["valve"].at(run.events("trip")[0].time + 0.6).output == 7


def test_an_outer_loops_ending_does_not_kick_the_output_that_is_held():
    def tamper(run, devices):
        devices["plc"].read = slowed(devices["plc"].read, lambda time: 0.15 if time > 2.85 else 0)

    run = dry(chain(valve={"output": {"safe": "hold"}}), 3, tamper=tamper)
    assert run.written("valve")[-1] == pytest.approx([3.05, 50])


def test_an_outer_loop_that_holds_has_nothing_to_confirm_though_its_inner_loop_never_started():
    outer = loop(2) | {"output": {"loop": "oven", "range": [0, 100], "safe": "hold"}}
    ending = dry(rig({"room": outer, "oven": loop(plant={"fault": "bad"})}), 3).ending
    assert (list(ending.faults), ending.unconfirmed) == (["oven"], [])


def test_an_output_that_cannot_be_read_faults_if_it_is_never_acknowledged():
    pv = {"device": "plc", "read": "T?", "range": [0, 200]}
    output = {"device": "plc", "write": "Q {value}", "ack": "OK", "range": [0, 100], "safe": 0, "initial": 30}
    board = {"plc": {"driver": "serial", "port": "/dev/ttyACM0"}}
    document = rig({"oven": loop() | {"pv": pv, "output": output}}, devices=board)
    run = dry(document, 3, tamper=losing(lambda time, tag: True))
    assert [it.time for it in run.events("fault")] == [pytest.approx(1)]


def test_an_inner_loop_that_holds_keeps_the_output_that_its_operator_gave_it_in_a_test():
    taken = {"at": 5.05, "loop": "valve", "mode": "manual", "output": 90}
    events = START | {"loop": "mid"}, taken, fault(5.15, "bad", "valve")
    valve = {"output": {"safe": "hold"}, "fault": {"grace": 0}}
    assert dry(chain(*events, mid={"autotune": TEST}, valve=valve), 7).written("valve")[-1, 1] == 90


def test_no_response_trips_while_a_test_has_the_loop_closed():
    test, terms = TEST | {"test": "setpoint"}, {"output": 60, "change": 2, "within": 5}
    run = dry(oven(START, fault(3, "frozen"), autotune=test, no_response=terms), 20)
    [trip], [ending] = run.events("trip"), run.events("autotune-ended")
    assert trip.time == ending.time


def test_a_relay_does_not_make_up_after_a_fault_for_the_stall_that_caused_it():
    relay = {"device": "plc", "table": "coil", "address": 0, "safe": 0, "relay": {"window": 10}}
    events = {"at": 0, "output": 20}, {"at": 70, "acknowledge": True, "output": 20}
    document = rig({"oven": loop(mode="manual") | {"output": relay}}, *events)
    run = dry(document, 90, tamper=freezing(8, 50))
    [writes] = run.writes.values()
    assert fmean(is_on for time, is_on in writes if time >= 70) == pytest.approx(0.2, abs=0.02)


def test_an_integral_that_stands_still_after_a_resume_does_so_through_lost_readings_too():
    events = fault(1, "bad"), fault(6, "none"), fault(6.45, "bad"), fault(7.25, "none")
    samples = dry(oven(*events, fault={"resume": True, "resume_from": "last"}), 8)["oven"].between(7.3)
    assert samples.output == pytest.approx(30 + 2.5 * (50 - samples.pv))
