import pytest
from asyncua import ua

from loopwright.drivers import DeviceError
from loopwright.drivers.browsing import NotFoundError
from loopwright.drivers.opcua.tag import OpcUaTag
from tests.drivers.browsing import browsing, survey

from .rig import encrypted, node, plain

pytestmark = pytest.mark.slow


async def paths(url, **flags):
    return [row.details["path"] for row in (await survey(url, **flags)).rows]


@pytest.mark.slow
async def test_a_search_gives_the_id_type_access_value_unit_and_range(server, relay):
    (row,) = (await survey(relay.url, search="FLUE hall")).rows
    assert row.tag == {"node": node('"Kiln"."Flue"'), "range": [0, 600], "unit": "°C"}
    assert (row.details["type"], row.details["access"], row.value) == ("Double", "read", 231.5)
    assert relay.requests(ua.WriteRequest) == []


async def test_each_tag_that_is_offered_reads_the_value_that_is_shown(server, opened):
    device = await opened(plain(server), timeout=5)
    for name, count in ("State", 9), ("Grid", 6), ("Span", 2):
        rows = [row for row in (await survey(server.url, node=node(name))).rows if row.tag]
        readings = await device.read([OpcUaTag(**row.tag) for row in rows])
        assert [reading.value for reading in readings] == [row.value for row in rows]
        assert len(rows) == count


async def test_a_long_folder_is_read_to_its_end_and_a_cycle_once(server):
    found = await paths(server.url, node=node("Hall"))
    assert len(found) == len(set(found))
    assert [path for path in found if "Bin" in path] == [f"Store/Bin{number}" for number in range(120)]


async def test_the_depth_and_the_count_are_bounded_and_it_says_so(server):
    shallow = await survey(server.url, node=node("Hall"), depth=1)
    assert [row.details["path"] for row in shallow.rows] == ["Kiln", "Store"]
    assert "--depth 1" in shallow.notes[0]
    few = await survey(server.url, node=node("Hall"), count=6)
    assert len(few.rows) == 6
    assert "--count 6" in few.notes[0]


async def test_a_node_that_never_answers_hides_no_other(server):
    rows = (await survey(server.url, search="st", depth=1, timeout=1)).rows
    assert {row.details["path"]: row.cells["value"] for row in rows} == {
        "Steady": "21.5",
        "Stuck": "BadTimeout",
    }


async def test_a_forced_value_shows_its_status_at_the_next_look(server):
    async with browsing(server.url, node=node("PV")) as browser:
        assert (await browser.poll()).rows[0].value == pytest.approx(20)
        server.tell(pvStatus="GoodLocalOverride")
        (row,) = (await browser.poll()).rows
    assert (row.value, row.details["status"]) == (None, "GoodLocalOverride")


async def test_security_is_as_in_a_config(server):
    keys = {key: value for key, value in encrypted(server).items() if key not in plain(server)}
    assert await paths(server.url, node=node("Steady"), **keys) == ["Steady"]
    with pytest.raises(DeviceError, match="not trusted yet"):
        await survey(server.url, security="sign")


@pytest.mark.parametrize("start", [node("Nowhere"), "nsu=urn:other;s=PV"])
async def test_a_start_that_is_not_there_is_bad_input(server, start):
    with pytest.raises(NotFoundError):
        await survey(server.url, node=start)
