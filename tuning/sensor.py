"""What a signal shows of its sensor, with no model of the plant: its noise, its resolution and its spikes."""

import numpy as np
from scipy.ndimage import median_filter

from .linear import Array, Mask


def white_noise(values: Array) -> float:
    """The standard deviation of the part that is new at each sample, from second differences."""
    return float(np.sqrt(np.mean(np.diff(values, 2) ** 2) / 6))


def robust_deviation(values: Array) -> float:
    """The standard deviation of normal values around zero, unmoved by up to a fifth that are wild."""
    return float(np.quantile(np.abs(values), 0.8) / 1.2816)


def resolution(values: Array) -> float:
    """The step between neighbouring values that both recur, or 0 if no two do.

    A signal with no noise also repeats the value at which it rests, but not the next one. A stand-in
    for a lost reading may be that next one, so the step is never more than the usual gap between values.
    """
    levels, counts = np.unique(values, return_counts=True)
    gaps = np.diff(levels)
    if not len(between := gaps[(counts[:-1] > 1) & (counts[1:] > 1)]):
        return 0.0
    return float(min(np.quantile(between, 0.25, method="lower"), np.median(gaps)))


def running_median(values: Array, width: int) -> Array:
    """Mirrored at the ends, so that the first and last values can be outvoted too."""
    return np.asarray(median_filter(values, width, mode="mirror"))


def spikes(values: Array) -> Mask:
    """One or two readings that lie further from their neighbours than noise or the signal's speed explain."""
    steps = abs(np.diff(values, prepend=values[0]))
    least = 5 * max(robust_deviation(steps), resolution(values) / 2) + 3 * running_median(steps, 7)
    return np.asarray(abs(values - running_median(values, 5)) > np.maximum(least, 0.01 * np.ptp(values)))
