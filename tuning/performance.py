"""How well a loop did, measured on its samples.

Arrays are of one length, and `time` never decreases. A NaN is a sample that does not count: a bad reading,
or one that the caller has masked. A figure with no sample to go on is NaN, which passes no limit.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .linear import Array, Mask

SETTLED = 0.02
"""The usual settling band, as a share of the step."""
_AT_LIMIT = 1e-4
"""Of the span between the limits, since a device rounds what it is sent."""
_NOISE_LAGS = range(1, 13)
_NOISE_SAMPLES = 5000
_FEWEST_CYCLES = 4
_PERIOD_CHANGE, _SIZE_CHANGE = 0.2, 0.8
"""A cycle repeats the last if its length is within the first share, and it keeps the second of its size."""
_DIED_AWAY = 0.7
"""Of a run's middle cycle. A run that ends smaller than this was only ringing."""


class Oscillation(NamedTuple):
    """`amplitude` is half of the swing from peak to peak, in pv units."""

    start: float
    end: float
    cycles: int
    period: float
    amplitude: float


def iae(time: Array, setpoint: Array, pv: Array) -> float:
    """∫ |setpoint − pv| dt. The setpoint holds until the next sample, and the pv moves in a line."""
    heights = (abs(setpoint[:-1] - pv[:-1]) + abs(setpoint[:-1] - pv[1:])) / 2
    return _total(heights * np.diff(time))


def overshoot(pv: Array, setpoint: float, start: float | None = None) -> float:
    """How far the pv passed a new `setpoint`, in percent of the step, whether that was up or down.

    The samples begin at the change. The step is from `start`, by default the first pv.
    """
    step = _step(pv, setpoint, start)
    return math.nan if math.isnan(step) else 100 * max(float(np.fmax.reduce((pv - setpoint) / step)), 0.0)


def settling_time(
    time: Array, pv: Array, setpoint: float, start: float | None = None, *, band: float = SETTLED
) -> float:
    """From the first sample until the pv stays within `band` × the step of the setpoint.

    The samples and `start` are as for `overshoot`. It is infinite if the last reading is still outside.
    """
    step = _step(pv, setpoint, start)
    if math.isnan(step):
        return math.nan
    good = ~np.isnan(pv)
    elapsed, error = time[good] - time[0], (pv[good] - setpoint) / step
    outside = np.flatnonzero(abs(error) > band)
    if not len(outside):
        return float(elapsed[0])
    last = outside[-1]
    if last == len(error) - 1:
        return math.inf
    share = (error[last] - math.copysign(band, error[last])) / (error[last] - error[last + 1])
    return float(elapsed[last] + share * (elapsed[last + 1] - elapsed[last]))


def output_travel(output: Array) -> float:
    """The sum of the output's moves, which is what wears a valve."""
    return _total(abs(np.diff(output)))


def time_in_saturation(time: Array, output: Array, low: float | Array, high: float | Array) -> float:
    """Seconds with the output at a limit. Each output holds until the next sample."""
    is_known = ~np.isnan(output + low + high)
    return _total(np.where(is_known, at_limit(output, low, high), np.nan)[:-1] * np.diff(time))


def at_limit(output: Array, low: float | Array, high: float | Array) -> Mask:
    return np.asarray(np.minimum(output - low, high - output) <= _AT_LIMIT * (high - low))


def noise(pv: Array) -> float:
    """The standard deviation of the pv's noise, or of its rounding if that is more.

    Second differences remove the pv's own movement, and their median ignores steps and spikes. Taking the
    least over several spacings keeps an oscillation of a few samples from passing for noise.
    """
    pv = pv[~np.isnan(pv)]
    every = len(pv) // _NOISE_SAMPLES + 1
    spreads = [
        quantile(abs(pv[: -2 * lag : every] - 2 * pv[lag:-lag:every] + pv[2 * lag :: every]), 0.5)
        for lag in _NOISE_LAGS
        if len(pv) > 4 * lag
    ]
    moves = abs(np.diff(pv))
    is_rounded = 0 < np.count_nonzero(moves) < 0.75 * len(moves)
    quantum = float(moves[moves > 0].min()) if is_rounded else 0.0
    return max(min(spreads, default=0.0) / (0.6745 * math.sqrt(6)), quantum / math.sqrt(12))


def sustained_oscillation(
    time: Array, setpoint: Array, pv: Array, *, smallest: float = 0.0
) -> Oscillation | None:
    """The longest run of regular cycles of the error that do not die away, and that no setpoint drove.

    A cycle must swing both ways by more than the noise, and by more than `smallest`.
    """
    good = ~np.isnan(setpoint - pv)
    if not good.any():
        return None
    time, setpoint, error = time[good], setpoint[good], (pv - setpoint)[good]
    error -= (quantile(error, 0.25) + quantile(error, 0.75)) / 2
    edges = _rising_edges(error, max(3 * noise(pv), smallest))
    if len(edges) <= _FEWEST_CYCLES:
        return None
    periods, samples = np.diff(time[edges]), np.diff(edges)
    highs, lows = np.maximum.reduceat(error, edges)[:-1], np.minimum.reduceat(error, edges)[:-1]
    sizes = np.sqrt(np.add.reduceat(error**2, edges)[:-1] / samples)
    is_free = np.add.reduceat(abs(np.diff(setpoint, prepend=setpoint[0])), edges)[:-1] < (highs - lows) / 2
    repeats = (
        (abs(np.diff(periods)) <= (_PERIOD_CHANGE + 1 / samples[:-1]) * periods[:-1])
        & (sizes[1:] >= _SIZE_CHANGE * sizes[:-1])
        & is_free[1:]
        & is_free[:-1]
    )
    bounds = np.flatnonzero(np.concatenate([[True], ~repeats, [True]]))
    first, end = bounds[:-1], bounds[1:]
    # Among many chance swings a few will look regular, so each tenfold of them asks for more cycles.
    is_long = end - first >= _FEWEST_CYCLES + 3 * np.log10(max(len(first) / 3, 1))
    is_sustained = is_long & (sizes[end - 1] >= _DIED_AWAY * sizes[(first + end) // 2])
    if not is_sustained.any():
        return None
    longest = np.argmax((time[edges[end]] - time[edges[first]]) * is_sustained)
    run = slice(first[longest], end[longest])
    began, ended, cycles = float(time[edges[run.start]]), float(time[edges[run.stop]]), len(periods[run])
    # The outer quartiles, since the samples of a short cycle often miss its peaks.
    amplitude = (quantile(highs[run], 0.75) - quantile(lows[run], 0.25)) / 2
    return Oscillation(began, ended, cycles, (ended - began) / cycles, amplitude)


def quantile(values: Array, share: float) -> float:
    """As `np.quantile`, in a third of its time, for at least one value and no NaN."""
    below, part = divmod(share * (len(values) - 1), 1)
    ordered = np.partition(values, int(below))
    low = float(ordered[int(below)])
    return low + part * (float(ordered[int(below) + 1 :].min()) - low) if part else low


def _rising_edges(error: Array, threshold: float) -> NDArray[np.intp]:
    """Where the error passes +threshold, having last been beyond −threshold."""
    beyond = np.flatnonzero(abs(error) > threshold)
    is_high = error[beyond] > 0
    return beyond[1:][is_high[1:] & ~is_high[:-1]]


def _step(pv: Array, setpoint: float, start: float | None) -> float:
    readings = pv[~np.isnan(pv)]
    if not len(readings):
        return math.nan
    return setpoint - (float(readings[0]) if start is None else start) or math.nan


def _total(parts: Array) -> float:
    known = parts[~np.isnan(parts)]
    return float(known.sum()) if len(known) else math.nan
