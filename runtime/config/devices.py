"""The `[devices]` tables, and the tags that point into them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from ...drivers.device import DeviceSettings
from ...drivers.registry import DRIVERS, driver_named
from ...drivers.settings import Mistake, Settings, did_you_mean, validate
from ...drivers.tag import Tag
from .resolved import HeartbeatConfig
from .written import HeartbeatTable, Table

S = TypeVar("S", bound=Settings)

HIGHEST_COUNT = 32767
"""A heartbeat that counts wraps after this, which suits a signed register too. Any other toggles 0 and 1."""


class Devices:
    """The config's devices. What is wrong with them, or with a tag, goes into `mistakes`.

    The paths that they name start from `folder`.
    """

    def __init__(self, tables: Table, folder: Path, mistakes: list[Mistake]) -> None:
        self._folder = folder
        self.mistakes = mistakes
        self._names = list(tables)
        self._drivers: dict[str, str] = {}
        self._writers: dict[tuple[str, str], str] = {}
        self.settings: dict[str, DeviceSettings] = {}
        self.heartbeats: dict[str, HeartbeatConfig] = {}
        for name, table in tables.items():
            self._add(name, table, f"devices.{name}")

    def signal(self, kind: type[S], table: Table, key: str) -> tuple[S | None, Tag | None]:
        """A table such as `pv`, which mixes the keys of `kind` with those of its device's tags."""
        return self.split(kind, table, key, self.named_in(table, key))

    def named_in(self, table: Table, key: str) -> str:
        device = table.get("device")
        if isinstance(device, str) and device not in self._names:
            advice = did_you_mean(device, self._names) if self._names else "Add its [devices.NAME] table."
            self.mistakes.append(Mistake(f"{key}.device", f"names no device: {device!r}. {advice}"))
        return device if isinstance(device, str) else ""

    def tag(self, device: str, table: Table, key: str, siblings: Mapping[str, Any] = {}) -> Tag | None:
        if device not in self._drivers:
            return None
        tag = validate(driver_named(self._drivers[device]).tag, table, key, self.mistakes, siblings=siblings)
        if tag and device in self.settings:
            self.note(key, self.settings[device].tag_problem(tag))
        return tag

    def claim(self, device: str, tag: Tag, limits: tuple[float, float], key: str) -> None:
        """`key` will write values within `limits` to this tag, and nothing else may."""
        self.note(key, tag.write_problem(limits))
        endpoint = self.settings[device].endpoint if device in self.settings else device
        writers = {self._writers.setdefault((endpoint, part), key) for part in tag.footprint}
        for other in sorted(writers - {key}):
            self.note(key, f"writes {tag.location}, and so does {other}. An output has one writer.")

    def note(self, key: str, problem: str | None) -> None:
        if problem:
            self.mistakes.append(Mistake(key, problem))

    def split(self, kind: type[S], table: Table, key: str, device: str) -> tuple[S | None, Tag | None]:
        own = {name: value for name, value in table.items() if name in kind.model_fields}
        rest = {name: value for name, value in table.items() if name not in own}
        return validate(kind, own, key, self.mistakes), self.tag(device, rest, key, kind.model_fields)

    def _add(self, name: str, table: object, key: str) -> None:
        if not isinstance(table, dict):
            self.note(key, f"must be a table. Start it with [{key}].")
            return
        driver = table.get("driver")
        if not isinstance(driver, str) or driver not in DRIVERS:
            problem = "is missing." if driver is None else f"cannot be {driver!r}."
            self.note(f"{key}.driver", f"{problem} {did_you_mean(str(driver or ''), DRIVERS)}")
            return
        self._drivers[name] = driver
        own = {name: value for name, value in table.items() if name != "heartbeat"}
        kind, context = driver_named(driver).settings, {"folder": self._folder}
        if settings := validate(kind, own, key, self.mistakes, siblings=["heartbeat"], context=context):
            self.settings[name] = settings
        if "heartbeat" in table:
            self._add_heartbeat(name, table["heartbeat"], f"{key}.heartbeat")

    def _add_heartbeat(self, device: str, table: object, key: str) -> None:
        if not isinstance(table, dict):
            self.note(key, "must be the table of a tag, with a `period` and a `timeout` if you like.")
            return
        timing, tag = self.split(HeartbeatTable, table, key, device)
        if timing and timing.timeout < 2 * timing.period:
            self.note(
                f"{key}.timeout", "must be at least two of its periods, or one late beat trips the PLC."
            )
        highest = HIGHEST_COUNT if timing and timing.counter else 1
        if tag:
            self.claim(device, tag, (0, 1), key)
            if highest > 1 and tag.write_problem((0, highest)) and not tag.write_problem((0, 1)):
                self.note(
                    f"{key}.counter", f"needs a tag that holds 0 to {highest}, such as a 16-bit register."
                )
        if timing and tag:
            self.heartbeats[device] = HeartbeatConfig(device, tag, timing.period, timing.timeout, highest)
