import pytest

from tests.drivers.conformance import Conformance

from .rig import OpcUaRig, encrypted, plain


class TestPlain(Conformance):
    @pytest.fixture
    def rig(self, server):
        return OpcUaRig(server, plain(server))

    async def test_io_returns_after_a_freeze_and_nothing_was_sent_twice(self, bench, rig):
        """A session's first write asks for the node's type, and would never be sent to a frozen server."""
        await bench.write(39)
        await super().test_io_returns_after_a_freeze_and_nothing_was_sent_twice(bench, rig)


@pytest.mark.slow
class TestEncryptedWithAPassword(TestPlain):
    @pytest.fixture
    def rig(self, server):
        return OpcUaRig(server, encrypted(server))
