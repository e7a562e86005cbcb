import pytest

from tests.drivers.closed_loop import ClosedLoop, Fault
from tests.drivers.modbus.rig import ModbusRig
from tests.drivers.modbus.wire import Wire
from tests.peers.libmodbus import Libmodbus


class TestModbus(ClosedLoop):
    @pytest.fixture(params=["tcp", "rtu"])
    def rig(self, request):
        with Libmodbus(request.param) as peer:
            yield ModbusRig(peer)


class TestSpoiltReplies:
    test_a_bad_day = ClosedLoop.test_a_bad_day

    @pytest.fixture(params=["tcp", "rtu"])
    def wire(self, request):
        with Wire(request.param) as wire:
            yield wire

    @pytest.fixture
    def rig(self, wire):
        rig = ModbusRig(wire.units[1])
        rig.device |= {"url": wire.url, "timeout": 0.2}
        return rig

    @pytest.fixture
    def faults(self, wire):
        def late(reply):
            return [0.3, reply]

        def short(reply):
            return [reply[:-1]]

        def garbled(reply):
            return [bytes(byte ^ 0x55 for byte in reply)]

        def error(reply):
            return [wire.with_pdu(reply, lambda pdu: bytes([pdu[0] | 0x80, 4]))]

        def switch_to(spoiler):
            return lambda: setattr(wire, "always", spoiler)

        return [Fault(switch_to(each), switch_to(wire.always), 1) for each in (late, short, garbled, error)]
