from types import SimpleNamespace

import pytest
from pydantic import ValidationError

from loopwright.drivers.logix.browse import numbers_in
from loopwright.drivers.logix.tag import LogixTag
from tests.drivers.browsing import survey
from tests.drivers.networked import Spoiler


@pytest.mark.parametrize(
    "name", ["", "Oven..PV", "1st", "Oven PV", "Zones[-1]", "Zones[i]", "Status.64", "Öfen"]
)
def test_a_wrong_name_is_explained(name):
    with pytest.raises(ValidationError, match="Give a name such as"):
        LogixTag(tag=name)


def test_outputs_collide_however_they_are_spelt():
    def bits(name):
        return set(LogixTag(tag=name).footprint)

    assert bits("Oven.CV") & bits("OVEN.cv")
    assert bits("Zones") & bits("Zones[00]")
    assert bits("Status") & bits("status.3")
    assert not bits("Status.2") & bits("Status.3")
    assert not bits("Zones[1]") & bits("Zones[10]")


async def test_browse_lists_the_controllers_numbers_and_writes_nothing(plc):
    plc.ask("[add('Zones', 'INT', 10), poke('Zones', '00000700')]")
    found = await survey(plc.url)
    rows = {row.name: (row.details["type"], row.value) for row in found.rows}
    assert (rows["Oven.PV"], rows["Zones[1]"], len(rows)) == (("REAL", 20), ("INT", 7), 10)
    assert [row.tag for row in (await survey(plc.url, search="oven pv")).rows] == [{"tag": "Oven.PV"}]
    assert [row.name for row in (await survey(plc.url, search="Zones[9]")).rows] == ["Zones[9]"]
    assert "Only the first 3" in (await survey(plc.url, count=3)).notes[0]
    assert not {0x4D, 0x4E, 0x53} & {service for service, name in plc.requests() if name}


async def test_browse_reads_a_named_tag_from_a_server_that_hangs_up_on_being_asked_for_its_list(plc):
    async with Spoiler(plc) as relay:
        relay.spoil = lambda reply: None if reply[46:47] == b"\xd5" else reply
        found = await survey(relay.url, search="Oven.PV")
    assert [(row.name, row.value) for row in found.rows] == [("Oven.PV", 20)]
    assert "list of tags could not be read" in found.notes[0]


def test_browse_goes_down_through_structures_and_arrays():
    def entry(name, code, *, dimensions=0, size=0):
        kind = {"SymbolType": code & 0xFF, "DataTypeValue": code & 0xFFF, "Struct": code >> 15}
        return SimpleNamespace(TagName=name, Array=dimensions, Size=size, **kind)

    members = [entry("ZZZZZZZZZZZone0", 0xC2), entry("On", 0xC1), entry("Name", 0x8FCE), entry("PV", 0xCA)]
    listed = [entry("Zones", 0x81CA, dimensions=1, size=2), entry("Grid", 0xC4, dimensions=2, size=1)]
    structures = {0x1CA: SimpleNamespace(Fields=members)}
    assert list(numbers_in(listed, structures, depth=1)) == [("Grid[0,0]", "DINT")]
    assert list(numbers_in(listed, structures, depth=2))[1:] == [
        (f"Zones[{index}].{name}", kind)
        for index in (0, 1)
        for name, kind in (("On", "BOOL"), ("PV", "REAL"))
    ]
