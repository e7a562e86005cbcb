"""A record's directory on disk. No file stays open, so any number of loops fit."""

import json
import os
import sys
from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from ...drivers.host.replacing import put_in_place
from ...tuning.errors import InputError
from ...tuning.parameters import without_infinities

ROWS_PER_FILE = 1_000_000
"""Below the most rows that a spreadsheet opens."""
_LINES_AT_ONCE = 1000
"""No loop runs while lines are joined, and a full disk is offered them again and again."""
_APPEND = os.O_WRONLY | os.O_APPEND | os.O_CREAT | getattr(os, "O_BINARY", 0)


def new_directory(wanted: Path | None, name: str) -> Path:
    """`wanted` if it is new or empty, or else a new directory under runs/."""
    if wanted is not None:
        wanted.mkdir(parents=True, exist_ok=True)
        if any(wanted.iterdir()):
            raise InputError(f"{wanted} is not empty, and a record is never overwritten. Give a new folder.")
        return wanted
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{name}"
    for number in count(1):
        directory = Path("runs", f"{stem}-{number}" if number > 1 else stem)
        try:
            directory.mkdir(parents=True)
            break
        except FileExistsError:
            continue
    return directory


def append(path: str, lines: Sequence[str], header: str = "") -> None:
    """All of the lines or none, so that a full disk never leaves half a row in the middle of a file."""
    # `open` makes more system calls, and there may be thousands of files.
    file = os.open(path, _APPEND, 0o666)
    try:
        size = os.lseek(file, 0, os.SEEK_END)
        data = "".join(lines if size else [header, *lines]).encode()
        try:
            while data:
                data = data[os.write(file, data) :]
        except OSError:
            os.ftruncate(file, size)
            raise
    finally:
        os.close(file)


def save(path: Path, document: Mapping[str, Any]) -> None:
    draft = path.with_name(f".{path.name}.new")
    draft.write_text(json.dumps(without_infinities(document), indent=2) + "\n", encoding="utf-8")
    put_in_place(draft, path)


class Parts:
    """Lines in `NAME.csv`, then `NAME.2.csv` and so on, each with the `header`.

    The next part is begun after `most` lines, or when another program holds this one, as Excel does.
    """

    def __init__(self, path: Path, header: str = "", most: int = sys.maxsize) -> None:
        self._stem, self._suffix = str(path.absolute().with_suffix("")), path.suffix
        self._header, self._most = header, most
        self._part, self._path, self._room = 1, self._path_of(1), most
        self.waiting: list[str] = []
        self.written = 0
        self.unsealed = len(header)
        """Bytes written since the last `seal`."""
        self._unsealed_paths = [self._path]
        append(self._path, [], header)

    def seal(self) -> list[str]:
        """Go on in a new part. Returns the files that were written since the last time."""
        paths, self._unsealed_paths = self._unsealed_paths, []
        self._room = self.unsealed = 0
        return paths

    def flush(self) -> None:
        while self.waiting:
            try:
                if self._room:
                    self._write(self._path, self._room)
                    continue
            except PermissionError:
                pass
            self._write(path := self._path_of(self._part + 1), self._most)
            self._part, self._path = self._part + 1, path
            self._unsealed_paths.append(path)
            self.unsealed += len(self._header)

    def _write(self, path: str, room: int) -> None:
        lines = self.waiting[: min(room, _LINES_AT_ONCE)]
        append(path, lines, self._header)
        self.unsealed += sum(map(len, lines))
        self.written += len(lines)
        self._room = room - len(lines)
        del self.waiting[: len(lines)]

    def _path_of(self, part: int) -> str:
        return f"{self._stem}{f'.{part}' * (part > 1)}{self._suffix}"
