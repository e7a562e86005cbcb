import asyncio
import struct

import pytest
from asyncua import ua

from loopwright.drivers import Delivery, Quality
from loopwright.drivers.opcua.tag import OpcUaTag

from .rig import plain, read, tag, write

TENTH_IN_SINGLE_PRECISION = struct.unpack("f", struct.pack("f", 0.1))[0]
with_flags = pytest.mark.parametrize("flags", ["", "InfoTypeDataValue LimitHigh"])


@pytest.fixture
async def device(server, relay, opened):
    return await opened(plain(server), url=relay.url, timeout=5)


@with_flags
@pytest.mark.parametrize(
    "status",
    ["BadSensorFailure", "UncertainLastUsableValue", "GoodLocalOverride", "GoodNoData", "GoodEdited"],
)
async def test_a_value_with_a_bad_status_is_not_a_reading(server, device, status, flags):
    server.tell(pv=99, pv0=99, pvStatus=status, flags=flags)
    failed, other = await device.read([tag("PV"), tag("Steady")])
    assert (failed.quality, other.quality) == (Quality.BAD, Quality.GOOD)
    assert status in failed.detail


@with_flags
@pytest.mark.parametrize("status", ["Good", "GoodOverload", "GoodClamped"])
async def test_a_good_value_is_a_reading_at_a_limit_too(server, device, status, flags):
    server.tell(pv=99, pv0=99, pvStatus=status, flags=flags)
    assert (await read(device, "PV")).value == pytest.approx(99, abs=5)


async def test_a_value_that_last_changed_years_ago_is_good_now(device):
    before = asyncio.get_running_loop().time()
    reading = await read(device, "Steady")
    assert (reading.value, reading.quality) == (21.5, Quality.GOOD)
    assert reading.time >= before


async def test_each_item_of_a_read_stands_alone(device):
    says = {
        tag("Misspelt"): "BadNodeIdUnknown",
        tag("Text"): "holds a String",
        tag("Array"): "holds an array",
        tag("NaN"): "holds nan",
        OpcUaTag(node="i=85"): "not of a folder",
        OpcUaTag(node="nsu=urn:other;s=PV"): "'urn:loopwright:test'",
    }
    *bad, good = await device.read([*says, tag("Steady", scale=2)])
    assert (good.value, good.raw) == (43, 21.5)
    for reading, words in zip(bad, says.values(), strict=True):
        assert reading.quality is Quality.BAD
        assert words in reading.detail


async def test_each_item_of_a_write_stands_alone(server, device):
    names = ["ReadOnly", "Misspelt", "Output", "Text", "Array"]
    receipts = await device.write([(tag(name), 5) for name in names])
    assert [receipt.delivery is Delivery.CONFIRMED for receipt in receipts] == [0, 0, 1, 0, 0]
    assert "BadNotWritable" in receipts[0].detail
    assert server.outputs() == [5]


async def test_a_write_has_the_nodes_own_type(device):
    sent_and_held = {
        "Boolean": (1, 1),
        "SByte": (-128, -128),
        "Byte": (254.6, 255),
        "Int16": (-41.6, -42),
        "UInt16": (65535, 65535),
        "Int32": (-(2**31), -(2**31)),
        "UInt32": (2**32 - 1, 2**32 - 1),
        "Int64": (2**40, 2**40),
        "UInt64": (2**41, 2**41),
        "Float": (0.1, TENTH_IN_SINGLE_PRECISION),
        "Double": (0.1, 0.1),
        "Duration": (2.5, 2.5),
    }
    held = [value for _, value in sent_and_held.values()]
    receipts = await device.write([(tag(name), sent) for name, (sent, _) in sent_and_held.items()])
    assert [receipt.value for receipt in receipts] == held
    assert [reading.value for reading in await device.read([*map(tag, sent_and_held)])] == held


async def test_a_value_that_the_type_cannot_hold_is_not_wrapped(device, relay):
    too_much = {"Boolean": 2, "Byte": 256, "UInt16": -1, "Int16": 40000, "Float": 1e39}
    for receipt in await device.write([(tag(name), value) for name, value in too_much.items()]):
        assert receipt.delivery is Delivery.FAILED
        assert "cannot hold" in receipt.detail
    assert relay.requests(ua.WriteRequest) == []


async def test_a_write_carries_no_status_and_no_timestamp(device, relay):
    await write(device, "Output", 5)
    # A DataValue is a mask of what follows, in which 1 is the value. 10 is the type Float.
    assert any(message.endswith(struct.pack("<BBf", 1, 10, 5)) for message in relay.sent)


async def test_a_batch_is_one_request_up_to_the_servers_limit(device, relay):
    readings = await device.read([tag("Steady")] * 120)
    receipts = await device.write([(tag("Double"), value) for value in range(45)])
    assert [reading.value for reading in readings] == [21.5] * 120
    assert [receipt.value for receipt in receipts] == list(range(45))
    reads = [len(request.Parameters.NodesToRead) for request in relay.requests(ua.ReadRequest)]
    assert [count for count in reads if count > 1] == [50, 50, 20]
    assert [len(request.Parameters.NodesToWrite) for request in relay.requests(ua.WriteRequest)] == [
        20,
        20,
        5,
    ]


@with_flags
@pytest.mark.parametrize(
    ("status", "delivery"),
    [
        ("BadOutOfRange", Delivery.FAILED),
        ("BadTimeout", Delivery.UNKNOWN),
        ("GoodClamped", Delivery.UNKNOWN),
        ("GoodLocalOverride", Delivery.UNKNOWN),
        ("BadNoCommunication", Delivery.UNKNOWN),
    ],
)
async def test_only_a_plain_success_confirms_a_write(server, device, status, delivery, flags):
    server.tell(writeStatus=status, flags=flags)
    receipt = await write(device, "Output", 5)
    assert receipt.delivery is delivery
    assert status in receipt.detail


async def test_rounding_never_takes_a_write_out_of_its_range(device):
    whole, single = tag("Int16", range=[0.4, 99.6]), tag("Float", range=[0, 0.1])
    receipts = await device.write([(whole, 0.4), (whole, 99.6), (single, 0.1)])
    assert TENTH_IN_SINGLE_PRECISION > 0.1
    assert [receipt.value for receipt in receipts] == [1, 99, TENTH_IN_SINGLE_PRECISION - 2**-27]
