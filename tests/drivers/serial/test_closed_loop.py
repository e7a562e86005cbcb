import asyncio
import os
import time
from functools import partial

import pytest
import serial

from tests.drivers.closed_loop import WORKING, ClosedLoop, Fault, running
from tests.drivers.conformance import PATIENCE
from tests.peers.pty import Pty
from tests.peers.simavr import Simavr

from .rig import SketchRig


@pytest.fixture
def rig():
    with Simavr() as board:
        yield SketchRig(board)


class TestOurSketch(ClosedLoop):
    pass


class Wire:
    """Between `pty` and a board. `spoil` turns each line from the board into a delay and what is sent."""

    def __init__(self, board):
        self.pty, self.spoil = Pty(), None
        self._board = serial.Serial(str(board.pty.path), timeout=0)
        self._unfinished = b""
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(self.pty.far_end, lambda: self._board.write(os.read(self.pty.far_end, 4096)))
        self._loop.add_reader(self._board, self._pass_replies)
        self._due = 0

    def _pass_replies(self):
        *lines, self._unfinished = (self._unfinished + self._board.read(4096)).split(b"\n")
        for line in lines:
            delay, data = self.spoil(line) if self.spoil else (0, line + b"\n")
            self._due = max(self._due + 1e-6, self._loop.time() + delay)
            self._loop.call_at(self._due, os.write, self.pty.far_end, data)

    async def close(self):
        self._loop.remove_reader(self.pty.far_end)
        self._loop.remove_reader(self._board)
        await asyncio.sleep(self._due + 0.01 - self._loop.time())
        self._board.close()
        self.pty.close()


@pytest.mark.slow
async def test_a_loop_lives_through_spoilt_replies(rig, tmp_path):
    spoilers = {
        "late": lambda line: (0.4, line + b"\n"),
        "short": lambda line: (0, line[:-3]),
        "garbled": lambda line: (0, bytes(byte | 0x80 for byte in line) + b"\n"),
        "error": lambda line: (0, b"ERR no sensor\n"),
    }
    wire = Wire(rig.board)
    rig.device |= {"port": str(wire.pty.path)}
    switch_to = partial(partial, setattr, wire, "spoil")
    faults = [Fault(switch_to(each), switch_to(None), 1) for each in spoilers.values()]
    try:
        await asyncio.to_thread(ClosedLoop().test_a_bad_day, rig, faults, tmp_path)
    finally:
        await wire.close()


@pytest.mark.slow
def test_the_sketch_switches_its_output_off_when_the_runtime_is_killed(rig, tmp_path):
    with running(tmp_path, main=rig) as run:
        run.wait_for(lambda: rig.outputs() and rig.outputs()[-1] > WORKING)
        run.process.kill()
    deadline = time.monotonic() + PATIENCE
    while rig.outputs()[-1] != 0:
        assert time.monotonic() < deadline
        time.sleep(0.02)
