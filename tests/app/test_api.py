"""`run` from Python."""

import asyncio
import math
import os
import signal
import threading

import pytest

from loopwright.app import run
from loopwright.drivers import (
    Delivery,
    Device,
    DeviceSettings,
    Driver,
    Quality,
    Reading,
    Receipt,
    Tag,
    register_driver,
)
from loopwright.drivers.registry import DRIVERS
from loopwright.tuning import InputError
from tests.rigs import device, loop, oven, rig
from tests.support import wait_until

STEP = {"at": 5, "setpoint": 51}


def test_ones_own_plant_gives_what_the_built_in_one_does():
    class Lag:
        output0, pv0, pv = 30.0, 50.0, 50.0

        def step(self, output, dt):
            self.pv += (20 + output - self.pv) * -math.expm1(-dt / 5)
            return self.pv

    events = STEP, {"at": 9.03, "load": 3}
    own = run(oven(*events, plant=None), dry_run=True, duration=20, plants={"oven": Lag()})
    built_in = run(oven(*events, plant={"theta": 0}), dry_run=True, duration=20)
    assert own.samples["oven"].pv == pytest.approx(built_in.samples["oven"].pv)
    with pytest.raises(InputError, match='Did you mean "oven"'):
        run(oven(), dry_run=True, plants={"ovn": Lag()})


def test_ones_own_driver_runs_in_real_time_and_its_missed_ticks_are_counted(monkeypatch):
    memory = {"pv": 50.0, "output": 30.0}

    class Named(Tag):
        name: str

        @property
        def location(self):
            return self.name

    class Slow(Device):
        async def open(self): ...

        async def close(self): ...

        async def read(self, tags):
            await asyncio.sleep(0.025)
            return [Reading(memory[tag.name], Quality.GOOD, 0.0) for tag in tags]

        async def write(self, values, expires=math.inf):
            memory.update({tag.name: value for tag, value in values})
            return [Receipt(Delivery.CONFIRMED, value) for _, value in values]

    monkeypatch.setitem(DRIVERS, "own", None)
    register_driver("own", Driver(DeviceSettings, Named, lambda tables: {name: Slow() for name in tables}))
    document = oven(period=0.01) | {
        "expect": [{"until": 0.5, "max_missed": 20}],
        "devices": {"plc": {"driver": "own"}},
    }
    document["loops"]["oven"] |= {
        "pv": {"device": "plc", "name": "pv"},
        "output": {"device": "plc", "name": "output", "range": [0, 100], "safe": 7},
    }
    result = run(document)
    assert (result.exit_code, memory["output"]) == (1, 7)


def on(plc, **changes):
    return rig(
        {"oven": loop(period=0.02, plant=None, **changes)}, devices={"plc": device(plc.port, timeout=1)}
    )


def test_a_trip_from_an_earlier_run_is_acknowledged_by_name(plc):
    assert run(on(plc, setpoint=20, pv={"trip": [0, 40]}), duration="100 ms").exit_code == 3
    assert "still tripped" in run(on(plc), duration=0.1).ending["faults"]["oven"]
    assert run(on(plc), duration=0.1, acknowledge="oven").passed


async def test_it_runs_where_an_event_loop_is_running_as_in_a_notebook():
    assert len(run(oven(), dry_run=True, duration=3).samples["oven"].pv) == 30


async def test_interrupting_a_notebook_leaves_safe_and_then_stops_the_cell(plc):
    def interrupt():
        wait_until(lambda: plc.outputs)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        run(on(plc), duration=math.inf)
    assert plc.output == 7


def test_a_run_with_no_tick_has_empty_samples():
    assert len(run(oven(), dry_run=True, duration=0).samples["oven"].time) == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": -1}, "zero or more"),
        ({"duration": math.nan}, "is not a time"),
        ({"acknowledge": ["ovn"]}, 'Did you mean "oven"'),
        ({"plants": {"oven": object()}}, "output0, pv0 and step"),
    ],
)
def test_a_wrong_argument_gets_its_remedy(options, message):
    with pytest.raises(InputError, match=message):
        run(oven(), dry_run=True, **options)
