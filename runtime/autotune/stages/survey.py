"""Once a model is known: steps the other way and of other sizes, which show what one step hides."""

from collections.abc import Sequence
from math import copysign, exp, pi

from ..bench import Bench
from ..phases import Phase, Stage
from ..plan import Plan, PlannedStep
from .returning import Return

PLANNED_ROOM, GUARDED_ROOM = 0.5, 0.7
"""The shares of its room that the pv is meant to use, and at which a step is cut short."""
SETTLING_TIMES, NEVER_LONG = 3.0, 60.0
"""No step is added to a test longer than that many of the plant's, and than this many seconds."""
DIP_DELAYS, DIP_NOISES, DIP_OF_CLIMB = 4, 30, 0.15
"""Below a setpoint, the pv dips for that many delays or by that many noises, and at most by that share."""
MOST_HALVES = 25
LONGEST_RETURN = 12
"""Delays. Where only the return follows the step, it is watched for as long, but no longer than this."""
SLOW = 4
"""A lag this many times the step's length acted as an integrator during it."""


class SurveyStage(Stage):
    phase = Phase.REVERSE

    def __init__(self, bench: Bench, steps: Sequence[PlannedStep], note: str) -> None:
        super().__init__(bench, bench.moved(steps[0].offset), note)
        self._steps, self._since, self._first = list(steps), self.began, self.first
        self._scales = bench.scales
        bench.reversed = True

    def advance(self) -> Stage:
        bench = self.bench
        if (
            bench.trace.now - self._since < self._steps[0].length - bench.period / 2
            and not self._is_too_far()
        ):
            return self
        del self._steps[0]
        if not self._steps:
            return come_to_rest(bench, "the steps are done")
        self.order = bench.moved(self._steps[0].offset)
        self._since, self._first = bench.trace.now, len(bench.trace) - 1
        return self

    def _is_too_far(self) -> bool:
        """The model may be wrong out here, so the pv itself has the last word."""
        bench, scales = self.bench, self._scales
        level, slope = bench.trace.trend(self._first, bench.noise)
        reach = level + slope * min(scales.delay, scales.slowest) - bench.baseline.level
        room = bench.visible if reach * bench.climbed > 0 else GUARDED_ROOM * bench.pv_room(reach)
        return abs(reach) > room and reach * scales.slope * self._steps[0].offset > 0


def survey(bench: Bench, why: str) -> Stage:
    """Out to the other side as far as the first step went, and back with a step of half the size."""
    scales, plan = bench.scales, _plan(bench)
    side, far = (1 if bench.excursion > 0 else -1), abs(bench.excursion)
    longest = min(3 * bench.step_length, (bench.settings.timeout - bench.trace.now) / 6)
    bench.is_surveyed = True
    if bench.reach == "one-side":
        if scales.slowest > SLOW * bench.step_length and bench.output_room(-bench.step):
            plan.go(-side, 0.0, longest=longest)
        note = "reversing the step to bring the pv back"
    elif bench.output_room(-bench.step) < abs(bench.step) / 5:
        plan.hold(-side, 0.0, scales.resting)
        plan.hold(side, 0.7 * bench.step, scales.resting)
        note = "the output has no room the other way, so stepping back and then by less"
    else:
        plan.go(-side, -side * far, longest=longest)
        plan.go(side, 0.0, share=0.5, longest=longest)
        if _time_left(bench) > plan.length + 6 * scales.delay:
            plan.nudge(-side)
        note = "stepping the other way, and then by less"
    if plan.steps:
        return SurveyStage(bench, plan.steps, f"{why}: {note}")
    return Return(
        bench, why, max(scales.resting, min(bench.step_length + scales.delay, LONGEST_RETURN * scales.delay))
    )


def survey_below_setpoint(bench: Bench) -> Stage:
    """Two dips on the side that the pv came from, so that it never passes the setpoint."""
    scales, back = bench.scales, (-1 if bench.climbed > 0 else 1)
    fall = abs(scales.slope) * min(abs(bench.step), bench.output_room(back * scales.slope))
    depth = max(fall * DIP_DELAYS * scales.delay, DIP_NOISES * bench.noise, 4 * bench.visible)
    bench.excursion, bench.is_surveyed = back * min(depth, DIP_OF_CLIMB * abs(bench.climbed)), True
    plan = _plan(bench)
    for share, dip in (1.0, 1.0), (0.5, 0.7):
        plan.go(back, dip * bench.excursion, share, longest=4 * DIP_DELAYS * scales.delay)
        plan.go(-back, 0.0, share, longest=4 * DIP_DELAYS * scales.delay)
    why = "the pv is at the setpoint"
    if not plan.steps:
        return come_to_rest(bench, why)
    return SurveyStage(bench, plan.steps, f"{why}: small steps, to tune it here")


def excite(bench: Bench, critical: float) -> Stage | None:
    """A square wave near the frequency `critical`, in rad/s, if there is time for one."""
    half, plan = max(pi / critical, 2 * bench.period), _plan(bench)
    length = min(
        _time_left(bench) - bench.scales.resting,
        max(0.7 * (bench.trace.now - bench.operating_time), 12 * half),
    )
    half = max(half, min(length / MOST_HALVES, 3 * half))
    count = min(int(length / half), MOST_HALVES) // 2 * 2 + 1
    if count >= 5:
        plan.square_wave(1 if bench.excursion > 0 else -1, half, count)
    bench.excitations += 1
    note = "noise leaves the model uncertain: quick steps to measure it better"
    return SurveyStage(bench, plan.steps, note) if plan.steps else None


def come_to_rest(bench: Bench, why: str) -> Stage:
    """A slow lag is not waited for: the loop can be closed on a pv that is still on its way."""
    return Return(bench, why, bench.scales.resting)


def _plan(bench: Bench) -> Plan:
    scales, trace = bench.scales, bench.trace
    low, high = (side * PLANNED_ROOM * bench.pv_room(side) for side in (-1, 1))
    if bench.climbed:
        low, high = sorted((max(low, min(bench.excursion, high)), 0.15 * bench.excursion))
    down, up = (copysign(_offset(bench, side * scales.slope), side * scales.slope) for side in (-1, 1))
    # What is still in the dead time and the minor lags has yet to show in the pv.
    start, offset = bench.deviation(len(trace)), trace.output - bench.resting_at
    start = start * exp(-scales.delay / scales.slowest) + offset * scales.rise(scales.delay)
    return Plan(scales, 0.0 if bench.climbed else start, (low, high), (down, up))


def _offset(bench: Bench, side: float) -> float:
    """An integrator must be stepped back whatever the reach, or it would stay where the test left it."""
    is_barred = (
        bench.reach == "one-side"
        and side * bench.step < 0
        and bench.scales.slowest < SLOW * bench.step_length
    )
    return 0.0 if is_barred else min(abs(bench.step), bench.output_room(side))


def _time_left(bench: Bench) -> float:
    """For steps that the test could do without."""
    scales, now = bench.scales, bench.trace.now
    usual = max(SETTLING_TIMES * (scales.delay + 4 * scales.slowest), NEVER_LONG)
    return min(usual - (now - bench.operating_time), bench.settings.timeout * 0.6 - now)
