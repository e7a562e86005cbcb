import struct

import pytest

from loopwright.drivers.modbus import DRIVER
from loopwright.drivers.modbus.tag import parse_reference, reference_of
from tests.drivers.browsing import browsing, survey
from tests.drivers.modbus.rig import read
from tests.drivers.modbus.wire import Wire
from tests.peers.libmodbus import SIZE

ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")


def words(value, order):
    named = dict(zip("ABCD", struct.pack(">f", value), strict=True))
    return struct.unpack(">HH", bytes(named[letter] for letter in order))


@pytest.mark.parametrize("first", [10, 11])
@pytest.mark.parametrize("order", ORDERS)
async def test_floats_are_marked_in_their_own_order_and_small_integers_are_not(plc, device, order, first):
    held = [23.4, 1013.25, -7.5, 0.85]
    plc.holding[first : first + 12] = [*(word for it in held for word in words(it, order)), 0, 65, 0, 65530]
    rows = (await survey(plc.url, table="holding", address=8, count=20)).rows
    marked = [row for row in rows if row.details["plausible"]]
    assert [(row.details["address"], row.details["plausible"]) for row in marked] == [
        (first + 2 * place, order) for place in range(4)
    ]
    assert [(await read(device, DRIVER.tag(**row.tag))).value for row in marked] == pytest.approx(held)
    assert (rows[first + 3].details["uint16"], rows[first + 3].details["int16"]) == (65530, -6)


async def test_a_float_between_empty_registers_shows_both_readings(plc):
    plc.holding[10:13] = [0, 0x41C8, 0]
    below, above, _ = (await survey(plc.url, table="holding", address=10, count=3)).rows
    assert {below.cells["CDAB"], above.cells["ABCD"]} == {"25*", "25?"}


async def test_a_long_span_takes_few_requests_and_ends_where_the_table_does(plc):
    plc.coil[SIZE - 1] = 1
    found = await survey(plc.url, table="coil", address=SIZE - 4500, count=4503)
    assert [row.value for row in found.rows] == [0] * 4499 + [1]
    assert found.notes == [f"Not readable: coil {SIZE} to {SIZE + 2}."]
    assert len(plc.requests) < 60


@pytest.mark.parametrize(("scheme", "refusal"), [("tcp", 2), ("tcp", None), ("rtu", 2), ("rtu", None)])
async def test_holes_are_stepped_over_whether_they_are_refused_or_silent(scheme, refusal):
    """A register holds its address, so a reply shows what was asked. 14 and 15 go only as a pair."""

    def spoil(reply):
        data = reply[9:] if scheme == "tcp" else reply[3:-2]
        asked = set(struct.unpack(f">{len(data) // 2}H", data))
        if 12 not in asked and len(asked & {14, 15}) != 1:
            return [reply]
        return [wire.with_pdu(reply, lambda pdu: bytes([0x83, refusal]))] if refusal else []

    with Wire(scheme) as wire:
        wire.units[1].holding[10:20], wire.always = range(10, 20), spoil
        timeout = 5 if refusal else 0.3
        async with browsing(wire.url, table="holding", address=11, count=6, timeout=timeout) as browser:
            found = await browser.poll()
            assert [row.details["uint16"] for row in found.rows] == [11, 13, 14, 15, 16]
            assert found.notes == ["Not readable: holding 12."]
            assert (await browser.poll()).rows == found.rows


@pytest.mark.parametrize(
    ("table", "address", "reference"),
    [("holding", 0, "40001"), ("coil", 0, "00001"), ("input", 9998, "39999"), ("discrete", 9999, "110000")],
)
def test_a_reference_is_the_manuals_and_can_be_pasted(table, address, reference):
    assert reference_of(table, address) == reference
    assert parse_reference(reference) == (table, address)


async def test_a_watch_keeps_its_guess_until_noise_shows_it_wrong(plc):
    guesses = []
    async with browsing(plc.url, table="holding", address=10, count=2) as browser:
        for noise in (0x41F1, 0x0123, 0x41F1):  # the first makes the other order the more everyday
            plc.holding[10:12] = [0x4448, noise]
            guesses.append((await browser.poll()).rows[0].details["plausible"])
    assert guesses == ["CDAB", "ABCD", "ABCD"]
