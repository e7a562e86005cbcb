"""Whether the pv is steady, or on a steady slope, and how noisy it is. It needs no time scale."""

from typing import NamedTuple

import numpy as np

from ...tuning.recording import Recording

_CLEAR = 3.5
"""Standard errors by which a slope or a bend must stand out."""
_MOST_CORRELATION = 0.6
"""A smooth curve's misfit looks like highly correlated noise, which would excuse any bend."""
_STRAIGHT = 0.01
"""A bend below this share of a ramp's rise is none."""
_MOST_POINTS = 2000


class Baseline(NamedTuple):
    """The pv before the test: `level` at `time`. `noise` is a standard deviation."""

    time: float
    level: float
    slope: float
    noise: float

    def at(self, time: float) -> float:
        return self.level + self.slope * (time - self.time)


def find_baseline(window: Recording, negligible: float) -> Baseline | None:
    """None while the pv bends or swings. A movement smaller than `negligible` is none."""
    stride = len(window.time) // _MOST_POINTS + 1
    time, pv = window.time[::stride], window.pv[::stride]
    across = 2 * (time - time[0]) / (time[-1] - time[0]) - 1
    basis = np.polynomial.legendre.legvander(across, 3)
    weights = np.linalg.lstsq(basis, pv - pv[0])[0]
    residual = pv - pv[0] - basis @ weights
    noise = float(np.sqrt(residual @ residual / (len(pv) - 4)))
    correlation = float(residual[1:] @ residual[:-1] / (residual @ residual + 1e-300))
    correlation = min(max(correlation, 0.0), _MOST_CORRELATION)
    errors = noise * np.sqrt((1 + correlation) / (1 - correlation) / np.sum(basis**2, axis=0))
    sizes = np.where(abs(weights) > np.maximum(_CLEAR * errors, negligible), abs(weights), 0.0)
    if max(sizes[2:]) > _STRAIGHT * 2 * sizes[1]:
        return None
    half_rise = float(weights[1]) if sizes[1] else 0.0
    slope = 2 * half_rise / float(time[-1] - time[0])
    return Baseline(float(window.time[-1]), float(pv[0] + weights[0]) + half_rise, slope, noise)


def wandering_baseline(window: Recording, tolerance: float) -> Baseline | None:
    """Of a pv that wanders or cycles by no more than `tolerance`. All of its movement counts as noise.

    A pv that only goes one way is still settling.
    """
    low, high = np.quantile(window.pv, [0.05, 0.95])
    moves = np.diff([part.mean() for part in np.array_split(window.pv, 6)])
    if high - low > tolerance or abs(np.sign(moves).sum()) == len(moves):
        return None
    return Baseline(float(window.time[-1]), float(np.median(window.pv)), 0.0, float(high - low) / 3)
