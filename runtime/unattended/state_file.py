"""The file in which a run keeps its loops' state, for the next one."""

import hashlib
import json
import math
import zlib
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from ...drivers.host.replacing import write_atomically
from ...drivers.host.state import state_folder
from ...tuning.controllers import Controller
from ...tuning.errors import InputError
from ...tuning.parameters import without_infinities
from ..config import Config, LoopConfig
from ..loops.entering import Holding
from ..loops.memory import LoopMemory, are_same
from ..mode import Mode

FORMAT = 1


class UnusableStateError(Exception):
    """Why a run cannot go on from the file."""


class SavedLoop(NamedTuple):
    """`fingerprint` is of the loop's table apart from its gains, which were `configured` as these."""

    fingerprint: str
    configured: Controller | None
    memory: LoopMemory

    def suits(self, loop: LoopConfig) -> bool:
        """A config into which the running gains were saved is still the same one."""
        known = self.configured, self.memory.gains
        return self.fingerprint == fingerprint_of(loop) and any(are_same(loop.controller, it) for it in known)


def fingerprint_of(loop: LoopConfig) -> str:
    table = {key: value for key, value in loop.written.items() if key not in ("controller", "plant")}
    return _digest([table, loop.outer])


class StateFile:
    """It is named for the config and its devices' addresses, so a virtual PLC's is not the rig's."""

    def __init__(self, config: Config) -> None:
        endpoints = sorted(device.endpoint for device in config.devices.values())
        self.path = state_folder("restart") / f"{_digest([str(config.path.resolve()), endpoints])}.json"

    def read(self) -> tuple[float, dict[str, SavedLoop]] | None:
        """When it was saved, in seconds since 1970, and each loop. None if there is no file."""
        try:
            document = json.loads(self.path.read_bytes())
            if document["format"] != FORMAT:
                raise UnusableStateError(f"the saved state has format {document['format']!r}, not {FORMAT}")
            state = document["state"]
            if document["crc32"] != _checksum(state):
                raise ValueError
            return state["saved"], {name: _decoded(loop) for name, loop in state["loops"].items()}
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise UnusableStateError(f"the saved state cannot be read: {error.strerror}") from None
        except (ValueError, LookupError, TypeError, RecursionError, InputError):
            raise UnusableStateError("the saved state is damaged") from None

    def write(self, saved: float, loops: Mapping[str, SavedLoop], *, durably: bool) -> None:
        state = without_infinities(
            {"saved": saved, "loops": {name: _encoded(it) for name, it in loops.items()}}
        )
        self.path.parent.mkdir(parents=True, exist_ok=True)
        document = {"format": FORMAT, "crc32": _checksum(state), "state": state}
        write_atomically(self.path, json.dumps(document).encode(), durably=durably)

    def remove(self) -> None:
        with suppress(FileNotFoundError, NotADirectoryError):
            self.path.unlink()


def _encoded(saved: SavedLoop) -> dict[str, Any]:
    memory = saved.memory
    return memory._asdict() | {
        "design": saved.fingerprint,
        "configured": saved.configured.to_dict() if saved.configured else None,
        "gains": memory.gains.to_dict() if memory.gains else None,
        "holding": memory.holding._asdict() if memory.holding else None,
    }


def _decoded(table: dict[str, Any]) -> SavedLoop:
    configured, gains = (
        Controller.from_dict(table[key]) if table[key] else None for key in ("configured", "gains")
    )
    (low, high), held = table["limits"], table["holding"]
    holding = Holding(**{key: math.nan if it is None else it for key, it in held.items()}) if held else None
    memory = LoopMemory(
        Mode(table["mode"]),
        table["setpoint"],
        gains,
        (low, high),
        holding,
        table["fault"],
        table["strategies"],
    )
    return SavedLoop(table["design"], configured, memory)


def _checksum(state: object) -> int:
    return zlib.crc32(json.dumps(state, sort_keys=True).encode())


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:32]
