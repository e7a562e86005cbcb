"""Before the test: wait for a steady pv, measure its noise, and choose which way to step."""

from ...loops.procedure import Control, Drive
from ...strategies.schedule import GainSchedule
from ..baseline import find_baseline, wandering_baseline
from ..bench import Bench
from ..phases import Finished, Phase, Stage
from .setpoint import SetpointStep
from .step import DirectionProbe, StepTest

SHORTEST_WINDOW = 40
"""Samples, which give the noise to about 10 %."""
SLOPE_PATIENCE = 8
"""A slope is watched for this many windows, in case it is the tail of an earlier change."""
NEGLIGIBLE = 1e-4
"""Of the span of the pv limits."""
WANDER = 0.015
"""The same, for each window that has been waited: a pv that moves no more is as steady as it gets."""
DISTANT = 0.2
"""A setpoint further than this share of that span is climbed to."""
NEAR = 0.25
"""A limit within this share of that span is near."""


class Settle(Stage):
    phase = Phase.SETTLE

    def __init__(self, bench: Bench) -> None:
        loop, trace = bench.loop, bench.trace
        if bench.closed_loop and loop.controller:
            bench.rest = Control(loop.controller, loop.working_setpoint)
        else:
            bench.rest = Drive(loop.regulator.limits.clamp(trace.output))
        super().__init__(bench, bench.rest, "waiting for a steady pv, and measuring its noise")
        self._window = max(SHORTEST_WINDOW, round((bench.settings.max_dead_time or 0) / bench.period))
        self._look_at = self._window

    def advance(self) -> Stage:
        bench = self.bench
        if self.count < self._look_at:
            return self
        self._look_at = int(1.1 * self.count) + 1
        first = len(bench.trace) - max(self._window, self.count // 2)
        low, high = bench.settings.pv_limits
        baseline = find_baseline(bench.trace.recording(first), NEGLIGIBLE * (high - low))
        if baseline is None and self.count >= 2 * SHORTEST_WINDOW and not bench.closed_loop:
            tolerance = WANDER * min(self.count / self._window, SLOPE_PATIENCE) * (high - low)
            baseline = wandering_baseline(bench.trace.recording(first), tolerance)
        if baseline is None:
            return self
        if baseline.slope:
            limit = high if baseline.slope > 0 else low
            time_left = (limit - baseline.level) / baseline.slope
            can_wait = self.count < SLOPE_PATIENCE * self._window and time_left > 20 * self.elapsed
            if can_wait or bench.closed_loop:
                return self
        bench.baseline, bench.first = baseline, first
        if bench.closed_loop:
            return SetpointStep(bench)
        bench.target = self._distant_setpoint()
        return self._first_step()

    def _distant_setpoint(self) -> float | None:
        """Only a loop that Loopwright will run with these very gains is taken there."""
        bench, config, setpoint = self.bench, self.bench.loop.config, self.bench.loop.setpoint
        low, high = bench.settings.pv_limits
        is_ours = not (config.watch or GainSchedule.settings_in(config))
        is_distant = low < setpoint < high and abs(setpoint - bench.baseline.level) > DISTANT * (high - low)
        is_wanted = bench.reach == "setpoint" and bench.settings.test == "step"
        return setpoint if is_ours and is_distant and is_wanted else None

    def _first_step(self) -> Stage:
        bench, step = self.bench, self.bench.settings.step
        sides = [side for side in (1.0, -1.0) if bench.output_room(side) >= step * (1 - 1e-9)]
        if not sides:
            most = max(bench.output_room(1), bench.output_room(-1))
            raise Finished(
                f"a step of {step:g} would saturate the output either way from {bench.resting_at:g}. "
                f"Give a step of at most {most:g}"
            )
        if bench.action:
            return StepTest(bench, step * max(sides, key=lambda side: bench.preference(side * bench.action)))
        side = max(sides, key=bench.output_room)
        low, high = bench.settings.pv_limits
        is_near = min(high - bench.baseline.level, bench.baseline.level - low) < NEAR * (high - low)
        return DirectionProbe(bench, side) if is_near else StepTest(bench, side * step)
