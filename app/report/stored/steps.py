"""The setpoint steps in a loop's samples, and how the pv answered each."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....tuning import performance
from ....tuning.linear import Array, Mask
from .record import LoopRecord
from .samples import LoopSamples

_FEWEST_SAMPLES = 10
"""A setpoint that holds for fewer is still on a ramp, or follows another loop."""
_NOISE_PEAK = 4.5
"""Standard deviations, which one sample in 150,000 passes."""
_WIDEST_BAND = 0.25
_QUIET = 4
"""A response is over once the pv has been in the band this many times as long as it took to get there."""
_INTERRUPTIONS = ("plant", "gains", "limits")


class RecordedStep(NamedTuple):
    """`band` and `noise` are shares of the step. `watched` is for how long it went undisturbed."""

    time: float
    start: float
    setpoint: float
    overshoot: float
    settling_time: float
    iae: float
    band: float
    noise: float
    watched: float

    @property
    def overshoots(self) -> bool:
        """By more than the noise alone would."""
        return self.overshoot > 100 * self.noise

    @property
    def true_overshoot(self) -> float:
        return self.overshoot if self.overshoots else 0.0


def find_steps(
    loop: LoopRecord, samples: LoopSamples, closed: Mask, smallest: float
) -> Iterator[RecordedStep]:
    """A ramp is a step, and so is closing the loop away from the setpoint. One lost in noise is not."""
    noise_peak = _NOISE_PEAK * performance.noise(samples.pv)
    for first, end in _windows(loop, samples, closed):
        time, setpoint, pv = (it[first:end] for it in (samples.time, samples.setpoint, samples.pv))
        target, moves = setpoint[-1], np.diff(setpoint)
        before = samples.setpoint[first - 1] if first and closed[first - 1] else math.nan
        was_at_rest = abs(pv[0] - before) <= max(noise_peak, performance.SETTLED * abs(target - before))
        start = float(before if was_at_rest else pv[0])
        if (
            abs(target - start) > max(noise_peak / _WIDEST_BAND, smallest)
            and not moves.min() < 0 < moves.max()
        ):
            yield _measure(time, setpoint, pv, start, float(noise_peak / abs(target - start)))


def _windows(loop: LoopRecord, samples: LoopSamples, closed: Mask) -> Iterator[tuple[int, int]]:
    """The rows from where a setpoint began to move, through its hold, to the next change of anything."""
    setpoint, count = samples.setpoint, len(samples)
    switched = np.append(True, closed[1:] != closed[:-1])
    holds = np.flatnonzero(switched | np.append(True, setpoint[1:] != setpoint[:-1]))
    interruptions = [event.time for event in loop.events if event.name in _INTERRUPTIONS]
    edges = np.append(np.searchsorted(samples.time, interruptions), count)
    ends = np.minimum(np.append(holds[1:], count), edges[np.searchsorted(edges, holds, side="right")])
    is_ramping = np.append(False, (np.diff(holds) == 1) & ~switched[holds[:-1]] & ~switched[holds[1:]])
    firsts = np.maximum.accumulate(np.where(is_ramping, 0, holds))
    wanted = closed[holds] & (ends - holds >= _FEWEST_SAMPLES)
    return zip(firsts[wanted].tolist(), ends[wanted].tolist(), strict=True)


def _measure(time: Array, setpoints: Array, pv: Array, start: float, noise: float) -> RecordedStep:
    setpoint = float(setpoints[-1])
    band, elapsed = max(performance.SETTLED, noise), time - time[0]
    away = elapsed[abs(pv - setpoint) > band * abs(setpoint - start)]
    # For each time out of the band: when the response is over, unless the pv has left again by then.
    ends = (1 + _QUIET) * np.maximum(away, elapsed[_FEWEST_SAMPLES - 1])
    over = ends[:-1][away[1:] > ends[:-1]].min(initial=ends[-1])
    rows = slice(elapsed.searchsorted(over, side="right"))
    time, pv = time[rows], pv[rows]
    return RecordedStep(
        float(time[0]),
        start,
        setpoint,
        performance.overshoot(pv, setpoint, start),
        performance.settling_time(time, pv, setpoint, start, band=band),
        performance.iae(time, setpoints[rows], pv),
        band,
        noise,
        float(elapsed[-1]),
    )
