"""A Modbus device that runs on libmodbus, with a plant inside.

    with Libmodbus("tcp", K=2, tau=1, theta=0.2, pv0=20) as plc:    # or "rtu", or "rtu+tcp"
        ...                                                         # point a config at plc.url
        assert plc.output == 0

The pv is a float32 in input registers 0-1, and the output a float32 in holding registers 0-1. Its memory is
shared with the test, so looking at it takes no Modbus, and works while the device is frozen or dead.
"""

import atexit
import ctypes
import functools
import mmap
import shutil
import struct
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from tests.peers.port import reserved_port
from tests.peers.process import PeerProcess
from tests.peers.pty import Pty
from tests.support import require

SIZE = 10_000
"""The length of each table. A request beyond it gets exception 2."""
_LOG = 65_536


class Request(NamedTuple):
    """A request that was served, and the output that it left."""

    function: int
    address: int
    count: int
    output: float


class _Entry(ctypes.Structure):
    _fields_ = (*((name, ctypes.c_uint16) for name in Request._fields[:3]), ("output", ctypes.c_float))


class _Memory(ctypes.Structure):
    _fields_ = (
        ("holding", ctypes.c_uint16 * SIZE),
        ("input", ctypes.c_uint16 * SIZE),
        ("coil", ctypes.c_uint8 * SIZE),
        ("discrete", ctypes.c_uint8 * SIZE),
        ("served", ctypes.c_uint32),
        ("log", _Entry * _LOG),
    )


@functools.cache
def _program():
    prefixes = [Path(prefix) for prefix in ("/usr", "/usr/local", "/opt/homebrew")]
    prefix = next((prefix for prefix in prefixes if (prefix / "include/modbus/modbus.h").exists()), None)
    require(prefix and shutil.which("cc"), "libmodbus-dev and a C compiler")
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder)
    source = Path(__file__).with_name("libmodbus_server.c")
    flags = [f"-I{prefix}/include/modbus", f"-L{prefix}/lib", "-lmodbus", "-lm"]
    subprocess.run(["cc", "-O1", "-Wall", "-o", folder / source.stem, source, *flags], check=True)
    return folder / source.stem


class Libmodbus(PeerProcess):
    """`holding`, `input`, `coil` and `discrete` are its tables, to read or to assign to."""

    def __init__(self, scheme="tcp", *, K=1, tau=1, theta=0, pv0=20, noise=0, output0=0, unit_id=1):
        self._program = _program()
        super().__init__()
        self.scheme, self.unit_id = scheme, unit_id
        self._plant = (K, tau, theta, pv0, noise, output0)
        with self.log.open("r+b") as file:
            file.truncate(ctypes.sizeof(_Memory))
            self._memory = memory = _Memory.from_buffer(mmap.mmap(file.fileno(), 0))
        self.holding, self.input = memory.holding, memory.input
        self.coil, self.discrete = memory.coil, memory.discrete
        self.pty = self._owned.enter_context(closing(Pty())) if scheme == "rtu" else None
        self.port = None if self.pty else self._owned.enter_context(reserved_port())
        self.url = f"rtu://{self.pty.path}" if self.pty else f"{scheme}://127.0.0.1:{self.port}"

    @property
    def pv(self):
        return struct.unpack(">f", struct.pack(">HH", *self.input[0:2]))[0]

    @property
    def output(self):
        return struct.unpack(">f", struct.pack(">HH", *self.holding[0:2]))[0]

    @output.setter
    def output(self, value):
        self.holding[0:2] = struct.unpack(">HH", struct.pack(">f", value))

    @property
    def requests(self):
        """The latest 65,536 requests, oldest first, across restarts. One is logged just after its reply."""
        served = self._memory.served
        entries = (self._memory.log[index % _LOG] for index in range(max(0, served - _LOG), served))
        return [Request(entry.function, entry.address, entry.count, entry.output) for entry in entries]

    @property
    def outputs(self):
        """Each value that has been written to the output, oldest first."""
        return [each.output for each in self.requests if each.function == 16 and each.address == 0]

    def start(self):
        """Power up, with the plant at rest at (output0, pv0). Returns when requests will be answered."""
        if self.pty and self.pty.far_end is None:
            self.pty.plug()
        where = self.pty.far_end if self.pty else self.port
        command = [self._program, self.scheme, where, self.unit_id, self.log, *self._plant]
        self.spawn(command, stdout=subprocess.PIPE, pass_fds=[where] if self.pty else [])
        assert self.process.stdout.readline() == "ready\n"

    def restart(self):
        self.kill()
        self.start()

    def unplug(self):
        """Kill, and on RTU take away the port, which `kill` leaves. `start` brings both back."""
        self.kill()
        if self.pty:
            self.pty.unplug()
