"""PI by direct synthesis, for a chosen overshoot (Tan, Raja Ahmad, Ibrahim and Taip)."""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import factorial

from ..controllers import Pid
from ..errors import RefusalError
from ..models import Foptd
from ..parameters import between, one_of, positive
from .brief import Brief, Proposal
from .knob import Knob

GUIDELINES: dict[str, Callable[[Foptd], float]] = {
    "half-tau": lambda model: model.tau / 2,
    "quarter-theta": lambda model: model.theta / 4,
    "two-thirds-theta": lambda model: 2 * model.theta / 3,
    "theta": lambda model: model.theta,
}
OPTIONS = {
    "overshoot": between(0, 49, ends=True),
    "lambda": positive,
    "guideline": one_of(*GUIDELINES, "published"),
}

# The paper's Table 1: R = θ/τ, and a, b and c of overshoot = a (λ/(Rθ))^b + c.
_CORRELATION = np.array([
    (0.05, -65.2, 0.18, 117.5), (0.1, -75.1, 0.18, 118.6), (0.2, -89.4, 0.18, 122.6),
    (0.3, -91.8, 0.18, 118.6), (0.4, -96.8, 0.18, 118.6), (0.5, -100.8, 0.18, 118.5),
    (0.6, -104.7, 0.18, 119.0), (0.7, -110.7, 0.18, 122.0), (0.8, -113.9, 0.17, 122.6),
    (0.9, -115.5, 0.18, 121.8), (1.0, -119.2, 0.18, 123.3), (1.1, -121.2, 0.18, 123.3),
    (1.2, -122.5, 0.18, 122.6), (1.3, -124.4, 0.18, 123.0), (1.4, -122.2, 0.18, 118.9),
    (1.5, -120.6, 0.19, 116.0), (1.6, -124.2, 0.18, 118.4), (1.7, -124.1, 0.19, 116.6),
    (1.8, -122.1, 0.19, 113.2), (1.9, -123.8, 0.19, 113.6), (2.0, -124.7, 0.19, 113.2),
])  # fmt: skip


def direct_synthesis(model: Foptd, closed_loop_lag: float) -> Proposal:
    """Ti cancels the lag, which leaves the loop e^(-θs) / ((λ + θ) s)."""
    pi = Pid(Kc=model.tau / (model.K * (closed_loop_lag + model.theta)), Ti=model.tau)
    return Proposal(pi, {"lambda": closed_loop_lag}, model)


def propose(
    brief: Brief, *, overshoot: float = 5.0, lambda_: float | None = None, guideline: str | None = None
) -> Proposal:
    model = brief.require(Foptd)
    if guideline == "published":
        return _published(model, overshoot)
    if guideline:
        lambda_ = GUIDELINES[guideline](model)
    return direct_synthesis(model, lambda_ or model.theta * lag_ratio_for(overshoot))


def knobs(brief: Brief) -> list[Knob]:
    model = brief.require(Foptd)
    return [Knob(partial(direct_synthesis, model), model.theta / 10, 30 * (model.theta + model.tau))]


@lru_cache(maxsize=64)
def lag_ratio_for(overshoot: float) -> float:
    """λ/θ, on which alone the overshoot depends. From e − 1 upward there is none.

    With time in dead times and g = θ/(λ + θ), the error obeys e'(t) = −g e(t − 1). Solved one dead time at
    a time, that is the sum over k ≤ t of (−g)^k (t − k)^k / k!.
    """
    time, k = np.linspace(0, 24, 4801)[:, None], np.arange(25)
    terms = np.maximum(time - k, 0) ** k / factorial(k)

    def excess(ratio: float) -> float:
        return -100 * float((terms @ (-1 / (1 + ratio)) ** k).min()) - overshoot

    return float(brentq(excess, 0, math.e - 1, xtol=1e-9)) if overshoot else math.e - 1


def _published(model: Foptd, overshoot: float) -> Proposal:
    """The paper's correlation, at the rows of its Table 1. Its polynomials for a and c are unusable."""
    R, a, b, c = _CORRELATION.T
    ratio = round(model.theta / model.tau, 9)
    if not (R[0] <= ratio <= R[-1] and 4 <= overshoot <= 10):
        raise RefusalError(
            f"The published correlation covers θ/τ from 0.05 to 2 and overshoots from 4 to 10 %, not "
            f"{ratio:.3g} and {overshoot:g} %. Leave out the guideline: direct-synthesis is then exact."
        )
    lag_ratio = float(np.interp(ratio, R, R * ((overshoot - c) / a) ** (1 / b)))
    return direct_synthesis(model, model.theta * lag_ratio)
