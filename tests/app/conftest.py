import pytest

from tests.peers.libmodbus import Libmodbus

PLANT = {"K": 1.5, "tau": 1.0, "theta": 0.3, "pv0": 50, "output0": 30, "noise": 0.01}


@pytest.fixture
def plc():
    with Libmodbus(**PLANT) as peer:
        yield peer
