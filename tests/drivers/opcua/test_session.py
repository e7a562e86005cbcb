import asyncio
import struct

import pytest
from asyncua import ua

from loopwright.drivers import Delivery, DeviceError, Quality
from loopwright.drivers.opcua import handshake, session
from loopwright.drivers.opcua.tag import OpcUaTag
from tests.drivers.conformance import PATIENCE, RECOVERY, eventually

from .rig import encrypted, plain, read, tag, write
from .spoilers import at_the_deadline, channel_error, cut_off, garbled, late, short, with_result


async def is_steady(device):
    reading = await read(device, "Steady")
    assert reading.quality is not Quality.GOOD or reading.value == 21.5
    return reading.quality is Quality.GOOD


@pytest.fixture
def no_keep_alive(monkeypatch):
    """So that the next reply is the test's own."""
    monkeypatch.setattr(session, "KEEP_ALIVE", 1000)


@pytest.mark.slow
@pytest.mark.parametrize("spoil", [late, cut_off, short, garbled, channel_error])
async def test_a_spoilt_reply_is_never_good_and_io_returns(server, relay, opened, no_keep_alive, spoil):
    device = await opened(plain(server), url=relay.url)
    relay.spoil = spoil
    assert (await read(device, "PV")).quality is Quality.OFFLINE
    await eventually(lambda: is_steady(device), RECOVERY)
    await write(device, "Output", 1)
    relay.spoil = spoil
    assert (await write(device, "Output", 2)).delivery is Delivery.UNKNOWN
    await eventually(lambda: is_steady(device), RECOVERY)
    assert server.outputs() == [1, 2]


@pytest.mark.slow
@pytest.mark.parametrize("security", ["sign", "sign-and-encrypt"])
async def test_with_security_one_changed_bit_is_noticed(server, relay, opened, no_keep_alive, security):
    async def flip(message):
        return message[:-40] + bytes([message[-40] ^ 1]) + message[-39:]

    device = await opened(encrypted(server), url=relay.url, security=security)
    relay.spoil = flip
    assert (await read(device, "PV")).quality is Quality.OFFLINE
    await eventually(lambda: is_steady(device), RECOVERY)


async def test_a_reply_with_too_few_results_is_not_shared_out(server, relay, opened, no_keep_alive):
    async def one_result_less(message):
        return message.replace(struct.pack("<iBB", 2, 1, 11), struct.pack("<iBB", 1, 1, 11))[:-14] + bytes(14)

    device = await opened(plain(server), url=relay.url)
    relay.spoil = one_result_less
    for reading in await device.read([tag("PV"), tag("Steady")]):
        assert "1 results for 2 items" in reading.detail


async def test_a_refused_request_keeps_the_session_and_a_dead_session_is_replaced(
    server, relay, opened, no_keep_alive
):
    device = await opened(plain(server), url=relay.url, timeout=5)
    relay.spoil = with_result(ua.StatusCodes.BadResourceUnavailable)
    assert (await read(device, "PV")).quality is Quality.BAD
    assert await is_steady(device)
    assert relay.connections == 1
    relay.spoil = with_result(ua.StatusCodes.BadSessionIdInvalid)
    assert (await read(device, "PV")).quality is Quality.OFFLINE
    await eventually(lambda: is_steady(device), RECOVERY)
    assert relay.connections == 2


async def test_an_unanswered_connection_is_reset_so_that_nothing_is_delivered_later(
    server, relay, opened, no_keep_alive
):
    device = await opened(plain(server), url=relay.url)
    await write(device, "Output", 1)
    relay.spoil = cut_off
    await write(device, "Output", 2)
    await eventually(lambda: relay.resets)


async def test_a_read_that_the_server_is_stuck_on_does_not_keep_a_write_from_it(server, opened):
    device = await opened(plain(server))
    assert (await read(device, "Stuck")).quality is Quality.OFFLINE
    assert (await write(device, "Output", 7)).delivery is Delivery.CONFIRMED


async def test_a_session_that_has_gone_silent_is_replaced(server, relay, opened, monkeypatch):
    monkeypatch.setattr(session, "KEEP_ALIVE", 0.1)
    await opened(plain(server), url=relay.url)
    relay.spoil = lambda _: asyncio.Future()
    await eventually(lambda: relay.connections == 2)


@pytest.mark.slow
async def test_cyclic_writes_resume_after_a_restart_that_moves_the_namespace(server, opened):
    device = await opened(plain(server))
    by_index = OpcUaTag(node=f"ns={server.namespace_index};s=Steady")
    assert (await device.read([by_index]))[0].value == 21.5

    async def is_written():
        return (await write(device, "Output", 5)).delivery is Delivery.CONFIRMED

    await asyncio.to_thread(server.kill)
    restart = asyncio.create_task(asyncio.to_thread(server.start))
    while not restart.done():
        await is_written()
        await asyncio.sleep(0.01)
    await eventually(is_written, RECOVERY)
    assert "nsu=" in (await device.read([by_index]))[0].detail


async def test_an_idle_session_outlives_its_timeout_and_its_channels_key(server, relay, opened, monkeypatch):
    new_client = handshake.Handshake._new_client

    def with_short_lived_keys(self):
        client = new_client(self)
        client.secure_channel_timeout = 1200
        return client

    monkeypatch.setattr(handshake.Handshake, "_new_client", with_short_lived_keys)
    monkeypatch.setattr(handshake, "SESSION_TIMEOUT", 1.0)
    monkeypatch.setattr(session, "KEEP_ALIVE", 0.1)
    device = await opened(encrypted(server), url=relay.url, timeout=5)
    connections = relay.connections
    await eventually(lambda: sum(message.startswith(b"OPN") for message in relay.sent) >= connections + 2)
    assert await is_steady(device)
    assert relay.connections == connections


async def test_a_hello_that_is_answered_at_its_deadline_is_tried_again(server, relay, device_with):
    device = device_with(plain(server), url=relay.url)
    relay.spoil = at_the_deadline
    with pytest.raises(DeviceError, match="no answer in time"):
        await asyncio.wait_for(device.open(), PATIENCE)
    await eventually(lambda: is_steady(device))


async def test_a_reply_at_a_deadline_cancels_neither_a_reader_nor_a_closer(
    server, relay, opened, no_keep_alive
):
    device = await opened(plain(server), url=relay.url, timeout=5)

    async def read_then_close():
        relay.spoil = at_the_deadline
        with pytest.raises(TimeoutError):
            async with asyncio.timeout(0.2):
                await read(device, "PV")
        relay.spoil = at_the_deadline
        await device.close()

    assert await asyncio.gather(read_then_close(), return_exceptions=True) == [None]


async def test_closing_gives_the_session_back(server, relay, opened):
    device = await opened(plain(server), url=relay.url, timeout=5)
    await device.close()
    await eventually(lambda: relay.requests(ua.CloseSessionRequest))


async def test_an_address_where_nothing_listens_is_explained(device_with, port):
    device = device_with({"driver": "opcua", "url": f"opc.tcp://127.0.0.1:{port}", "timeout": 5})
    with pytest.raises(DeviceError, match=r"nothing is listening there\. Check the address"):
        await device.open()
