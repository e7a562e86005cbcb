"""output += gain · (lead·s + 1)/(lag·s + 1) · e^(-delay·s) · the disturbance's change since the start."""

from collections import deque
from math import isnan

from pydantic import Field

from ...drivers.settings import Number, Seconds
from ..config.draft import LoopDraft
from ..config.written import SignalTable, Table
from ..laws.sampled_filter import SampledFilter
from ..loops.loop import Loop
from ..loops.requests import Requests, Tick
from .strategy import Strategy


class FeedforwardTable(SignalTable):
    gain: Number = Field(description="Give the output to add for each unit that the disturbance rises.")
    lead: Seconds = 0.0
    lag: Seconds = 0.0
    delay: Seconds = 0.0
    measures: str = "load"
    """What the tag shows in a simulation."""


class Feedforward(Strategy[FeedforwardTable]):
    """On a bad reading it holds, and feedback carries on alone."""

    key, written = "feedforward", Table
    columns = ("disturbance", "feedforward")

    @classmethod
    def resolve(cls, written: Table, draft: LoopDraft) -> FeedforwardTable | None:
        table, tag = draft.signal(FeedforwardTable, written, cls.key)
        if table:
            draft.read(cls.key, table.device, tag, simulated=table.measures)
        if table and table.lead and not table.lag:
            draft.note("feedforward.lag", "is missing. A lead needs a lag, of at least a tenth of it.")
        return table

    def __init__(self, loop: Loop, settings: FeedforwardTable) -> None:
        super().__init__(loop, settings)
        self._shape = SampledFilter((settings.lead, 1.0), (settings.lag, 1.0)) if settings.lag else None
        self._origin: float | None = None
        self._value = 0.0
        self._past: deque[tuple[float, float]] = deque()

    def sample(self, tick: Tick, ask: Requests) -> None:
        now, dt = tick.now, tick.dt
        disturbance = self.checked_input(tick, "the disturbance, so feedforward holds")
        if not isnan(disturbance):
            self._origin = disturbance if self._origin is None else self._origin
            self._past.append((now, disturbance - self._origin))
        if self._past and dt > 0:
            change = self._delayed(now - self.settings.delay)
            self._value = self.settings.gain * (self._shape.step(change, dt) if self._shape else change)
        ask.feedforward += self._value
        self.loop.details.update(disturbance=disturbance, feedforward=self._value)

    def _delayed(self, time: float) -> float:
        past = self._past
        while len(past) > 1 and past[1][0] <= time:
            past.popleft()
        if len(past) == 1 or time <= past[0][0]:
            return past[0][1]
        (before, first), (after, second) = past[0], past[1]
        return first + (second - first) * (time - before) / (after - before)
