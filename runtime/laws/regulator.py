"""Limits and bumpless transfer around any law."""

from dataclasses import dataclass
from math import inf, isfinite, isnan, nan

from ...tuning.controllers import Controller
from ...tuning.errors import InputError
from .law import LONGEST_STEP, Law
from .table import law_for


@dataclass(frozen=True)
class Limits:
    """`low` and `high` are in output units, and `rate` in output units per second."""

    low: float
    high: float
    rate: float = inf

    def __post_init__(self) -> None:
        if not (isfinite(self.low) and isfinite(self.high) and self.low < self.high and self.rate > 0):
            raise InputError(f"{self} needs finite ends with low below high, and a rate above zero.")

    @property
    def span(self) -> tuple[float, float]:
        return self.low, self.high

    def clamp(self, value: float) -> float:
        """The output between `low` and `high` that is nearest to `value`."""
        return self.low if value < self.low else self.high if value > self.high else value


class Regulator:
    """Turns readings into an output that is always finite and within limits, whatever it is given.

    Call `automatic` or `manual` once for each sample. If the process then gets something other than what they
    returned, say so with `correct` before the next sample.

    `controller` holds the gains; with None, only `manual` moves the output. `period` is the nominal time
    between samples and `dt` the time since the last one, both in seconds. `output` is the one in force at the
    start, in output units. `setpoint` and `pv` are in pv units.
    """

    def __init__(self, controller: Controller | None, limits: Limits, period: float, output: float) -> None:
        if not isfinite(output):
            raise InputError(f"A regulator cannot start from an output of {output}. Give the one in force.")
        if not 0 < period < inf:
            raise InputError(f"A regulator's period cannot be {period}. Give the seconds between samples.")
        self.controller = controller
        self.limits = limits
        self.output = output
        """What the process was last given."""
        self.cut_to: float | None = None
        """What reached the process of the last output, if less. Only the anti-windup is told."""
        self.feedforward = 0.0
        """Added to the law's demand. Set it before a sample; it must be finite."""
        self._fed_forward = self._setpoint = self._pv = 0.0
        self._period = period
        self._longest_step = LONGEST_STEP * period
        self._law: Law | None = None
        self._retuned = False
        self._pivot: tuple[float, float] | None = None
        self._in_control = False
        self._expected: float | None = None
        """The law's last demand, until it has heard what became of it. NaN if it was not in control."""
        self._unseen = 0.0

    def retune(self, controller: Controller | None, *, pivot: tuple[float, float] | None = None) -> None:
        """The new controller takes over as of the last sample, and carries on from its output.

        `pivot` is for gains that change all the time. It is the setpoint and the pv at which the old and
        the new give the same output, where NaN stands for the last sample's.
        """
        self.controller, self._pivot = controller, None if self._retuned else pivot
        self._retuned = self._law is not None

    def set_limits(self, limits: Limits) -> None:
        """The demand beyond the old limits is dropped, so that wider ones do not release it as a jump."""
        self.limits = limits
        self._in_control = False

    def disengage(self) -> None:
        """No samples will come for a while. The law starts afresh from the output at the next one."""
        self._law = self._expected = None
        self._retuned = self._in_control = False

    def correct(self, applied: float) -> None:
        """The process got `applied`, in output units, in place of the last output."""
        if isfinite(applied):
            self.output = applied

    def automatic(self, setpoint: float, pv: float, dt: float) -> float:
        """The law's output. The first sample in control, and any unusable one, hold the output instead."""
        applied = self.output if self.cut_to is None else self.cut_to
        if applied != self._expected:
            self._tell_law(applied)
        if not (dt > 0.0 and isfinite(setpoint - pv + dt)):
            self._expected = None
            self._unseen += dt if 0.0 < dt < inf else 0.0
            return self._move(self.output, dt)
        step = dt
        if self._unseen > 0.0:
            step, self._unseen = dt + self._unseen, 0.0
        law = self._replace_law() if self._retuned else self._law
        self._setpoint, self._pv = setpoint, pv
        self._fed_forward = feedforward = self.feedforward
        demand = nan if law is None else law.step(setpoint, pv, step) + feedforward
        if not (self._in_control and isfinite(demand)):
            return self._take_control(demand, dt)
        self._expected, limits = demand, self.limits
        if limits.rate < inf:
            return self._move(demand, dt)
        self.output = limits.low if demand < limits.low else limits.high if demand > limits.high else demand
        return self.output

    def manual(self, target: float, setpoint: float, pv: float, dt: float) -> float:
        """Move toward `target`. The law follows the signals, to be ready for `automatic`."""
        output, self._in_control = self.output, False
        self.automatic(setpoint, pv, dt)
        self.output, self._in_control = output, False
        return self._move(target if isfinite(target) else output, dt)

    def _tell_law(self, applied: float) -> None:
        """What became of its last demand."""
        if self._law is None or self._expected is None:
            return
        if isnan(self._expected):
            self._law.align(self.output - self._fed_forward)
        else:
            self._law.track(applied - self._fed_forward)

    def _take_control(self, demand: float, dt: float) -> float:
        if not isfinite(demand):  # the first sample, or a reading so large that it overflowed
            self.disengage()
            self._replace_law()
        self._expected, self._in_control = nan, self._law is not None
        return self._move(self.output, dt)

    def _move(self, target: float, dt: float) -> float:
        limits, output = self.limits, self.output
        if limits.rate < inf:
            reach = limits.rate * min(dt, self._longest_step) if dt > 0 else 0.0
            target = min(max(target, output - reach), output + reach)
        self.output = output = limits.clamp(target)
        return output

    def _replace_law(self) -> Law | None:
        old, setpoint, pv = self._law, self._setpoint, self._pv
        self._law = law = law_for(self.controller, self._period) if self.controller else None
        if law and old:
            law.take_over(old, setpoint, pv, self.output - self._fed_forward)
            if self._pivot:
                law.pivot(old, *self._pivot)
        elif law:
            law.start(setpoint, pv, self.output - self._fed_forward)
        self._retuned = False
        return law
