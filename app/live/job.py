"""One run from Python, from its arguments to its result."""

import math
import warnings
from array import array
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np

from ...drivers.settings import Mistake, did_you_mean
from ...runtime.autotune import accept
from ...runtime.config import Config
from ...runtime.config.document import read_tables
from ...runtime.journal import Entry
from ...runtime.loading import build_config
from ...runtime.loops.loop import Loop
from ...runtime.records.ending import Ending
from ...runtime.records.expectations import Verdict
from ...runtime.records.record import Record
from ...runtime.runtime import Runtime
from ...sim.layout import check_plants, plant_names
from ...sim.processes.recipe import Recipe
from ...tuning.errors import InputError
from ...tuning.recording import Recording
from ..commands.options import read_time
from ..running.outcome import comparison, exit_code, title, troubles
from ..running.rig import Rig, RigKind

Source = str | PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """What `run` found. `expectations` has a verdict for each `[[expect]]`, and `events` the event log."""

    exit_code: int
    """As the command's."""
    expectations: Sequence[Verdict]
    samples: Mapping[str, Recording]
    """Each loop's time, setpoint, pv and output."""
    events: Sequence[Entry]
    ending: Mapping[str, Any]
    """As in the command's JSON."""

    @property
    def passed(self) -> bool:
        return self.exit_code == 0

    def __repr__(self) -> str:
        """Only what went wrong, since pytest shows little of it when `assert result.passed` fails."""
        failed = (f"{it.loop}: {title(it)}: {comparison(it)}" for it in self.expectations if not it.passed)
        return f"<Result: {'; '.join([f'exit code {self.exit_code}', *troubles(self.ending), *failed])}>"


def load(source: Source, own: Mapping[str, Recipe]) -> Config:
    """A config from its file or its tables, in which `own` plants stand in for those of their names."""
    path = Path("config") if isinstance(source, Mapping) else Path(source)

    def check(document: Mapping[str, Any]) -> list[Mistake]:
        known = plant_names(document)
        for name in own.keys() - known if known else ():
            raise InputError(
                f"{path}: `plants` names no loop or plant: {name!r}. {did_you_mean(name, known)}"
            )
        return check_plants(document, own)

    return build_config(_as_toml(source) if isinstance(source, Mapping) else read_tables(path), path, check)


def _as_toml(value: Any) -> Any:
    """A file would have text where Python has a path."""
    if isinstance(value, Mapping):
        return {key: _as_toml(it) for key, it in value.items()}
    return fspath(value) if isinstance(value, PathLike) else value


def seconds_in(time: float | str, argument: str) -> float:
    return math.inf if time == math.inf else read_time(str(time), f"`{argument}`")


class Job:
    """A runtime on a rig, with its samples and events kept in memory. The arguments are those of `run`."""

    def __init__(
        self,
        rig: Rig,
        duration: float,
        record: str | PathLike[str] | None,
        acknowledge: str | Collection[str],
        apply_autotune: bool,
        fresh: bool,
    ) -> None:
        rig.refuse_simulated_events()
        self.rig, self._duration, self._fresh = rig, duration, fresh
        self._acknowledged = [acknowledge] if isinstance(acknowledge, str) else acknowledge
        rig.config.require_loops(self._acknowledged, "`acknowledge`")
        self.in_virtual_time = rig.kind is RigKind.DRY_RUN
        self.runtime = Runtime(
            rig.config,
            rig.devices,
            None if record is None else Record(rig.config, rig.kind, Path(record)),
            rehearsal=rig.simulation is not None,
            confirm=accept if apply_autotune else None,
        )
        self.events: list[Entry] = []
        self._history = _History(self.runtime.loops)
        self.runtime.observers.append(self._history.add)
        self.runtime.journal.listeners.append(self.events.append)

    async def carry_out(self) -> Result:
        with self.rig.simulating(self.runtime):
            ending = await self.runtime.run(self._duration, acknowledge=self._acknowledged, fresh=self._fresh)
            return self._result(ending)

    def warn(self) -> None:
        """Of what casts doubt on a user's model, in the name of the caller's caller."""
        for line in dict.fromkeys(self.rig.simulation.keeper.news if self.rig.simulation else ()):
            warnings.warn(line, RuntimeWarning, stacklevel=3)

    def _result(self, ending: Ending) -> Result:
        return Result(
            exit_code=int(exit_code(ending)),
            expectations=ending.verdicts,
            samples=self._history.recordings(),
            events=self.events,
            ending=ending.to_dict()["ending"],
        )


class _History:
    def __init__(self, names: Iterable[str]) -> None:
        self._values = {name: array("d") for name in names}

    def add(self, loops: Sequence[Loop], time: float, late: float) -> None:
        for loop in loops:
            self._values[loop.name].extend(
                (time, loop.actuator.applied, loop.sensor.value, loop.working_setpoint)
            )

    def recordings(self) -> dict[str, Recording]:
        columns = {name: np.array(values).reshape(-1, 4).T for name, values in self._values.items()}
        return {
            name: Recording(time, output, pv, setpoint=setpoint)
            for name, (time, output, pv, setpoint) in columns.items()
        }
