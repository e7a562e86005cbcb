"""How the control law takes the output up: with no bump, as a setpoint step, or from an earlier integral."""

from math import isfinite, isnan
from typing import NamedTuple

from ..config import LoopConfig
from ..journal import Level, Log
from ..laws.regulator import Regulator
from ..laws.table import law_for

CREEP_TIME = 4
"""Integral times that the integral alone takes to close all but 2 % of a gap."""
LONG_CREEP = 600.0
"""Seconds."""
LOST_SHARE = 0.2
"""Of the output's span. Entering auto with no bump forgoes a proportional action worth warning of."""


class Holding(NamedTuple):
    """The `output` that held the pv at `setpoint`, of which `feedforward` was fed forward."""

    setpoint: float
    output: float
    feedforward: float = 0.0


class LoopRegulator(Regulator):
    """While it `is_entering`, a loop's sample in auto is `enter` in place of `automatic`."""

    def __init__(self, config: LoopConfig, log: Log) -> None:
        super().__init__(config.controller, config.output.limits, config.period, 0.0)
        self._is_step, self._log = config.approach == "step", log
        self._has_warned = False
        self._recovery = self._first_error = 0.0
        """Seconds for which the integral may still be kept at the earlier one."""
        self.is_entering = True
        self.earlier: Holding | None = None
        """What to go on from, in place of the output that the device has."""

    def leave_auto(self, earlier: Holding | None = None) -> None:
        self.is_entering, self.earlier, self._recovery = True, earlier, 0.0

    def holding(self) -> Holding | None:
        if self.is_entering or self._law is None:
            return self.earlier
        output = self._law.holding(self.output - self._fed_forward) + self._fed_forward
        return Holding(self._setpoint, output, self._fed_forward)

    def enter(self, setpoint: float, pv: float, dt: float) -> float:
        if isnan(setpoint - pv) or dt <= 0:
            return self.automatic(setpoint, pv, dt)
        if self.earlier and self._recovery:
            return self._recover(self.earlier, setpoint, pv, dt)
        if self.earlier:
            return self._go_on_from(self.earlier, setpoint, pv, min(dt, self._period))
        self.is_entering = False
        if self._is_step:  # the law starts at rest on the pv, and meets the setpoint at its next sample
            self.disengage()
            return self.automatic(pv, pv, dt)
        self._warn_of_creep(setpoint - pv)
        return self.automatic(setpoint, pv, dt)

    def _go_on_from(self, earlier: Holding, setpoint: float, pv: float, dt: float) -> float:
        """The integral is the earlier one, and the proportional term answers the error of now."""
        assert self.controller
        self.disengage()
        before = setpoint if isnan(earlier.setpoint) else earlier.setpoint
        proportional = getattr(self.controller, "Kc", 0.0) * (before - pv)
        self._law, self._in_control, self._unseen = law_for(self.controller, self._period), True, 0.0
        self._law.start(before, pv, earlier.output - earlier.feedforward + proportional)
        self._recovery, self._first_error = getattr(self.controller, "Ti", None) or 0.0, setpoint - pv
        self._setpoint = before
        return self._recover(earlier, setpoint, pv, dt)

    def _recover(self, earlier: Holding, setpoint: float, pv: float, dt: float) -> float:
        """The integral is right already, so integrating the error while the pv recovers would overshoot.

        It is kept until the pv arrives or anything is changed, and for one integral time off the limits.
        """
        self._recovery -= dt * (self.limits.low < self.output < self.limits.high)
        is_unchanged = setpoint == self._setpoint and self._in_control and not self._retuned
        if self._law and is_unchanged and self._recovery > 0 and (setpoint - pv) * self._first_error > 0:
            output, self._expected = self.output, None
            self.automatic(setpoint, pv, dt)
            if self._expected is not None and isfinite(self._expected):
                self.output = output
                self._move(self._expected + self._law.hold(earlier.output - earlier.feedforward), dt)
            return self.output
        self.is_entering, self.earlier, self._recovery = False, None, 0.0
        return self.automatic(setpoint, pv, dt)

    def _warn_of_creep(self, error: float) -> None:
        gains, limits = self.controller, self.limits
        kick = getattr(gains, "Kc", 0.0) * getattr(gains, "b", 1.0) * error
        creep = CREEP_TIME * (getattr(gains, "Ti", None) or 0.0)
        is_lost = abs(limits.clamp(self.output + kick) - self.output) > LOST_SHARE * (
            limits.high - limits.low
        )
        if is_lost and creep > LONG_CREEP and not self._has_warned:
            self._has_warned = True
            message = (
                f"the pv is {abs(error):.3g} from its setpoint on entering auto, and will creep there "
                f'in about {creep / 60:.0f} min. Give approach = "step" to get there sooner'
            )
            self._log("caution", message, Level.WARNING)
