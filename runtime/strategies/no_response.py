"""A trip for a pv that does not answer a high output."""

from math import copysign, inf, isnan

from pydantic import Field

from ...drivers.settings import Number, PositiveSeconds, Settings
from ..config.draft import LoopDraft
from ..config.values import outside
from ..config.written import Positive
from ..loops.loop import Loop
from ..loops.requests import Requests, Tick
from ..loops.states import Trigger
from ..mode import Mode
from .strategy import Strategy


class NoResponseTable(Settings):
    output: Number = Field(description="Give the output at or above which the pv must respond.")
    change: Positive = Field(description="Give the least movement of the pv that counts as a response.")
    within: PositiveSeconds = Field(description="Give the time allowed for it.")


class NoResponse(Strategy[NoResponseTable]):
    """While the output is high and the pv short of its setpoint, the pv must keep gaining on it.

    Bad readings do not restart the count. A fault only pauses it, until the output is high again.
    """

    key, written, trips = "no_response", NoResponseTable, True

    @classmethod
    def resolve(cls, written: NoResponseTable, draft: LoopDraft) -> NoResponseTable:
        limits = draft.output.limits.span if draft.output else None
        draft.note("no_response.output", outside(written.output, limits, "output's limits"))
        return written

    def __init__(self, loop: Loop, settings: NoResponseTable) -> None:
        super().__init__(loop, settings)
        self._high_for: float | None = None
        """Seconds of high output since the pv was at `_start`."""
        self._start = 0.0
        self._commanded = -inf
        self._is_interrupted = False

    def sample(self, tick: Tick, ask: Requests) -> None:
        loop, settings, tested = self.loop, self.settings, self.loop.test_setpoint
        is_high = self._is_high(ask) and (self.is_controlling(ask) or tested is not None)
        if loop.fault or ask.follow is not None:
            self._is_interrupted = True
        elif not (is_high or (self._is_interrupted and loop.mode is Mode.AUTO)):
            self._high_for = None
        elif is_high and self._high_for is not None:
            self._high_for += tick.dt
        pv, error = loop.sensor.value, (ask.setpoint if tested is None else tested) - loop.sensor.value
        if isnan(error):
            return
        gained = copysign(1, error) * (pv - self._start)
        if self._high_for is None or abs(error) <= settings.change or gained >= settings.change:
            self._high_for = 0.0 if is_high and abs(error) > settings.change else None
            self._start, self._is_interrupted = pv, False
        elif self._is_interrupted and gained < 0:  # it fell back while the output was safe
            self._start = pv
        if is_high and self._high_for is not None and self._high_for >= settings.within * (1 - 1e-9):
            reason = (
                f"the pv has not come {settings.change:g} nearer to the setpoint in {settings.within:g} s "
                f"with the output at {settings.output:g} or more. "
                "Is the sensor in place, and the actuator working?"
            )
            self._high_for = None
            loop.go_safe(Trigger.TRIP, reason)

    def remembered(self) -> tuple[float | None, float]:
        return self._high_for, self._start

    def recall(self, remembered: tuple[float | None, float]) -> None:
        (self._high_for, self._start), self._is_interrupted = remembered, True

    def _is_high(self, ask: Requests) -> bool:
        """Or as high as it can go, where the device or a saturated inner loop cuts it."""
        actuator = self.loop.actuator
        if not isnan(actuator.confirmed):
            self._commanded = actuator.confirmed
        reached = actuator.applied if ask.cut_to is None else ask.cut_to
        return self._commanded >= self.settings.output or self._commanded > reached
