"""The tables of a loop that bring further tags with them: feedforward, interlock, schedule and watch."""

from itertools import pairwise
from typing import TypeVar

from ...drivers.settings import Number, Settings, validate
from ...drivers.tag import Tag
from ...tuning.controllers import Pid
from .changes import build_controller
from .devices import Devices
from .parts import Output, Schedule, Signal, Watch
from .tables import (
    FeedforwardTable,
    InterlockTable,
    LoopTable,
    PlcModeTable,
    ScheduleTable,
    SignalTable,
    Table,
)

S = TypeVar("S", bound=SignalTable)

SCHEDULED = ("Kc", "Ti", "Td")
_NOT_WATCHED = ("feedforward", "interlock", "schedule", "ramp", "program", "no_response", "runaway", "fault")


class _Point(Settings):
    at: Number


class Extras:
    """Collects the loop's `inputs` as its tables are read."""

    def __init__(self, key: str, devices: Devices) -> None:
        self._key = key
        self._devices = devices
        self.inputs: dict[str, Signal] = {}

    def feedforward(self, table: Table | None) -> FeedforwardTable | None:
        role = self._input(FeedforwardTable, table, "feedforward")
        if role and role.lead and not role.lag:
            self._note("feedforward.lag", "is missing. A lead needs a lag, of at least a tenth of it.")
        return role

    def interlock(self, table: Table | None) -> int | None:
        role = self._input(InterlockTable, table, "interlock")
        return role.ok if role else None

    def schedule(self, table: ScheduleTable | None, shared: Table) -> Schedule | None:
        if table is None:
            return None
        if isinstance(table.on, dict):
            self._input(SignalTable, table.on, "schedule", key="schedule.on")
        found = [self._point(point, number, shared) for number, point in enumerate(table.points, start=1)]
        points = tuple(point for point in found if point)
        for (low, first), (high, second) in pairwise(points):
            if low >= high:
                self._note("schedule.points", "must be in rising order of `at`.")
            if first.Kc * second.Kc < 0 or (first.Ti is None) != (second.Ti is None):
                self._note("schedule.points", "must all have Kc of one sign, and all or none a Ti.")
        return Schedule(table.on if isinstance(table.on, str) else "tag", points) if points else None

    def watch(self, loop: LoopTable, output: Output) -> Watch:
        assert loop.watch
        table, device, devices = loop.watch, output.device, self._devices
        for name in loop.model_fields_set.intersection(_NOT_WATCHED):
            self._note(name, "does not apply to a loop that is only watched. Remove it, or remove `watch`.")
        if table.setpoint is not None:
            self._keep(
                "watch.setpoint", device, devices.tag(device, table.setpoint, f"{self._key}.watch.setpoint")
            )
        modes = mode_tag = manual_output = None
        if table.mode is not None:
            modes, mode_tag = devices.split(PlcModeTable, table.mode, f"{self._key}.watch.mode", device)
            self._keep("watch.mode", device, mode_tag)
        if modes and modes.manual == modes.auto:
            self._note("watch.mode", "has one value for both manual and auto.")
        if loop.autotune:
            manual_output = self._borrowing(loop, output)
            if modes and mode_tag:
                span = min(modes.manual, modes.auto), max(modes.manual, modes.auto)
                devices.claim(device, mode_tag, span, f"{self._key}.watch.mode")
        return Watch(modes.manual if modes else 0.0, modes.auto if modes else 1.0, manual_output)

    def _borrowing(self, loop: LoopTable, output: Output) -> Tag | None:
        """The tag through which autotune moves the PLC's output."""
        assert loop.watch and loop.autotune
        table, device = loop.watch, output.device
        if table.mode is None:
            self._note("watch.mode", "is missing. Autotune needs the tag that puts the PLC's PID in manual.")
        if loop.autotune.test == "setpoint":
            self._note("autotune.test", 'cannot be "setpoint": the PLC\'s own PID is tested in manual.')
        if device not in self._devices.heartbeats and not table.waive_heartbeat:
            self._note(
                "watch",
                f"needs devices.{device}.heartbeat, so that the PLC can take its loop back if this "
                "process dies during a test. To test without one, set waive_heartbeat = true.",
            )
        key, tag = f"{self._key}.output", output.tag
        if table.manual_output is not None:
            key = f"{self._key}.watch.manual_output"
            if (own := self._devices.tag(device, table.manual_output, key)) is None:
                return None
            tag = own
        self._devices.claim(device, tag, output.limits.span, key)
        return tag

    def _point(self, table: Table, number: int, shared: Table) -> tuple[float, Pid] | None:
        key, mistakes = f"{self._key}.schedule.points[{number}]", self._devices.mistakes
        gains = {name: value for name, value in table.items() if name in SCHEDULED}
        rest = {name: value for name, value in table.items() if name not in gains}
        point = validate(_Point, rest, key, mistakes, siblings=SCHEDULED)
        controller = build_controller(shared | gains, key, mistakes)
        if controller and not isinstance(controller, Pid):
            self._note("controller.structure", 'must be "pid" to be scheduled.')
        return (point.at, controller) if point and isinstance(controller, Pid) else None

    def _input(self, kind: type[S], table: Table | None, role: str, key: str | None = None) -> S | None:
        if table is None:
            return None
        settings, tag = self._devices.signal(kind, table, f"{self._key}.{key or role}")
        if settings:
            self._keep(role, settings.device, tag)
        return settings

    def _keep(self, role: str, device: str, tag: Tag | None) -> None:
        if tag:
            self._note(role, tag.read_problem())
            self.inputs[role] = Signal(device, tag)

    def _note(self, name: str, problem: str | None) -> None:
        self._devices.note(f"{self._key}.{name}", problem)
