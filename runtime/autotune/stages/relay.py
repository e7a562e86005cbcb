"""The relay test: cycle the output about its start, with hysteresis."""

from math import copysign

from ..bench import Bench
from ..phases import Phase, Stage
from ..trace import FEWEST
from .push import TURN_AT
from .returning import Return

SWITCHES = 7


class RelayTest(Stage):
    """Biased, with half the step on the far side, so that the data shows the gain as well as the cycle."""

    phase = Phase.RELAY

    def __init__(self, bench: Bench, side: float) -> None:
        self._back = -copysign(min(abs(bench.step) / 2, bench.output_room(-bench.step)), bench.step)
        self._side, self._switches = side, 1
        # With no room beyond rest, the pv can only approach its start, so the cycle is centred part way.
        self._centre = bench.excursion / 2 if abs(self._back) < abs(bench.step) / 4 else 0.0
        self._hysteresis = max(0.75 * bench.visible, abs(bench.excursion) / 4)
        super().__init__(
            bench, bench.moved(self._back), f"cycling with a hysteresis of {self._hysteresis:.3g}"
        )

    def advance(self) -> Stage:
        bench = self.bench
        deviation = bench.trace.level(FEWEST) - bench.baseline.at(bench.trace.now)
        bench.excursion = max(bench.excursion, deviation, key=abs)
        if abs(deviation) > TURN_AT * bench.pv_room(deviation):
            bench.cut_short = True
            return Return(bench, "the pv is heading for a limit")
        is_out = self._switches % 2 == 0
        if (deviation - self._centre) * self._side * (1 if is_out else -1) > self._hysteresis:
            self._switches += 1
            self.order = bench.moved(self._back if is_out else bench.step)
        if self._switches < SWITCHES:
            return self
        bench.reversed = True
        return Return(bench, "three cycles have been seen")
