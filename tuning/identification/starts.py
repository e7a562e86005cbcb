"""Points from which a fit may start, all in the recording's own time scale."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from .fitting import Trial, longest_dead_time
from .forms import Form
from .response import Delayed
from .samples import FitSamples

Point = tuple[float, ...]


def likely_delays(samples: FitSamples) -> list[float]:
    """A coarse ladder, and the lags at which changes of the pv most resemble the output's.

    A busy output leaves a valley in θ that is too narrow for any ladder.
    """
    longest = longest_dead_time(samples)
    time, step = np.linspace(samples.time[0], samples.time[-1], len(samples), retstep=True)
    output = np.diff(Delayed(samples.moves, time, 0.0).level)
    pv = np.diff(np.interp(time, samples.time, samples.pv))
    likeness = np.correlate(pv - pv.mean(), output, "full")[len(output) - 1 :][: int(longest / step) + 1]
    peaks = [np.argmax(np.abs(np.convolve(likeness, np.ones(width))[width - 1 :])) for width in (1, 4, 16)]
    ladder = longest * np.array([0, 0.01, 0.03, 0.08, 0.2, 0.4, 0.7])
    return sorted({*ladder.tolist(), *(float(peak * step) for peak in peaks)})


def grid(samples: FitSamples, form: Form, delays: Sequence[float]) -> Iterator[Point]:
    lags = np.geomspace(1.5 * samples.period, samples.duration, 6).tolist()
    if "damping" in form.shape:
        # A resonance is as narrow in τ as a busy output is in θ.
        lags = np.geomspace(samples.period, samples.duration / 6, 12).tolist()
        return product(delays[:5], lags, [0.3])
    return product(delays if len(form.shape) < 2 else delays[:3], *[lags] * len(form.shape))


def warm_starts(form: Form, fits: Sequence[Trial]) -> Iterator[Point]:
    """Starting points that give some of another fit's dead time to a lag."""
    for fit in fits:
        theta, *shape = fit.point
        if fit.form.shape == form.shape:
            yield fit.point
        for share in (0.1, 0.4, 0.8):
            lag = max(share * theta, share * fit.samples.period)
            rest = max(theta - lag, 0.0)
            if form.shape == ("lag",):
                yield rest, lag
            elif fit.form.shape == ("lag",) and "damping" in form.shape:
                tau = math.sqrt(lag * shape[0])
                yield rest, tau, (lag + shape[0]) / (2 * tau)
                yield rest, tau, 0.8
