"""Several units behind one connection, and links that cannot be opened."""

import asyncio
import time

import pytest

from loopwright.drivers import DeviceError, Quality
from loopwright.drivers.modbus import DRIVER, bus
from tests.drivers.conformance import RECOVERY, eventually
from tests.drivers.modbus.rig import read, tag, write
from tests.drivers.modbus.wire import Wire
from tests.peers.libmodbus import Libmodbus


async def is_good(device):
    return (await read(device, tag(10))).quality is Quality.GOOD


@pytest.mark.parametrize("scheme", ["tcp", "rtu", "rtu+tcp"])
async def test_units_share_one_connection_until_the_last_is_closed(connect, scheme):
    with Wire(scheme, units=(1, 2)) as wire:
        wire.units[1].holding[10], wire.units[2].holding[10] = 111, 222
        first, second = await connect(wire.url, units=(1, 2))
        readings = await asyncio.gather(*(read(device, tag(10)) for device in (first, second) * 3))
        assert [each.value for each in readings] == [111, 222] * 3
        await first.close()
        assert (await is_good(first), await is_good(second)) == (False, True)
        assert wire.connections <= 1


@pytest.mark.parametrize("scheme", ["tcp", "rtu"])
async def test_dead_units_do_not_starve_the_living_and_come_back(connect, scheme):
    with Wire(scheme, units=(1, 2)) as wire:
        wire.units[2].kill()
        living, *dead = await connect(wire.url, units=(1, 2, 3), timeout=0.2, baud=9600)
        started, ticks = time.monotonic(), 0

        async def tick():
            nonlocal ticks
            ticks += (await asyncio.gather(*map(is_good, (living, *dead))))[0]
            return ticks >= 40 and wire.heard.count(2) >= 3

        await eventually(tick)
        assert max(wire.heard.count(2), wire.heard.count(3)) <= 3 + time.monotonic() - started
        assert wire.connections <= 1
        wire.units[2].start()
        await eventually(lambda: is_good(dead[0]), RECOVERY)


async def test_a_write_reaches_a_unit_whose_replies_are_lost_though_each_tick_reads_first(connect):
    with Wire("rtu", units=(1, 2)) as wire:
        living, mute = await connect(wire.url, units=(1, 2), timeout=0.1)
        wire.always = lambda reply: [reply] if reply[0] == 1 else []
        await eventually(lambda: is_good(living))
        assert not any([await is_good(mute), await is_good(mute)])

        async def tick():
            await is_good(mute)
            await write(mute, tag(5), 9)
            return wire.units[2].holding[5] == 9

        await eventually(tick)


async def test_an_idle_unit_does_not_keep_a_dead_connection_open(connect, monkeypatch):
    monkeypatch.setattr(bus, "PROBE_INTERVAL", 0)
    with Wire("tcp", units=(1, 2)) as wire:
        idle, busy = await connect(wire.url, units=(1, 2), timeout=0.1)
        await eventually(lambda: is_good(idle))
        wire.always = lambda reply: [reply] if wire.connections > 1 else []
        await eventually(lambda: is_good(busy))


async def test_a_whole_bus_comes_back_at_once(connect):
    units = range(1, 9)
    with Wire("rtu", units) as wire:
        devices = await connect(wire.url, units, timeout=0.1, baud=115200)
        wire.always = lambda reply: []

        async def all_good():
            return all(await asyncio.gather(*map(is_good, devices)))

        assert not any([await all_good(), await all_good()])
        wire.always = lambda reply: [reply]
        await eventually(all_good, RECOVERY)


async def test_the_late_reply_of_one_unit_does_not_answer_for_another(connect):
    with Wire("rtu", units=(1, 2)) as wire:
        wire.units[1].holding[10], wire.units[2].holding[10] = 111, 222
        slow, other = await connect(wire.url, units=(1, 2), timeout=0.4)
        wire.once.append(lambda reply: [0.5, reply, 0.01])
        assert not await is_good(slow)
        assert (await read(other, tag(10))).value == 222


async def test_units_on_one_line_must_agree_on_its_settings():
    line = {"driver": "modbus", "url": "rtu://COM3"}
    devices = DRIVER.create(
        {"a": DRIVER.settings(**line), "b": DRIVER.settings(**line, unit_id=2, baud=19200)}
    )
    with pytest.raises(DeviceError, match=r"devices\.a and devices\.b share a line.*`baud`"):
        await devices["a"].open()
    await devices["a"].close()


async def test_a_refused_connection_names_the_place_and_the_remedy(connect, port):
    with pytest.raises(DeviceError, match=f"127.0.0.1:{port}: the connection was refused. Check the port"):
        await connect(f"tcp://127.0.0.1:{port}")


async def test_a_port_that_is_open_elsewhere_is_refused(connect):
    with Libmodbus("rtu") as peer:
        await connect(peer.url)
        with pytest.raises(DeviceError, match="is in use"):
            await connect(peer.url)
