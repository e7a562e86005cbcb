"""What every open-loop move shares: seeing the pv respond, and seeing where it is heading."""

from math import inf

from ..bench import Bench
from ..phases import Stage
from ..trace import FEWEST

TURN_AT = 0.6
"""A step ends when the pv, left to coast, could use this share of its room."""
BRAKE_AT = 0.9
"""It is braked when it would use this share."""


class Push(Stage):
    """The output is away from rest, and the pv is watched for its response."""

    def __init__(self, bench: Bench, step: float, note: str) -> None:
        super().__init__(bench, bench.moved(step), note)
        self.step = step
        self.delay = inf
        """How long the pv took to visibly respond."""
        self.deviation = 0.0
        self._start = bench.deviation(self.first) if bench.rounds else 0.0

    def watch(self) -> None:
        bench = self.bench
        self.deviation = bench.deviation(self.first) - self._start
        bench.excursion = max(bench.excursion, self.deviation, key=abs)
        if self.delay == inf and abs(self.deviation) > bench.visible:
            self.delay = self.elapsed

    def is_overdue(self, share_of_timeout: float) -> bool:
        settings = self.bench.settings
        longest = 3 * (settings.max_dead_time or inf) + 2 * FEWEST * self.bench.period
        return self.delay == inf and self.elapsed > min(longest, share_of_timeout * settings.timeout)

    def room_used(self) -> float:
        """The share of its room that the pv would use if the output went back now.

        An integrator ends up at its slope times the step's whole length. Anything else does no worse than
        keep that slope for as long as it took to respond.
        """
        bench = self.bench
        level, slope = bench.trace.trend(self.first, bench.noise)
        reach = level - bench.baseline.level
        if self.delay < inf and slope * reach > 0:
            reach = max(reach + slope * self.delay, slope * self.elapsed, key=abs)
        return abs(reach) / bench.pv_room(reach)
