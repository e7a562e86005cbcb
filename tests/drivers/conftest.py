import gc
import sys

import pytest

from tests.peers.port import reserved_port

_MANY_BLOCKS = 300_000


@pytest.fixture(autouse=True)
def no_collection_pauses():
    """A full collection outlasts these tests' timeouts: seconds, once an asyncua server is garbage."""
    before = sys.getallocatedblocks()
    gc.disable()
    yield
    gc.enable()
    if sys.getallocatedblocks() > before + _MANY_BLOCKS:
        gc.collect()


@pytest.fixture
def port():
    with reserved_port() as port:
        yield port


@pytest.fixture
def opened(device_with):
    """Each driver's tests have their own `device_with`."""

    async def open_device(*table, **keys):
        device = device_with(*table, **keys)
        await device.open()
        return device

    return open_device
