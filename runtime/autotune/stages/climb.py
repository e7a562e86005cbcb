"""Take the pv to a distant setpoint under a cautious controller, so that it is tuned where it will run."""

from dataclasses import replace
from functools import partial
from math import copysign, inf

from ....tuning.controllers import Controller, Pid
from ....tuning.errors import RefusalError
from ....tuning.evidence import design_from
from ...loops.procedure import Control, Drive
from ..bench import Bench
from ..phases import Finished, Phase, Stage
from ..scales import reaction_time
from ..trace import FEWEST
from .survey import survey_below_setpoint

CAUTIOUS_MS = 1.4
EASE = 4
"""Reaction times: the time constant with which the ramp closes on the setpoint, and the stay there."""
ARRIVED, SWUNG = 0.01, 0.04
"""Shares of the climb: a pv this near has arrived, and one that falls back this far swings."""
SATURATED = 0.03
"""Of the output's span: noise takes a saturated output this far off its limit."""
STALLED = 0.05
"""Of the climb's rate."""
MOST_TIME = 0.65
"""Of the timeout, by which the climb must have ended."""


def climb_rate(bench: Bench) -> float:
    """The pv's speed for which the output is one step above what would hold it."""
    scales = bench.scales
    return abs(scales.slope * bench.step) / (1 + scales.delay / scales.slowest)


def can_climb(bench: Bench) -> bool:
    """Whether there is a setpoint to go to, and time to get there. If not, it is given up."""
    if bench.target is None:
        return False
    needed = abs(bench.target - bench.trace.pv) / climb_rate(bench) + 50 * bench.scales.delay
    if bench.trace.now + needed < MOST_TIME * bench.settings.timeout:
        return True
    bench.warnings.append(
        f"There was no time to climb to the setpoint, {bench.target:g}, so the loop is tuned near "
        f"{bench.baseline.level:.4g}. Give a larger step, "
        f"or a timeout of {2 * (bench.trace.now + needed):.0f} s."
    )
    bench.target = None
    return False


class Climb(Stage):
    phase = Phase.CLIMB

    def __init__(self, bench: Bench, order: Drive | Control) -> None:
        assert bench.target is not None
        super().__init__(bench, order, f"taking the pv to the setpoint, {bench.target:g}, without passing it")
        self._target, self._way = bench.target, bench.target - bench.baseline.level
        job = partial(design_from, bench.evidence, "optimal", {"Ms": CAUTIOUS_MS}, jitter=bench.jitter)
        self._coming = bench.worker().submit(job)
        self._rate, self._ease = climb_rate(bench), inf
        self._last, self._furthest = self.began, -inf
        self._arrived_at, self._arrived_from = inf, 0
        self._saturated_from = self.began, bench.trace.pv

    def advance(self) -> Stage:
        bench, trace = self.bench, self.bench.trace
        level = trace.level(max(2 * FEWEST, round(bench.scales.delay / bench.period / 2)))
        if self._ease == inf:
            if self._coming.done():
                self._close_loop(trace.trend(self.first, bench.noise).level)
            elif (level - bench.baseline.level) / self._way > 0.6:
                self.order = bench.rest
            return self
        assert isinstance(self.order, Control)
        self._check_progress(level)
        controller, setpoint = self.order
        self.order = Control(self._steadied(controller, level), self._ramped(setpoint))
        if abs(level - self._target) > ARRIVED * abs(self._way) + bench.visible:
            self._arrived_at, self._arrived_from = trace.now, len(trace)
        if trace.now - self._arrived_at > 2 * self._ease:
            return self._arrive(self._target, (self._arrived_from + len(trace)) // 2)
        if trace.now > MOST_TIME * bench.settings.timeout:
            bench.warnings.append(
                f"The pv did not reach the setpoint in time, so the loop is tuned at {level:.4g}."
            )
            return self._arrive(level, len(trace) - 2 * FEWEST)
        return self

    def _close_loop(self, pv: float) -> None:
        try:
            design = self._coming.result()
        except RefusalError as error:
            raise Finished(f"there is no design with which to climb to the setpoint: {error}") from None
        self._ease = EASE * reaction_time(design)
        self._last = self._arrived_at = self.bench.trace.now
        self.order = Control(design.controller, pv)

    @property
    def _is_saturated(self) -> bool:
        bench, limits = self.bench, self.bench.loop.regulator.limits
        limit = limits.high if self._way * bench.scales.slope > 0 else limits.low
        return abs(bench.trace.output - limit) < SATURATED * (limits.high - limits.low)

    def _check_progress(self, level: float) -> None:
        """A sensor that has fallen out must not leave a heater full on."""
        bench, (since, start) = self.bench, self._saturated_from
        passed = bench.trace.now - since
        if (
            not self._is_saturated
            or (level - start) / copysign(self._rate, self._way) > STALLED * self._stall_time
        ):
            self._saturated_from = bench.trace.now, level
        elif passed > self._stall_time:
            raise Finished(
                f"the pv has stopped at {level:.4g}, short of the setpoint, with the output at its limit. "
                "Check the sensor, or give a setpoint that the plant can reach"
            )

    @property
    def _stall_time(self) -> float:
        return max(2 * self._ease, 10 * self.bench.visible / self._rate)

    def _ramped(self, setpoint: float) -> float:
        trace = self.bench.trace
        passed, self._last = trace.now - self._last, trace.now
        left = self._target - setpoint
        speed = (
            0.0
            if self._is_saturated
            else min(self._rate, (abs(left) + ARRIVED * abs(self._way)) / self._ease)
        )
        return setpoint + copysign(min(speed * passed, abs(left)), left)

    def _steadied(self, controller: Controller, level: float) -> Controller:
        """The gain may rise on the way. If the pv swings back, the controller's is halved."""
        share = (level - self.bench.baseline.level) / self._way
        self._furthest = max(self._furthest, share)
        is_swing = self._furthest - share > SWUNG + 2 * self.bench.visible / abs(self._way)
        if not (is_swing and isinstance(controller, Pid) and self.elapsed > 2 * self._ease):
            return controller
        self._furthest, self.began = share, self.bench.trace.now
        return replace(controller, Kc=controller.Kc / 2)

    def _arrive(self, pv: float, steady_from: int) -> Stage:
        bench, trace = self.bench, self.bench.trace
        assert isinstance(self.order, Control)
        bench.rest = Drive(float(trace.recording(steady_from).output.mean()))
        bench.holding = Control(self.order.controller, pv)
        bench.climbed, bench.target, bench.operating_time = pv - bench.baseline.level, None, trace.now
        bench.baseline = bench.baseline._replace(time=trace.now, level=pv, slope=0.0)
        return survey_below_setpoint(bench)
