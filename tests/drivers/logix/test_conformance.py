from tests.drivers.closed_loop import ClosedLoop
from tests.drivers.conformance import Conformance


class TestCmEthernetIp(Conformance):
    async def test_io_returns_after_a_freeze_and_nothing_was_sent_twice(self, bench, rig):
        """A connection's first write asks for the tag's type, and would never be sent to a frozen PLC."""
        await bench.write(39)
        await super().test_io_returns_after_a_freeze_and_nothing_was_sent_twice(bench, rig)


class TestALoopOnCmEthernetIp(ClosedLoop):
    pass
