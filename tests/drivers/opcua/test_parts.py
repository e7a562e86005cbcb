"""Elements of arrays and fields of structures. The values are those of tests/peers/node/server.js."""

import pytest
from asyncua import Server, ua

from loopwright.drivers import Delivery, Quality
from loopwright.drivers.opcua.tag import OpcUaTag
from loopwright.drivers.settings import validate

from .rig import node, plain, tag

pytestmark = pytest.mark.slow


@pytest.fixture
async def device(server, relay, opened):
    return await opened(plain(server), url=relay.url, timeout=5)


async def values(device, *tags):
    return [reading.detail or reading.value for reading in await device.read(tags)]


@pytest.mark.slow
async def test_an_element_is_written_alone_and_its_neighbours_keep_their_values(device, relay):
    zones = [tag("Zones", index=index) for index in range(4)]
    assert await values(device, *zones) == [10, 20, 30, 40]
    (receipt,) = await device.write([(zones[2], 33.5)])
    assert (receipt.delivery, receipt.value) == (Delivery.CONFIRMED, 33.5)
    assert await values(device, *zones) == [10, 20, 33.5, 40]
    ((sent,),) = [request.Parameters.NodesToWrite for request in relay.requests(ua.WriteRequest)]
    assert (sent.IndexRange, sent.Value.Value) == ("2", ua.Variant([33.5], ua.VariantType.Float))


async def test_an_element_of_a_matrix_has_an_index_for_each_dimension(device):
    cells = [tag("Grid", index=[row, column]) for row in range(2) for column in range(3)]
    assert await values(device, *cells) == [1, 2, 3, 4, 5, 6]
    assert (await device.write([(cells[3], -4)]))[0].delivery is Delivery.CONFIRMED
    assert await values(device, *cells) == [1, 2, 3, -4, 5, 6]


async def test_an_array_of_one_has_only_the_index_zero(device):
    first, second = tag("Lone", index=0), tag("Lone", index=1)
    receipts = await device.write([(first, 8), (second, 9)])
    assert [receipt.delivery for receipt in receipts] == [Delivery.CONFIRMED, Delivery.FAILED]
    held, beyond = await values(device, first, second)
    assert held == 8
    assert "past the end" in beyond


async def test_fields_are_found_past_text_options_enumerations_and_arrays(device):
    held = {"Mode": 2, "Soak": 1500, "Draught": -12, "Zones[0].On": 1, "Zones[1].Temperature": 790.25}
    held["Limits.High"] = 1300
    assert await values(device, *(tag("State", field=name) for name in held)) == list(held.values())
    assert await values(device, tag("Span", field="Low", scale=2)) == [-10]


async def test_a_part_that_is_not_there_is_a_bad_reading_that_says_why(device):
    says = {
        tag("Zones", index=4): "counts from 0",
        tag("Steady", index=0): "not an array",
        tag("Grid", index=1): "`index`",
        tag("Steady", field="Mode"): "not a structure",
        tag("State"): "`field`",
        tag("State", field="mode"): 'Did you mean "Mode"?',
        tag("State", field="Spare"): "has no value",
        tag("State", field="Zones.On"): "`index`",
        tag("State", field="Zones[2].On"): "the array has 2",
        tag("State", field="Zones[0].Name"): "holds a String",
    }
    for reading, words in zip(await device.read(list(says)), says.values(), strict=True):
        assert reading.quality is Quality.BAD
        assert words in reading.detail


async def test_a_write_to_a_part_that_cannot_take_it_is_not_sent(device, relay):
    tags = tag("Zones", index=4), tag("Steady", index=0), tag("Grid", index=1), tag("State", field="Soak")
    receipts = await device.write([(each, 1) for each in tags])
    assert {receipt.delivery for receipt in receipts} == {Delivery.FAILED}
    assert relay.requests(ua.WriteRequest) == []


@pytest.mark.slow
async def test_a_server_that_ignores_the_index_is_read_rightly_and_is_not_written(opened, port):
    server = Server()
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    array = await server.nodes.objects.add_variable("ns=1;s=Zones", "1:Zones", [1.0, 2.0, 3.0])
    await array.set_writable()
    async with server:
        device = await opened({"driver": "opcua", "url": f"opc.tcp://127.0.0.1:{port}", "timeout": 5})
        last = OpcUaTag(node="ns=1;s=Zones", index=2)
        assert await values(device, last) == [3]
        (receipt,) = await device.write([(last, 9)])
        await device.close()
        assert receipt.delivery is Delivery.FAILED
        assert "replace the whole array" in receipt.detail
        assert await array.read_value() == [1, 2, 3]


def test_two_elements_are_two_outputs_and_a_field_is_none():
    assert tag("Zones", index=1).footprint == tag("Zones", index=[1]).footprint
    assert tag("Zones", index=1).footprint != tag("Zones", index=2).footprint
    assert "overwrite the other fields" in tag("State", field="Soak").write_problem((0, 1))


@pytest.mark.parametrize(
    "keys",
    [{"index": -1}, {"index": 1.5}, {"index": "2"}, {"field": ""}, {"field": "A..B"}, {"field": "A[x]"}],
)
def test_a_wrong_index_or_field_is_named(keys):
    mistakes = []
    assert validate(OpcUaTag, {"node": node("Zones"), **keys}, "pv", mistakes) is None
    assert [mistake.key for mistake in mistakes] == [f"pv.{key}" for key in keys]
