"""Gains that follow the pv, the setpoint or a tag."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from math import isnan, nan
from typing import Annotated

from pydantic import Field, PlainValidator

from ...drivers.settings import Number, Settings, validate
from ...tuning.controllers import Pid
from ..config import LoopConfig
from ..config.draft import LoopDraft
from ..config.values import build_controller
from ..config.written import ChangeTable, SignalTable, Table
from ..loops.loop import Loop
from ..loops.requests import Requests, Tick
from .strategy import Strategy

SCHEDULED = ("Kc", "Ti", "Td")
STEPS = 100
"""Between two points. The law is rebuilt only when the variable has moved by a whole step."""


def _pv_setpoint_or_tag(value: object) -> str | Table:
    if isinstance(value, dict) or (isinstance(value, str) and value in ("pv", "setpoint")):
        return value
    raise ValueError(f'must be "pv", "setpoint" or the table of a tag, not {value!r}.')


class ScheduleTable(Settings):
    on: Annotated[str | Table, PlainValidator(_pv_setpoint_or_tag)] = Field(
        description='Give "pv", "setpoint", or the table of a tag.'
    )
    points: list[Table] = Field(
        min_length=2, description="Give two or more, as in { at = 20, Kc = 2, Ti = 5 }."
    )


class PointTable(Settings):
    at: Number


@dataclass(frozen=True)
class ScheduleConfig:
    """`on` is "pv", "setpoint" or "tag". `points` rise."""

    on: str
    points: tuple[tuple[float, Pid], ...]


def _point(table: Table, number: int, draft: LoopDraft) -> tuple[float, Pid] | None:
    """The loop's `controller` table holds only what the points share."""
    key, mistakes = f"{draft.key}.schedule.points[{number}]", draft.devices.mistakes
    shared = draft.table.get("controller")
    gains = {name: value for name, value in table.items() if name in SCHEDULED}
    rest = {name: value for name, value in table.items() if name not in gains}
    point = validate(PointTable, rest, key, mistakes, siblings=SCHEDULED)
    controller = build_controller(shared | gains if isinstance(shared, dict) else gains, key, mistakes)
    if controller and not isinstance(controller, Pid):
        draft.note("controller.structure", 'must be "pid" to be scheduled.')
    return (point.at, controller) if point and isinstance(controller, Pid) else None


def interpolate(low: Pid, high: Pid, share: float) -> Pid:
    def between(first: float, second: float) -> float:
        return first + share * (second - first)

    Ti = between(low.Ti, high.Ti) if low.Ti and high.Ti else None
    return replace(low, Kc=between(low.Kc, high.Kc), Ti=Ti, Td=between(low.Td, high.Td))


class GainSchedule(Strategy[ScheduleConfig]):
    """Beyond the outer points, and on a bad reading, the gains hold."""

    key, written, gives_gains = "schedule", ScheduleTable, True
    reloadable = ("schedule.points",)
    columns = ("Kc",)

    @classmethod
    def resolve(cls, written: ScheduleTable, draft: LoopDraft) -> ScheduleConfig | None:
        found = [_point(point, number, draft) for number, point in enumerate(written.points, start=1)]
        points = tuple(point for point in found if point)
        for (low, first), (high, second) in pairwise(points):
            if low >= high:
                draft.note("schedule.points", "must be in rising order of `at`.")
            if first.Kc * second.Kc < 0 or (first.Ti is None) != (second.Ti is None):
                draft.note("schedule.points", "must all have Kc of one sign, and all or none a Ti.")
        lowest, draft.controller = points[0] if points else (0.0, None)
        if isinstance(written.on, dict):
            table, tag = draft.signal(SignalTable, written.on, "schedule.on")
            if table:
                draft.read(cls.key, table.device, tag, simulated=lowest)
        return (
            ScheduleConfig(written.on if isinstance(written.on, str) else "tag", points) if points else None
        )

    @classmethod
    def change_problems(cls, asked: ChangeTable, config: LoopConfig) -> Iterator[tuple[str, str]]:
        if asked.controller is not None and cls.settings_in(config):
            yield (
                "controller",
                "cannot replace a schedule of gains. Change the schedule's points in the config.",
            )

    def __init__(self, loop: Loop, settings: ScheduleConfig) -> None:
        super().__init__(loop, settings)
        self._on = settings.on
        self._places = [at for at, _ in settings.points]
        self._gains = [gains for _, gains in settings.points]
        self._position = self._value = nan

    def sample(self, tick: Tick, ask: Requests) -> None:
        loop, places = self.loop, self._places
        if self._on == "tag":
            value = self.checked_input(tick, "the schedule's tag, so the gains hold")
        else:
            value = loop.sensor.value if self._on == "pv" else ask.setpoint
        if loop.procedure:
            self._position = self._value = value = nan
        if isnan(value):
            return
        value = min(max(value, places[0]), places[-1])
        index = min(bisect_right(places, value), len(places) - 1)
        share = (value - places[index - 1]) / (places[index] - places[index - 1])
        if abs(index + share - self._position) < 1 / STEPS:
            return
        ask.gains = gains = interpolate(self._gains[index - 1], self._gains[index], share)
        ask.pivot = self._pivot((self._value + value) / 2)
        self._position, self._value = index + share, value
        loop.details["Kc"] = gains.Kc

    def _pivot(self, midway: float) -> tuple[float, float] | None:
        """Gains that follow a noisy signal of the law itself change about the middle of each move.

        A move and its return then cancel. Taking over from the last sample instead would rectify the noise
        into the integral, and leave an offset.
        """
        if isnan(midway):
            return None
        if self._on == "setpoint" and self.loop.config.outer:
            return midway, nan
        return (nan, midway) if self._on == "pv" else None
