"""A config after it has been checked: frozen, with its references resolved and its defaults filled in."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ...drivers.device import DeviceSettings
from ...drivers.settings import did_you_mean
from ...drivers.tag import Tag
from ...tuning.controllers import Controller
from ...tuning.errors import InputError
from ..laws.regulator import Limits
from ..mode import Mode
from .written import (
    AutotuneTable,
    ExpectationTable,
    NotifyTable,
    RecordTable,
    RelayTable,
    RestartTable,
)

if TYPE_CHECKING:
    from ...tuning.export import Spans


@dataclass(frozen=True)
class Signal:
    device: str
    tag: Tag


@dataclass(frozen=True)
class PvConfig(Signal):
    trip: tuple[float, float] | None
    trip_delay: float
    filter: float
    despike: bool = False


@dataclass(frozen=True)
class InputConfig(Signal):
    simulated: float | str = 0.0
    """What a simulation shows there: a value, or the name of a disturbance of the plant."""
    trusted: float = math.nan
    """A value that is never taken for a broken sensor's."""


class OutputPart(NamedTuple):
    """A tag that goes from one end of `span` to the other as the output goes from `start` to `end`.

    It rests for the first `gap` of that way, which has its sign. For a `relay`, the value is a duty.
    """

    tag: Tag
    span: tuple[float, float]
    start: float
    end: float
    gap: float = 0.0
    relay: RelayTable | None = None

    def value_for(self, output: float) -> float:
        share = min(max((output - self.start - self.gap) / (self.end - self.start - self.gap), 0.0), 1.0)
        return self.span[0] + share * (self.span[1] - self.span[0])

    def distance_for(self, value: float) -> float:
        """How far from `start` the output is when the tag has this value."""
        share = (value - self.span[0]) / (self.span[1] - self.span[0])
        return self.gap + share * (self.end - self.start - self.gap) if share else 0.0

    def contribution(self, value: float) -> float:
        """What this value does to the process, in the output's units. A process knows of no gap."""
        return (value - self.span[0]) / (self.span[1] - self.span[0]) * (self.end - self.start)


class OwnTag(Tag):
    """Stands for an output that is not one tag of a device."""

    name: str

    @property
    def location(self) -> str:
        return self.name


@dataclass(frozen=True)
class OutputConfig(Signal):
    """`safe` is None for "hold". `readback` is the tag, on the same device, that shows what was applied.

    A relay or a split range reaches its device through `parts`. A cascade has no device: it is the setpoint
    of the loop `inner`.
    """

    limits: Limits
    safe: float | None
    initial: float | None
    readback: Tag | None = None
    parts: tuple[OutputPart, ...] = ()
    changeover: float = 0.0
    inner: str | None = None

    @property
    def is_direct(self) -> bool:
        return not (self.parts or self.inner)

    @property
    def part_names(self) -> list[str]:
        """The keys of its tags within a loop's table."""
        return ["output.split.below", "output.split.above"] if len(self.parts) > 1 else ["output"]

    def device_tags(self) -> dict[Tag, float | None]:
        """The device's tags that carry it, each with its own safe value."""
        if self.is_direct:
            return {self.tag: self.safe}
        return {part.tag: None if self.safe is None else part.value_for(self.safe) for part in self.parts}


MODE, SETPOINT, TRIAL, GAINS = "watch.mode", "watch.setpoint", "watch.trial", "watch.gains."
"""The roles of a PLC's PID's tags. A setting's name follows the last."""


@dataclass(frozen=True)
class PlcGainsConfig:
    """The settings of a PID in the PLC: those `tagged`, of which the gains are `written`, and those `stated`.

    `target` is an export's. `period` serves unless it is one of the settings.
    """

    target: str
    spans: "Spans"
    period: float
    tagged: tuple[str, ...]
    written: tuple[str, ...]
    stated: Mapping[str, Any]


@dataclass(frozen=True)
class WatchConfig:
    """A PID in the PLC. With `manual_output`, autotune may take it over by writing `manual` to its mode."""

    manual: float
    auto: float
    manual_output: Tag | None
    gains: PlcGainsConfig | None = None

    @property
    def retuned(self) -> list[str]:
        """The roles of the gains and the setpoint, if autotune may write them."""
        if not (self.gains and self.manual_output):
            return []
        return [SETPOINT, *(GAINS + name for name in self.gains.written)]


@dataclass(frozen=True)
class HeartbeatConfig(Signal):
    period: float
    timeout: float
    highest: int
    """It counts from 0 to this, and wraps."""


@dataclass(frozen=True)
class LoopConfig:
    """`inputs` are the further tags that are read on each tick, by their roles.

    `plant` is kept as it was written: only a simulation reads it. `written` is the whole table.
    """

    name: str
    period: float
    mode: Mode
    setpoint: float | None
    runaway: bool
    pv: PvConfig
    output: OutputConfig
    controller: Controller | None
    grace: float
    resume: bool
    resume_from: str
    approach: str
    autotune: AutotuneTable | None
    plant: Any
    written: Mapping[str, Any]
    inputs: Mapping[str, InputConfig]
    watch: WatchConfig | None
    strategies: Mapping[str, Any]
    """The settings of each strategy that the loop uses, by its key."""
    outer: str | None = None
    """The loop whose output is this one's setpoint."""
    holds_runaway: bool = False
    """Whether that loop is `runaway`, as it must be if any above it is."""

    @property
    def watch_only(self) -> bool:
        return self.watch is not None

    def autotune_objection(self, controller: Controller | None) -> str | None:
        """Why it cannot be autotuned, starting with these gains."""
        if self.autotune is None:
            return f"loops.{self.name}.autotune is missing. Give its step, pv_limits and timeout"
        if self.holds_runaway:
            return (
                f"its test would open {self.outer}, which has runaway = true. Tune it while that process "
                "cannot run away, such as with no reaction, from a config without that loop"
            )
        if self.autotune.test == "setpoint" and controller is None:
            why = ", the only one for a runaway loop," if self.runaway else ""
            return f"a setpoint test{why} needs a controller that already holds the loop. Give one"
        return None

    def signals_read(self) -> dict[str, Signal]:
        """Every tag of a device that the loop reads, by its key within the loop's table."""
        output = self.output
        tags = list(output.device_tags())
        signals = {"pv": self.pv} | {
            name: Signal(output.device, tag) for name, tag in zip(output.part_names, tags, strict=False)
        }
        if output.readback and output.readback is not output.tag:
            signals["output.readback"] = Signal(output.device, output.readback)
        return signals | dict(self.inputs)

    def signals_written(self) -> list[Signal]:
        device = self.output.device
        if self.watch is None:
            return [Signal(device, tag) for tag in self.output.device_tags()]
        if self.watch.manual_output is None:
            return []
        others = (self.inputs[role] for role in (*self.watch.retuned, TRIAL) if role in self.inputs)
        return [self.inputs[MODE], Signal(device, self.watch.manual_output), *others]


@dataclass(frozen=True)
class Change:
    """What an operator or a script asks of a loop. What is None stays as it is."""

    setpoint: float | None = None
    mode: Mode | None = None
    output: float | None = None
    controller: Controller | None = None
    limits: tuple[float, float] | None = None
    acknowledge: bool = False
    program: str | None = None


@dataclass(frozen=True)
class ScriptedEvent:
    """A step of the timed script. `plant` and `tags` hold the changes that only a simulation can make."""

    at: float
    loop: str
    change: Change
    plant: Mapping[str, Any] = field(default_factory=dict)
    tags: Mapping[str, float] = field(default_factory=dict)

    @property
    def simulated(self) -> dict[str, Any]:
        return {**self.plant, **self.tags}


@dataclass(frozen=True)
class Config:
    """`events` are in the file's order, and `document` is the whole file as it was parsed."""

    path: Path
    devices: Mapping[str, DeviceSettings]
    heartbeats: Mapping[str, HeartbeatConfig]
    loops: Mapping[str, LoopConfig]
    events: tuple[ScriptedEvent, ...]
    expectations: tuple[ExpectationTable, ...]
    document: Mapping[str, Any]
    restart: RestartTable | None = None
    notify: NotifyTable | None = None
    record: RecordTable | None = None

    def loops_above(self, name: str) -> list[LoopConfig]:
        """The outer loops of its cascade, nearest first."""
        outer = self.loops[name].outer
        return [self.loops[outer], *self.loops_above(outer)] if outer else []

    def require_loops(self, names: Iterable[str], option: str) -> None:
        """Refuse an `option` that names a loop which is not here."""
        for name in names:
            if name not in self.loops:
                advice = did_you_mean(name, self.loops)
                raise InputError(f"{self.path}: {option} names no loop: {name!r}. {advice}")
