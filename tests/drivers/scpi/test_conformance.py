import pytest

from tests.drivers.closed_loop import ClosedLoop
from tests.drivers.conformance import Conformance


class TestScpipy(Conformance):
    pass


class TestALoopOnScpipy(ClosedLoop):
    pass


class TestConfirmedByTheErrorQueue(Conformance):
    @pytest.fixture
    def rig(self, rig):
        del rig.output["read"]
        return rig
