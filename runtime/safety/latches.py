"""Trips that outlast the process. Each is kept by its output's address, so any config sees it."""

import hashlib
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import datetime
from functools import partial
from pathlib import Path

from ...drivers.host.state import state_folder
from ..config import Config, Signal
from ..journal import Entry
from ..scheduling.worker import InlineWorker
from .claims import identities


class Latches:
    """Listens to a journal, and stores off the control path. `complain` is called from another thread."""

    def __init__(
        self, config: Config, complain: Callable[[str], None] = lambda problem: None, *, at_once: bool = False
    ) -> None:
        """`at_once` is for virtual time, which would race a thread."""
        self._complain = complain
        self._thread = ThreadPoolExecutor(max_workers=1, thread_name_prefix="latches")
        self._submit = InlineWorker().submit if at_once else self._thread.submit
        folder = state_folder("trips")
        self._files = {
            name: folder / hashlib.sha256(_identity(config, name).encode()).hexdigest()[:32]
            for name in config.loops
        }

    def reason(self, loop: str) -> str | None:
        """Why the loop is tripped, if it is. A file that cannot be read still counts."""
        try:
            return self._files[loop].read_text(encoding="utf-8", errors="replace") or "an earlier trip"
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            return f"its stored state cannot be read: {error}"

    def hear(self, entry: Entry) -> None:
        if entry.loop and entry.event == "trip":
            self.store(entry.loop, entry.details["reason"])
        elif entry.loop and entry.event == "acknowledged":
            self.store(entry.loop, None)

    def store(self, loop: str, reason: str | None, *, adds: bool = False) -> Future[bool]:
        """Latch a loop, or with None release it. Promises whether that reached the disk.

        The first reason stands alone, unless this one `adds` to it.
        """
        return self._submit(partial(self._store, self._files[loop], reason, adds))

    def close(self) -> None:
        self._thread.shutdown()

    def _store(self, file: Path, reason: str | None, adds: bool) -> bool:
        try:
            if reason is None:
                file.unlink(missing_ok=True)
            elif adds or not file.exists():
                file.parent.mkdir(parents=True, exist_ok=True)
                with file.open("a", encoding="utf-8") as stream:
                    lead = "" if stream.tell() else f"on {datetime.now():%Y-%m-%d at %H:%M:%S}"
                    stream.write(f"{lead}, {reason}")
                    stream.flush()
                    os.fsync(stream.fileno())
        except OSError as error:
            self._complain(f"a restart will not see this change of trip state: {error}")
            return False
        return True


def _identity(config: Config, name: str) -> str:
    output = config.loops[name].output
    if output.inner:
        return f"the setpoint of {_identity(config, output.inner)}"
    first = identities(config, Signal(output.device, next(iter(output.device_tags()))))[0]
    return f"the PLC's PID on {first}" if config.loops[name].watch else first
