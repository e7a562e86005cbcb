"""The record of a run. The control path only appends to a queue; a thread does the rest.

While that thread works, it and a tick keep taking the interpreter from each other, which slows both. So it
is woken as a tick ends, and then writes only the files whose turn has come.
"""

import json
import math
import platform
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from ...tuning.errors import InputError
from ...tuning.parameters import without_infinities
from ..config import Config
from ..journal import Entry
from ..loops.loop import Loop
from . import files
from .ending import Ending
from .retention import Retention

FORMAT = 1
COLUMNS = ("time", "timestamp", "setpoint", "pv", "output", "mode", "quality", "late")
FLUSH_INTERVAL = 0.5
"""Seconds, so that a killed process loses less than its last second."""
FILES_PER_TURN, MOST_TURNS = 100, 5
"""More files than that are divided into groups, which take turns to be written within that interval."""
MOST_QUEUED = 500_000
"""Rows that wait for a stalled or full disk. Later ones are counted and dropped."""
_VIRTUAL_BATCH = 10_000
_BOUNDED_BATCH = 500
_ROW = "%s,%.10g,%.10g,%.10g,%s,%s,%s%s\n"
_ROW_VALUES = 9


class Record:
    """Writes `<loop>.csv`, `events.jsonl`, `run.json` and each autotune's result."""

    directory: Path
    """Known once `writing` has begun, so that a run that is refused leaves nothing behind."""

    def __init__(self, config: Config, kind: str, directory: Path | None = None) -> None:
        self.dropped = 0
        self._columns: dict[str, list[str]] = {}
        """For each loop that has any, the `details` that follow the usual columns."""
        self._config, self._wanted = config, directory
        self._complain: Callable[[str], None] = lambda problem: None
        self._started = datetime.now(UTC)
        self._values: list[Any] = []
        """Of the queued rows, end to end. A tuple for each would give the garbage collector work."""
        self._entries: deque[Entry] = deque()
        self._documents: deque[tuple[str, Mapping[str, Any]]] = deque()
        self._tables: dict[str, files.Parts] = {}
        self._retention: Retention | None = None
        self._batch = _BOUNDED_BATCH if config.record else _VIRTUAL_BATCH
        self._latest = 0.0
        self._autotunes: Counter[str] = Counter()
        self._queued = self._written = 0
        self._in_background = self._failing = False
        self._wake, self._wake_at = threading.Event(), 0.0
        self._turn, self._turns = 0, min(math.ceil(len(config.loops) / FILES_PER_TURN), MOST_TURNS)
        self._run = {
            "format": FORMAT,
            "kind": kind,
            "started": self._started.isoformat(),
            "versions": {"loopwright": version("loopwright"), "python": platform.python_version()},
            "config_file": str(config.path),
            "config": config.document,
            "watched": [name for name, loop in config.loops.items() if loop.watch],
        }

    def begin(self) -> None:
        """Timestamps count from now on the monotonic clock, so setting the wall clock does not move them."""
        self._started = datetime.now(UTC)
        self._run["started"] = self._started.isoformat()

    def add_tick(self, loops: Sequence[Loop], time: float, late: float) -> None:
        if self._queued - self._written >= MOST_QUEUED:
            self.dropped += len(loops)
            return
        values = self._values
        for loop in loops:
            sensor, details = loop.sensor, loop.details.copy() if loop.details else None
            setpoint, output, mode = loop.working_setpoint, loop.actuator.applied, loop.machine.mode
            values += time, late, loop.name, setpoint, sensor.value, output, mode, sensor.quality, details
        self._queued += len(loops)
        if not self._in_background:
            if len(values) >= self._batch * _ROW_VALUES:
                self._flush()
        elif time >= self._wake_at:
            self._wake_at = (self._turn_at(time) + 1) * FLUSH_INTERVAL / self._turns
            self._wake.set()

    def add_entry(self, entry: Entry) -> None:
        self._entries.append(entry)

    def add_autotune(self, loop: str, result: Mapping[str, Any]) -> None:
        """As `<loop>.autotune.json`, then `<loop>.autotune.2.json` and so on."""
        self._autotunes[loop] += 1
        number = f".{self._autotunes[loop]}" * (self._autotunes[loop] > 1)
        self._documents.append((f"{loop}.autotune{number}.json", {"format": FORMAT, **result}))

    def add_ending(self, ending: Ending) -> None:
        self._documents.append(("run.json", self._run | ending.to_dict() | {"dropped_rows": self.dropped}))

    @contextmanager
    def writing(
        self, loops: Iterable[Loop], complain: Callable[[str], None], *, in_background: bool
    ) -> Iterator[None]:
        """In virtual time there is nothing to delay, so the rows are written in line and none is dropped.

        `complain` is told, from the writing thread, when the disk starts to fail.
        """
        self._create(loops)
        self._complain, self._in_background = complain, in_background
        done = threading.Event()
        thread = threading.Thread(target=self._keep_flushing, args=[done], name="record", daemon=True)
        if in_background:
            thread.start()
        try:
            yield
        finally:
            done.set()
            self._wake.set()
            if in_background:
                thread.join()
            self._flush()
            self.dropped += self._queued - self._written

    def _create(self, loops: Iterable[Loop]) -> None:
        try:
            self.directory = directory = files.new_directory(self._wanted, self._config.path.stem)
            files.save(directory / "run.json", self._run)
            self._events = files.Parts(directory / "events.jsonl")
            for loop in loops:
                if more := [column for strategy in loop.strategies for column in strategy.columns]:
                    self._columns[loop.name] = more
                path, header = directory / f"{loop.name}.csv", ",".join([*COLUMNS, *more]) + "\n"
                self._tables[loop.name] = files.Parts(path, header, files.ROWS_PER_FILE)
            if self._config.record:
                self._retention = Retention(self._config.record, [self._events, *self._tables.values()])
        except OSError as error:
            place = self._wanted or "runs"
            raise InputError(f"Cannot record in {place}: {error.strerror}. Choose with --record.") from None

    def _keep_flushing(self, done: threading.Event) -> None:
        while not done.is_set():
            is_woken = self._wake.wait(FLUSH_INTERVAL)
            self._wake.clear()
            self._flush(in_turn=is_woken and not self._failing)

    def _flush(self, *, in_turn: bool = False) -> None:
        """What the disk refuses is kept, and offered again next time."""
        values = self._values.copy()
        del self._values[: len(values)]
        self._format_rows(values)
        entries = [self._entries.popleft() for _ in range(len(self._entries))]
        for entry, stamp in zip(entries, self._timestamps([entry.time for entry in entries]), strict=True):
            self._events.waiting.append(
                json.dumps(without_infinities(entry.to_dict() | {"timestamp": stamp})) + "\n"
            )
        try:
            for parts in (self._events, *(self._whose_turn() if in_turn else self._tables.values())):
                parts.flush()
            while self._documents:
                files.save(self.directory / self._documents[0][0], self._documents[0][1])
                self._documents.popleft()
        except OSError as error:
            if not self._failing:
                self._complain(f"the record cannot be written: {error.strerror}. Control goes on")
            self._failing = True
        else:
            self._failing = False
        if self._retention:
            self._retention.enforce(self._latest)
        self._written = sum(table.written for table in self._tables.values())

    def _turn_at(self, time: float) -> int:
        return int(time * self._turns / FLUSH_INTERVAL)

    def _whose_turn(self) -> list[files.Parts]:
        first, self._turn = self._turn, self._turn_at(self._latest)
        tables, turns = list(self._tables.values()), self._turns
        return [
            table for turn in range(first, self._turn)[-turns:] for table in tables[turn % turns :: turns]
        ]

    def _format_rows(self, values: Sequence[Any]) -> None:
        tables, columns, times = self._tables, self._columns, list(dict.fromkeys(values[::_ROW_VALUES]))
        stamps, tick = dict(zip(times, self._timestamps(times), strict=True)), None
        rows = zip(*[iter(values)] * _ROW_VALUES, strict=True)
        for time, late, name, setpoint, pv, output, mode, quality, details in rows:
            if time is not tick:
                head, tail, tick = f"{time:.6f},{stamps[time]}", f"{late:.6f}", time
            more = _more(details or {}, columns[name]) if name in columns else ""
            row = _ROW % (head, setpoint, pv, output, mode, quality, tail, more)
            tables[name].waiting.append(row.replace("nan", ""))
        if times:
            self._latest = times[-1]

    def _timestamps(self, times: Sequence[float]) -> list[str]:
        start = np.datetime64(self._started.replace(tzinfo=None), "us")
        moments = start + np.round(1e6 * np.array(times)).astype("timedelta64[us]")
        stamps: list[str] = np.datetime_as_string(moments, timezone="UTC").tolist()
        return stamps


def _more(details: Mapping[str, Any], columns: Sequence[str]) -> str:
    return "".join(f",{details.get(column, math.nan):.10g}" for column in columns)
