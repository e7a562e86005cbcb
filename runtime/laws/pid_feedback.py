"""A PI around an inner loop on the pv: output = Kc (1 + 1/(Ti·s)) (r − y) − feedback(s) · y."""

from ...tuning.controllers import Pid, PidFeedback
from .law import Law
from .pid import PidLaw
from .sampled_filter import SampledFilter


class PidFeedbackLaw(Law):
    """The PI is told what was applied less the inner loop's share, so its anti-windup serves both."""

    def __init__(self, controller: PidFeedback, period: float) -> None:
        self._pi = PidLaw(Pid(controller.Kc, controller.Ti), period)
        self._feedback = SampledFilter(controller.feedback.num, controller.feedback.den)
        self._inner = self._setpoint = 0.0

    def start(self, setpoint: float, pv: float, output: float) -> None:
        self._inner, self._setpoint = -self._feedback.start(pv), setpoint
        self._pi.start(setpoint, pv, output - self._inner)

    def step(self, setpoint: float, pv: float, dt: float) -> float:
        self._inner, self._setpoint = -self._feedback.step(pv, dt), setpoint
        return self._pi.step(setpoint, pv, dt) + self._inner

    def track(self, applied: float) -> None:
        self._pi.track(applied - self._inner)

    def align(self, applied: float) -> None:
        self._pi.align(applied - self._inner)

    def holding(self, output: float) -> float:
        return self._pi.holding(output) - self._feedback.gain * self._setpoint

    def hold(self, holding: float) -> float:
        return self._pi.hold(holding + self._feedback.gain * self._setpoint)
