import pytest

from loopwright.drivers.serial.device import SerialDevice
from loopwright.drivers.serial.settings import SerialSettings

from .scripted import ScriptedBoard


@pytest.fixture
async def board(no_leaked_tasks):
    board = ScriptedBoard()
    yield board
    board.close()


@pytest.fixture
async def device_with(board, caplog):
    """Makes devices on the board's port, unopened, and closes them afterwards."""
    made = []

    def make(**keys):
        table = {"driver": "serial", "port": str(board.pty.path), "timeout": 0.2, "boot_time": 0}
        made.append(SerialDevice(SerialSettings.model_validate(table | keys)))
        return made[-1]

    yield make
    for device in made:
        await device.close()
    assert not caplog.get_records("call")
