"""A record directory, all but its samples."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ....drivers.settings import parse_seconds
from ....tuning.errors import InputError
from ....tuning.wording import counted
from ...documents import Document, number_in, read_document, span_in, table_at

_FILE = re.compile(r"(?P<loop>[\w-]+)(?P<autotune>\.autotune)?(?:\.(?P<part>\d+))?(?(autotune)\.json|\.csv)")
_DEFAULTS: dict[str, Document] = {"relay": {"range": [0, 100], "unit": "%"}, "split": {"unit": "%"}}
_REMEDY = "Give a folder that `loopwright run` or `autotune` recorded."


class StoredEvent(NamedTuple):
    time: float
    loop: str | None
    name: str
    level: str
    message: str
    details: Document


@dataclass(frozen=True)
class LoopRecord:
    """A loop's files by their numbers, its events, and what the config says of it."""

    name: str
    config: Document
    parts: dict[int, Path]
    autotunes: dict[int, Path]
    events: list[StoredEvent]
    is_bounded: bool = False
    """Whether `[record]` may have dropped its first parts."""

    @property
    def period(self) -> float | None:
        with suppress(ValueError):
            return number_in(parse_seconds(self.config.get("period")))
        return None

    @property
    def limits(self) -> tuple[float, float] | None:
        """The output's, at the start."""
        return self.span("output", "limits") or self.span("output")

    @property
    def relay_window(self) -> float | None:
        """The longest, if the output is a relay or is split between any."""
        paths = ((), ("split", "below"), ("split", "above"))
        windows = (table_at(self.config, "output", *path, "relay").get("window") for path in paths)
        with suppress(ValueError):
            return number_in(max(parse_seconds(it) for it in windows if it))
        return None

    def unit(self, signal: str) -> str:
        return str(self._signal(signal).get("unit") or "")

    def span(self, signal: str, key: str = "range") -> tuple[float, float] | None:
        return span_in(self._signal(signal).get(key))

    def _signal(self, signal: str) -> Document:
        """The record holds the config as it was written, without its defaults."""
        table = table_at(self.config, signal)
        defaults = next((it for kind, it in _DEFAULTS.items() if kind in table), {})
        return {**defaults, **table}


class StoredRecord:
    """`damage` says what could not be read. A process that was killed leaves some."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.damage: list[str] = []
        try:
            if not directory.is_dir():
                problem = "is a file" if directory.exists() else "does not exist"
                raise InputError(f"{directory} {problem}. {_REMEDY}")
            self._files = [match for path in directory.iterdir() if (match := _FILE.fullmatch(path.name))]
            if not (directory / "run.json").exists():
                raise InputError(f"{directory} holds no run.json, so it is not a record. {self._hint()}")
        except OSError as error:
            raise InputError(f"{directory} cannot be read: {error.strerror}. {_REMEDY}") from None
        self.run = read_document(directory / "run.json", _REMEDY)
        self.ending = table_at(self.run, "ending")
        self.is_bounded = bool(table_at(self.run, "config", "record"))

    @cached_property
    def loops(self) -> dict[str, LoopRecord]:
        """Those that ran, in the config's order. An autotune runs only one of its config's loops."""
        config = table_at(self.run, "config", "loops")
        loops = {
            name: LoopRecord(name, table_at(config, name), {}, {}, [], self.is_bounded) for name in config
        }
        for match in self._files:
            if loop := loops.get(match["loop"]):
                files = loop.autotunes if match["autotune"] else loop.parts
                files[int(match["part"] or 1)] = self.directory / match[0]
        for event in self.events:
            if event.loop in loops:
                loops[event.loop].events.append(event)
        timed = table_at(self.ending, "timing")
        return {
            name: loop
            for name, loop in loops.items()
            if loop.parts or loop.autotunes or loop.events or name in timed
        }

    @cached_property
    def events(self) -> list[StoredEvent]:
        try:
            first, later = self.directory / "events.jsonl", self.directory.glob("events.[0-9]*.jsonl")
            parts = [*[first] * (first.exists() or not self.is_bounded), *later]
            lines = [line for part in parts for line in part.read_bytes().splitlines()]
        except OSError as error:
            self.damage.append(f"events.jsonl cannot be read: {error.strerror}.")
            return []
        events = [_event(line) for line in lines if line.strip()]
        if lost := events.count(None):
            self.damage.append(f"events.jsonl: {counted(lost, 'damaged line')} left out.")
        return sorted(filter(None, events), key=lambda event: event.time)

    def _hint(self) -> str:
        inside = max(self.directory.glob("*/run.json"), default=None)
        return f"Give one of the folders in it, such as {inside.parent}." if inside else _REMEDY


def _event(line: bytes) -> StoredEvent | None:
    try:
        entry = table_at(json.loads(line))
    except (ValueError, RecursionError):
        return None
    if (time := number_in(entry.get("time"))) is None:
        return None
    loop, name, level, message = (str(entry.get(key) or "") for key in ("loop", "event", "level", "message"))
    return StoredEvent(time, loop or None, name, level, message, entry)
