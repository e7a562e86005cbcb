"""For how long a loop may go without readings, without its writes arriving, or without a heartbeat."""

from collections.abc import Callable
from math import inf, nan

from ...drivers.device import Quality
from ..config import Change, LoopConfig
from ..journal import Level, Log
from .signals.actuator import Actuator
from .signals.sensor import Sensor
from .states import StateMachine, Trigger
from .time_step import GRAIN

BLIND_SAMPLES = 3
"""A test ends at this many missing samples in a row, however long the grace: it cannot see its pv limits."""
TOLD_STALL = 0.5
"""Seconds. A shorter stall gets an event only if it uses up the grace."""
_TEST_PATIENCE = 10.0
"""Seconds for which a test waits for a device that has never answered."""


class Grace:
    """It asks its loop to `go_safe` when time is up, and sooner than that to `abort` a test."""

    def __init__(
        self,
        config: LoopConfig,
        sensor: Sensor,
        actuator: Actuator,
        machine: StateMachine,
        go_safe: Callable[[Trigger, str], None],
        abort: Callable[[str], None],
    ) -> None:
        self._sensor, self._actuator, self._machine = sensor, actuator, machine
        self._go_safe, self._abort = go_safe, abort
        self._period = config.period
        self._has_one_device = config.pv.device == config.output.device
        self._seconds = config.grace - GRAIN * config.period
        self._waiting_since = inf
        self._watchdog_at = inf
        """When the PLC's watchdog takes the output over, unless the heartbeat changes first."""
        self._is_overridden = False

    def check(self, now: float) -> None:
        """Until the device has answered once, just wait."""
        sensor, actuator = self._sensor, self._actuator
        if actuator.reached_at == inf and self._has_one_device and sensor.quality is not Quality.OFFLINE:
            actuator.device_answered(now)
        if actuator.reached_at == inf:
            self._wait_for_device(now)
        elif sensor.bad_since < inf or actuator.failing_since < inf:
            if sensor.bad_readings >= BLIND_SAMPLES:
                self._abort(sensor.problem)
            for since, problem in (
                (sensor.bad_since, sensor.problem),
                (actuator.failing_since, actuator.problem),
            ):
                if now - max(since, actuator.reached_at) >= self._seconds:
                    self._go_safe(Trigger.OUTAGE if sensor.bad_since < inf else Trigger.FAILURE, problem)
        if now >= self._watchdog_at:
            self._lapse()

    def stalled(self, now: float, lost: float, log: Log) -> None:
        """Time in which the process did not run is time without a good reading."""
        problem = f"the process did not run for {lost:.3g} s: the computer slept, or was frozen or overloaded"
        if lost >= min(TOLD_STALL, self._seconds):
            log("stall", problem, Level.WARNING, seconds=lost)
        if lost >= self._seconds:
            self._actuator.confirmed = nan
        self._sensor.miss(now - lost, problem)
        self.check(now)
        if lost >= max(TOLD_STALL, BLIND_SAMPLES * self._period):
            self._abort(problem)

    def await_beat(self, now: float, until: float) -> None:
        """The PLC's watchdog is content `until` then."""
        if now >= self._watchdog_at:
            self._lapse()
        self._watchdog_at, self._is_overridden = until, False

    def is_served(self, now: float) -> bool:
        """Whether its writes have arrived within the grace. In a fault, the device must hold `safe`."""
        if now >= self._watchdog_at:
            self._lapse()
        actuator = self._actuator
        if self._machine.fault and actuator.safe is None:
            return True
        if actuator.reached_at == inf or (self._machine.fault and not actuator.holds_safe):
            return False
        since = actuator.failing_since if actuator.has_written else actuator.reached_at
        return now - since < self._seconds

    def objection(self, change: Change) -> str | None:
        """Why a fault cannot end yet."""
        if not (change.acknowledge and self._machine.fault):
            return None
        if not self._actuator.is_safe:
            return "the fault cannot be acknowledged until the device has confirmed the safe output"
        if self._is_overridden:
            return (
                "the fault cannot be acknowledged until the heartbeat is back: the PLC still has the output"
            )
        return None

    def _lapse(self) -> None:
        self._watchdog_at, self._is_overridden, self._actuator.confirmed = inf, True, nan
        self._go_safe(
            Trigger.OUTAGE, "the heartbeat lapsed for its timeout, so the PLC's watchdog has taken over"
        )

    def _wait_for_device(self, now: float) -> None:
        self._waiting_since = min(self._waiting_since, now)
        if now - self._waiting_since > _TEST_PATIENCE:
            self._abort(f"the device does not answer: {self._actuator.problem or self._sensor.problem}")
