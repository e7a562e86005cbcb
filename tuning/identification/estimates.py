"""The textbook estimates, read off one step. They use a few points where the fit uses all."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from ..errors import InputError
from ..linear import Array
from ..models import Foptd, Model, Sopdt
from ..sensor import white_noise
from .samples import FitSamples


class FirstResponse(NamedTuple):
    """The response to the first move, up to the next, scaled to run from 0 to 1."""

    age: Array
    share: Array
    gain: float
    level: float
    """The pv before the move."""

    def time_to(self, share: float, until: float = math.inf) -> float:
        """The time spent below `share`. Unlike the first crossing, noise does not make it early."""
        low, high = np.sort([self.share[:-1], self.share[1:]], axis=0)
        below = np.clip((share - low) / np.maximum(high - low, 1e-12), 0, 1)
        return float(self.age[0] + np.sum((below * np.diff(self.age))[self.age[:-1] < until]))


def first_step(samples: FitSamples) -> FirstResponse:
    moves, start = samples.moves, samples.first_move
    levels = moves.levels[moves.times >= start]
    leaves = np.abs(levels - levels[0]) > 0.1 * abs(levels[0])
    end = moves.times[moves.times >= start][np.argmax(leaves)] if leaves.any() else samples.time[-1]
    during = samples.only((samples.time >= start) & (samples.time <= end))
    level = float(np.mean(samples.pv[samples.time <= max(start, samples.time[0])]))
    if len(during) < 10 or (change := float(np.mean(during.pv[-(len(during) // 10) :])) - level) == 0:
        raise InputError(
            "This method needs a step that is held until the pv settles. Choose one with --from and --to, "
            "or leave out --method."
        )
    return FirstResponse(during.time - start, (during.pv - level) / change, change / float(levels[0]), level)


def two_point(step: FirstResponse) -> Model:
    """Smith's, from the times to 28.3 and 63.2 %."""
    early, late = step.time_to(1 - math.exp(-1 / 3)), step.time_to(1 - math.exp(-1))
    tau = 1.5 * (late - early)
    return Foptd(step.gain, tau, max(late - tau, 0.0))


def two_point_40(step: FirstResponse) -> Model:
    """Broïda's, from the times to 28 and 40 %."""
    early, late = step.time_to(0.28), step.time_to(0.40)
    return Foptd(step.gain, 5.5 * (late - early), max(2.8 * early - 1.8 * late, 0.0))


def overshoot(step: FirstResponse) -> Model:
    """The damping from the height of the first peak, and the frequency from its time after the dead time.

    A response starts too flat to see, so the dead time is found from the peak and the half-way point.
    """
    peak, height = _first_peak(step)
    if not max(0.02, 2 * white_noise(step.share)) < height < 1:
        raise InputError(
            "The response has no clear overshoot. Use --method two-point, or leave out --method."
        )
    decay = -math.log(height)

    def past_half(x: float) -> float:
        return 0.5 - math.exp(-decay * x) * (math.cos(math.pi * x) + decay / math.pi * math.sin(math.pi * x))

    rise = min((peak - step.time_to(0.5, until=peak)) / (1 - brentq(past_half, 0, 1)), peak)
    radius = math.hypot(math.pi, decay)
    return Sopdt(step.gain, rise / radius, decay / radius, peak - rise)


def _first_peak(step: FirstResponse) -> tuple[float, float]:
    """Its time and its overshoot, from a cubic through the samples around the highest."""
    top = float(step.age[np.argmax(step.share)])
    near = np.abs(step.age - top) <= max(
        0.4 * (top - step.time_to(0.5, until=top)), 2.5 * np.diff(step.age).min()
    )
    if len(np.unique(step.age[near])) < 4:
        return top, float(step.share.max()) - 1
    cubic = np.polynomial.Polynomial.fit(step.age[near], step.share[near], 3)
    ages = np.linspace(step.age[near][0], step.age[near][-1], 201)
    heights = cubic(ages)
    return float(ages[np.argmax(heights)]), float(heights.max()) - 1


ESTIMATES: dict[str, tuple[str, Callable[[FirstResponse], Model]]] = {
    "two-point": ("foptd", two_point),
    "two-point-40": ("foptd", two_point_40),
    "overshoot": ("sopdt", overshoot),
}
"""For each method, the kind of model that it gives, and how."""
