from tests.drivers.closed_loop import ClosedLoop
from tests.drivers.conformance import Conformance


class TestSnap7(Conformance):
    pass


class TestALoopOnSnap7(ClosedLoop):
    pass
