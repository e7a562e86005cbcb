import asyncio
import math

import pytest

from loopwright.drivers import Delivery, DeviceError, Quality
from loopwright.drivers.serial.tag import SerialTag
from tests.drivers.conformance import eventually

from .scripted import HELLO, A, becomes, read, write

ESP32_BOOT = b"\xff\xfe\x80ets Jun  8\r\nrst:0x1 (POWERON_RESET)\r\n1384\r\n\x00\xf8"


async def test_a_port_has_one_owner(opened, device_with):
    first = await opened()
    with pytest.raises(DeviceError, match="is in use"):
        await device_with().open()
    assert (await read(first, A)).value == 11


async def test_a_missing_port_is_named_with_those_present(device_with, tmp_path):
    with pytest.raises(DeviceError, match=r"no serial port .*absent\. .*(ports present|no serial ports)"):
        await device_with(port=str(tmp_path / "absent")).open()


async def test_nothing_is_sent_to_a_booting_board_and_its_noise_is_no_reply(board, device_with):
    device = device_with(boot_time=0.6)
    opening = asyncio.create_task(device.open())
    await asyncio.sleep(0.2)
    board.print(ESP32_BOOT)
    assert (await read(device, A)).quality is Quality.OFFLINE
    await opening
    assert (await read(device, A)).value == 11
    assert board.heard == ["A"]


async def test_a_greeting_ends_the_wait_for_the_boot(board, device_with):
    device = device_with(boot_time=1000, hello=HELLO)
    opening = asyncio.create_task(device.open())

    def greet():
        board.print(ESP32_BOOT + b"Board 1\r\n")
        return opening.done()

    await eventually(greet)
    assert (await becomes(device, A, Quality.GOOD)).value == 11


async def test_a_hello_that_the_bootloader_swallows_is_repeated(board, opened):
    board.once["ID?"] = []
    device = await opened(boot_time=0.05, hello=HELLO)
    assert (await read(device, A)).value == 11


async def test_another_device_on_the_port_is_quoted(board, device_with):
    board.replies["ID?"] = b"\xf8\x80 huh\r\n"
    with pytest.raises(DeviceError, match=r"did not answer 'ID\?'.*huh.*115200 baud"):
        await device_with(hello=HELLO).open()


async def test_silence_does_not_reopen_the_port_and_so_reset_the_board(board, opened, monkeypatch):
    device = await opened(hello=HELLO)
    monkeypatch.setattr("serial.Serial", None)
    board.once["A"] = []
    assert (await read(device, A)).quality is Quality.OFFLINE
    await becomes(device, A, Quality.GOOD)


async def test_a_hang_up_answers_a_waiting_read_at_once(board, opened):
    device = await opened(timeout=1000)
    board.once["A"] = []
    waiting = asyncio.create_task(read(device, A))
    await eventually(lambda: board.heard)
    board.stop_reading()
    board.pty.unplug()
    assert "has gone away" in (await waiting).detail
    board.pty.plug()


@pytest.mark.timeout(30)
async def test_a_port_that_takes_no_more_data_does_not_hang_the_process(board, opened):
    device = await opened()
    board.stop_reading()
    board.pty.stall()
    receipt = await write(device, SerialTag(write="OUT {value}", ack=""), 5)
    assert receipt.delivery is Delivery.FAILED
    assert "stopped taking data" in receipt.detail


async def test_a_write_that_the_system_refused_is_not_confirmed(board, opened):
    """It has no acknowledgement, and the driver has not yet seen the port go."""
    device = await opened()
    board.stop_reading()
    board.pty.unplug()
    receipt = await write(device, SerialTag(write="OUT {value}", ack=""), 0, shelf_life=math.inf)
    board.pty.plug()
    assert receipt.delivery is Delivery.FAILED


async def test_a_serial_device_server_is_reached_over_tcp(device_with):
    async def answer(requests, replies):
        assert await requests.readline() == b"A\n"
        replies.write(b"11\r\n")
        replies.close()

    async with await asyncio.start_server(answer, "127.0.0.1") as server:
        device = device_with(port=f"socket://127.0.0.1:{server.sockets[0].getsockname()[1]}", timeout=5)
        await device.open()
        assert (await read(device, A)).value == 11
        await device.close()
    with pytest.raises(DeviceError, match="connection was refused"):
        await device.open()
