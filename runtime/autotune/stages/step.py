"""The step test: probe for the direction if need be, and step until the plant is known."""

from concurrent.futures import Future
from math import copysign, inf

from ....tuning.study import Study
from ..bench import Bench
from ..phases import Finished, Phase, Stage
from ..scales import Scales
from .climb import Climb, can_climb
from .push import TURN_AT, Push
from .relay import RelayTest
from .returning import Return
from .survey import survey

PROBE_SHARE = 0.25
"""Of the step."""
LARGEST_STEP = 2.0
"""A step that shows too little is enlarged to this many times the user's, and no further."""
SOONEST, UNSURE, LATEST = 1.2, 1.5, 1.7
"""A fit comes this many times as late as the last, so their number grows only as the log of the length."""
AGREE = 0.15
"""Two fits agree if what they predict is this close."""
FEWEST_DELAYS, RAMP_DELAYS, RAMP_ROOM = 4, 25, 0.35
"""A slow plant is stepped for the first at least. The second, or that share of its room, ends a ramp."""
FEWEST_VALUES = 4
"""Of a pv that is held. Fewer would be fitted as a jump."""
CLIMB_UNCERTAINTY = 0.15
"""A model known to this standard deviation is good enough to climb with."""
LEAD_IN = 40
"""Samples before a step that its quick fits take in, if they leave out an earlier one."""


class DirectionProbe(Push):
    phase = Phase.PROBE

    def __init__(self, bench: Bench, side: float) -> None:
        size = side * PROBE_SHARE * bench.settings.step
        super().__init__(
            bench, size, f"the pv has little room on one side, so probing by {size:+g} for the direction"
        )

    def advance(self) -> Stage:
        bench, full = self.bench, self.step / PROBE_SHARE
        self.watch()
        if self.is_overdue(share_of_timeout=0.15):
            return StepTest(bench, full, had_no_response=True)
        is_crowded = self.room_used() > TURN_AT * PROBE_SHARE
        # Waiting as long again lets an inverse response begin to turn.
        if not is_crowded and (self.elapsed < 2 * self.delay or abs(self.deviation) < 1.5 * bench.visible):
            return self
        if bench.preference(self.deviation) >= bench.preference(-self.deviation):
            return StepTest(bench, self.step if self.room_used() > TURN_AT else full, after=self)
        if bench.output_room(-full) >= abs(full):
            return StepTest(bench, -full)
        return StepTest(bench, self.step, after=self)


class StepTest(Push):
    phase = Phase.STEP

    def __init__(
        self, bench: Bench, step: float, after: DirectionProbe | None = None, *, had_no_response: bool = False
    ) -> None:
        super().__init__(bench, step, f"stepping the output by {step:+g}, to {bench.resting_at + step:g}")
        self._head_start = after.elapsed * after.step / step if after else 0.0
        if not after:
            self._start = bench.deviation(self.first) if bench.excursion else 0.0
        elif after.step == step:
            self.first, self.began, self.delay, self._head_start = after.first, after.began, after.delay, 0.0
        else:
            self.delay = after.delay
        self._fit: Future[Study] | None = None
        self._fit_after = self._fitted_at = 0.0
        self._known: Scales | None = None
        """What the last fit showed, if it could be trusted."""
        # An earlier move that had no response may lie in a dead zone, which these quick fits do not look for.
        self._fit_from = self.first - LEAD_IN if had_no_response else 0
        bench.step, bench.reversed = step, False
        bench.rounds += 1

    def advance(self) -> Stage:
        bench = self.bench
        self.watch()
        if self.is_overdue(share_of_timeout=0.2) and (larger := enlarged(bench, self.step)) != self.step:
            return StepTest(bench, larger, had_no_response=True)
        if self.is_overdue(share_of_timeout=0.5 / bench.rounds):
            raise Finished(
                f"no response: the pv has not moved by {bench.visible:.3g} in the {self.elapsed:.4g} s "
                "since the step. Check the wiring and the output's address, scale and byte order, "
                "or give a larger step"
            )
        if self.delay == inf:
            return self
        bench.step_length, bench.delay = self.elapsed + self._head_start, self.delay
        used = self.room_used()
        if self._known and (used > TURN_AT if bench.target is not None else self._is_far(self._known, used)):
            return self._go_on("the pv has gone far enough")
        bench.cut_short = used > TURN_AT
        if bench.cut_short:
            return Return(bench, "the pv is heading for a limit")
        if bench.settings.test == "relay" and bench.rounds == 1:
            is_clear = self.elapsed >= 2 * self.delay and abs(self.deviation) > 2 * bench.visible
            return RelayTest(bench, copysign(1.0, self.deviation)) if is_clear else self
        if (found := self._refit()) and (why := self._judge(found)):
            return self._go_on(why)
        is_past_delay = self.elapsed > 2.5 * self.delay
        if is_past_delay and bench.trace.has_settled(self.first, self.deviation, bench.noise):
            return self._go_on("the pv has settled")
        if self.elapsed > bench.settings.timeout / (6 if self._known else 3):
            return self._go_on("the step has had its share of the time")
        return self

    def _go_on(self, why: str) -> Stage:
        bench = self.bench
        if not self._known:
            return Return(bench, why)
        return Climb(bench, self.order) if can_climb(bench) else survey(bench, why)

    def _is_far(self, scales: Scales, room_used: float) -> bool:
        return (
            room_used > RAMP_ROOM and scales.is_lag_dominant and self.elapsed > FEWEST_DELAYS * scales.delay
        )

    def _refit(self) -> Study | None:
        bench = self.bench
        soonest = max(10, FEWEST_VALUES * bench.trace.hold_count) * bench.period
        if self._fit is None and self.elapsed >= max(self._fit_after, 1.5 * self.delay, soonest):
            self._fit, self._fitted_at = bench.fit((), self._fit_from), self.elapsed
        if self._fit is None or not self._fit.done():
            return None
        found, self._fit = self._fit.result(), None
        return found

    def _judge(self, found: Study) -> str | None:
        """Why the step may end, if it may. One fit can be sure and wrong, so two in a row must agree."""
        bench, last, seen = self.bench, self._known, self._fitted_at
        self._known, self._fit_after = None, UNSURE * seen
        if not found.identification.trusted:
            return None
        bench.study = found
        self._known = scales = bench.scales
        needed = scales.delay + 1.5 * scales.slowest if scales.slowest < inf else RAMP_DELAYS * scales.delay
        if bench.target is not None and found.uncertainty < CLIMB_UNCERTAINTY:
            needed = min(needed, 1.5 * FEWEST_DELAYS * scales.delay)
        self._fit_after = min(max(needed, SOONEST * seen), LATEST * seen)
        agrees = last and _agree(last, scales, seen)
        return "the model is known well enough" if seen >= (needed if agrees else 2 * needed) * 0.98 else None


def enlarged(bench: Bench, step: float) -> float:
    """Twice the step, as far as the user's own and the output's room allow."""
    if bench.reach == "one-side":
        return step
    return copysign(min(2 * abs(step), LARGEST_STEP * bench.settings.step, bench.output_room(step)), step)


def _agree(first: Scales, second: Scales, time: float) -> bool:
    """On where the pv will be when the step has lasted twice this time."""
    earlier, later = (it.rise(2 * time - it.delay) for it in (first, second))
    return abs(earlier - later) < AGREE * abs(later)
