"""Signs of stiction in the shape of a loop's swings. Periods are in samples."""

import math
from functools import cache

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import correlate

from ..linear import Array
from ..recording import block_means
from .cycling import band
from .swings import main_turns

_FEWEST_POINTS, _FEWEST_HALVES = 5, 4
_LONGEST_HALF = 200
_PEAKS = np.linspace(0.15, 0.85, 15)[:, None]
"""Where in a half cycle a triangle's peak may be."""
_MOVES = 16
"""In a cycle."""
_STEADY = 0.5
"""Of the standard deviation of a signal's moves."""


def triangularity(signal: Array, period: float) -> float | None:
    """0 if sines fit its half cycles, 1 if triangles do, and 0.5 if they fit alike (He et al., 2007).

    The first integrator after a valve that jumps gives triangles: the controller's, or else the plant's.
    """
    signal = band(signal, 0, 6 * period)
    at = main_turns(uniform_filter1d(signal, max(int(period / 12), 1))).tolist()
    indices = []
    for before, peak, after in zip(at, at[1:], at[2:], strict=False):
        hump = signal[before : after + 1] * math.copysign(1, signal[peak] - signal[before])
        foot = max(hump[0], hump[-1])
        above = np.flatnonzero(hump >= foot + 0.4 * (hump[peak - before] - foot))
        half = hump[max(above[0] - 1, 0) : above[-1] + 2]
        if _FEWEST_POINTS <= len(half) <= _LONGEST_HALF:
            line, curves = _curves(len(half))
            rest = half - line @ (line.T @ half)
            sine, *triangles = (rest @ rest - (curves @ rest) ** 2).tolist()
            indices.append(sine / (sine + min(triangles) or 1.0))
    return float(np.mean(indices)) if len(indices) >= _FEWEST_HALVES else None


@cache
def _curves(count: int) -> tuple[Array, Array]:
    """A basis for straight lines; and a half sine and the triangles, of unit size with no line in them."""
    along = np.linspace(0, 1, count)
    line = np.linalg.qr(np.vander(along, 2))[0]
    curves = np.vstack([np.sin(np.pi * along), np.minimum(along / _PEAKS, (1 - along) / (1 - _PEAKS))])
    curves -= curves @ line @ line.T
    return line, curves / np.linalg.norm(curves, axis=1, keepdims=True)


def dwelling(output: Array) -> float:
    """The share of a half cycle that it spends in the last quarter of its swing: 0.5 for a triangle.

    While a valve sticks the output keeps moving. One that moves and then rests follows a load's steps.
    """
    at, shares = main_turns(output).tolist(), []
    for before, peak, after in zip(at, at[1:], at[2:], strict=False):
        rise = (output[before : peak + 1] - output[before]) / (output[peak] - output[before])
        fall = (output[peak : after + 1] - output[peak]) / (output[after] - output[peak])
        left = peak - before + np.argmax(fall > 0.25)
        shares.append((left - np.argmax(rise >= 0.75)) / (left - np.argmax(rise > 0.25)))
    return float(np.median(shares)) if len(shares) >= _FEWEST_HALVES else 0.5


def oddness(output: Array, pv: Array, period: float) -> float:
    """0 if their cross-correlation is even, and 1 if it is odd (Horch, 1999). For self-regulating loops."""
    output, pv = (band(signal, 0, 4 * period) for signal in (output, pv))
    middle, reach = len(pv) - 1, math.ceil(period / 2)
    near = abs(correlate(output, pv, method="fft")[max(middle - reach, 0) : middle + reach + 1])
    return 2 / math.pi * math.acos(near[len(near) // 2] / (near.max() or 1.0))


def flatness(output: Array, flow: Array, period: float) -> float:
    """Of the moves in the plot of one against the other, the share that are the output's alone.

    This is Yamashita's index, with the pv, or its slope, in place of a position that was not logged.
    """
    moves = (np.diff(block_means(signal, max(int(period / _MOVES), 1))) for signal in (output, flow))
    pushed, followed = (abs(move) > _STEADY * move.std() for move in moves)
    return float((pushed & ~followed).sum() / max((pushed | followed).sum(), 1))
