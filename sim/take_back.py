"""How a PLC takes its own PID back: scan for scan, take_back.st or with a trial retune.st in configs/plc/."""

from collections.abc import Callable
from math import inf

from ..drivers.tag import Tag
from .instruments import Memory
from .wiring import GuardedPid


class TakeBack:
    """`memory` finds what is behind a tag."""

    def __init__(
        self, pid: GuardedPid, heartbeat: Tag, timeout: float, memory: Callable[[Tag], Memory]
    ) -> None:
        self._mode, self._output, self._heartbeat = map(memory, (pid.mode, pid.manual_output, heartbeat))
        self._trial = memory(pid.trial) if pid.trial else Memory()
        self._kept = dict.fromkeys(map(memory, pid.kept), 0.0)
        self._manual, self._timeout = pid.manual, timeout
        self._last_beat, self._heard_at, self._undone_at = self._heartbeat.value, inf, inf
        self._is_under_test = self._was_manual = self._is_on_trial = False
        self._before = self._mode.value, self._output.value

    def scan(self, now: float) -> str | None:
        """What it has done, if it took the PID back."""
        is_beating, self._last_beat = self._heartbeat.value != self._last_beat, self._heartbeat.value
        if is_beating:
            self._heard_at = now
        is_silent, is_manual = now >= self._heard_at + self._timeout, self._mode.value == self._manual
        news = None
        if self._is_on_trial:
            self._is_on_trial = self._is_under_test = bool(self._trial.value) and not is_silent
            if self._trial.value and is_silent:
                self._undone_at, news = now, f"{self._put_back(now)}, and its old gains and setpoint"
        elif self._was_manual and not is_manual:
            self._is_under_test = False
        elif is_beating:
            self._is_under_test = True
        elif self._is_under_test and is_silent:
            self._is_under_test, news = False, self._put_back(now) if is_manual else None
        self._was_manual = self._mode.value == self._manual
        if not self._is_under_test:
            self._before = self._mode.value, self._output.value
        self._guard_gains(now)
        return news

    def _put_back(self, now: float) -> str:
        mode, output = self._before
        self._mode.write(mode, now)
        self._output.write(output, now)
        return f"its own PID is put back in mode {mode:g}, with a manual output of {output:g}"

    def _guard_gains(self, now: float) -> None:
        if self._undone_at < inf:
            self._undone_at = inf if now >= self._undone_at + self._timeout else self._undone_at
            for memory, value in self._kept.items():
                memory.write(value, now)
        elif self._trial.value == 1 and self._is_under_test and self._was_manual and not self._is_on_trial:
            self._is_on_trial, self._kept = True, {memory: memory.value for memory in self._kept}
        if not self._is_on_trial or self._trial.value == 1:
            self._trial.value = 2.0 if self._is_on_trial else 0.0
