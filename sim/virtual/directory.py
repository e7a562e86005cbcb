"""How `--virtual` finds the virtual PLC that serves the same config.

The PLC holds a lock for as long as it lives. The system frees that however it ends, so a file that is left
behind is never believed.
"""

import hashlib
import json
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ...drivers.device import DeviceError, DeviceSettings
from ...drivers.host.replacing import write_atomically
from ...drivers.host.shell import shell_word
from ...drivers.host.state import state_folder
from ...tuning.errors import InputError, RefusalError

_LONGEST_LOOK = 0.1
"""Seconds for which a lock may be held by someone who only looks whether it is free."""
_LONGEST_START = 30.0


class Listing:
    """One config's entry: a folder for its serial ports, and a file with its devices' stand-in settings."""

    def __init__(self, config_path: Path | str) -> None:
        self._config = config_path
        key = hashlib.sha256(os.fsencode(os.path.normcase(Path(config_path).resolve()))).hexdigest()[:12]
        self.folder = state_folder("virtual").absolute() / key
        self._file = self.folder / "devices.json"
        self._lock = FileLock(self.folder / "lock")

    @contextmanager
    def held(self) -> Iterator[None]:
        """Be the config's one virtual PLC."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._lock.acquire(timeout=5 * _LONGEST_LOOK)
        except Timeout:
            raise RefusalError(f"{self._config} is being served already. Use that one, or stop it.") from None
        except OSError as error:
            remedy = "Set LOOPWRIGHT_STATE to a folder that can be written."
            raise InputError(f"{self.folder} cannot be written: {error.strerror}. {remedy}") from error
        try:
            self._file.unlink(missing_ok=True)
            yield
        finally:
            self._file.unlink(missing_ok=True)
            self._lock.release()

    @property
    def is_published(self) -> bool:
        return self._file.exists()

    def publish(self, devices: Mapping[str, Mapping[str, Any]]) -> None:
        write_atomically(self._file, json.dumps(devices).encode())

    def look_up(self) -> dict[str, dict[str, Any]] | None:
        """What a live PLC has published, waiting for one that is still starting."""
        deadline = time.monotonic() + _LONGEST_START
        while self._is_held() and time.monotonic() < deadline:
            try:
                return dict(json.loads(self._file.read_text(encoding="utf-8")))
            except (OSError, ValueError):
                continue
        return None

    def _is_held(self) -> bool:
        if not self.folder.is_dir():
            return False
        try:
            with self._lock.acquire(timeout=_LONGEST_LOOK, poll_interval=_LONGEST_LOOK / 10):
                return False
        except OSError as error:
            return isinstance(error, Timeout)


def redirect(config_path: Path | str, devices: Mapping[str, DeviceSettings]) -> dict[str, DeviceSettings]:
    """Settings that reach the running `serve` of this config, with none of the rig's addresses or secrets."""
    served = Listing(config_path).look_up()
    if served is None:
        raise DeviceError(
            f"No virtual PLC is serving {config_path}. "
            f"Start one in another terminal: loopwright serve {shell_word(config_path)}"
        )
    redirected = {}
    for name, settings in devices.items():
        if served.get(name, {}).get("driver") != settings.driver:
            raise DeviceError(
                f"The virtual PLC has no {settings.driver} device {name!r}: {config_path} has changed since "
                "it started. Stop `loopwright serve`, and start it again."
            )
        redirected[name] = type(settings).model_validate(served[name] | {"timeout": settings.timeout})
    return redirected
