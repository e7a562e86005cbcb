"""The two-degree-of-freedom PID.

    output = 1/(lag·s + 1) · Kc · [(b·r − y) + (r − y)/(Ti·s) + Td·s/(Tf·s + 1) · (c·r − y)]

Each block is solved exactly for signals that are linear between samples, over the time that really passed.
That is as accurate as Tustin's method, but cannot ring when Tf is short, and needs no fixed period. The lag
commutes with the rest, so it filters r and y: limits and anti-windup then act directly on the sum.
"""

from math import exp, expm1, isnan

from ...tuning.controllers import Pid
from ...tuning.linear import feedthrough
from .law import LONGEST_STEP, Law
from .sampled_filter import SampledFilter

FADE_PERIODS = 50
"""With no integral, the offset that made a transfer bumpless fades with this time constant, or with Tt."""


def tracking_time(pid: Pid, period: float) -> float:
    """Tt, or its default.

    The default is Ti times the share of a setpoint step that the proportional term passes at once. The
    integral then moves as if the setpoint had been one that the actuator could follow (Hanus's conditioning).
    """
    if pid.Tt is not None:
        return pid.Tt
    if pid.Ti is None:
        return FADE_PERIODS * period
    share, shape = pid.b, pid.setpoint_filter
    if shape:
        share *= feedthrough(shape.num, shape.den)
    return min(max(share, 0.1), 1.0) * pid.Ti


class PidLaw(Law):
    def __init__(self, pid: Pid, period: float) -> None:
        self._pid = pid
        self._period = period
        self._Kc, self._Td, self._b, self._c = map(float, (pid.Kc, pid.Td, pid.b, pid.c))
        self._bias = pid.bias if pid.Ti is None else 0.0
        self._Tf, self._Tt = pid.filter_time, tracking_time(pid, period)
        self._slope_is_exact = bool(pid.lag and not self._Tf)
        self._tracks = pid.anti_windup == "tracking"
        shape = pid.setpoint_filter
        self._setpoint_filter = SampledFilter(shape.num, shape.den) if shape else None
        self._set_step(period)
        self.start(0.0, 0.0, 0.0)

    def start(self, setpoint: float, pv: float, output: float) -> None:
        r = self._setpoint_filter.start(setpoint) if self._setpoint_filter else setpoint
        self._r = self._unlagged_r = r
        self._y = self._unlagged_y = pv
        self._slope = self._increment = 0.0
        self._integral = output - self._bias - self._Kc * (self._b * r - pv)
        self._demand = output

    def step(self, setpoint: float, pv: float, dt: float) -> float:
        if dt != self._dt:
            self._set_step(dt)
        r, y, shape = setpoint, pv, self._setpoint_filter
        if shape is not None:
            r = shape.gain * r if r == shape.resting_at else shape.step(r, dt)
        last_r, last_y = self._r, self._y
        if self._lag is not None:
            old, previous, present = self._lag
            r, self._unlagged_r = old * last_r + previous * self._unlagged_r + present * r, r
            y, self._unlagged_y = old * last_y + previous * self._unlagged_y + present * y, y
        self._r, self._y = r, y

        if self._slope_is_exact:
            slope = self._lag_slope()
        else:
            change = self._c * (r - last_r) - (y - last_y)
            slope = self._slope_kept * self._slope + self._slope_gain * change
        self._slope = slope
        self._increment = increment = self._integral_gain * (r - y + last_r - last_y)
        self._integral = integral = self._integral_kept * self._integral + increment
        self._demand = demand = self._Kc * (self._b * r - y + self._Td * slope) + integral + self._bias
        return demand

    def track(self, applied: float) -> None:
        shortfall = applied - self._demand
        if self._tracks:
            self._integral += self._tracking_gain * shortfall
        elif shortfall * self._increment < 0:
            self._integral += min(shortfall, -self._increment, key=abs)

    def align(self, applied: float) -> None:
        self._integral += applied - self._demand
        self._demand = applied

    def take_over(self, old: Law, setpoint: float, pv: float, output: float) -> None:
        """Keep the filters' state, or the derivative would kick and a filtered setpoint would jump."""
        self.start(setpoint, pv, output)
        if not isinstance(old, PidLaw):
            return
        if self._pid.setpoint_filter == old._pid.setpoint_filter:
            self._setpoint_filter = old._setpoint_filter
            self._r = self._unlagged_r = old._unlagged_r if old._lag else old._r
        if self._pid.lag and old._pid.lag:
            shorter = self._pid.lag / old._pid.lag
            self._r += shorter * (old._r - old._unlagged_r)
            self._y += shorter * (old._y - old._unlagged_y)
        self._slope = old._slope if old._Td and not self._slope_is_exact else self._lag_slope()
        self._integral = (
            output - self._bias - self._Kc * (self._b * self._r - self._y + self._Td * self._slope)
        )

    def pivot(self, old: Law, setpoint: float, pv: float) -> None:
        if isinstance(old, PidLaw):
            r, y = self._r if isnan(setpoint) else setpoint, self._y if isnan(pv) else pv
            self._integral = old._integral - (self._Kc - old._Kc) * (self._b * r - y)

    def holding(self, output: float) -> float:
        return self._integral + self._bias + self._Kc * (self._b - 1) * self._r

    def hold(self, holding: float) -> float:
        shift = holding - self.holding(holding)
        self.align(self._demand + shift)
        return shift

    def _lag_slope(self) -> float:
        """A lag's slope is known exactly, so behind one an unfiltered derivative needs no difference."""
        if not self._slope_is_exact:
            return 0.0
        return (self._c * (self._unlagged_r - self._r) - (self._unlagged_y - self._y)) / self._pid.lag

    def _set_step(self, dt: float) -> None:
        pid, Tt, longest = self._pid, self._Tt, LONGEST_STEP * self._period
        self._dt = dt
        self._slope_kept = exp(-dt / self._Tf) if self._Tf else 0.0
        self._slope_gain = (1 - self._slope_kept) / dt
        self._lag = _lag_weights(dt / pid.lag) if pid.lag else None
        known = dt if dt < longest else longest
        if pid.Ti is None:
            self._integral_kept, self._integral_gain, self._tracking_gain = exp(-known / Tt), 0.0, 0.0
        else:
            self._integral_kept = 1.0
            self._integral_gain = pid.Kc * known / (2 * pid.Ti)
            self._tracking_gain = known / Tt if known < Tt else 1.0


def _lag_weights(time_constants: float) -> tuple[float, float, float]:
    """A lag's new output, as shares of its old output, its previous input and its present input."""
    old = exp(-time_constants)
    mean = -expm1(-time_constants) / time_constants if time_constants else 1.0
    return old, mean - old, 1 - mean
