"""What carries a virtual PLC's bytes: a TCP port, or a pseudo-terminal that stands for a serial port."""

import asyncio
import os
import socket
import sys
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import cast

from ...drivers.network import LOOPBACK, authority

HAS_PTYS = hasattr(os, "openpty")

_MOST_UNSENT = 1 << 20
"""A client that has left this many bytes unread is dropped."""

ProtocolFactory = Callable[[], asyncio.Protocol]


class Link(ABC):
    """`address` is what a client opens: HOST:PORT, or a path."""

    address: str

    @abstractmethod
    async def start(self, factory: ProtocolFactory) -> None:
        """From now on, each connection is handled by a new protocol from `factory`."""

    @abstractmethod
    def set_up(self, up: bool) -> None:
        """Pull the cable out, or plug it back in."""

    @abstractmethod
    def close(self) -> None: ...


class TcpLink(Link):
    """While it is down it keeps its port, which something else could take, and hangs up on every caller."""

    def __init__(self, listener: socket.socket) -> None:
        self._listener = listener
        self._server: asyncio.Server | None = None
        self.up = True
        self.connections: set[asyncio.Transport] = set()
        host, port = listener.getsockname()[:2]
        self.address = authority({"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host), port)

    async def start(self, factory: ProtocolFactory) -> None:
        loop = asyncio.get_running_loop()
        self._server = await loop.create_server(lambda: _Connection(self, factory), sock=self._listener)

    def set_up(self, up: bool) -> None:
        self.up = up
        if not up:
            for connection in list(self.connections):
                connection.abort()

    def close(self) -> None:
        self.set_up(False)
        (self._server or self._listener).close()


class _Connection(asyncio.Protocol):
    def __init__(self, link: TcpLink, factory: ProtocolFactory) -> None:
        self._link, self._factory = link, factory
        self._protocol = asyncio.Protocol()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if not self._link.up:
            self._transport.abort()
            return
        self._transport.set_write_buffer_limits(_MOST_UNSENT)
        self._transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._link.connections.add(self._transport)
        self._protocol = self._factory()
        self._protocol.connection_made(transport)

    def data_received(self, data: bytes) -> None:
        self._protocol.data_received(data)

    def pause_writing(self) -> None:
        self._transport.abort()

    def connection_lost(self, error: Exception | None) -> None:
        self._link.connections.discard(self._transport)
        self._protocol.connection_lost(error)


class PtyLink(Link):
    """`path` is a link to the terminal, so the port keeps its name when it is plugged back in."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._pty: _Pty | None = None
        self.address = str(path)

    async def start(self, factory: ProtocolFactory) -> None:
        self._factory = factory
        self.set_up(True)

    def set_up(self, up: bool) -> None:
        if up and self._pty is None:
            self._pty = _Pty(self._factory())
            self._path.unlink(missing_ok=True)
            self._path.symlink_to(self._pty.name)
        elif self._pty and not up:
            self._path.unlink(missing_ok=True)
            self._pty.close()
            self._pty = None

    def close(self) -> None:
        self.set_up(False)


def _open_pty() -> tuple[int, int, Path]:
    """Our end, the client's, and a name for the client's."""
    if sys.platform == "win32":
        raise OSError("Windows has no pseudo-terminals")
    import tty

    ours, theirs = os.openpty()
    tty.setraw(theirs)
    os.set_blocking(ours, False)
    # A terminal's number is reused, perhaps by someone's shell. This name for it dies with the process.
    mortal = Path(f"/proc/{os.getpid()}/fd/{theirs}")
    return ours, theirs, mortal if mortal.exists() else Path(os.ttyname(theirs))


class _Pty(asyncio.WriteTransport):
    def __init__(self, protocol: asyncio.Protocol) -> None:
        super().__init__()
        # The client's end is held open too, or ours would fail whenever no client has the port open.
        self._ours, self._theirs, self.name = _open_pty()
        self._protocol, self._closed = protocol, False
        asyncio.get_running_loop().add_reader(self._ours, self._read)
        protocol.connection_made(self)

    def write(self, data: bytes | bytearray | memoryview) -> None:
        """As on a wire, what nobody listens to is lost."""
        with suppress(OSError):
            os.write(self._ours, data)

    def is_closing(self) -> bool:
        return self._closed

    def close(self) -> None:
        self._closed = True
        asyncio.get_running_loop().remove_reader(self._ours)
        os.close(self._ours)
        os.close(self._theirs)
        self._protocol.connection_lost(None)

    def _read(self) -> None:
        with suppress(BlockingIOError):
            self._protocol.data_received(os.read(self._ours, 4096))


class Conversation(asyncio.Protocol):
    """A protocol whose replies may be sent late, when the client has gone."""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.WriteTransport, transport)

    def send(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)
