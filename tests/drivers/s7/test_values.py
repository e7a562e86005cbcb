"""Against Snap7's C++ server. The bytes are worked out by hand: S7 is big-endian."""

import asyncio
import math

import pytest

from loopwright.drivers import Delivery, Quality
from loopwright.drivers.browsing import NotFoundError
from loopwright.drivers.s7.tag import S7Tag
from tests.drivers.browsing import survey
from tests.drivers.networked import connected


def tag(address, kind=None, **keys):
    return S7Tag(address=address, **({"type": kind} if kind else {}), **keys)


@pytest.fixture
async def device(plc, no_leaked_tasks):
    async with connected("s7", url=plc.url) as device:
        yield device


async def test_each_type_and_area_has_the_bytes_that_a_cpu_gives_it(plc, device):
    cases = [
        ("DB2.DBD2", "Real", -12.5, "DB2", 2, "c1480000"),
        ("P#DB2.DBX6.0", "LReal", 1.5, "DB2", 6, "3ff8000000000000"),
        ("%DB2.DBW1998", "Int", -2, "DB2", 1998, "fffe"),
        ("DB2.DBD20", "DInt", -70000, "DB2", 20, "fffeee90"),
        ("MD4", "UDInt", 4_000_000_000, "M", 4, "ee6b2800"),
        ("MB9", "SInt", -3, "M", 9, "fd"),
        ("%QW10", "Word", 27648, "Q", 10, "6c00"),
        ("Q3.7", None, 1, "Q", 3, "80"),
    ]
    values = [(tag(address, kind), value) for address, kind, value, *_ in cases]
    assert await device.write(values) == [(Delivery.CONFIRMED, value, "") for _, value in values]
    for *_, area, start, data in cases:
        assert plc.ask(f"peek({area!r}, {start}, {len(data) // 2})") == data
    plc.ask("poke('I', 6, '360004')")
    values += [(tag("IW6", "Int", raw=[0, 27648], range=[0, 100]), 50), (tag("E8.2"), 1), (tag("I8.1"), 0)]
    assert [it.value for it in await device.read([it for it, _ in values])] == [it for _, it in values]


async def test_a_bit_is_written_as_a_bit_and_no_neighbour_is_lost(plc, device):
    plc.ask("poke('M', 0, 'ff81ff')")
    await asyncio.gather(*(device.write([(tag(f"M1.{bit}"), bit != 7)]) for bit in (1, 4, 7)))
    assert plc.ask("peek('M', 0, 3)") == "ff13ff"
    assert {kind for kind, *_ in plc.requests()} == {"write"}


async def test_neighbours_are_read_as_one_span_and_a_long_list_is_cut_between_values(plc, device):
    plc.ask("poke('DB2', 0, struct.pack('>500f', *range(500)).hex())")
    tags = [tag(f"DB2.DBD{4 * index}", "Real") for index in range(500)]
    assert [it.value for it in await device.read(tags[50::-2])] == list(range(50, -1, -2))
    assert plc.requests() == [["read", 2, 0, 204]]
    assert [it.value for it in await device.read(tags)] == list(range(500))
    assert len(plc.requests()) <= 5
    assert [it.value for it in await device.read(tags[::10])] == list(range(0, 500, 10))


async def test_a_tag_that_is_not_there_is_named_and_spoils_no_other(device):
    tags = [tag("DB1.DBD0", "Real"), tag("DB1.DBD8", "Real"), tag("DB9.DBW0", "Int"), tag("MW64", "Int")]
    good, *bad = await device.read([*tags, tag("M0.0")])
    assert [good.quality, bad.pop().quality] == [Quality.GOOD] * 2
    receipts = await device.write([(it, 1) for it in tags[1:]])
    alone = [(await device.read([it]))[0] for it in tags[1:]]
    assert {it.quality for it in bad + alone} == {Quality.BAD}
    assert {it.delivery for it in receipts} == {Delivery.FAILED}
    for past_the_end, no_db, no_marker in (bad, alone, receipts):
        assert "past the end of DB1" in past_the_end.detail
        assert 'untick "Optimized block access"' in past_the_end.detail
        assert "no DB9" in no_db.detail
        assert "past the end of the CPU's M area" in no_marker.detail


async def test_a_value_is_rounded_and_one_that_does_not_fit_is_not_sent(plc, device):
    count = tag("MW0", "Int")
    assert await device.write([(count, 1.9)]) == [(Delivery.CONFIRMED, 2, "")]
    refused = await device.write([(count, 40000), (tag("MD4", "Real"), math.nan), (tag("IW0", "Int"), 1)])
    assert {it.delivery for it in refused} == {Delivery.FAILED}
    assert "holds -32768 to 32767" in refused[0].detail
    assert len(plc.requests()) == 1


async def test_a_real_at_the_wrong_offset_or_of_the_wrong_type_is_pointed_out(plc, device):
    plc.ask("poke('DB2', 0, '000000004283000000000041' + '7fc00000')")
    early, whole, failed = (tag(f"DB2.DBD{byte}", "Real", range=[0, 200]) for byte in (2, 8, 12))
    readings = await device.read([early, whole, failed])
    assert readings[0].raw == pytest.approx(2.4e-41, rel=0.01)
    assert early.is_misordered(readings[0].raw)
    assert not early.is_misordered(7e-45), "a value that has decayed"
    assert 'With type = "DInt" it is 65.' in device.advise(whole, readings[1])
    assert readings[2].quality is Quality.BAD


async def test_browse_marks_the_reals_finds_the_end_and_writes_nothing(plc):
    plc.ask("poke('DB2', 1990, '0007' + '4283199a' + 'ff38' + '0000')")
    found = await survey(plc.url, address="DB2.DBW1990")
    assert [(row.tag, row.value) for row in found.rows if row.rank >= 0] == [
        ({"address": "DB2.DBW1990", "type": "Int"}, 7),
        ({"address": "DB2.DBD1992", "type": "Real"}, pytest.approx(65.55)),
        ({"address": "DB2.DBW1996", "type": "Int"}, -200),
        ({"address": "DB2.DBW1998", "type": "Int"}, 0),
    ]
    assert "It ends before DB2.DBW2000." in found.notes
    assert {kind for kind, *_ in plc.requests()} == {"read"}


async def test_browse_from_the_highest_address_says_that_it_is_not_there(plc):
    with pytest.raises(NotFoundError):
        await survey(plc.url, address=f"DB9.DBW{2**21 - 8}")
