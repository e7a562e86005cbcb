"""A rough lag and dead time from what drove a loop to its pv, by trying each on a grid."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from ..linear import Array
from .trend import Stretch

_WHITENERS = (
    *(([1.0, -1.0], [1.0, -pole]) for pole in (0.0, 0.6, 0.9)),
    *(([1.0, -2.0, 1.0], [1.0, -2 * pole, pole**2]) for pole in (0.4, 0.8)),
)
"""Each undoes a load that wanders, or that wanders and is integrated, under more or less noise."""
_UNEXPLAINED = 0.2


class RoughResponse(NamedTuple):
    """Times are samples."""

    lag: float
    delay: int
    left: Array
    """For each delay from 0, the share of the pv's variance that the best lag leaves."""


def direction(stretch: Stretch) -> float:
    """1 if more output raises the pv, or else −1. It is read from the controller, which acts against that."""
    return math.copysign(1, _as_a_pi(stretch)[0])


def acts_on_each_reading(stretch: Stretch) -> bool:
    """Whether the controller saw the pv as it was logged, and not a finer one."""
    return _as_a_pi(stretch)[1] < _UNEXPLAINED * float(np.var(np.diff(stretch.output)))


def _as_a_pi(stretch: Stretch) -> tuple[float, float]:
    """The size, with its sign, of the output's moves that a PI explains, and the variance of the rest."""
    error, moves = stretch.error, np.diff(stretch.output)
    terms = np.array([np.diff(error), (error[1:] + error[:-1]) / 2])
    terms -= terms.mean(axis=1, keepdims=True)
    gains = np.linalg.lstsq(terms.T, moves)[0]
    return float(gains @ terms.std(axis=1)), float(np.var(moves - gains @ terms))


def fit_response(drive: Array, pv: Array, lags: Array, longest_delay: int) -> RoughResponse:
    """The pv must rise with the `drive`. In a closed loop, only whitened errors give an unbiased fit."""
    lagged = np.array([lfilter([1.0], [1.0, -math.exp(-1 / lag)], drive - drive[0]) for lag in lags])
    fits = []
    for whitener in _WHITENERS:
        effect, causes = lfilter(*whitener, pv - pv[0]), lfilter(*whitener, lagged)
        effect, causes = effect - effect.mean(), causes - causes.mean(axis=1, keepdims=True)
        later = sliding_window_view(np.append(effect, np.zeros(longest_delay)), len(effect))
        explained = np.maximum(causes @ later.T, 0) ** 2 / ((causes**2).sum(axis=1, keepdims=True) + 1e-300)
        fits.append((effect @ effect - explained, effect @ effect + 1e-300))
    left, whole = min(fits, key=lambda fit: fit[0].min())
    lag, delay = np.unravel_index(np.argmin(left), left.shape)
    return RoughResponse(float(lags[lag]), int(delay), left.min(axis=0) / whole)
