"""The board's end of the line protocol that a config describes: requests and replies, and a stream."""

import math
import re
from asyncio import BaseTransport, TimerHandle, get_running_loop
from collections.abc import Sequence
from functools import partial
from typing import Any

from ....drivers.serial.settings import SerialSettings
from ....drivers.serial.tag import SerialTag
from ....drivers.serial.template import Template
from ..links import Conversation, PtyLink
from ..ports import Ports
from ..station import Station
from .replies import reply_to
from .scpi import VirtualInstrument
from .server import Server
from .tclab import TclabBoard

_DECIMALS = 6
_LONGEST_LINE = 4096
_PRESETS: dict[str, type[TclabBoard | VirtualInstrument]] = {"tclab": TclabBoard, "scpi": VirtualInstrument}


class VirtualBoard:
    """Firmware that does just what the config says."""

    def __init__(self, settings: SerialSettings, station: Station[SerialTag]) -> None:
        self._settings, self._station = settings, station

    def reply(self, line: str) -> str | None:
        hello = self._settings.hello
        if asked := [point for point in self._station.points if (point.tag.read or "").strip() == line]:
            return reply_to(self._station, asked, lambda raw: f"{raw:z.{_DECIMALS}f}")
        for point in self._station.points:
            channel = point.tag.lines
            given = channel.write.parse(line) if point.writable and channel.write else None
            if given and math.isfinite(given["value"]):
                self._station.write(point, given["value"])
                return channel.ack.render(given, channel.decimals) if channel.ack else None
        return hello.reply if hello and line == hello.request.strip() else self._settings.error


class _Terminal(Conversation):
    def __init__(
        self,
        settings: SerialSettings,
        station: Station[SerialTag],
        board: VirtualBoard | TclabBoard | VirtualInstrument,
        scan: float,
    ) -> None:
        self._settings, self._station, self._board, self._scan = settings, station, board, scan
        self._heard = b""
        self._streamed = ""
        self._timer: TimerHandle | None = None

    def connection_made(self, transport: BaseTransport) -> None:
        super().connection_made(transport)
        if self._settings.stream_line:
            self._stream(self._settings.stream_line)

    def data_received(self, data: bytes) -> None:
        *lines, rest = re.split(rb"[\r\n]", self._heard + data)
        self._heard = rest[:_LONGEST_LINE]
        for line in filter(None, (line.decode(errors="replace").strip() for line in lines)):
            # A pseudo-terminal does not show when it is opened, so a greeting stands for a new listener.
            if self._settings.hello and line == self._settings.hello.request.strip():
                self._streamed = ""
            if reply := self._board.reply(line):
                self._print(reply)

    def connection_lost(self, error: Exception | None) -> None:
        if self._timer:
            self._timer.cancel()

    def _stream(self, shape: Template) -> None:
        self._timer = get_running_loop().call_later(self._scan, self._stream, shape)
        points = reversed(self._station.points)
        line = shape.render({p.tag.column: self._station.read(p) for p in points if p.tag.column}, _DECIMALS)
        if line != self._streamed or not (self._settings.on_change and self._settings.hello):
            self._streamed = line
            self._print(line)

    def _print(self, line: str) -> None:
        ending = "\r" if self._settings.newline == "\r" else "\r\n"
        self._station.answer(partial(self.send, (line + ending).encode()))


class SerialServer(Server[SerialSettings, SerialTag]):
    def __init__(
        self, stations: Sequence[tuple[SerialSettings, Station[SerialTag]]], ports: Ports, scan: float
    ) -> None:
        [(settings, station)] = stations
        preset = settings.preset
        board = _PRESETS[preset](station) if preset else VirtualBoard(settings, station)
        self._terminal = partial(_Terminal, settings, station, board, scan)
        self.link = ports.tcp() if preset == "scpi" and settings.address else ports.serial()

    @staticmethod
    def rig_address(settings: SerialSettings) -> tuple[str, int] | None:
        return settings.address

    @staticmethod
    def describe(tag: SerialTag) -> str:
        channel = tag.lines
        ways = [
            channel.read and f'"{channel.read}" gets "{channel.reply.text}"',
            channel.column and f"column {channel.column}",
            channel.write and f'"{channel.write.text}" sets it',
        ]
        return ", ".join(way for way in ways if way)

    def stand_in(self, settings: SerialSettings) -> dict[str, Any]:
        # A pseudo-terminal refuses parity, and has nothing to boot.
        table = settings.model_dump(exclude_unset=True, exclude={"parity", "data_bits"})
        port = self.link.address if isinstance(self.link, PtyLink) else f"socket://{self.link.address}"
        return table | {"port": port, "boot_time": 0}

    def converse(self) -> Conversation:
        return self._terminal()


SERVER = SerialServer
