"""How a test changes the plants of a virtual PLC that is running: by a file in that PLC's listing.

It needs no port, and only those who can write the state folder can use it.
"""

import json
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...drivers.device import DeviceError
from ...drivers.host.replacing import write_atomically
from ...tuning.errors import InputError
from .directory import Listing

_PATIENCE = 30.0


def send(config_path: Path, loop: str, changes: Mapping[str, Any], *, only_check: bool) -> None:
    """Return once the PLC has made the changes, or found that it could. InputError says why it cannot."""
    listing, deadline = Listing(config_path), time.monotonic() + _PATIENCE
    request = listing.folder / f"{uuid.uuid4().hex}.request"
    reply = request.with_suffix(".reply")
    _put(request, [loop, changes, only_check])
    while not reply.exists():
        if time.monotonic() > deadline or not listing.is_published:
            request.unlink(missing_ok=True)
            raise DeviceError(f"The virtual PLC of {config_path} does not answer. Is it still serving?")
        time.sleep(0.005)
    problem = json.loads(reply.read_text(encoding="utf-8"))
    reply.unlink()
    if problem:
        raise InputError(problem)


def answer(folder: Path, obey: Callable[[str, Mapping[str, Any], bool], None]) -> None:
    """Hand `obey` the arguments of each `send` that waits."""
    with suppress(OSError, ValueError):  # a request may be taken back at any moment
        for request in list(folder.glob("*.request")):
            text, problem = request.read_text(encoding="utf-8"), None
            request.unlink()
            try:
                obey(*json.loads(text))
            except InputError as error:
                problem = str(error)
            _put(request.with_suffix(".reply"), problem)


def empty(folder: Path) -> None:
    """Delete what was meant for an earlier PLC."""
    for file in (*folder.glob("*.request"), *folder.glob("*.reply")):
        file.unlink(missing_ok=True)


def _put(path: Path, content: object) -> None:
    write_atomically(path, json.dumps(content, default=float).encode())
