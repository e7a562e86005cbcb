"""The controller's own list of its tags, with their members and the first elements of their arrays."""

import io
import struct
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import redirect_stdout, suppress
from itertools import islice
from typing import Any, Literal

from pydantic import Field, StrictInt, ValidationError

from ..browsing import DeviceBrowser, Findings, Row, shown
from ..device import DeviceError, Quality, Reading
from ..settings import Settings
from .controller import BOOLS, TYPES, LogixController
from .device import LogixDevice
from .settings import LogixSettings
from .tag import LogixTag

ELEMENTS = 8
MOST_VISITED = 100_000
_HIDDEN = "ZZZZZZZZZZ"
"""How the member starts that holds a structure's BOOLs."""


class Names(Settings):
    search: str = ""
    depth: StrictInt = Field(8, ge=1, le=32, description="Give how many levels of members to go down.")
    count: StrictInt = Field(200, ge=1, le=10_000, description="Give the most rows to show.")


class LogixBrowser(DeviceBrowser[LogixSettings, Names]):
    query_type = Names
    _device: LogixDevice

    def __init__(self, settings: LogixSettings, query: Names) -> None:
        super().__init__(settings, query)
        self._device = LogixDevice(settings)
        self._tags: list[LogixTag] = []
        self._types: dict[str, str] = {}
        self._notes: list[str] = []

    async def open(self) -> None:
        await self._device.open()
        try:
            listed, structures = await self._device.live_session().run(_list_tags)
        except DeviceError as error:  # some simulators hang up when they are asked for their list
            listed, structures = (), {}
            self._notes.append(f"Its list of tags could not be read: {error}")
            await self._device.close()
            await self._device.open()
        words, most = self.query.search.lower().split(), self.query.count
        found = islice(numbers_in(listed, structures, self.query.depth), MOST_VISITED)
        wanted = (entry for entry in found if all(word in entry[0].lower() for word in words))
        self._types = dict(islice(wanted, most + 1))
        if len(self._types) > most:
            self._types.popitem()
            self._notes.append(f"Only the first {most} are shown. Give --search, or a higher --count.")
        if not self._types:
            self._types = dict.fromkeys(self.query.search.split(), "")
            self._notes.append("The controller lists no such number. --search also takes a tag's full name.")
        elif any(name.endswith(f"[{ELEMENTS - 1}]") for name in self._types):
            self._notes.append(f"Of an array, the first {ELEMENTS} elements are shown.")
        for name in self._types:
            with suppress(ValidationError):
                self._tags.append(LogixTag(tag=name))

    async def poll(self) -> Findings:
        readings = await self._device.read(self._tags)
        if readings and readings[0].quality is Quality.OFFLINE:
            raise DeviceError(readings[0].detail)
        rows = [self._row(tag.tag, reading) for tag, reading in zip(self._tags, readings, strict=True)]
        return Findings([row for row in rows if row.tag or row.details["type"]], self._notes)

    def _row(self, name: str, reading: Reading) -> Row:
        kind, is_good = self._types.get(name, ""), reading.quality is Quality.GOOD
        value = reading.raw if is_good else None
        cells = {"tag": name, "type": kind, "value": shown(value) if is_good else "bad"}
        details = {"type": kind, "detail": reading.detail}
        rank: Literal[0, 1] = 1 if value and value % 1 else 0
        return Row(name, value, cells, details, {"tag": name} if is_good else None, rank)


def _list_tags(controller: LogixController) -> tuple[Sequence[Any], Mapping[int, Any]]:
    """Where a structure's layout is not understood, pylogix prints that or raises. The rest is still good."""
    with redirect_stdout(io.StringIO()), suppress(LookupError, ValueError, struct.error):
        controller.plc.GetTagList()
    return controller.plc.TagList, controller.plc.UDT


def numbers_in(listed: Sequence[Any], structures: Mapping[int, Any], depth: int) -> Iterator[tuple[str, str]]:
    """The name and type of each number in pylogix's list, a level at a time."""
    waiting = deque((entry.TagName, entry, 1) for entry in listed)
    while waiting:
        name, entry, level = waiting.popleft()
        is_bools = not entry.Struct and entry.SymbolType == BOOLS
        more_indices = ",0" * max(entry.Array - 1, 0)
        count = ELEMENTS if is_bools else min(entry.Size, ELEMENTS)
        for each in [f"{name}[{index}{more_indices}]" for index in range(count)] if entry.Array else [name]:
            if not entry.Struct and (is_bools or entry.SymbolType in TYPES):
                yield each, "BOOL" if is_bools else TYPES[entry.SymbolType].name
            elif entry.Struct and entry.DataTypeValue in structures and level < depth:
                members = (it for it in structures[entry.DataTypeValue].Fields if _HIDDEN not in it.TagName)
                if len(waiting) < MOST_VISITED:
                    waiting.extend((f"{each}.{member.TagName}", member, level + 1) for member in members)


BROWSER = LogixBrowser
