"""What the stages of one autotune share: the loop's terms, the samples, and the findings so far."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import partial

from ...tuning.controllers import Controller
from ...tuning.design import Design
from ...tuning.evidence import CALM_JITTER, Evidence
from ...tuning.export.retuning import Retuning
from ...tuning.identification import Identification
from ...tuning.rules.table import AUTO
from ...tuning.study import OperatingPoint, Study, study
from ...tuning.study.flaws import FLAWS, Flaw
from ..config import AutotuneTable
from ..loops.loop import Loop
from ..loops.procedure import Control, Drive
from ..scheduling.worker import Worker
from ..strategies.schedule import GainSchedule
from .baseline import Baseline
from .closed_loop import study_closed_loop
from .prediction import Check
from .scales import Scales, scales_of
from .trace import FEWEST, Trace
from .tuned import Schedule

Confirm = Callable[[str, Identification, Design], Future[Design | None]]
"""Given a loop's name and the findings, promises the design to apply, or None. It must not block."""

RELAY_JITTER = 3.0
"""Percent. A relay's duty may move more than a valve, since it switches no more often for that."""


def accept(loop: str, identification: Identification, design: Design) -> Future[Design | None]:
    answer: Future[Design | None] = Future()
    answer.set_result(design)
    return answer


class Bench:
    def __init__(
        self, loop: Loop, settings: AutotuneTable, worker: Callable[[], Worker], confirm: Confirm | None
    ) -> None:
        self.loop = loop
        self.settings = settings
        self.period = loop.config.period
        self.closed_loop = settings.test == "setpoint"
        # An applied design would take the pv to the setpoint anyway. One that nobody can accept would not.
        goes_on = confirm and not loop.config.watch
        usual = ("setpoint" if goes_on else "both-sides") if settings.rule == AUTO else "one-side"
        self.reach = settings.reach or usual
        self.has_relay = any(part.relay for part in loop.config.output.parts)
        calm = RELAY_JITTER if self.has_relay else CALM_JITTER
        self.jitter = settings.jitter or (calm if settings.rule == AUTO else None)
        self.worker = worker
        self.confirm = confirm
        self.trace = Trace()
        self.first = 0
        """The first sample that is fitted."""
        self.baseline = Baseline(0.0, 0.0, 0.0, 0.0)
        self.rest: Drive | Control = Drive(0.0)
        """The order from before the test, to which it returns."""
        self.target: float | None = None
        """A distant setpoint that the pv has yet to be taken to."""
        self.climbed = 0.0
        """How far it was taken. `rest` and `baseline` are then those at the setpoint."""
        self.operating_time = 0.0
        """When the pv rested where the loop is being tuned for."""
        self.holding: Control | None = None
        """What holds it at the setpoint between steps."""
        self.action = {"raises": 1.0, "lowers": -1.0, None: 0.0}[settings.direction]
        """The sign of the pv's response to more output, or zero while that is unknown."""
        self.step = 0.0
        """The latest step, with its sign."""
        self.rounds = 0
        self.step_length = 0.0
        """The length of the latest step."""
        self.delay = 0.0
        """How long the pv took to visibly respond to it."""
        self.cut_short = False
        """Whether a pv limit ended it."""
        self.reversed = False
        self.is_surveyed = False
        self.excitations = 0
        self.excursion = 0.0
        """The furthest that the pv has been moved, with its sign."""
        self.study: Study | None = None
        """The latest, by which the test is paced."""
        self.identification: Identification | None = None
        """Of all the test so far, once its steps were done."""
        self.design: Design | None = None
        self.may_differentiate = True
        """Not for a PID in the PLC whose derivative would pass too much noise."""
        self.retuning: Retuning | None = None
        """The design as the gains of a PID in the PLC."""
        self.schedule: Schedule | None = None
        self.pv_ranges: Mapping[Controller, tuple[float, float] | None] = {}
        self.check: Check | None = None
        self.test_duration: float | None = None
        self.warnings: list[str] = []

    @property
    def resting_at(self) -> float:
        """The output, or in closed loop the setpoint, from before the test."""
        return self.rest.setpoint if isinstance(self.rest, Control) else self.rest.output

    @property
    def noise(self) -> float:
        low, high = self.settings.pv_limits
        return max(self.baseline.noise, 1e-7 * (high - low))

    @property
    def waiting(self) -> Drive | Control:
        """The order while a fit, a design or an answer is awaited."""
        return self.holding or self.rest

    @property
    def evidence(self) -> Evidence:
        """A scheduled loop has other gains for the rest of its range."""
        assert self.study and self.study.evidence
        limits, evidence = self.loop.regulator.limits, self.study.evidence
        remote = () if GainSchedule.settings_in(self.loop.config) else evidence.remote
        derivative = evidence.derivative and self.may_differentiate
        return replace(evidence, span=limits.high - limits.low, remote=remote, derivative=derivative)

    @property
    def scales(self) -> Scales:
        assert self.study and self.study.evidence
        return scales_of(self.study.evidence.model, self.period)

    @property
    def visible(self) -> float:
        """The least movement that is neither noise nor the flicker of a sensor's last digit."""
        low, high = self.settings.pv_limits
        return max(4 * self.noise, min(2.5 * self.trace.smallest_change, 0.01 * (high - low)))

    def deviation(self, since: int) -> float:
        """The pv's distance from where it would be with no test, averaged over a tenth of the stage."""
        count = max(FEWEST, (len(self.trace) - since) // 10)
        return self.trace.level(count) - self.baseline.at(self.trace.now - count * self.period / 2)

    def pv_room(self, side: float) -> float:
        """From the pv at rest to the limit on the side with this sign, or to a setpoint on the way."""
        if self.target is not None and (self.target - self.baseline.level) * side > 0:
            return abs(self.target - self.baseline.level)
        low, high = self.settings.pv_limits
        return high - self.baseline.level if side > 0 else self.baseline.level - low

    def preference(self, side: float) -> float:
        """Of the pv's two sides, a test goes to the one with the setpoint, or else with more room."""
        return self.pv_room(side) if self.target is None else side * (self.target - self.baseline.level)

    def output_room(self, side: float) -> float:
        limits = self.loop.regulator.limits
        return limits.high - self.resting_at if side > 0 else self.resting_at - limits.low

    def moved(self, by: float) -> Drive | Control:
        """The order that moves the output, or in closed loop the setpoint, from where it rested."""
        if isinstance(self.rest, Control):
            return Control(self.rest.controller, self.rest.setpoint + by)
        return Drive(self.rest.output + by)

    def fit(self, flaws: Sequence[Flaw] = FLAWS, first: int = 0) -> Future[Study]:
        """Of the samples from number `first`, or from the baseline's, whichever is later."""
        recording = self.trace.recording(max(first, self.first), closed_loop=self.closed_loop)
        if self.closed_loop:
            return self.worker().submit(partial(study_closed_loop, recording, self.period))
        return self.worker().submit(
            partial(study, recording, OperatingPoint(self.operating_time, self.period), flaws)
        )
