import pytest

from loopwright.drivers.opcua.device import OpcUaDevice
from loopwright.drivers.opcua.settings import OpcUaSettings
from tests.peers.node_opcua import PASSWORD, NodeOpcUa

from .relay import Relay


@pytest.fixture(scope="package")
def shared_server():
    with NodeOpcUa() as server:
        yield server


@pytest.fixture
def server(shared_server, monkeypatch):
    monkeypatch.setenv("PLC_PASSWORD", PASSWORD)
    shared_server.reset()
    return shared_server


@pytest.fixture
async def device_with(no_leaked_tasks, caplog):
    """Makes devices, unopened, and closes them afterwards."""
    made = []

    def make(table, **keys):
        made.append(OpcUaDevice(OpcUaSettings.model_validate(table | keys)))
        return made[-1]

    yield make
    for device in made:
        await device.close()
    assert not [record.message for record in caplog.get_records("call") if record.name == "asyncio"]


@pytest.fixture
async def relay(server, no_leaked_tasks):
    async with Relay(server.port) as relay:
        yield relay
