"""PI for an unstable first-order plant (Jung, Song and Hyun)."""

import math

from scipy.optimize import brentq

from ..controllers import Filter, Pid
from ..errors import RefusalError
from ..models import Unstable
from ..parameters import between
from .brief import Brief, Proposal

OPTIONS = {"position": between(0.01, 0.99, ends=True)}

_RANGE = "Its range is θ/τ below 0.7, and it turns unstable a little above 0.8."
_REMEDY = "Use optimal, whose derivative reaches further, or shorten the dead time."


def propose(brief: Brief, *, position: float = 0.5) -> Proposal:
    model = brief.require(Unstable)
    ratio = model.theta / model.tau
    proposal = unstable_pi(model, position) if ratio < 1 else None
    if not proposal or not brief.sweep(proposal.controller).stable:
        raise RefusalError(f"Its design is unstable at θ/τ = {ratio:.3g}. {_RANGE} {_REMEDY}")
    if round(ratio, 9) >= 0.7:
        return proposal.warn(f"At θ/τ = {ratio:.3g} unstable-pi has almost no margin. {_RANGE} {_REMEDY}")
    return proposal


def unstable_pi(model: Unstable, position: float) -> Proposal:
    """k = Kc K lies between two Routh bounds, at `position`. Ti then damps the loop critically.

    Both come from a Taylor series of the dead time, so they do not prove the loop stable.
    """
    tau = model.tau / model.theta  # times are in dead times

    def gain(Ti: float) -> float:
        return (1 - position) * Ti / (Ti - 1) + position * tau

    def excess_damping(Ti: float) -> float:
        k = gain(Ti)
        return Ti - 1 - Ti / k - 2 * math.sqrt(Ti * max(tau / k - 1, 0.0))

    bounds_meet = tau / (tau - 1)
    short = long = bounds_meet * (1 + 1e-3 * (1 - position) / tau)
    while excess_damping(long) <= 0:
        short, long = long, 2 * long
    Ti = float(brentq(excess_damping, short, long, xtol=1e-12)) if short < long else long
    pi = Pid(gain(Ti) / model.K, Ti * model.theta, setpoint_filter=Filter((1.0,), (Ti * model.theta, 1.0)))
    return Proposal(pi, {"position": position}, model)
