"""Requests and replies on a bad day. A, B and C hold 11, 22 and 33, so a shifted reply shows."""

import asyncio
import math

import pytest

from loopwright.drivers import Delivery, Quality, reconnect
from loopwright.drivers.serial.tag import SerialTag
from tests.drivers.conformance import RECOVERY, eventually

from .scripted import HELLO, OUT, A, B, C, read, recovers_without_a_wrong_value, write


@pytest.fixture(params=[{"hello": HELLO}, {}], ids=["with hello", "without hello"])
async def device(request, opened):
    return await opened(**request.param)


async def test_a_line_that_comes_in_pieces_is_one_number(board, opened):
    device = await opened(timeout=5)
    board.once["A"] = [b"12", 0.05, b"3.4\r", 0.02, b"\n"]
    assert [reading.value for reading in await device.read([A, B])] == [123.4, 22]


@pytest.mark.parametrize(
    "steps",
    [[0.3, b"11\r\n"], [b"12", 0.3, b"3.4\r\n"], [b"12"], []],
    ids=["late", "cut by the timeout", "never finished", "lost"],
)
async def test_a_reply_that_misses_its_timeout_answers_nothing(board, device, steps):
    board.once["A"], board.delay = steps, 0.02
    reading = await read(device, A)
    assert reading.quality is Quality.OFFLINE
    assert "did not answer 'A' within 0.2 s" in reading.detail
    await recovers_without_a_wrong_value(device)


@pytest.mark.parametrize(
    "steps",
    [[b"1\xff1\r\n"], [b"1,5\r\n"], [b"1x\n", 0.05, b"5\r\n"], [b"1\n\xf1\n"], [b"1" * 3000 + b"\n"]],
    ids=["not text", "decimal comma", "split by noise", "cut by noise", "endless"],
)
async def test_a_garbled_reply_is_bad_and_spoils_no_other(board, device, steps):
    board.once["A"] = steps
    first, *others = await device.read([A, B, C])
    assert first.quality is Quality.BAD
    assert len(first.detail) < 250
    assert [reading.value for reading in others] == [22, 33]


@pytest.mark.parametrize("text", [b"nan", b"-inf", b"ovf", b"1e999"])
async def test_a_number_that_is_not_finite_is_bad(board, opened, text):
    device = await opened()
    board.once["A"] = [text + b"\r\n"]
    reading = await read(device, A)
    assert reading.quality is Quality.BAD
    assert math.isnan(reading.value)


@pytest.mark.parametrize("stray", [b"99\r\n", b"9"])
async def test_what_was_printed_before_a_request_is_not_its_reply(board, device, stray):
    board.print(stray)
    await asyncio.sleep(0.05)
    await recovers_without_a_wrong_value(device)


async def test_a_late_acknowledgement_confirms_no_later_write(board, device):
    ok = SerialTag(write="OUT {value}", ack="OK")
    board.once = {"OUT 1.000": [0.3, b"OK\r\n"], "OUT 2.000": []}
    assert (await write(device, ok, 1)).delivery is Delivery.UNKNOWN

    async def was_sent():
        receipt = await write(device, ok, 2)
        return receipt.delivery is not Delivery.FAILED and receipt

    assert (await eventually(was_sent)).delivery is Delivery.UNKNOWN


async def test_a_frozen_board_is_sent_no_more_outputs_and_its_backlog_is_ignored(board, device):
    await device.read([A, B, C])
    board.awake.clear()
    for value in range(1, 20):
        assert (await write(device, OUT, value)).delivery is not Delivery.CONFIRMED
        await asyncio.sleep(0.05)
    board.delay = 0.02
    board.awake.set()
    await recovers_without_a_wrong_value(device)
    assert [request for request in board.heard if request.startswith("OUT")] == ["OUT 1.000"]


async def test_safe_reaches_a_board_whose_replies_are_lost_and_shifts_no_reply(board, device):
    await device.read([A, B, C])
    replies, board.replies = board.replies, dict.fromkeys([*board.replies, "OUT 7.000"], b"")

    async def sent_twice():
        assert (await read(device, A)).quality is Quality.OFFLINE
        assert (await write(device, OUT, 7, shelf_life=math.inf)).delivery is not Delivery.CONFIRMED
        return board.heard.count("OUT 7.000") == 2

    await eventually(sent_twice)
    board.replies, board.delay = replies, 0.03

    async def is_confirmed():
        reading = await read(device, A)
        assert reading.quality is not Quality.GOOD or reading.value == 11
        return (await write(device, OUT, 7, shelf_life=math.inf)).delivery is Delivery.CONFIRMED

    await eventually(is_confirmed, RECOVERY)


@pytest.mark.parametrize("frozen", [False, True], ids=["deaf", "frozen"])
async def test_a_long_outage_costs_no_long_recovery_and_no_wrong_value(board, opened, monkeypatch, frozen):
    monkeypatch.setattr(reconnect, "RETRY_INTERVAL", 0)
    device = await opened(hello=HELLO, timeout=0.06)
    replies, offers = board.replies, 0
    if frozen:
        board.awake.clear()
    else:
        board.replies = dict.fromkeys([*replies, "OUT 7.000"], b"")
    while offers < 15:
        offers += (await write(device, OUT, 7, shelf_life=math.inf)).delivery is Delivery.UNKNOWN
        await asyncio.sleep(0.01)
    board.replies, board.delay, heard = replies, 0.005, len(board.heard)
    board.awake.set()
    await recovers_without_a_wrong_value(device)
    assert frozen or board.heard[heard:].count("ID?") < 10


async def test_a_board_that_is_always_late_never_gives_a_wrong_value(board, device):
    board.delay = 0.3
    until = asyncio.get_running_loop().time() + 1.5
    while asyncio.get_running_loop().time() < until:
        for reading, right in zip(await device.read([A, B]), (11, 22), strict=True):
            assert reading.quality is not Quality.GOOD or reading.value == right
        await asyncio.sleep(0.005)
    board.delay = 0
    await recovers_without_a_wrong_value(device)


async def test_a_greeting_owed_from_before_a_request_does_not_clear_the_line(board, opened):
    device = await opened(hello=HELLO)
    board.once = {"A": [], "ID?": [], "B": []}
    await read(device, A)

    async def b_was_asked():
        await read(device, B)
        return "B" in board.heard

    await eventually(b_was_asked)
    # The greeting that seemed lost turns up for the next hello, with the reply to B behind it.
    board.once["ID?"] = [b"Board 1\r\n", 0.05, b"22\r\n", 0.05, b"Board 1\r\n"]

    async def c_is_read():
        reading = await read(device, C)
        return reading.quality is Quality.GOOD and reading

    assert (await eventually(c_is_read)).value == 33


async def test_a_cancelled_read_loses_no_line_and_answers_no_other(board, device):
    board.once["A"] = [0.05, b"11\r\n"]
    cancelled = asyncio.create_task(read(device, A))
    await eventually(lambda: "A" in board.heard)
    cancelled.cancel()
    assert [reading.value for reading in await device.read([B, C])] == [22, 33]


async def test_an_error_is_a_refusal(board, opened):
    device = await opened(error="ERR")
    board.once = {"A": [b"ERR no sensor\r\n"], "OUT 5.000": [b"ERR locked\r\n"]}
    bad, good = await device.read([A, B])
    assert (bad.quality, good.value) == (Quality.BAD, 22)
    assert "refused 'A' with 'ERR no sensor'" in bad.detail
    assert (await write(device, OUT, 5)).delivery is Delivery.FAILED


@pytest.mark.parametrize(
    ("echo", "delivery"),
    [
        (b"42.567", Delivery.CONFIRMED),
        (b"42.57", Delivery.CONFIRMED),
        (b"42.5", Delivery.UNKNOWN),
        (b"4", Delivery.UNKNOWN),
        (b"nan", Delivery.UNKNOWN),
        (b"0e999", Delivery.UNKNOWN),
        (b"what?", Delivery.UNKNOWN),
    ],
)
async def test_an_echo_must_be_the_value_that_was_sent(board, opened, echo, delivery):
    device = await opened(hello=HELLO)
    board.once["OUT 42.567"] = [echo + b"\r\n"]
    assert (await write(device, OUT, 42.5671)).delivery is delivery


async def test_a_value_is_scaled_and_rounded_and_the_receipt_says_so(board, opened):
    device = await opened()
    pwm = SerialTag(write="PWM {value}", ack="{value}", decimals=0, raw=[0, 255], range=[0, 100])
    receipt = await write(device, pwm, 50.1)
    assert board.heard == ["PWM 128"]
    assert receipt.value == pytest.approx(128 / 2.55)
    assert pwm.resolution == pytest.approx(0.5 / 2.55)


async def test_a_write_with_no_acknowledgement_is_read_back(board, opened):
    device = await opened(hello=HELLO)
    volts = SerialTag(write="VOLT {value}", ack="", read="VOLT?")
    board.replies |= {"VOLT 5.000": b"", "VOLT 6.000": b"", "VOLT?": b"+5.000000E+00\n"}
    assert await write(device, volts, 5) == (Delivery.CONFIRMED, 5, "")
    assert (await write(device, volts, 6)).delivery is Delivery.UNKNOWN


async def test_a_write_with_no_acknowledgement_and_no_read_is_followed_by_hello(board, opened):
    device = await opened(hello=HELLO)
    mute = SerialTag(write="OUT {value}", ack="")
    board.replies |= {"OUT 5.000": b"", "OUT 6.000": b"what?\n"}
    assert await write(device, mute, 5) == (Delivery.CONFIRMED, 5, "")
    assert (await write(device, mute, 6)).delivery is Delivery.UNKNOWN
    board.awake.clear()
    assert (await write(device, mute, 5)).delivery is not Delivery.CONFIRMED


async def test_a_device_may_echo_each_request_first(board, opened):
    device = await opened()
    board.replies["A"] = b"A\r\n11\r\n"
    assert [reading.value for reading in await device.read([A, A])] == [11, 11]


async def test_a_write_that_expires_while_it_waits_its_turn_is_not_sent(board, opened):
    device = await opened(timeout=5)
    board.once["A"] = [0.1, b"11\r\n"]
    _, receipt = await asyncio.gather(read(device, A), write(device, OUT, 5, shelf_life=0.05))
    assert receipt.delivery is Delivery.FAILED
    assert board.heard == ["A"]


async def test_a_board_that_prints_unasked_is_pointed_to_stream(board, opened):
    device = await opened()
    board.stream(lambda: b"1,2,3\r\n")

    async def says_so():
        return "Describe them with `stream`" in (await read(device, A)).detail

    await eventually(says_so)


async def test_rounding_never_takes_a_write_out_of_its_range(board, opened):
    device = await opened(timeout=5)
    volts = SerialTag(write="OUT {value}", ack="", decimals=0, range=[0.4, 12.6])
    receipts = await device.write([(volts, value) for value in (0.4, 6.6, 12.6)])
    assert [receipt.value for receipt in receipts] == [1, 7, 12]
    assert volts.resolution >= 0.6
