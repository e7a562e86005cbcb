"""However a link ends and whatever a callback raises, every call is answered and I/O comes back."""

import asyncio
import os
import socket
import threading
from contextlib import closing, suppress

import pytest
import serial

from loopwright.drivers import Delivery, DeviceError
from loopwright.drivers.connection import Connection
from loopwright.drivers.line import LineSettings
from loopwright.drivers.modbus.framing import RtuFraming
from loopwright.drivers.network import probe_when_idle
from loopwright.drivers.reconnect import Reconnector
from tests.drivers.conformance import PATIENCE, Bench, eventually
from tests.drivers.modbus.rig import ModbusRig
from tests.peers.libmodbus import Libmodbus
from tests.peers.pty import Pty

pytestmark = [pytest.mark.timeout(3 * PATIENCE), pytest.mark.usefixtures("no_leaked_tasks")]

LINE = LineSettings(driver="any", baud=9600)
TOO_MUCH = bytes(200_000)
"""More than a port takes at once."""


@pytest.fixture
async def rtu():
    """At 150 baud a request waits 0.23 s after the last reply, so it is a timer that sends it."""
    with Libmodbus("rtu") as peer:
        rig = ModbusRig(peer)
        rig.device |= {"baud": 150}
        bench = Bench(rig)
        await bench.device.open()
        yield bench
        await bench.device.close()


@pytest.fixture
def pty():
    with closing(Pty()) as pty:
        os.set_blocking(pty.far_end, False)
        yield pty


def fail_once(monkeypatch, owner, name):
    def fail(*_):
        setattr(owner, name, sound)
        raise RuntimeError("a surprise")

    sound = getattr(owner, name)
    monkeypatch.setattr(owner, name, fail)


async def test_a_request_whose_turn_comes_while_an_unplugged_port_is_closing_is_answered(rtu, monkeypatch):
    close, may_finish = serial.Serial.close, threading.Event()

    def close_slowly(port):
        close(port)
        if threading.current_thread() is not threading.main_thread():
            may_finish.wait(PATIENCE)

    await eventually(rtu.reads_well)
    monkeypatch.setattr(serial.Serial, "close", close_slowly)
    rtu.rig.unplug()
    asyncio.get_running_loop().call_later(0.4, may_finish.set)
    receipt = await asyncio.wait_for(rtu.write(55), PATIENCE)
    assert receipt.delivery is not Delivery.CONFIRMED
    assert "has gone away" in receipt.detail
    rtu.rig.start()
    assert 55 not in await rtu.outputs_up_to(41)


@pytest.mark.parametrize(("owner", "name"), [(Connection, "send"), (RtuFraming, "feed")])
async def test_a_surprise_in_an_exchange_answers_every_caller(rtu, monkeypatch, owner, name):
    await eventually(rtu.reads_well)
    fail_once(monkeypatch, owner, name)
    receipts = await asyncio.gather(rtu.write(55), rtu.write(56))
    assert [receipt.delivery for receipt in receipts] == [Delivery.UNKNOWN, Delivery.FAILED]
    assert "a surprise" in receipts[0].detail
    await eventually(rtu.reads_well)


async def test_a_surprise_at_a_timeout_answers_the_caller(rtu, monkeypatch):
    fail_once(monkeypatch, RtuFraming, "give_up")
    rtu.rig.kill()
    assert "a surprise" in (await rtu.read()).detail


async def test_a_port_that_goes_with_bytes_unsent_is_reported_once_and_closes(pty, caplog):
    losses = []
    connection = Connection(print, losses.append)
    await connection.open_port(str(pty.path), LINE)
    await asyncio.sleep(0)
    connection.send(TOO_MUCH)
    pty.unplug()
    await eventually(lambda: not connection.is_open)
    connection.discard_unsent()
    await connection.close()
    assert len(losses) == 1
    assert not caplog.records


async def test_a_port_that_has_caught_up_is_left_in_peace_and_may_be_closed_twice(pty, caplog):
    losses, heard = [], bytearray()
    connection = Connection(print, losses.append)
    await connection.open_port(str(pty.path), LINE)
    connection.send(TOO_MUCH)
    while len(heard) < len(TOO_MUCH):
        await asyncio.sleep(0)
        with suppress(BlockingIOError):
            heard += os.read(pty.far_end, len(TOO_MUCH))
    await asyncio.sleep(0.01)
    await asyncio.gather(connection.close(), connection.close())
    await eventually(lambda: len(asyncio.all_tasks()) == 1)
    assert len(losses) == 1
    assert not caplog.records


async def test_a_listener_that_raises_loses_its_port_as_it_would_a_socket(pty, caplog):
    losses = []
    connection = Connection(lambda data: 1 / 0, losses.append)
    await connection.open_port(str(pty.path), LINE)
    os.write(pty.far_end, b"?")
    await eventually(lambda: losses)
    assert "ZeroDivisionError" in caplog.text
    with pytest.raises(DeviceError, match="has gone away"):
        connection.send(b"!")


@pytest.mark.parametrize("surprise", [RuntimeError, asyncio.CancelledError])
async def test_a_link_comes_back_whatever_connecting_and_letting_go_raise(surprise):
    surprises = [surprise]

    async def connect():
        if surprises:
            raise surprises.pop()

    async def disconnect():
        raise surprise

    link = Reconnector(connect, disconnect)
    with pytest.raises(DeviceError, match=surprise.__name__):
        await link.open()
    await eventually(lambda: link.up)
    await link.close()
    assert not link.up


async def test_a_connection_that_only_listens_probes_its_peer():
    with socket.create_server(("127.0.0.1", 0)) as server:
        connection = Connection(print, print)
        transport = await connection.connect(*server.getsockname(), PATIENCE)
        probe_when_idle(transport)
        option = transport.get_extra_info("socket").getsockopt
        assert option(socket.SOL_SOCKET, socket.SO_KEEPALIVE)
        assert option(socket.IPPROTO_TCP, getattr(socket, "TCP_KEEPIDLE", None) or socket.TCP_KEEPALIVE) == 1
        await connection.close()
