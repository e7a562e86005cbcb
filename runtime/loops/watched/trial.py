"""New gains in a PLC's own PID: written in manual, tried in auto, and then kept or undone.

Each sample compares what the PLC shows with what it should hold, and gives the one write that is next. So a
write that was lost, refused or late needs no case of its own. Two rules order the writes:

- The PID leaves manual only when every gain has read back right for a scan, and no lost write can still land.
- A gain is written only in manual, and while the PLC's watchdog has the old ones, if there is a watchdog.
  The one exception is an operator's change of mode, which stands: the old gains are then written at once.
"""

from collections.abc import Mapping
from concurrent.futures import Future
from enum import Enum, auto
from math import inf, isclose
from typing import NamedTuple

from ....drivers.device import Delivery, Receipt
from ...config import LoopConfig
from ...config.resolved import GAINS, MODE, SETPOINT, TRIAL
from ..signals.actuator import LINGER
from .watchdog import Watchdog
from .writes import PidWrite, patience_at, step_of

IDLE, ASKED, GUARDED = 0.0, 1.0, 2.0
"""The values of `watch.trial`. The watchdog answers ASKED with GUARDED, and ends a trial with IDLE."""

_TOO_SLOW = "the new gains could not be written in time"

Shown = Mapping[str, float]
"""The good values of the PID's tags, by role."""


class Prior(NamedTuple):
    """From before the test."""

    mode: float
    output: float


class _Step(Enum):
    ARMING = auto()
    WRITING = auto()
    TRYING = auto()
    LEAVING = auto()
    OVER = auto()


class GainsTrial:
    """`old` and `new` are by the gains' names. `saved` promises whether the old state reached the disk."""

    def __init__(
        self,
        config: LoopConfig,
        watchdog: Watchdog,
        prior: Prior,
        old: Mapping[str, float],
        new: Mapping[str, float],
        old_setpoint: float,
        saved: Future[bool],
        now: float,
    ) -> None:
        assert config.watch
        self._inputs, self._manual, self._auto = config.inputs, config.watch.manual, config.watch.auto
        self._watchdog, self._prior, self._old_setpoint, self._saved = watchdog, prior, old_setpoint, saved
        self._old, self._new = ({GAINS + name: it[name] for name in new} for it in (old, new))
        self._patience = self._patience_at(config.period)
        self.setpoint = old_setpoint
        """The one to try the gains at."""
        self.problem = ""
        """Why it cannot go on."""
        self.is_yielded = False
        """Whether an operator has changed the mode."""
        self.is_whole = True
        """False if it ended with gains that are neither the old nor the new."""
        self._step, self._goal = _Step.ARMING, self._new
        self._mode, self._our_modes = self._manual, {self._manual}
        self._sent: set[PidWrite] = set()
        self._confirmed: set[PidWrite] = set()
        """Since the mode last changed."""
        self._our_setpoints = {old_setpoint}
        self._has_setpoint = self._is_setpoint_taken = self._has_written_gains = False
        self._is_armed = self._is_released = self._has_watchdog_acted = False
        self._unanswered: dict[str, float] = {}
        """For each role with an unanswered write, until when it may still land."""
        self._right_since = self._idle_since = inf
        self._now = self._progressed_at = now
        self._awaited: set[PidWrite] = set()
        self._stuck_at = _TOO_SLOW

    @property
    def is_trying(self) -> bool:
        return self._step is _Step.TRYING

    @property
    def is_over(self) -> bool:
        return self._step is _Step.OVER

    @property
    def is_kept(self) -> bool:
        return self.is_over and self._goal is self._new

    @property
    def wants_heartbeat(self) -> bool:
        return not (self._is_released or self._has_watchdog_acted)

    @property
    def give_up_at(self) -> float:
        """By then the watchdog has had its turn, and so have we after it."""
        return self._progressed_at + 2 * self._patience + 3 * self._watchdog.timeout

    def is_stuck(self, now: float) -> bool:
        """The heartbeat then stops, so that the watchdog does what we cannot."""
        return now - self._progressed_at > self._patience

    def keep(self) -> None:
        self._move_on(_Step.LEAVING)

    def undo(self) -> None:
        if self._our_modes != {self._mode}:
            self._unanswered[MODE] = inf  # the reading may be older than our last write
        self._goal, self._right_since, self._idle_since = self._old, inf, inf
        self._move_on(_Step.LEAVING)

    def hurry(self) -> None:
        """The run is ending, and no longer waits a period between samples."""
        self._patience = self._patience_at(0.0)

    def observe(self, now: float, shown: Shown) -> None:
        self._now = now
        self._unanswered = {role: min(it, now + LINGER) for role, it in self._unanswered.items() if now < it}
        if self._is_armed and shown.get(TRIAL) == IDLE and PidWrite(IDLE, TRIAL) not in self._sent:
            self._has_watchdog_acted = True
            self._fail("the PLC's watchdog has put the old gains back")
        self._observe_mode(now, shown[MODE])
        self._observe_setpoint(shown[SETPOINT])
        differing = self._differing(shown, self._old if self._step is _Step.ARMING else self._goal)
        self._right_since = inf if differing else min(self._right_since, now)
        if differing and self._step is not _Step.WRITING:
            role = differing[0].role
            self._fail(f"{role.removeprefix(GAINS)} was changed in the PLC, to {shown[role]:g}")
        if self.is_stuck(now):
            self._fail(self._stuck_at)

    def advance(self, shown: Shown) -> PidWrite | None:
        """The next write, after `observe`."""
        steps = {_Step.ARMING: self._arm, _Step.WRITING: self._write, _Step.TRYING: self._try}
        write = steps.get(self._step, self._leave)(shown)
        if write and write not in self._awaited:
            self._awaited.add(write)
            self._progressed_at = self._now
        if write and write in self._confirmed and write.role in shown:
            self._stuck_at = f"{write.role} was given {write.value:g}, and reads {shown[write.role]:g}"
        return write

    def delivered(self, write: PidWrite, receipt: Receipt) -> None:
        if receipt.delivery is not Delivery.CONFIRMED:
            self._stuck_at = f"{write.role or 'the output'} cannot be written: {receipt.detail}"
        if receipt.delivery is Delivery.FAILED:
            return
        self._sent.add(write)
        self._has_written_gains |= write.role in self._new
        if write.role == MODE:
            self._our_modes.add(write.value)
        if write.role == SETPOINT:
            self._our_setpoints.add(write.value)
        if receipt.delivery is Delivery.CONFIRMED:
            self._confirmed.add(write)
            self._is_released |= write == PidWrite(IDLE, TRIAL)
        elif write.role != TRIAL:
            self._unanswered[write.role] = inf

    def _arm(self, shown: Shown) -> PidWrite | None:
        if not self._saved.done():
            return None
        if not self._saved.result():
            self._fail("the old gains could not be saved to disk")
            return None
        if TRIAL in shown:
            self._stuck_at = "the PLC's watchdog does not answer at watch.trial. It must be plc/retune.st"
            if shown[TRIAL] == IDLE or PidWrite(ASKED, TRIAL) not in self._confirmed:
                return PidWrite(ASKED, TRIAL)
            if shown[TRIAL] != GUARDED:
                return None
        self._is_armed, self._right_since = True, inf
        self._move_on(_Step.WRITING)
        return None

    def _write(self, shown: Shown) -> PidWrite | None:
        if self._mode != self._manual:
            self._move_on(_Step.TRYING)
            return None
        if differing := self._differing(shown, self._new):
            if self._our_modes != {self._manual}:  # auto is on its way
                self._fail(f"{differing[0].role} did not keep its new value")
                return None
            return differing[0]
        if not self._has_settled():
            return None
        return self._once(PidWrite(self.setpoint, SETPOINT)) or PidWrite(self._auto, MODE)

    def _try(self, shown: Shown) -> PidWrite | None:
        if not self._is_near(SETPOINT, shown[SETPOINT], self.setpoint):
            return PidWrite(self.setpoint, SETPOINT)
        self._has_setpoint, self._progressed_at = True, self._now
        return None

    def _leave(self, shown: Shown) -> PidWrite | None:
        differing = self._differing(shown, self._goal) if self._has_written_gains else []
        is_ours = all(self._is_near(role, shown[role], self._new[role]) for _, role in differing)
        if self._has_watchdog_acted and not is_ours:
            self._step, self.is_whole = _Step.OVER, False  # someone has tuned it since the watchdog acted
            return None
        is_manual, output = self._mode == self._manual, PidWrite(self._prior.output)
        if not self.is_yielded and not is_manual and (differing or self._prior.mode == self._manual):
            return self._once(output) or PidWrite(self._manual, MODE) if self._may_take_manual() else None
        if not self.is_yielded and is_manual and self._once(output):
            return output
        if differing:
            return differing[0] if self.is_yielded or MODE not in self._unanswered else None
        if self._has_written_gains and not self._has_settled():
            return None
        return self._put_setpoint_back(shown) or self._put_mode_back() or self._release(shown)

    def _put_setpoint_back(self, shown: Shown) -> PidWrite | None:
        """Once in each mode: in manual it may follow the pv, and in a third mode another loop."""
        is_ours = any(it.role == SETPOINT for it in self._sent) and not self._is_setpoint_taken
        is_back = self._is_near(SETPOINT, shown[SETPOINT], self._old_setpoint)
        if is_back or not is_ours or self._mode not in (self._manual, self._auto):
            return None
        return self._once(PidWrite(self._old_setpoint, SETPOINT))

    def _put_mode_back(self) -> PidWrite | None:
        is_back = self.is_yielded or self._mode == self._prior.mode
        return None if is_back else PidWrite(self._prior.mode, MODE)

    def _release(self, shown: Shown) -> PidWrite | None:
        """The watchdog may act until it has seen IDLE, so the gains are watched for a scan after that."""
        if self._unanswered:
            return None
        if shown.get(TRIAL, IDLE) != IDLE:
            self._idle_since = inf
            return PidWrite(IDLE, TRIAL)
        self._is_released, self._idle_since = True, min(self._idle_since, self._now)
        if self._now > self._idle_since + self._watchdog.longest_scan:
            self._step = _Step.OVER
        return None

    def _observe_mode(self, now: float, mode: float) -> None:
        may_have_acted = self._has_watchdog_acted or self._watchdog.has_timed_out(now)
        if mode not in self._our_modes and not (may_have_acted and mode == self._prior.mode):
            self.is_yielded = True
            self._fail("the mode was changed in the PLC")
        if mode != self._mode:
            self._mode, self._our_modes, self._confirmed = mode, {mode}, set()
            self._has_setpoint = False

    def _observe_setpoint(self, setpoint: float) -> None:
        is_ours = any(self._is_near(SETPOINT, setpoint, it) for it in self._our_setpoints)
        if self._has_setpoint and self._mode == self._auto and not is_ours:
            self._is_setpoint_taken = True
            self._fail(f"the setpoint was changed in the PLC, to {setpoint:g}")

    def _may_take_manual(self) -> bool:
        """Not while the watchdog might return it to auto without the old gains."""
        is_protected = self._is_armed and self.wants_heartbeat and self._watchdog.protects(self._now)
        return is_protected or self._watchdog.has_finished(self._now) or TRIAL not in self._inputs

    def _has_settled(self) -> bool:
        return not self._unanswered and self._now > self._right_since + self._watchdog.longest_scan

    def _differing(self, shown: Shown, gains: Mapping[str, float]) -> list[PidWrite]:
        return [PidWrite(it, role) for role, it in gains.items() if not self._is_near(role, shown[role], it)]

    def _is_near(self, role: str, shown: float, wanted: float) -> bool:
        return isclose(shown, wanted, rel_tol=1e-6, abs_tol=0.501 * step_of(self._inputs[role].tag))

    def _once(self, write: PidWrite) -> PidWrite | None:
        return None if write in self._confirmed else write

    def _patience_at(self, period: float) -> float:
        return patience_at(period) + self._watchdog.timeout + 2 * LINGER

    def _fail(self, problem: str) -> None:
        self.problem = self.problem or problem

    def _move_on(self, step: _Step) -> None:
        self._step, self._progressed_at, self._awaited, self._stuck_at = step, self._now, set(), _TOO_SLOW
