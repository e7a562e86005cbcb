"""Small configs, and a virtual PLC for one inside the test's own event loop."""

import asyncio
import time
from contextlib import asynccontextmanager, suppress
from types import SimpleNamespace

import pytest
import tomlkit

from loopwright.app.running.virtual_plc import blueprint
from loopwright.drivers.device import DeviceError
from loopwright.drivers.registry import create_devices
from loopwright.runtime.loading import load_config
from loopwright.sim.layout import check_plants
from loopwright.sim.virtual.links import HAS_PTYS
from loopwright.sim.virtual.plc import Cue, VirtualPlc
from loopwright.sim.virtual.ports import Listening
from loopwright.sim.virtual.station import Impairment

needs_ptys = pytest.mark.skipif(not HAS_PTYS, reason="needs pseudo-terminals")

INSTANT = {"kind": "tf", "num": [2], "den": [1], "pv0": 20, "output0": 10}
"""pv = 2 × output, at once."""

_REGISTERS = (
    {"table": "input", "address": 0, "type": "float32"},
    {"table": "holding", "address": 0, "type": "float32"},
    {"table": "holding", "address": 100, "type": "uint16"},
)
_NODES = {"node": "nsu=urn:oven;s=Oven.Temperature"}, {"node": "ns=4;i=17"}, {"node": "ns=2;s=Beat"}
_LINES = (
    {"read": "PV?", "reply": "PV {value}"},
    {"write": "OUT {value}", "ack": "OK {value}", "read": "OUT?"},
    {"write": "BEAT {value}", "ack": "ALIVE"},
)
_COLUMNS = {"column": "T"}, {"write": "Q{value}", "ack": "", "column": "Q"}, {"write": "B{value}", "ack": ""}
_CHANNELS = {"channel": "T1"}, {"channel": "Q1"}, {"channel": "Q2"}
_ADDRESSES = (
    {"address": "DB3.DBD2", "type": "Real"},
    {"address": "QW80", "type": "Int", "scale": 0.5},
    {"address": "M0.3"},
)
_NAMES = {"tag": "Program:Oven.Zones[2].PV"}, {"tag": "Heaters[300]"}, {"tag": "Status.31"}
_QUERIES = {"read": "MEAS:TEMP?"}, {"write": "VOLT {value}", "read": "VOLT?"}, {"write": "OUTP2 {value}"}
_HELLO = {"request": "ID?", "reply": "Oven board"}
_STREAM = {"stream": "{},{T},{Q}"}


def protocols(port=5020, tty="/dev/ttyRIG"):
    """For each protocol, a device at the rig's `port` or `tty`, and its pv, output and heartbeat tags."""
    serial = {"driver": "serial", "port": str(tty)}
    login = {"security": "sign-and-encrypt", "user": "operator", "password_env": "RIG_PASSWORD"}
    return {
        "tcp": ({"driver": "modbus", "url": f"tcp://127.0.0.1:{port}"}, *_REGISTERS),
        "rtu": ({"driver": "modbus", "url": f"rtu://{tty}", "baud": 115200, "parity": "even"}, *_REGISTERS),
        "rtu+tcp": ({"driver": "modbus", "url": f"rtu+tcp://127.0.0.1:{port}", "unit_id": 7}, *_REGISTERS),
        "opcua": ({"driver": "opcua", "url": f"opc.tcp://127.0.0.1:{port}", **login}, *_NODES),
        "lines": (serial | {"hello": _HELLO, "error": "ERR", "parity": "odd"}, *_LINES),
        "stream": (serial | _STREAM, *_COLUMNS),
        "on-change": (serial | _STREAM | {"on_change": True, "hello": _HELLO}, *_COLUMNS),
        "tclab": (serial | {"preset": "tclab"}, *_CHANNELS),
        "s7": ({"driver": "s7", "url": f"s7://127.0.0.1:{port}"}, *_ADDRESSES),
        "logix": ({"driver": "logix", "url": f"logix://127.0.0.1:{port}", "slot": 2}, *_NAMES),
        "scpi": (serial | {"preset": "scpi"}, *_QUERIES),
    }


def loop_on(device, pv, output, **keys):
    return {
        "period": 0.05,
        "pv": {"device": device, "range": [0, 200], **pv},
        "output": {"device": device, "range": [0, 100], "safe": 3, **output},
        "plant": INSTANT,
        **keys,
    }


def document_for(protocol, *, heartbeat=None, timeout=5, **loop_keys):
    """The loop "oven" on the device "plc". `heartbeat` is its period and timeout."""
    device, pv, output, beat = protocols()[protocol]
    device = device | {"timeout": timeout} | ({"heartbeat": beat | heartbeat} if heartbeat else {})
    return {"devices": {"plc": device}, "loops": {"oven": loop_on("plc", pv, output, **loop_keys)}}


def save(document, folder):
    path = folder / "rig.toml"
    path.write_text(tomlkit.dumps(document), encoding="utf-8")
    return path


@asynccontextmanager
async def served(document, folder, *, delay=0.0, drop=0.0, task_period=None, **listening):
    config, news = load_config(save(document, folder), check_plants), []
    plan = blueprint(config, task_period=task_period)
    plc = VirtualPlc(plan, Impairment(delay, drop), news.append)
    async with plc.serving(Listening(**listening)):
        addresses = {name: table.get("url") or table["port"] for name, table in plc.stand_ins.items()}
        yield SimpleNamespace(
            config=config,
            inject=lambda fault: plc.play([Cue(0, "oven", {"fault": fault})]),
            tables=plc.stand_ins,
            addresses=addresses,
            news=news,
        )


@asynccontextmanager
async def driver_on(plc, name="plc"):
    """Our own driver, with `pv()`, `output()`, `write(value)` and `beat(value)` for the loop "oven"."""
    settings, loop = plc.config.devices[name], plc.config.loops["oven"]
    table = plc.tables[name] | {"timeout": settings.timeout}
    device = create_devices({name: type(settings).model_validate(table)})[name]

    async def read(tag):
        return (await device.read([tag]))[0]

    async def write(tag, value):
        return (await device.write([(tag, value)]))[0]

    try:
        with suppress(DeviceError):  # on a busy machine the first attempt may time out; it tries again
            await device.open()
        yield SimpleNamespace(
            device=device,
            pv=lambda: read(loop.pv.tag),
            output=lambda: read(loop.output.tag),
            write=lambda value: write(loop.output.tag, value),
            beat=lambda value: write(plc.config.heartbeats[name].tag, value),
        )
    finally:
        await device.close()


async def until(probe, wanted):
    """Await `probe()` until `wanted` accepts its result."""
    deadline = time.monotonic() + 20
    while not wanted(result := await probe()):
        assert time.monotonic() < deadline, result
        await asyncio.sleep(0.01)
    return result


def is_value(value):
    return lambda reading: reading.value == pytest.approx(value)


async def run_program(*command):
    """Its exit code, and all that it printed."""
    pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.STDOUT}
    process = await asyncio.create_subprocess_exec(*map(str, command), **pipes)
    try:
        printed, _ = await asyncio.wait_for(process.communicate(), 120)
    except TimeoutError:
        process.kill()
        raise
    return process.returncode, printed.decode(errors="replace")
