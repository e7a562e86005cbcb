"""Whether the PLC's watchdog would take its PID back, were this process to die now."""

from math import inf

from ...config import HeartbeatConfig
from ..signals.actuator import LINGER

_SEEN = 0.4
"""Of the timeout. The PLC's task runs at least every third of it, and sees a value that stands this long."""
_MARGIN = 0.25
"""Of the timeout. With less than this left, a write might land after the watchdog has let go."""


class Watchdog:
    """What the heartbeats of one test tell of it. With `waive_heartbeat`, it counts as always protecting.

    The tag may hold the first beat's value already. So only a second beat is sure to be a change, and only
    if each of the two has stood for a scan.
    """

    def __init__(self, heartbeat: HeartbeatConfig | None) -> None:
        self.timeout = heartbeat.timeout if heartbeat else 0.0
        self.longest_scan = _SEEN * self.timeout
        """Seconds within which the PLC has acted on a write."""
        self._toggles = heartbeat is not None and heartbeat.highest == 1
        self._beats = 0
        self._from = inf if heartbeat else -inf
        self._until = inf

    @property
    def shortest_beat(self) -> float:
        """Seconds for which the last beat must stand. A faster toggle can look the same in every scan."""
        return self.longest_scan if self._toggles or self._beats <= 2 else 0.0

    def beat_confirmed(self, now: float, until: float) -> None:
        if not self.has_timed_out(now):
            self._beats, self._until = self._beats + 1, until
            if self._beats == 2:
                self._from = now + self.longest_scan

    def protects(self, now: float) -> bool:
        return self._from <= now < self._until - _MARGIN * self.timeout

    def has_timed_out(self, now: float) -> bool:
        """It stays so: at a later beat, the PLC might take the test's state for the one to go back to."""
        return now >= self._until

    def has_finished(self, now: float) -> bool:
        """Whether the watchdog has done all that it will, even if unanswered beats reached it to the last."""
        return now >= self._until + self.timeout + 2 * self.longest_scan


class TakeBackWait:
    """A run that follows a kill must not beat for other loops before the watchdog has taken the PID back.

    The wait ends at once if the PID is found out of manual.
    """

    def __init__(self, heartbeat: HeartbeatConfig | None) -> None:
        self._left = (1 + _SEEN) * heartbeat.timeout + LINGER if heartbeat else 0.0
        self._was_manual = False

    @property
    def is_on(self) -> bool:
        return self._left > 0

    def observe(self, dt: float, is_manual: bool | None) -> None:
        """Once the watchdog may have acted, it goes on until the other loops know that it has."""
        self._was_manual |= bool(is_manual)
        self._left = 0.0 if is_manual is False and not self._was_manual else self._left - dt
