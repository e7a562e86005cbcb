"""The shared suites' view of a libmodbus device, and shorthand for the other tests."""

import math

from loopwright.drivers.modbus.tag import ModbusTag
from tests.drivers.networked import PeerRig


class ModbusRig(PeerRig):
    def __init__(self, peer):
        pv, output = ({"table": table, "address": 0, "type": "float32"} for table in ("input", "holding"))
        super().__init__(peer, {"driver": "modbus", "url": peer.url}, pv, output)

    def unplug(self):
        self.peer.unplug()

    def outputs(self):
        return self.peer.outputs


def tag(address, type="uint16", table="holding", **keys):
    return ModbusTag(table=table, address=address, type=type, **keys)


async def read(device, one):
    return (await device.read([one]))[0]


async def write(device, one, value, expires=math.inf):
    return (await device.write([(one, value)], expires))[0]
