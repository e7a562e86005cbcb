"""How far a loop is from minimum variance (Harris, 1989)."""

from typing import NamedTuple

import numpy as np

from .cycling import autocorrelation, band
from .response import direction, fit_response
from .trend import Stretch

_FEWEST_ROWS, _FEWEST_DELAYS = 100, 15
_MOST_ROWS = 10_000
_MEMORY = 20
_LAGS = np.geomspace(0.3, 1000, 24)
_LONGEST_DELAY = 40
_FITTED = 4000
"""Samples around the setpoint's largest move."""


class Harris(NamedTuple):
    ratio: float
    """The least mean squared error that any controller could reach, over this one's. From 0 to 1."""
    dead_time: float
    is_estimated: bool
    recovery: float
    """The time in which the error's autocorrelation falls to 1/e, as a multiple of the loop's delay."""


def harris_index(stretch: Stretch, dead_time: float | None) -> Harris | None:
    """None for too few samples, or if `dead_time`, in seconds, is neither given nor shown by the trend."""
    is_estimated = dead_time is None
    if dead_time is None and (dead_time := _estimated_dead_time(stretch)) is None:
        return None
    delay = int(dead_time / stretch.step + 1e-6) + 1
    fewest = max(_FEWEST_ROWS, _FEWEST_DELAYS * delay)
    error = _at_one_setpoint(stretch, fewest, delay).error
    if len(error) < fewest or not np.ptp(error):
        return None
    # No controller can remove what could not be foreseen a dead time earlier.
    backs = delay - 1 + np.unique(np.geomspace(1, 4 * delay + _MEMORY, _MEMORY).round().astype(int))
    rows = np.arange(backs[-1], len(error), len(error) // _MOST_ROWS + 1)
    centred = error - error.mean()
    past = centred[rows[:, None] - backs]
    unforeseen = centred[rows] - past @ np.linalg.lstsq(past, centred[rows])[0]
    least = unforeseen @ unforeseen / (len(rows) - len(backs))
    recovery = np.argmax(np.append(autocorrelation(centred), 0) < 1 / np.e) / delay
    index = min(float(least / (np.mean(error[rows] ** 2) or 1.0)), 1.0)
    return Harris(index, dead_time, is_estimated, float(recovery))


def _at_one_setpoint(stretch: Stretch, fewest: int, delay: int) -> Stretch:
    """The index is about disturbances, so a step and its transient are left out if enough remains."""
    edges = np.flatnonzero(np.diff(stretch.setpoint, prepend=np.nan, append=np.nan))
    longest = int(np.argmax(np.diff(edges)))
    first, end = int(edges[longest]), int(edges[longest + 1])
    first += max(_FEWEST_DELAYS * delay, (end - first) // 5) if first else 0
    return stretch.part(first, end - first) if end - first >= fewest else stretch


def _estimated_dead_time(stretch: Stretch) -> float | None:
    """Only a setpoint that steps shows the plant: without one, a closed loop shows its controller."""
    moves = abs(np.diff(stretch.setpoint))
    if len(stretch) < _FEWEST_ROWS or moves.max() <= 4 * np.median(abs(band(stretch.error, 0, len(stretch)))):
        return None
    for factor in (1, 5, 25):
        first = max(int(np.argmax(moves)) - factor * _FITTED // 4, 0)
        part = stretch.part(first, factor * _FITTED).coarsened(factor)
        if len(part) < _FEWEST_ROWS:
            break
        response = fit_response(part.output, direction(part) * part.pv, _LAGS, _LONGEST_DELAY)
        rivals = np.flatnonzero(response.left <= response.left.min() * (1 + 15 / len(part)))
        is_sharp = np.ptp(rivals) <= max(0.5 * response.delay, 1) and response.left.min() < 0.95
        if is_sharp and response.delay < _LONGEST_DELAY:
            # The output holds for a sample before the next reading can show it.
            return max(response.delay * part.step - stretch.step, 0.0)
    return None
