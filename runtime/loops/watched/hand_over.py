"""The steps by which autotune takes a PLC's own PID, and gives it back as it was."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future
from enum import Enum, auto
from math import inf, nan

from ...config import HeartbeatConfig, LoopConfig
from ...config.resolved import MODE, SETPOINT
from ...journal import Level, Log
from .trial import GainsTrial, Prior, Shown
from .watchdog import Watchdog
from .writes import PidWrite, patience_at

TOLERANCE = 0.005
"""Of the output's span, within which it reads back as written."""

KeepNote = Callable[[str | None], Future[bool]]
"""Adds to the note on disk of the PLC's earlier state, or removes it. Promises whether that worked."""


class Step(Enum):
    IDLE = auto()
    ASKED = auto()
    STARTING_HEARTBEAT = auto()
    """The PLC's state goes to disk, and the heartbeat beats until the watchdog is sure to have seen it."""
    SETTING_OUTPUT = auto()
    SETTING_MODE = auto()
    TESTING = auto()
    TRIAL = auto()
    """New gains go in. The `GainsTrial` has the PID from here to the end, however that comes."""
    RESTORING_OUTPUT = auto()
    RESTORING_MODE = auto()


def _kept_nowhere(note: str | None) -> Future[bool]:
    done: Future[bool] = Future()
    done.set_result(True)
    return done


def _listed(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {value:.8g}" for name, value in values.items())


class HandOver:
    """Its methods are given the `mode` and the `output` that the PLC has just shown."""

    def __init__(self, config: LoopConfig, log: Log) -> None:
        assert config.watch
        self._manual, self._limits, self._log = config.watch.manual, config.output.limits, log
        self._config = config
        self._patience = patience_at(config.period)
        self.tolerance = TOLERANCE * (self._limits.high - self._limits.low)
        self.keep: KeepNote = _kept_nowhere
        self.heartbeat: HeartbeatConfig | None = None
        self.watchdog = Watchdog(None)
        self.step = Step.IDLE
        self.restored = True
        self.trial: GainsTrial | None = None
        self.old_gains = ""
        """In words, with the setpoint, once a trial has begun."""
        self.is_confirmed = False
        """Whether the last write of this step was."""
        self._since = 0.0
        self._saved = _kept_nowhere(None)
        self._prior_mode = self._prior_output = nan
        self._was_manual = False

    def ask(self) -> None:
        self.step, self.restored, self._was_manual, self.watchdog = Step.ASKED, True, False, Watchdog(None)
        self.old_gains = ""

    def is_mode_changed(self, mode: float) -> bool:
        """Whether the PLC shows a mode that is neither the one we found nor the one we asked for."""
        if self.step in (Step.STARTING_HEARTBEAT, Step.SETTING_OUTPUT):
            return mode != self._prior_mode
        if self.step is Step.SETTING_MODE:
            return mode not in (self._prior_mode, self._manual)
        return self.step is Step.TESTING and mode != self._manual

    def problem(self, now: float, output: float) -> str | None:
        """Why the PID cannot be taken."""
        if self.step in (Step.ASKED, Step.STARTING_HEARTBEAT) and self._limits.clamp(output) != output:
            return f"the PLC's output, {output:g}, is outside output.limits, so it could not be restored"
        if self.step in (Step.ASKED, Step.TESTING, Step.TRIAL):
            return None
        if self._saved.done() and not self._saved.result():
            return "the PLC's present state could not be saved to disk"
        if now - self._since > self._patience + self.watchdog.timeout:
            step = self.step.name.lower().replace("_", " ")
            return f"the PLC's loop could not be put in manual: time ran out while {step}"
        return None

    def take(self, now: float, mode: float, output: float) -> PidWrite | None:
        """The next write on the way to TESTING."""
        if self.step is Step.ASKED:
            self._prior_mode, self._was_manual = mode, mode == self._manual
            note = f"autotune took the PLC's loop from mode {mode:g}, output {output:g}"
            self._log("borrowed", note, mode=mode, output=output)
            self._saved, self.watchdog = self.keep(note), Watchdog(self.heartbeat)
            self._move_on(Step.STARTING_HEARTBEAT, now)
        if self.step is Step.STARTING_HEARTBEAT:
            if self._saved.done() and self._saved.result() and self.watchdog.protects(now):
                self._prior_output = output
                self._move_on(Step.SETTING_OUTPUT, now)
        elif self.step is Step.SETTING_OUTPUT and self.is_confirmed:
            self._move_on(Step.SETTING_MODE, now)
        elif self.step is Step.SETTING_MODE and mode == self._manual:
            self._was_manual = True
            self._move_on(Step.TESTING, now)
        if self.step is Step.SETTING_OUTPUT:
            return PidWrite(self._prior_output)
        return PidWrite(self._manual, MODE) if self.step is Step.SETTING_MODE else None

    def try_gains(
        self, now: float, old: Mapping[str, float], new: Mapping[str, float], shown: Shown
    ) -> GainsTrial:
        setpoint = shown[SETPOINT]
        self.old_gains = _listed({**old, "setpoint": setpoint})
        note = (
            f"then began to change its gains from {self.old_gains} to {_listed(new)}, "
            "which may have left some of each"
        )
        self._log("gains-saved", f"the PLC has {self.old_gains}", old=old, new=new, setpoint=setpoint)
        prior = Prior(self._prior_mode, self._prior_output)
        self.trial = GainsTrial(self._config, self.watchdog, prior, old, new, setpoint, self.keep(note), now)
        self.step = Step.TRIAL
        return self.trial

    def end_trial(self, trial: GainsTrial) -> None:
        self.trial, self.restored = None, trial.is_whole
        if not trial.is_whole:
            self.step = Step.IDLE
            self._log("unconfirmed", f"the PLC has other gains than its old {self.old_gains}", Level.ALARM)
        elif trial.is_kept:
            self._close("gains-kept", "the PLC keeps the new gains, and has its setpoint and mode back")
        elif trial.is_yielded:
            self._close("yielded", "the mode was changed in the PLC, so only its old gains were put back")
        else:
            self._close(
                "restored", f"the PLC's loop reads back in mode {self._prior_mode:g}, with its old gains"
            )

    def end_test(self, *, keeps_gains: bool) -> None:
        if self.trial:
            if keeps_gains:
                self.end_trial(self.trial)
            else:
                self.trial.undo()
            return
        if self.step in (Step.SETTING_MODE, Step.TESTING):
            self._move_on(Step.RESTORING_OUTPUT if self._was_manual else Step.RESTORING_MODE, inf)
            return
        if self.step is not Step.ASKED:
            self.keep(None)
        self.step = Step.IDLE

    def give_back(self, now: float, mode: float, output: float) -> PidWrite | None:
        """The next write on the way to IDLE. The watchdog, or an operator, may have come first."""
        if self.step is Step.RESTORING_OUTPUT and mode == self._manual:
            is_back = abs(output - self._prior_output) <= self.tolerance
            self._since = min(self._since, now)
            has_time = now - self._since < self._patience + self.watchdog.longest_scan
            if has_time and not (is_back and self.is_confirmed):
                return PidWrite(self._prior_output)
            # In auto, the PLC's PID will find its own output. In manual, this one stays.
            self.restored = is_back or self._prior_mode != self._manual
            self._move_on(Step.RESTORING_MODE, now)
        if mode == self._prior_mode and (self._was_manual or self.is_confirmed):
            self._close("restored", f"the PLC's loop reads back in mode {mode:g}")
        elif mode not in (self._manual, self._prior_mode):
            self.let_go()
        else:
            return PidWrite(self._prior_mode, MODE)
        return None

    def let_go(self) -> None:
        self._close("yielded", "the mode was changed in the PLC, so its loop is left as it is")

    def _close(self, event: str, message: str) -> None:
        self.step = Step.IDLE
        if self.restored:
            self.keep(None)
            self._log(event, message)
        else:
            self._log(
                "unconfirmed", f"the PLC's output did not return to {self._prior_output:g}", Level.ALARM
            )

    def _move_on(self, step: Step, now: float) -> None:
        self.step, self._since, self.is_confirmed = step, now, False
