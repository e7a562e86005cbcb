"""A loop whose PID runs in the PLC. It is only read, except during an autotune."""

from collections.abc import Callable, Mapping
from math import inf, isnan, nan

from ....drivers.device import Delivery, Quality, Reading, Receipt
from ....drivers.tag import Tag
from ....tuning.errors import RefusalError
from ...config import Change, HeartbeatConfig, LoopConfig
from ...config.resolved import MODE, SETPOINT
from ...journal import Log
from ...mode import Mode
from ..grace import BLIND_SAMPLES
from ..loop import Loop
from ..procedure import Control, Drive, Procedure, Release
from ..states import Trigger
from .hand_over import HandOver, KeepNote, Step
from .trial import GainsTrial, Shown
from .watchdog import TakeBackWait
from .writes import PidWrite

_ECHO = 2.5
"""Periods for which a PLC that has acted on a write may still show the output from before it."""


class WatchedLoop(Loop):
    def __init__(self, config: LoopConfig, log: Log, autotuner: Callable[[Loop], Procedure]) -> None:
        super().__init__(config, log, autotuner)
        assert config.watch
        self._watch_config = config.watch
        self._hand_over = HandOver(config, log)
        if self.procedure:
            self._hand_over.ask()
        self._wait = TakeBackWait(None)
        self._missed_samples = 0
        """In a row, without the pv, the mode or the output."""
        self._write = PidWrite(nan)
        self._now = 0.0
        self._needed = [role for role in config.inputs if self._watch_config.gains or role == MODE]
        """The roles of the tags without which nothing is written."""
        self._confirmed = nan
        """The manual output that the PLC has confirmed, unless a later one may have reached it."""
        self._last_agreed = -inf, nan
        """The time, and the output, when the PLC last showed that one."""

    @property
    def is_handed_over(self) -> bool:
        """Whether autotune has the PID, or is taking it or giving it back."""
        return self._hand_over.step is not Step.IDLE

    @property
    def restored(self) -> bool:
        return self._hand_over.restored

    @property
    def trial(self) -> GainsTrial | None:
        return self._hand_over.trial

    @property
    def old_gains(self) -> str:
        return self._hand_over.old_gains

    @property
    def wants_heartbeat(self) -> bool:
        """Not once the mode is being put back: a later beat would look like the start of another test."""
        if self.trial:
            return self.trial.wants_heartbeat
        return self._wait.is_on or self._hand_over.step not in (Step.IDLE, Step.ASKED, Step.RESTORING_MODE)

    @property
    def shortest_beat(self) -> float:
        """Seconds for which the last beat must stand."""
        return self._hand_over.watchdog.shortest_beat

    def is_served(self, now: float) -> bool:
        if self._wait.is_on:
            return False
        is_writing = now - self.actuator.failing_since < self.config.grace
        if self.trial:
            is_writing = not self.trial.is_stuck(now)
        is_reading = self._missed_samples < BLIND_SAMPLES
        return is_writing and is_reading and not self._hand_over.watchdog.has_timed_out(now)

    def rely_on(self, heartbeat: HeartbeatConfig) -> None:
        self._hand_over.heartbeat = heartbeat

    def find_unfinished(self, problem: str) -> None:
        """An earlier run's test did not finish."""
        self.set_alarm("unfinished", problem)
        self.abort(problem)
        self._wait = TakeBackWait(self._hand_over.heartbeat)

    def keep_notes(self, keep: KeepNote) -> None:
        self._hand_over.keep = keep

    def beat_confirmed(self, now: float, until: float) -> None:
        self._hand_over.watchdog.beat_confirmed(now, until)

    def try_gains(self, old: Mapping[str, float], new: Mapping[str, float]) -> GainsTrial:
        """For the procedure, whose orders to `Control` then go to the PLC's PID with these gains."""
        self._confirmed, self.actuator.failing_since = nan, inf
        return self._hand_over.try_gains(self._now, old, new, self._shown() or {})

    def take(self, role: str, tag: Tag, reading: Reading, now: float) -> None:
        if role == "output":
            self.actuator.watch(now, reading)
        else:
            super().take(role, tag, reading, now)

    def sample(self, asked_at: float, now: float, dt: float, pv: Reading) -> float | None:
        readings = self.readings
        trip = self.sensor.observe(asked_at, pv)
        if trip or not isnan(self.sensor.value):
            self.set_alarm("trip", trip and "the pv is beyond its trip limits")
        mode = readings[MODE].value if MODE in readings else nan
        self._wait.observe(dt, None if isnan(mode) else mode == self._watch_config.manual)
        self.setpoint = readings[SETPOINT].value if SETPOINT in readings else self.setpoint
        self.working_setpoint = self.setpoint
        self._consult(now, dt)
        write = self._autotune(now, dt, mode, trip) if self.is_handed_over else None
        if self.procedure:
            self._fire(Trigger.TEST)
        elif mode == self._watch_config.manual:
            self._fire(Trigger.MANUAL)
        elif not isnan(mode) or self.mode is Mode.AUTOTUNE or MODE not in readings:
            self._fire(Trigger.AUTO)
        if write is None:
            return None
        self._write = write
        tag = self.config.inputs[write.role].tag if write.role else self._watch_config.manual_output
        self.write_tag = tag or self.write_tag
        return write.value

    def delivered(self, now: float, sent: float, receipt: Receipt) -> None:
        if self.trial:
            self.trial.delivered(self._write, receipt)
            return
        self._hand_over.is_confirmed = is_confirmed = receipt.delivery is Delivery.CONFIRMED
        self.actuator.acknowledged(now, receipt)
        if not self._write.role:
            self._confirmed = sent if is_confirmed else nan
            # As for any loop that writes, a sample's output is the one from then on, not the one before.
            self.actuator.applied = self._output_in_force(now)

    def apply(self, change: Change, source: str) -> None:
        if change == Change(mode=Mode.AUTOTUNE) and not self.is_handed_over:
            if objection := self.config.autotune_objection(None) or self.alarms.get("unfinished"):
                raise RefusalError(objection)
            self.procedure, self.actuator.failing_since = self._autotuner(self), inf
            self._missed_samples, self._confirmed = 0, nan
            self._hand_over.ask()
        elif change == Change(acknowledge=True) and "unfinished" in self.alarms:
            self.set_alarm("unfinished", None)
            self.log("acknowledged", f"the unfinished test was acknowledged by {source}", source=source)
        elif change != Change():
            raise RefusalError("the loop is watch-only: change it in the PLC")

    def go_safe(self, trigger: Trigger, reason: str) -> None:
        """The PLC's own PID is what keeps this process safe, so it gets its loop back."""
        self.abort(reason)

    def _autotune(self, now: float, dt: float, mode: float, trip: str | None) -> PidWrite | None:
        """Nothing is written without a fresh reading of the mode, which an operator may have changed."""
        hand_over, output, shown, self._now = self._hand_over, self.actuator.applied, self._shown(), now
        if self.actuator.reached_at < inf:
            is_missed = shown is None or isnan(output) or isnan(self.sensor.value)
            self._missed_samples = self._missed_samples + 1 if is_missed else 0
        if self.trial and shown:
            self.trial.observe(now, shown)
        if self.procedure:
            self._abort_on_trouble(now, mode, output, trip)
        write = None
        if self.procedure and self.actuator.reached_at < inf and not self._missed_samples:
            write = hand_over.take(now, mode, output) or self._test(now, dt)
        if self.procedure:
            return write if hand_over.watchdog.protects(now) else None
        write = None
        if self.trial:
            write = self._undo(now, self.trial, shown)
        elif self.is_handed_over and not isnan(mode):
            write = hand_over.give_back(now, mode, output)
        if not (self.is_handed_over or self.restored):
            gains = f", with {self.old_gains}" if self.old_gains else ""
            problem = f"autotune did not leave the PID as it was{gains}. Check the PLC, then acknowledge"
            self.set_alarm("unfinished", problem)
        return write

    def _abort_on_trouble(self, now: float, mode: float, output: float, trip: str | None) -> None:
        hand_over, trial = self._hand_over, self.trial
        if trial and trial.problem:
            self.abort(trial.problem)
        elif hand_over.watchdog.has_timed_out(now) and self.wants_heartbeat:
            self.abort("the heartbeat lapsed for its timeout, so the PLC's watchdog takes its PID back")
        elif not isnan(mode) and hand_over.is_mode_changed(mode):
            self.abort("the mode was changed in the PLC")
            hand_over.let_go()
        elif problem := trip or (not isnan(output) and hand_over.problem(now, output)):
            self.abort(problem)
        self.grace.check(now)
        if self._missed_samples >= BLIND_SAMPLES:
            readings = {role: self.readings[role] for role in self._needed if role != MODE}.items()
            bad = (f"{role} is bad: {it.detail}" for role, it in readings if it.quality is Quality.BAD)
            self.abort(next(bad, "the PLC's mode or output cannot be read"))

    def _test(self, now: float, dt: float) -> PidWrite | None:
        if self._hand_over.step not in (Step.TESTING, Step.TRIAL) or not self.procedure:
            return None
        output = self._output_in_force(now)
        order = self.procedure.sample(now, self.sensor.value, output)
        if self.trial and isinstance(order, Control):
            self.trial.setpoint = order.setpoint
            return self.trial.advance(self._shown() or {})
        if not isinstance(order, Drive):
            self._release(order if isinstance(order, Release) else Release())
            return None
        self.regulator.output = output if isnan(self._confirmed) else self._confirmed
        return PidWrite(self.regulator.manual(order.output, nan, nan, dt))

    def _undo(self, now: float, trial: GainsTrial, shown: Shown | None) -> PidWrite | None:
        write = trial.advance(shown) if shown else None
        is_overdue = now > trial.give_up_at and not trial.is_over
        self.set_alarm("gains", f"the PLC's PID is not back to {self.old_gains}" if is_overdue else None)
        if trial.is_over:
            self._hand_over.end_trial(trial)
        return write

    def _shown(self) -> Shown | None:
        shown = {role: self.readings[role].value for role in self._needed}
        return None if any(map(isnan, shown.values())) else shown

    def _release(self, release: Release) -> None:
        self.procedure = None
        self._hand_over.end_test(keeps_gains=release.controller is not None)

    def _output_in_force(self, now: float) -> float:
        """What we wrote, which the PLC shows only after its next scan, unless it has gone elsewhere."""
        shown, tolerance = self.actuator.applied, self._hand_over.tolerance
        if isnan(self._confirmed) or abs(shown - self._confirmed) <= tolerance:
            self._last_agreed = now, shown
            return shown if isnan(self._confirmed) else self._confirmed
        since, before = self._last_agreed
        scan = self._hand_over.watchdog.longest_scan if abs(shown - before) <= tolerance else 0.0
        return self._confirmed if now - since <= _ECHO * self.config.period + scan else shown
