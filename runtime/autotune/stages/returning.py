"""After an open-loop move: bring the pv back to where it started."""

from math import copysign

from ..bench import Bench
from ..phases import Phase, Stage
from ..trace import FEWEST
from .push import BRAKE_AT, TURN_AT, Push

FAINT = 0.06
"""Of the test's excursion."""


class Brake(Push):
    """An integrator stays where a step leaves it. An equal and opposite one brings it back."""

    phase = Phase.REVERSE

    def __init__(self, bench: Bench, step: float) -> None:
        super().__init__(bench, step, "the pv is still running toward a limit: reversing the step")
        self._length = bench.step_length * abs(bench.step / step)
        self._outward = bench.deviation(self.first)

    def advance(self) -> Stage:
        bench = self.bench
        level, slope = bench.trace.trend(self.first, bench.noise)
        reach = level + slope * bench.delay - bench.baseline.level
        is_past = reach * self._outward < 0 and abs(reach) > TURN_AT * bench.pv_room(reach)
        return Return(bench, "the step is undone") if is_past or self.elapsed >= self._length else self


class Return(Stage):
    phase = Phase.RETURN

    def __init__(self, bench: Bench, why: str, length: float | None = None) -> None:
        super().__init__(bench, bench.rest, f"{why}: back to {bench.resting_at:g}")
        usual = min(4 * bench.delay, bench.step_length) if bench.reversed else bench.step_length + bench.delay
        self._steepest = 0.0
        self._length = usual if length is None else length

    def advance(self) -> Stage | Phase:
        bench = self.bench
        if not bench.is_surveyed:
            bench.excursion = max(bench.excursion, bench.deviation(self.first), key=abs)
        if bench.cut_short and not bench.reversed and self._needs_braking():
            return self._brake()
        is_over = self.elapsed >= self._length or self._is_back()
        return Phase.IDENTIFY if is_over and self.count >= 2 * FEWEST else self

    def _is_back(self) -> bool:
        """After several steps, the tail of the last one adds nothing once it is faint."""
        bench = self.bench
        is_known = bench.study and bench.study.identification.trusted
        if not (is_known and bench.is_surveyed and bench.reversed and self.elapsed > self._length / 2):
            return False
        scales = bench.scales
        is_faint = abs(bench.deviation(self.first)) < FAINT * abs(bench.excursion)
        return is_faint and scales.ringing < FAINT and self.elapsed > 1.5 * scales.delay

    def _needs_braking(self) -> bool:
        """An integrator with a lag coasts a long way. Anything else has slowed down within its delay.

        Braking a plant that swings would feed the swing, so before then it takes stronger signs.
        """
        bench = self.bench
        level, slope = bench.trace.trend(self.first, bench.noise)
        away, self._steepest = level - bench.baseline.level, max(self._steepest, abs(slope))
        room = bench.pv_room(away)
        is_outward = slope * away > 0 and away * bench.excursion > 0 and self.count > FEWEST
        if not (is_outward and abs(away + slope * bench.step_length) > BRAKE_AT * room):
            return False
        is_in_time = abs(away + slope * bench.delay) < room and bench.pv_room(-away) > room / 2
        is_unabated = abs(slope) >= BRAKE_AT * self._steepest and self.elapsed > bench.delay / 3
        return self.elapsed > bench.delay or (is_in_time and is_unabated)

    def _brake(self) -> Stage:
        """Step the other way, as far as the output has room."""
        bench = self.bench
        bench.reversed = True
        size = min(abs(bench.step), bench.output_room(-bench.step))
        return Brake(bench, -copysign(size, bench.step)) if size >= 0.1 * abs(bench.step) else self
