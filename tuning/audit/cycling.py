"""Oscillation, from the zero crossings of the autocorrelation (Thornhill, Huang and Zhang, 2003)."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import uniform_filter1d
from scipy.signal import correlate, hilbert

from ..linear import Array, Mask
from ..performance import noise, sustained_oscillation
from ..recording import runs
from .swings import turns
from .trend import Stretch, Trend, longest_stretch

_FEWEST_CYCLES = 3
_BAND = 3.0
"""The ratio between the periods at which neighbouring bands are cut off."""
_CROSSINGS = 7
_REGULAR = 1.0
_MOST_REGULAR = 99.0
_REPEATS = 0.3
"""The least swing of the autocorrelation in its second cycle."""
_SHARE = 0.1
"""Of the variance, drift apart."""
_DRIVEN = 0.7
_ABSENT = 0.3
"""Of its full size."""
_POINTS, _CLEAN = 16, 50.0
"""Noise adds to an amplitude, so samples are averaged: down to so few in a cycle, or to this ratio."""


class Cycling(NamedTuple):
    """An oscillation of a loop. Times are seconds."""

    start: float
    end: float
    period: float
    regularity: float
    """The period over three standard deviations of it. Above 1 is regular."""
    amplitude: float
    """Half of the error's usual swing from peak to peak, in pv units."""
    unsteadiness: float
    lag: float
    """The degrees, from 0 to 90, between the output and the error or its opposite."""
    from_setpoint: bool
    """Whether the setpoint swings at this period as far as the error does."""

    @property
    def cycles(self) -> int:
        return round((self.end - self.start) / self.period)


class _Periodicity(NamedTuple):
    """`period` is in samples, and `power` is the oscillation's variance."""

    period: float
    regularity: float
    power: float


def find_cycling(trend: Trend, usable: Mask, smallest: float) -> tuple[Stretch | None, Cycling | None]:
    """In the longest stretch of `usable` rows, or else in a brief spell anywhere.

    It comes with the stretch that it is in. An amplitude under `smallest` pv units is none.
    """
    if (stretch := longest_stretch(trend, usable)) is None:
        return None, None
    if found := _strongest_periodicity(stretch.error) or _strongest_periodicity(stretch.output):
        cycling = described(_while_it_lasts(stretch, found.period), found.period, found.regularity)
        if cycling.amplitude > smallest:
            return stretch, cycling
    aim = trend.setpoint if trend.setpoint is not None else np.zeros(len(usable))
    run = sustained_oscillation(trend.time, aim, np.where(usable, trend.pv, np.nan), smallest=smallest)
    spell = run and longest_stretch(trend, usable & (run.start <= trend.time) & (trend.time <= run.end))
    # In one that keeps growing the last cycle outweighs the rest, but not in its signs.
    if spell and (
        found := _strongest_periodicity(spell.error)
        or _strongest_periodicity(np.sign(spell.error - np.median(spell.error)))
    ):
        return spell, described(spell, found.period, found.regularity)
    return stretch, None


def _while_it_lasts(stretch: Stretch, period: float) -> Stretch:
    """The longest spell of an oscillation that is absent for much of the time."""
    size = uniform_filter1d(abs(band(stretch.error, period / 2, 2 * period)), math.ceil(2 * period))
    is_on = size > _ABSENT * np.quantile(size, 0.98)
    spells = ((run.start, run.stop - run.start) for run in runs(is_on))
    first, length = max(spells, key=lambda spell: spell[1], default=(0, 0))
    is_spell = is_on.mean() < 0.6 and length > 2 * _FEWEST_CYCLES * period
    return stretch.part(first, length) if is_spell else stretch


def described(stretch: Stretch, period: float, regularity: float) -> Cycling:
    """The oscillation that fills the stretch, whose `period` is in samples."""
    error, output, setpoint = (
        hilbert(band(signal, period / 2, 2 * period))
        for signal in (stretch.error, stretch.output, stretch.setpoint)
    )
    middle = float(np.median(abs(error))) or 1.0
    turn = np.vdot(output, error)
    smooth = stretch.coarsened(max(int(min(period / _POINTS, (_CLEAN * noise(stretch.pv) / middle) ** 2)), 1))
    cycles = np.array_split(smooth.error, min(max(int(len(stretch) / period / 1.2), 1), len(smooth)))
    return Cycling(
        start=stretch.start,
        end=stretch.start + stretch.step * (len(stretch) - 1),
        period=period * stretch.step,
        regularity=regularity,
        amplitude=float(np.median([np.ptp(cycle) for cycle in cycles])) / 2,
        unsteadiness=unsteadiness(stretch.error, period),
        lag=math.degrees(math.atan2(abs(turn.imag), abs(turn.real))),
        from_setpoint=bool(np.median(abs(setpoint)) > _DRIVEN * middle),
    )


def unsteadiness(signal: Array, period: float) -> float:
    """The amplitude's interquartile range over its median: 0 for a steady tone, 0.77 for filtered noise."""
    low, middle, high = np.quantile(abs(hilbert(band(signal, period / 2, 2 * period))), [0.25, 0.5, 0.75])
    return float((high - low) / (middle or 1.0))


def regularity_of(periods: Array) -> float:
    return float(periods.mean() / max(3 * periods.std(), periods.mean() / _MOST_REGULAR))


def band(signal: Array, shortest: float, longest: float) -> Array:
    """What has periods between these, in samples. The edges are soft, since sharp ones would ring."""
    frequency = np.arange(len(signal)) / (2 * len(signal))
    slow, fast = (frequency * longest) ** 2, (frequency * shortest) ** 2
    return np.asarray(idct(dct(signal) * slow / (1 + slow) / (1 + fast)))


def autocorrelation(signal: Array) -> Array:
    """For lags up to two thirds of the signal."""
    count = len(signal)
    lags = np.arange(2 * count // 3)
    sums = correlate(signal, signal, method="fft")[count - 1 + lags] / (count - lags)
    return np.asarray(sums / (sums[0] or 1.0))


def _crossings(signal: Array) -> Array:
    """Where it changes sign, between the samples."""
    at = np.flatnonzero(np.diff(signal > 0))
    return np.asarray(at + signal[at] / (signal[at] - signal[at + 1]))


def _strongest_periodicity(signal: Array) -> _Periodicity | None:
    """The strongest regular oscillation, if there is one that makes up a fair share of the signal."""
    found = max(_periodicities(signal), key=lambda it: it.power, default=None)
    if found and found.power > _SHARE * np.var(band(signal, 0, 10 * found.period)):
        return found
    return None


def _periodicities(signal: Array) -> Iterator[_Periodicity]:
    """Drift and noise move the crossings, so each band of periods is looked at without them."""
    longest = float(len(signal))
    while longest > 6:
        part = band(signal, longest / _BAND**3, longest)
        correlation = autocorrelation(part)
        zeros = _crossings(correlation)[:_CROSSINGS]
        longest /= _BAND
        if len(zeros) < 4:
            continue
        periods = 2 * np.diff(zeros)
        period, regularity = float(periods.mean()), regularity_of(periods)
        lobes = np.split(correlation, np.ceil(zeros).astype(int))[1:4]
        _, peak, trough = (float(abs(lobe).max(initial=0.0)) for lobe in lobes)
        cycles = len(signal) / period
        # Over few cycles, chance alone makes a signal repeat itself.
        needed = min(max(_REPEATS, 1.7 / math.sqrt(cycles)), 0.75)
        if regularity > _REGULAR and cycles >= _FEWEST_CYCLES and (peak + trough) / 2 > needed:
            # One transient makes a band's filter ring, so the cycles must also be there to count.
            swings = band(signal, period / 4, 8 * period)
            if len(turns(swings, float(swings.std()))) >= 2 * _FEWEST_CYCLES - 1:
                yield _Periodicity(period, regularity, min(peak, 1.0) * float(np.var(part)))
