"""One loop. It has no clock and no I/O: it is told the time and the readings.

Everything outside this folder reads a loop, or asks by a method. Nothing assigns to it.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from math import isnan, nan

from ...drivers.device import Quality, Reading, Receipt
from ...drivers.tag import Tag
from ...tuning.controllers import Controller, Pid
from ...tuning.errors import RefusalError
from ..config import Change, LoopConfig
from ..journal import Level, Log
from ..mode import Mode
from .entering import Holding, LoopRegulator
from .grace import Grace
from .objections import objection
from .procedure import Control, Drive, Procedure, Release
from .requests import Requests, StrategyHooks, Tick
from .signals.actuator import Actuator
from .signals.judging import Judge
from .signals.sensor import Sensor
from .states import Fault, State, StateMachine, Trigger

_AUTO = State.AUTO
_NOTHING_ASKED = Requests()
_ASKED_FOR = {Mode.MANUAL: Trigger.MANUAL, Mode.AUTO: Trigger.AUTO, Mode.AUTOTUNE: Trigger.TEST}


class Loop:
    """Each tick, a scan has it `take` its further tags and `sample`, writes to `write_tag`, and reports."""

    def __init__(self, config: LoopConfig, log: Log, autotuner: Callable[["Loop"], Procedure]) -> None:
        self.config = config
        self.name = config.name
        self.log = log
        self.machine = StateMachine(config.mode, log, has_gains=config.controller is not None)
        self.sensor = Sensor(config.pv, log)
        self.actuator = Actuator(config.output, log)
        self.grace = Grace(config, self.sensor, self.actuator, self.machine, self.go_safe, self.abort)
        self.controller = config.controller
        self.regulator = LoopRegulator(config, log)
        self.setpoint = nan if config.setpoint is None else config.setpoint
        """The operator's setpoint. Until there is one it follows the pv."""
        self.working_setpoint = self.setpoint
        """The setpoint of the last sample, which a strategy or a procedure may have chosen."""
        self.alarms: dict[str, str] = {}
        """The message of each active alarm."""
        self.details: dict[str, float | str] = {}
        """Further live values, which strategies put here to be shown."""
        self.strategies: Sequence[StrategyHooks] = ()
        self.readings: dict[str, Reading] = {}
        """Of the config's `inputs`, as they were judged."""
        self.write_tag = config.output.tag
        self._judges = {role: Judge(it.tag, trusted=it.trusted) for role, it in config.inputs.items()}
        self._asked = _NOTHING_ASKED
        self._autotuner = autotuner
        self._order: Drive | Control = Drive(nan)
        self._manual_output = nan
        self._stalled = 0.0
        self.procedure = autotuner(self) if config.mode is Mode.AUTOTUNE else None

    @property
    def mode(self) -> Mode:
        return self.machine.mode

    @property
    def fault(self) -> Fault | None:
        return self.machine.fault

    @property
    def tracking(self) -> float | None:
        """A value that the output follows, whatever the mode."""
        return self._asked.follow

    @property
    def is_saturated(self) -> bool:
        """Whether its own limits, or any further downstream, cut the last output."""
        regulator = self.regulator
        return (
            regulator.cut_to is not None
            or not regulator.limits.low < regulator.output < regulator.limits.high
        )

    @property
    def is_interrupted(self) -> bool:
        """Whether a fault that may end by itself, here or down its cascade, keeps it from controlling."""
        if self.fault:
            return self.config.resume and self.machine.allows(Trigger.RESUME)
        return self._asked.interrupted

    @property
    def holding(self) -> Holding | None:
        """What it would go on from after an interruption."""
        if self.mode is Mode.MANUAL and not isnan(self._manual_output):
            return Holding(nan, self._manual_output)
        if self.fault is None and self.actuator.owed is not None:
            return Holding(self.setpoint, self.actuator.owed, self.regulator.feedforward)
        return self.regulator.holding()

    @property
    def test_setpoint(self) -> float | None:
        """The setpoint to which a test is controlling, while it has the loop closed."""
        return self._order.setpoint if self.procedure and isinstance(self._order, Control) else None

    @property
    def wants_heartbeat(self) -> bool:
        return True

    def is_served(self, now: float) -> bool:
        """Whether the PLC should be told that this output is being looked after."""
        return self.grace.is_served(now)

    def beat_confirmed(self, now: float, until: float) -> None:
        """The heartbeat has changed, so the PLC's watchdog leaves the output alone `until` then."""
        self.grace.await_beat(now, until)

    def equip(self, strategies: Iterable[StrategyHooks]) -> None:
        self.strategies = tuple(strategies)

    def take(self, role: str, tag: Tag, reading: Reading, now: float) -> None:
        """A reading of one of the config's `inputs`, or as "output" of the actuator's `tag_to_read`."""
        if role != "output":
            self.readings[role] = self._judges[role].judged(reading)
            return
        is_read_back = not isnan(self.actuator.applied)
        reading = self.actuator.observe(now, tag, reading)
        if is_read_back and reading.quality is not Quality.OFFLINE:
            problem = f"bad reading of the read-back, which is ignored: {reading.detail}"
            self.set_alarm("readback", problem if isnan(reading.value) else None)

    def stalled(self, now: float, lost: float) -> None:
        """The process did not run, and the sample that is about to come is `lost` seconds late for it."""
        self._stalled = lost
        self.grace.stalled(now, lost, self.log)

    def sample(self, asked_at: float, now: float, dt: float, pv: Reading) -> float | None:
        """The value to write, if any. The readings were asked for at `asked_at`, and had come by `now`."""
        sensor, actuator, machine = self.sensor, self.actuator, self.machine
        if isnan(actuator.applied):
            actuator.assume_initial()
        if trip := sensor.observe(asked_at, pv):
            self.go_safe(Trigger.TRIP, trip)
        self.grace.check(now)
        self.working_setpoint = sensor.value if isnan(self.setpoint) else self.setpoint
        if self.strategies:
            self._consult(now, dt)
        asked = self._asked
        if machine.fault and not self._resume():
            return actuator.safe
        if asked.inhibit or isnan(actuator.applied):
            return None
        regulator = self.regulator
        if (self.procedure or asked.under_test) and actuator.owed is None:
            actuator.owed = regulator.limits.clamp(actuator.applied)
        regulator.output = actuator.applied
        regulator.cut_to = actuator.cut_to if asked.cut_to is None else asked.cut_to
        return self._regulate(now, nan if asked.wait else sensor.value, dt)

    def delivered(self, now: float, sent: float, receipt: Receipt) -> None:
        actuator = self.actuator
        actuator.delivered(now, sent, receipt)
        if actuator.owed is not None and actuator.confirmed == sent:
            self._settle_debt(now, sent)

    def set_alarm(self, name: str, message: str | None) -> None:
        """Raise an alarm, or with None clear it. Only a change is logged."""
        if message and name not in self.alarms:
            self.alarms[name] = message
            self.log("alarm", message, Level.ALARM, alarm=name)
        elif not message and name in self.alarms:
            del self.alarms[name]
            self.log("alarm-cleared", f"the {name} alarm has cleared", alarm=name)

    def follow(self, setpoint: float) -> None:
        """Take the output of the loop above."""
        self.setpoint = setpoint

    def apply(self, change: Change, source: str) -> None:
        """Make all of a change, or none of it and raise RefusalError."""
        own = objection(change, self.config, self.machine, self.controller) or self.grace.objection(change)
        if refusal := own or next(filter(None, (it.objection(change) for it in self.strategies)), None):
            raise RefusalError(refusal)
        if change.acknowledge and self.fault:
            self.log("acknowledged", f"the fault was acknowledged by {source}", source=source)
            self._leave_fault(Trigger.ACKNOWLEDGE)
        if change.mode in (Mode.MANUAL, Mode.AUTO) or change.controller or change.limits:
            self.abort(f"{source} took the loop over")
        if change.setpoint is not None:
            self.setpoint = change.setpoint
            self.log("setpoint", f"setpoint {self.setpoint:g}", setpoint=self.setpoint, source=source)
        if change.controller:
            self.adopt(change.controller, source)
        if change.limits:
            self._set_limits(*change.limits)
            self.log(
                "limits",
                "output limits {:g} to {:g}".format(*change.limits),
                limits=change.limits,
                source=source,
            )
        if change.mode is Mode.AUTOTUNE and self.procedure is None:
            self.procedure, self._order = self._autotuner(self), Drive(nan)
        if change.mode:
            self._fire(_ASKED_FOR[change.mode])
        if change.output is not None:
            self._manual_output = change.output
            self.log("output", f"manual output {change.output:g}", output=change.output, source=source)
        for strategy in self.strategies:
            strategy.changed(change)

    def adopt(self, controller: Controller | None, source: str) -> None:
        """Replace the gains whole. A loop that is left with none must be in manual."""
        previous, self.controller = self.controller, controller
        self.regulator.retune(controller)
        message = f"new gains from {source}" if controller else f"the gains were removed by {source}"
        level = Level.INFO
        if (
            previous
            and isinstance(controller, Pid)
            and controller.Ti is None
            and getattr(previous, "Ti", True)
        ):
            message += ". They replace the old ones whole, and have no Ti: the pv will keep an offset"
            level = Level.WARNING
        new, old = (gains.to_dict() if gains else None for gains in (controller, previous))
        self.log("gains", message, level, controller=new, previous=old)

    def abort(self, reason: str) -> None:
        """End the running procedure, if any, and go back to the mode, output and gains from before it."""
        if self.procedure:
            self._release(self.procedure.abort(reason))

    def go_safe(self, trigger: Trigger, reason: str) -> None:
        """`trigger` is OUTAGE, FAILURE or TRIP. A loop that is in fault already can only trip."""
        if not self.machine.allows(trigger):
            return
        earlier = self.holding if self.config.resume_from == "last" else None
        self.abort(reason)
        self.machine.fire(trigger, reason)
        self.regulator.leave_auto(earlier)
        self._manual_output = nan
        self.regulator.disengage()
        safe = self.config.output.safe
        action = "The output is held." if safe is None else f"The output goes to safe, {safe:g}."
        message = f"{reason.rstrip('.')}. {action}"
        self.log("trip" if trigger is Trigger.TRIP else "fault", message, Level.ALARM, reason=reason)

    def _fire(self, trigger: Trigger) -> None:
        if self.machine.fire(trigger) and trigger is not Trigger.RESUME:
            self._manual_output = nan
            self.regulator.leave_auto()

    def _consult(self, now: float, dt: float) -> None:
        tick, ask = (
            Tick(now, dt, max(dt - self._stalled, 0.0), self.readings),
            Requests(self.working_setpoint),
        )
        for strategy in self.strategies:
            strategy.sample(tick, ask)
        self._asked, self._stalled = ask, 0.0
        self.working_setpoint, self.regulator.feedforward = ask.setpoint, ask.feedforward
        if ask.target is not None:
            self.setpoint = ask.target
        if ask.gains:
            self.controller = ask.gains
            self.regulator.retune(ask.gains, pivot=ask.pivot)

    def _regulate(self, now: float, pv: float, dt: float) -> float:
        regulator = self.regulator
        if (follow := self._asked.follow) is not None:
            earlier = self.holding if self.is_interrupted and self.config.resume_from == "last" else None
            self._fire(Trigger.DONE)
            self._manual_output = nan
            regulator.leave_auto(earlier)
            return regulator.manual(follow, self.working_setpoint, pv, dt)
        if self.procedure:
            match self._order if isnan(pv) else self.procedure.sample(now, pv, regulator.output):
                case Drive(output) as order:
                    self._order = order
                    return regulator.manual(nan if isnan(pv) else output, pv, pv, dt)
                case Control(controller, setpoint) as order:
                    self._order, self.working_setpoint = order, setpoint
                    if controller is not regulator.controller:
                        regulator.retune(controller)
                    return regulator.automatic(setpoint, pv, dt)
                case Release() as release:
                    self._release(release)
        if self.machine.state is _AUTO:
            if isnan(self.setpoint):
                self.setpoint = pv
            if regulator.is_entering:
                return regulator.enter(self.working_setpoint, pv, dt)
            return regulator.automatic(self.working_setpoint, pv, dt)
        if isnan(self._manual_output):
            self._manual_output = regulator.earlier.output if regulator.earlier else regulator.output
        self._manual_output = regulator.limits.clamp(self._manual_output)
        return regulator.manual(self._manual_output, self.working_setpoint, pv, dt)

    def _release(self, release: Release) -> None:
        self.procedure = None
        if isnan(self.setpoint) and release.setpoint is not None:
            self.setpoint = self.working_setpoint = release.setpoint
        if release.controller:
            self.adopt(release.controller, "autotune")
            self.actuator.owed = None
            self._fire(Trigger.AUTO)
            return
        if self.regulator.controller is not self.controller:
            self.regulator.retune(self.controller)
        self._fire(Trigger.DONE if release.output is None else Trigger.RETURN)
        self._manual_output = nan if release.output is None else release.output

    def _settle_debt(self, now: float, confirmed: float) -> None:
        """A test's output is gone once another is confirmed. In auto, that must be an answer to the pv."""
        actuator, state = self.actuator, self.machine.state
        if state in (State.MANUAL, State.AUTO):
            is_settled = not self._asked.under_test and (
                state is State.MANUAL or not isnan(self.sensor.value)
            )
        else:
            due = self._manual_output if state is State.RETURNING else actuator.safe if self.fault else nan
            is_settled = confirmed == due and actuator.can_be_left(now)
        if is_settled:
            actuator.owed = None
            self._fire(Trigger.DONE)

    def _set_limits(self, low: float, high: float) -> None:
        self.regulator.set_limits(replace(self.regulator.limits, low=low, high=high))
        if self.actuator.owed is not None:
            self.actuator.owed = self.regulator.limits.clamp(self.actuator.owed)

    def _resume(self) -> bool:
        may_resume = self.is_interrupted and not self._asked.inhibit
        if not may_resume or isnan(self.sensor.value) or self.grace.objection(Change(acknowledge=True)):
            return False
        self.log("resumed", "the readings are good again, so the loop resumes")
        self._leave_fault(Trigger.RESUME)
        return True

    def _leave_fault(self, trigger: Trigger) -> None:
        self.actuator.owed = None
        if self.config.output.safe is None:
            self.actuator.let_go()
        self._fire(trigger)
