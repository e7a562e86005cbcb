import asyncio
from functools import partial

import pytest

from tests.drivers.closed_loop import ClosedLoop, Fault

from .rig import OpcUaRig, encrypted, plain
from .spoilers import channel_error, garbled, late, short


class TestPlain(ClosedLoop):
    @pytest.fixture
    def rig(self, server):
        return OpcUaRig(server, plain(server))


class TestEncryptedWithAPassword(ClosedLoop):
    @pytest.fixture
    def rig(self, server, tmp_path):
        yield OpcUaRig(server, encrypted(server))
        assert not [path for path in tmp_path.glob("record/*") if b"Secret" in path.read_bytes()]

    @pytest.fixture
    def faults(self, rig):
        return [Fault(rig.freeze, rig.thaw, 1), Fault(rig.unplug, rig.start)]


@pytest.mark.slow
async def test_a_loop_lives_through_spoilt_replies(server, relay, tmp_path):
    rig = OpcUaRig(server, plain(server) | {"url": relay.url})
    switch_to = partial(partial, setattr, relay, "always")
    faults = [Fault(switch_to(each), switch_to(None), 1) for each in (late, short, garbled, channel_error)]
    await asyncio.to_thread(ClosedLoop().test_a_bad_day, rig, faults, tmp_path)
