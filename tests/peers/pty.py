"""A pseudo-terminal that stands for a serial port."""

import os
import tempfile
from pathlib import Path

import pytest


class Pty:
    """The product opens `path`; the device has the descriptor `far_end`. The name survives a replug."""

    def __init__(self):
        self._folder = tempfile.TemporaryDirectory()
        self.path = Path(self._folder.name) / "ttyUSB0"
        self.far_end = None
        self.plug()

    def plug(self):
        tty = pytest.importorskip("tty")
        # The near end is held open too, or the far end would fail whenever the product closes the port.
        self.far_end, self._near_end = os.openpty()
        tty.setraw(self._near_end)
        self.path.symlink_to(os.ttyname(self._near_end))

    def stall(self):
        """The product's end takes no more data."""
        termios = pytest.importorskip("termios")
        termios.tcflow(self._near_end, termios.TCOOFF)

    def unplug(self):
        if self.far_end is not None:
            self.path.unlink()
            os.close(self.far_end)
            os.close(self._near_end)
            self.far_end = None

    def close(self):
        self.unplug()
        self._folder.cleanup()
