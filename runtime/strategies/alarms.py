"""Alarms on the pv: high, low, and too far from the setpoint. They do not affect control."""

from math import inf, isnan
from typing import Self

from pydantic import Field

from ...drivers.settings import Number, Settings
from ..config.written import NonNegative, Positive
from ..loops.loop import Loop
from ..loops.requests import Requests, Tick
from ..mode import Mode
from .strategy import Strategy


class AlarmsTable(Settings):
    high: Number | None = None
    low: Number | None = None
    deviation: Positive | None = None
    hysteresis: NonNegative = Field(
        description="Give how far the pv must come back, in its own units, before an alarm clears."
    )


class Alarms(Strategy[AlarmsTable]):
    key, written, suits_watched = "alarms", AlarmsTable, True
    reloadable = ("alarms",)

    @classmethod
    def reloaded(cls, loop: Loop, settings: AlarmsTable | None, old: Self | None) -> Self:
        """With no limits left, it is still there to clear the old alarms."""
        return cls(loop, settings or AlarmsTable(hysteresis=0))

    def sample(self, tick: Tick, ask: Requests) -> None:
        loop, settings = self.loop, self.settings
        pv = loop.sensor.value
        if isnan(pv):
            return
        error = abs(pv - ask.setpoint) if loop.mode is Mode.AUTO else -inf
        self._judge("high", settings.high, pv, "the pv is above {:g}")
        self._judge("low", settings.low, pv, "the pv is below {:g}", side=-1)
        self._judge("deviation", settings.deviation, error, "the pv is more than {:g} from the setpoint")

    def _judge(self, name: str, limit: float | None, value: float, message: str, side: int = 1) -> None:
        excess = -inf if limit is None else side * (value - limit)
        if excess > 0:
            self.loop.set_alarm(name, message.format(limit))
        elif excess <= -self.settings.hysteresis:
            self.loop.set_alarm(name, None)
