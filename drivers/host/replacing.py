"""Putting a new version of a file in its place, on Windows too, where any reader of a file prevents that."""

import errno
import os
import time
from contextlib import suppress
from itertools import count
from pathlib import Path

_PAUSES = (0.02, 0.1, 0.4)
"""Seconds. A virus scanner or a sync client holds a file only for a moment."""


def write_atomically(path: Path, data: bytes, *, durably: bool = False) -> None:
    """A reader finds the old file or the new one, also after a kill, and if `durably` after a power cut."""
    draft = path.with_name(f".{path.name}.new")
    with draft.open("wb") as file:
        file.write(data)
        if durably:
            file.flush()
            os.fsync(file.fileno())
    _replace(draft, path)


def put_in_place(draft: Path, path: Path) -> None:
    """In one step if that can be done, or else by writing over `path` while `draft` is still whole.

    If its holder allows neither, the draft is kept beside it, under the name that the PermissionError gives.
    """
    with suppress(PermissionError):
        _replace(draft, path)
        return
    data = draft.read_bytes()
    try:
        with path.open("r+b") as file:
            file.write(data)
            file.truncate()
            file.flush()
            os.fsync(file.fileno())
    except OSError:
        names = (path.with_stem(f"{path.stem}.new{number or ''}") for number in count())
        kept = draft.rename(next(name for name in names if not name.exists()))
        problem = f"{path.name} is open in another program, or read-only. Its new version is {kept}"
        raise PermissionError(errno.EACCES, problem) from None
    draft.unlink()


def _replace(draft: Path, path: Path) -> None:
    for pause in _PAUSES:
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(pause)
    draft.replace(path)
