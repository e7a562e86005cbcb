"""The closed-loop test: move the setpoint under the present controller, and move it back."""

from ..bench import Bench
from ..phases import Finished, Phase, Stage
from ..trace import FEWEST

MOST_ROOM = 0.6
"""The setpoint's step may use this share of the pv's room, which leaves some for overshoot."""


class SetpointStep(Stage):
    phase = Phase.STEP

    def __init__(self, bench: Bench, step: float | None = None) -> None:
        if step is None:
            step = bench.settings.step * max((1.0, -1.0), key=bench.pv_room)
        if abs(step) > MOST_ROOM * bench.pv_room(step):
            raise Finished(
                f"a setpoint step of {abs(step):g} would take the pv too near a pv limit. "
                f"In this test the step is in pv units: give at most {MOST_ROOM * bench.pv_room(step):.3g}"
            )
        super().__init__(bench, bench.moved(step), f"stepping the setpoint by {step:+g}")
        bench.step = step
        bench.rounds += 1
        self._saturated = 0

    def advance(self) -> Stage:
        bench, trace = self.bench, self.bench.trace
        deviation = bench.deviation(self.first)
        bench.excursion = max(bench.excursion, deviation, key=abs)
        limits = bench.loop.regulator.limits
        self._saturated += not limits.low < trace.output < limits.high
        if self._saturated > max(10 * FEWEST, self.count / 2):
            raise Finished("the output is saturated, so the loop is not linear here. Give a smaller step")
        has_responded = abs(deviation) > bench.visible and deviation * bench.step > 0
        if not has_responded and self.elapsed > bench.settings.timeout / 2:
            raise Finished(
                "no response: the pv has not followed the setpoint. Check the controller and the tags"
            )
        if not (has_responded and trace.has_settled(self.first, deviation, bench.noise)):
            return self
        bench.step_length = self.elapsed
        return SetpointReturn(bench)


class SetpointReturn(Stage):
    phase = Phase.RETURN

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench, bench.rest, f"the pv has settled: setpoint back to {bench.resting_at:g}")

    def advance(self) -> Stage | Phase:
        return Phase.IDENTIFY if self.elapsed >= self.bench.step_length else self
