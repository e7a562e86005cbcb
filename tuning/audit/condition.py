"""How a loop spent its time, and the state of its signals."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import performance, sensor
from ..linear import Array, Mask
from ..recording import usual_step
from .swings import turns
from .trend import Trend

COMPRESSED = 3.0
"""The compression beyond which a trend misleads (Thornhill, Choudhury and Shah, 2004)."""
_LONG, _LONGER = 30, 8
"""A value stands still if it lasts this many rows, and this many times as long as all but a tenth do."""
_FROZEN = 0.05
"""Of the time in auto."""
_PUSH, _RECOVERY = 1e-3, 3.0
"""The least move of the output, as a share of its range; and a jump of the pv over the move after it."""
_FEWEST_CORNERS = 10
_COARSE, _COARSE_IF_HELD = 0.7, 0.1
"""Of the error's standard deviation. The second is for a pv that mostly keeps its value from row to row."""
_PERCENT = (0.0, 100.0)


@dataclass(frozen=True, kw_only=True)
class Condition:
    """Shares are from 0 to 1. All but `manual` is of the time in auto, and NaN if there was none."""

    manual: float
    at_limit: float
    limit_hits: int
    frozen: float
    mean_error: float
    mean_absolute_error: float
    spread: float
    """The standard deviation of the error, or of the pv if there is no setpoint."""
    travel: float
    reversals: int
    auto_time: float
    noise: float
    resolution: float
    """The step between the pv's values, or 0 if it has none."""
    is_coarse: bool
    compression: float
    """The pv's rows for each value that was stored."""
    output_compression: float

    @property
    def is_frozen(self) -> bool:
        return self.frozen > _FROZEN

    @property
    def is_compressed(self) -> bool:
        return self.compression > COMPRESSED


def examine(trend: Trend) -> tuple[Condition, Mask]:
    """With the rows in which the loop was in control: in auto, with a live pv, and not long at a limit."""
    time, output, read = trend.time, trend.output, np.isfinite(trend.pv)
    holds = np.diff(time, append=time[-1] + usual_step(time))
    still, limited = _constant(output), _at_limit(trend)
    frozen = np.zeros(len(time), dtype=bool)
    frozen[read] = _frozen(trend.pv[read], output[read])
    auto = trend.auto if trend.auto is not None else ~_left_alone(trend, still & ~limited)
    usable = auto & ~frozen & ~(limited & still)
    pv, moved = np.where(auto, trend.pv, np.nan), np.where(auto, output, np.nan)
    error = np.full(len(pv), np.nan) if trend.setpoint is None else trend.setpoint - pv
    live, driven = pv[read & auto & ~frozen], moved[np.isfinite(moved)]
    resolution, auto_time = _resolution(live), float(holds[auto].sum())
    swinging = error[np.isfinite(error)] if np.isfinite(error).any() else live
    is_held = 2 * np.count_nonzero(np.diff(live)) < len(live)
    is_coarse = bool(resolution and resolution > (_COARSE_IF_HELD if is_held else _COARSE) * swinging.std())

    def mean(values: NDArray[Any], where: Mask) -> float:
        where = where & np.isfinite(values)
        return float(np.average(values[where], weights=holds[where])) if holds[where].any() else np.nan

    return Condition(
        manual=mean(~auto, holds > 0),
        at_limit=mean(limited, auto),
        limit_hits=int(np.count_nonzero(np.diff((limited & auto).astype(int)) > 0)),
        frozen=mean(frozen, auto),
        mean_error=mean(error, auto),
        mean_absolute_error=mean(abs(error), auto),
        spread=float(swinging.std()) if len(swinging) else np.nan,
        travel=performance.output_travel(moved),
        reversals=len(turns(driven, 1e-3 * float(np.ptp(driven)))) if len(driven) else 0,
        auto_time=auto_time,
        noise=performance.noise(live) if len(live) else np.nan,
        resolution=resolution,
        is_coarse=is_coarse,
        compression=1.0 if is_coarse else _compression(time[read & usable], trend.pv[read & usable]),
        output_compression=_compression(time[usable & ~limited], output[usable & ~limited]),
    ), usable


def _run_lengths(values: Array) -> tuple[Array, Array]:
    """Of each run of equal values, and of the run that each row is in."""
    lengths = np.diff(np.flatnonzero(np.diff(values, prepend=np.nan, append=np.nan)))
    return lengths.astype(float), np.repeat(lengths, lengths).astype(float)


def _constant(values: Array) -> Mask:
    """Far longer than rounding or storage holds this signal elsewhere. One with few values always stands."""
    lengths, of_row = _run_lengths(values)
    usual = np.quantile(lengths, 0.9) if len(lengths) > _LONG else 1
    return np.asarray(of_row >= max(_LONG, _LONGER * usual))


def _left_alone(trend: Trend, still: Mask) -> Mask:
    """With no mode logged: a controller in auto would have responded to the pv's moves, or its error."""
    alone = still.copy()
    starts = np.flatnonzero(np.diff(trend.output, prepend=np.nan))
    rest = np.fmax.reduceat(trend.pv, starts) == np.fmin.reduceat(trend.pv, starts)
    if len(starts) > 1:
        alone &= ~np.repeat(rest, np.diff(starts, append=len(still)))
    return alone


def _at_limit(trend: Trend) -> Mask:
    """With no limits given, they are the extremes at which a busy output rests, or 0 and 100."""
    output = trend.output
    if trend.limits is not None:
        return performance.at_limit(output, *trend.limits)
    limited = np.zeros(len(output), dtype=bool)
    lengths, of_row = _run_lengths(output)
    levels, counts = np.unique(output[np.isfinite(output)], return_counts=True)
    is_busy = len(lengths) > _LONG and np.median(lengths) == 1
    for extreme, usual in zip([*levels[:1], *levels[-1:]], _PERCENT, strict=False):
        there = output == extreme
        # Rounding and a smooth peak also repeat a value, but no more often than those beside it.
        is_clipped = is_busy and of_row[there].max() > 1 and there.sum() > 4 * np.quantile(counts, 0.9)
        was_driven = (there[1:] & (of_row[:-1] < _LONG)).any()
        limited |= there & bool(was_driven and (is_clipped or extreme == usual))
    return limited


def _frozen(pv: Array, output: Array) -> Mask:
    """A quiet pv also stands still behind a valve that sticks, but then it does so in every cycle."""
    if not len(pv):
        return np.zeros(0, dtype=bool)
    lengths = _run_lengths(pv)[0]
    starts = np.cumsum(lengths, dtype=int) - lengths.astype(int)
    travel = np.fmax.reduceat(output, starts) - np.fmin.reduceat(output, starts)
    pushed = travel > _PUSH * np.ptp(np.nan_to_num(output))
    # A pv that waits out a dead time then sets off smoothly. One that was frozen jumps, if it ever recovers.
    steps = np.diff(pv[starts])
    pushed[:-2] &= abs(steps[:-1]) > _RECOVERY * abs(steps[1:])
    is_noisy = np.mean(lengths == 1) > 0.8 and np.count_nonzero(np.diff(np.sign(steps))) > 0.2 * len(steps)
    is_rare = np.count_nonzero(lengths > max(lengths.max() / 4, _LONG)) < 4
    suspect = np.repeat(pushed | is_noisy, lengths.astype(int)) | (len(lengths) == 1)
    return np.asarray(_constant(pv) & suspect & is_rare)


def _resolution(pv: Array) -> float:
    """Only if the values lie on a grid. Those that a historian holds recur too, but lie anywhere."""
    if not (step := sensor.resolution(pv)):
        return 0.0
    gaps = np.diff(np.unique(pv))
    return step if np.mean(abs(gaps / step - np.round(gaps / step)) < 0.15) > 0.9 else 0.0


def _compression(time: Array, values: Array) -> float:
    """Between two stored values a historian draws a line, straight or flat, whose curvature is nil."""
    if len(values) < _LONG or not np.isfinite(values).all() or not np.ptp(values):
        return 1.0
    share = (time[1:-1] - time[:-2]) / np.maximum(time[2:] - time[:-2], 1e-12)
    bends = abs(values[1:-1] - values[:-2] - share * (values[2:] - values[:-2]))
    digit = _last_digit(values)
    corners = bends > 1.01 * digit
    if corners.sum() < _FEWEST_CORNERS:
        return 1.0
    # A smooth signal bends by about its rounding, or else for many rows on end.
    if (
        np.median(bends[corners]) < 4 * digit
        or np.median(_run_lengths(corners.astype(float))[1][corners]) > 5
    ):
        return 1.0
    is_held = np.mean(np.diff(values) == 0) > 0.5
    return float(len(bends) / max(np.count_nonzero(np.diff(values)) if is_held else corners.sum(), 1))


def _last_digit(values: Array) -> float:
    """The rounding with which they were written."""
    for digits in range(7):
        if np.allclose(values, np.round(values, digits), rtol=1e-12, atol=0):
            return 10.0**-digits
    return 2e-7 * float(abs(values).max())
