"""One loop's figures, and what in them needs attention."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....runtime.autotune.phases import Phase
from ....runtime.mode import Mode
from ....tuning import performance
from ....tuning.audit.cycling import Cycling
from ....tuning.audit.procedure import LoopAudit, audit_loop
from ....tuning.audit.trend import Trend
from ....tuning.audit.verdict import Remedy
from ....tuning.linear import Array, Mask
from ....tuning.wording import counted
from ...documents import Document, span_in, table_at
from ...views.wording import duration, number, percent
from .record import LoopRecord, StoredEvent
from .samples import ROUNDING, LoopSamples
from .steps import RecordedStep, find_steps

SATURATED = 10.0
"""Percent of the time in closed loop. More than this at a limit is pointed out."""
MOST_AUDITED = 100_000
"""Samples of one loop."""
_NEGLIGIBLE = 1e-4
"""Of the pv's range."""


class LoopFinding(NamedTuple):
    level: str
    text: str


class Assessment:
    """It keeps no samples, so a thousand of them are small. All but the timing is of the closed loop."""

    def __init__(self, loop: LoopRecord, samples: LoopSamples, events: list[StoredEvent]) -> None:
        time, closed = samples.time, _closed_loop(loop, samples)
        pv, output = (np.where(closed, signal, np.nan) for signal in (samples.pv, samples.output))
        low, high = loop.span("pv") or (0.0, float(np.nanmax(abs(pv), initial=0.0)))
        smallest = _NEGLIGIBLE * (high - low)
        self.loop = loop
        self.events = events
        """Those of the stretch that the samples cover."""
        self.count = len(samples)
        self.bad_readings = int(np.isnan(samples.pv).sum())
        holds = np.diff(time)
        self.modes = {mode: float(holds[mask[:-1]].sum()) for mode, mask in samples.modes.items()}
        self.closed = float(holds[closed[:-1]].sum())
        self.iae = performance.iae(time, samples.setpoint, pv)
        self.travel = performance.output_travel(output)
        self.saturated = performance.time_in_saturation(time, output, *output_limits(loop, time))
        self._smallest = smallest
        # A loop that is only watched may have no setpoint in its record, and can oscillate all the same.
        aim = np.zeros_like(time) if np.isnan(samples.setpoint).all() else samples.setpoint
        self.oscillation: performance.Oscillation | Cycling | None = performance.sustained_oscillation(
            time, aim, pv, smallest=smallest
        )
        self._fault: str | None = None
        self.steps: list[RecordedStep] = (
            list(find_steps(loop, samples, closed, smallest)) if self.count else []
        )
        late = samples.late[~np.isnan(samples.late)]
        self.late = [performance.quantile(late, it) if len(late) else math.nan for it in (0.5, 0.99, 1)]
        """The median, the 99th percentile and the worst."""
        ticks = np.diff(time - samples.late) / (loop.period or math.nan)
        self.missed = int(np.nansum(np.maximum(ticks.round() - 1, 0)))
        """Ticks that were due and have no row."""

    @property
    def saturated_share(self) -> float:
        """In percent."""
        return 100 * self.saturated / self.closed if self.closed else math.nan

    def audit(self, samples: LoopSamples) -> LoopAudit | None:
        """Of the same samples. It is too slow for each of a thousand loops, but its findings then stand."""
        if not self.closed:
            return None
        trend = trend_of(self.loop, samples)
        if len(samples) > MOST_AUDITED:
            cycle = self.oscillation
            start, end = (cycle.start, cycle.end) if cycle else (trend.time[-MOST_AUDITED], math.inf)
            trend = trend.between(start, end, most=MOST_AUDITED)
        audit = audit_loop(trend, smallest=self._smallest)
        cycling, (remedy, summary, _) = audit.symptoms.cycling, audit.diagnosis
        self.oscillation = cycling if cycling and not cycling.from_setpoint else None
        if remedy in (Remedy.SENSOR, Remedy.VALVE):
            self._fault = summary[0].lower() + summary[1:-1]
        return audit

    def findings(self, ending: Document) -> Iterator[LoopFinding]:
        loop = self.loop
        if isinstance(unconfirmed := ending.get("unconfirmed"), list) and loop.name in unconfirmed:
            yield LoopFinding("alarm", "its safe output was not confirmed, so the output is unknown")
        if fault := table_at(ending, "faults").get(loop.name):
            yield LoopFinding("alarm", f"ended in fault: {fault}")
        for level in ("alarm", "warning"):
            if events := [event for event in self.events if event.level == level]:
                last = events[-1]
                words = "autotune " * (last.name == "autotune-ended") + last.message.rstrip(".")
                is_told = fault and level == "alarm"
                yield LoopFinding(level, counted(len(events), level) + f" (last: {words})" * (not is_told))
        if cycle := self.oscillation:
            swing, period = number(cycle.amplitude, loop.unit("pv")), duration(cycle.period)
            yield LoopFinding("warning", f"oscillates by ±{swing} every {period}")
        if self._fault:
            yield LoopFinding("warning", self._fault)
        if self.saturated_share > SATURATED:
            yield LoopFinding("warning", f"output at a limit for {percent(self.saturated_share)} of the time")
        if self.bad_readings:
            yield LoopFinding("warning", counted(self.bad_readings, "bad reading"))
        if self.missed:
            yield LoopFinding("warning", counted(self.missed, "missed tick"))


def trend_of(loop: LoopRecord, samples: LoopSamples) -> Trend:
    """A loop that is only watched may have no setpoint in its record."""
    return Trend(
        loop.name,
        samples.time,
        samples.pv,
        samples.output,
        None if np.isnan(samples.setpoint).all() else samples.setpoint,
        auto=_closed_loop(loop, samples),
        limits=output_limits(loop, samples.time),
        relay_window=loop.relay_window,
        units={signal: loop.unit(signal) for signal in ("pv", "output")},
    )


def output_limits(loop: LoopRecord, time: Array) -> tuple[Array, Array]:
    """At each time, since an event may change them."""
    changes = {
        event.time: limits
        for event in loop.events
        if event.name == "limits" and (limits := span_in(event.details.get("limits")))
    }
    low, high = np.array([loop.limits or (math.nan, math.nan), *changes.values()]).T
    in_force = np.searchsorted(list(changes), time + ROUNDING)
    return low[in_force], high[in_force]


def _closed_loop(loop: LoopRecord, samples: LoopSamples) -> Mask:
    """In auto, in a setpoint test, or while an autotune verifies its design."""
    if loop.config.get("runaway") or table_at(loop.config, "autotune").get("test") == "setpoint":
        return samples.in_mode(Mode.AUTO) | samples.in_mode(Mode.AUTOTUNE)
    closed = samples.in_mode(Mode.AUTO).copy()
    events = [event for event in loop.events if event.name in ("autotune", "autotune-ended")]
    for event, following in pairwise([*events, None]):
        if event and event.details.get("phase") == Phase.VERIFY:
            rows = slice(
                *np.searchsorted(samples.time, [event.time, following.time if following else np.inf])
            )
            closed[rows] |= samples.in_mode(Mode.AUTOTUNE)[rows]
    return closed
