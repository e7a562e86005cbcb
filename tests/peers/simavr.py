"""Our Arduino sketch, compiled with Arduino's own core and running in simavr, with a plant on its pins."""

import atexit
import functools
import shutil
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

from tests.peers.process import PeerProcess
from tests.peers.pty import Pty
from tests.support import ROOT, require

SKETCH = ROOT / "configs" / "arduino" / "loopwright_io" / "loopwright_io.ino"
_ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
_CORE = (
    "main.cpp HardwareSerial.cpp HardwareSerial0.cpp Print.cpp abi.cpp hooks.c wiring.c wiring_analog.c "
    "wiring_digital.c"
)
_HERTZ = 4_000_000
"""A quarter of an Uno's clock, so that simulating it keeps to real time on a busy machine."""


@functools.cache
def _programs():
    require(
        _ARDUINO.is_dir() and Path("/usr/include/simavr").is_dir() and shutil.which("avr-gcc"),
        "libsimavr-dev, libelf-dev, gcc-avr, avr-libc and arduino-core-avr",
    )
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    board, firmware, core = folder / "board", folder / "sketch.elf", _ARDUINO / "cores" / "arduino"
    source = Path(__file__).with_name("simavr_board.c")
    subprocess.run(["cc", "-O1", "-I/usr/include/simavr", "-o", board, source, "-lsimavr"], check=True)
    flags = (
        f"-mmcu=atmega328p -DF_CPU={_HERTZ}L -DARDUINO=10819 -DDECIMAL_DIG=__DECIMAL_DIG__ -Os -w "
        "-std=gnu++11 -fno-exceptions -ffunction-sections -fdata-sections -Wl,--gc-sections "
        f"-I{core} -I{_ARDUINO}/variants/standard"
    )
    sources = [*(core / name for name in _CORE.split()), "-x", "c++", SKETCH]
    subprocess.run(["avr-gcc", *flags.split(), "-o", firmware, *sources, "-lm"], check=True)
    return board, firmware


class Simavr(PeerProcess):
    """The product opens `pty.path`."""

    def __init__(self, *, K=1, tau=1, pv0=20):
        self._programs = _programs()
        super().__init__()
        self._plant = (K, tau, pv0)
        self.pty = self._owned.enter_context(closing(Pty()))

    def start(self):
        if self.pty.far_end is None:
            self.pty.plug()
        self.spawn(
            [*self._programs, _HERTZ, self.pty.far_end, self.log, *self._plant],
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            pass_fds=[self.pty.far_end],
        )
        assert self.process.stderr.readline() == "ready\n"

    def unplug(self):
        self.kill()
        self.pty.unplug()
