"""What a test showed besides a linear model, in words, each with its remedy."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..models import Model
from ..sensor import white_noise
from .flaws import BACKLASH, DEAD_ZONE, DIRECTION, LOAD, RATE_LIMIT, STICTION, UNEVEN_DELAY
from .hypothesis import Hypothesis

VARIES = 1.3
"""A gain or a dead time that changes by this factor is worth a word."""
_SMALL = 0.04
"""Of the output's travel. A smaller flaw is not."""
_MISFIT = 0.05
"""Nor is a misfit below this share of the pv's move."""


class Finding(NamedTuple):
    """`size` is in the units that the `text` gives."""

    kind: str
    size: float
    text: str


class LocalModel(NamedTuple):
    """The plant at one `pv`. Its `gain` at crossover and its `delay` are ratios to the operating point's."""

    pv: float
    model: Model
    gain: float
    delay: float


def stroke_time(hypothesis: Hypothesis) -> float:
    """Seconds that a rate limit takes for the output's whole travel in the test."""
    return abs(hypothesis.flaws.get(RATE_LIMIT, (0.0,))[0]) * float(np.ptp(hypothesis.readings.edges))


def extra_delay(hypothesis: Hypothesis) -> float:
    """Seconds by which the latest response to a step came later than the mean."""
    return float(np.max(hypothesis.path.lateness)) if UNEVEN_DELAY in hypothesis.flaws else 0.0


def of_plant(hypothesis: Hypothesis, local_models: Sequence[LocalModel]) -> Iterator[Finding]:
    for kind, name, key in ("varying-gain", "gain", "gain"), ("varying-dead-time", "dead time", "delay"):
        ratios = [getattr(local, key) for local in local_models]
        if (ratio := max(ratios) / min(ratios)) > VARIES:
            low, high = (local_models[ratios.index(end(ratios))].pv for end in (min, max))
            text = (
                f"The {name} varies: at a pv of {high:.4g} it is {ratio:.1f} times what it is at {low:.4g}."
            )
            yield Finding(kind, ratio, text)
    if (ratio := math.exp(2 * abs(bias := hypothesis.flaws.get(DIRECTION, (0.0,))[0]))) > VARIES:
        up, down = ("rises", "falls")[:: 1 if bias * hypothesis.gains[0] > 0 else -1]
        yield Finding("asymmetry", ratio, f"The pv {up} {ratio:.1f} times as fast as it {down}.")


def of_actuator(hypothesis: Hypothesis, delay: float) -> Iterator[Finding]:
    """A rate limit matters if the moves took a good part of the loop's `delay`, in seconds."""
    travel = hypothesis.path.travel
    for flaw, kind, text in (
        (DEAD_ZONE, "dead-zone", "The output has a dead zone: its first {:.2g} from the start do nothing."),
        (
            BACKLASH,
            "backlash",
            "The actuator has backlash: each reversal loses about {:.2g} of output. No tuning cures that.",
        ),
        (
            STICTION,
            "stiction",
            "The valve sticks: it ignored a move of about {:.2g}. The pv will hunt until it is serviced.",
        ),
    ):
        if (share := abs(hypothesis.flaws.get(flaw, (0.0,))[0])) > _SMALL:
            yield Finding(kind, share * travel, text.format(share * travel))
    if (extra := extra_delay(hypothesis)) > delay / 20:
        text = f"Some responses came {extra:.2g} s later than usual, as behind a slow task or relay."
        yield Finding("uneven-delay", extra, text)
    if (stroke := stroke_time(hypothesis)) > delay / 2:
        rate = travel / stroke
        text = f"The actuator has a rate limit of {rate:.3g} a second. Give output.rate = {rate:.3g}"
        yield Finding("rate-limit", rate, f"{text}, so that the integral does not wind up while it travels.")


def of_misfit(hypothesis: Hypothesis) -> Iterator[Finding]:
    """What is left when noise has been averaged away."""
    samples = hypothesis.readings.samples
    fitted = hypothesis.predict(samples.time)
    width, move = max(len(samples) // 20, 1), float(np.ptp(fitted))
    worst = float(abs(uniform_filter1d(samples.pv - fitted, width)).max())
    if worst > _MISFIT * move + 3 * white_noise(samples.pv - fitted) / math.sqrt(width):
        text = (
            f"The way out and the way back disagree: the model misses them by up to {worst:.3g}, on a move "
            f"of {move:.3g}. The plant was disturbed, or is not linear in a way that the test cannot name."
        )
        yield Finding("misfit", worst, text)


def of_signal(hypothesis: Hypothesis) -> Iterator[Finding]:
    readings = hypothesis.readings
    samples = readings.samples
    if update := readings.update:
        text = f"The pv is new only every {update:.3g} s. Half of that is counted as dead time."
        yield Finding("held-readings", update, text)
    if count := int(readings.spikes.sum()):
        text = (
            f"The pv has spikes: {count} of {readings.fresh.sum()} readings were left out of the fit. The "
            "design is calmer for them. With pv.despike = true it need not be."
        )
        yield Finding("spikes", count, text)
    if LOAD in hypothesis.flaws:
        when, share = hypothesis.flaws[LOAD]
        size, ago = share * hypothesis.path.travel, (1 - when) * np.ptp(readings.edges)
        text = (
            f"The way out and the way back disagree, as if a load worth {size:+.2g} of output had come "
            f"{ago:.3g} s before the test's end. That was allowed for."
        )
        yield Finding("load", size, text)
    if (cycle := hypothesis.cycle) is not None:
        period = 2 * (samples.time[-1] - samples.time[0]) / (cycle + 1)
        height = math.sqrt(
            2 * np.sum(hypothesis.solution.residual[cycle - 3 : cycle + 4] ** 2) / len(samples)
        )
        if height > 0.02 * samples.spread:
            text = f"The pv cycles by itself by ±{height:.2g} every {period:.3g} s, which was allowed for."
            yield Finding("cycle", float(period), text)
