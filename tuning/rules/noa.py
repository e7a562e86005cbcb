"""PID for a second-order plant by the numerical optimisation approach (Kadu and Lukare)."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ..controllers import Pid
from ..errors import RefusalError
from ..models import Sopdt
from ..parameters import between
from .brief import Brief, Proposal
from .knob import Knob

OPTIONS = {
    "xi": between(0.01, 10, ends=True),
    "overshoot": between(0, 95),
    "Mp": between(1, 50),
    "b": between(1, 1e12),
}
_XI = 0.72


def noa(model: Sopdt, xi: float, b: float) -> Proposal | None:
    """Place a pair of poles of damping ξ, and two more at −a. None if a gain has the wrong sign."""
    Kp, Ki, Kd = _gains(model, xi, b)
    if Kp <= 0 or Kd < 0:
        return None
    return Proposal(Pid(Kp / model.K, Kp / Ki, Kd / Kp, c=1.0), {"xi": xi, "b": b}, model)


def propose(
    brief: Brief,
    *,
    xi: float = _XI,
    overshoot: float | None = None,
    Mp: float | None = None,
    b: float | None = None,
) -> Proposal:
    model = brief.require(Sopdt)
    if overshoot:
        decrement = -math.log(overshoot / 100)
        xi = decrement / math.hypot(math.pi, decrement)
    if Mp:
        xi = math.sqrt((1 - math.sqrt(1 - Mp**-2)) / 2)
    if b is None:
        return _least_sensitive(brief, model, xi)
    if proposal := noa(model, xi, b):
        return proposal
    raise RefusalError(f"At b = {b:g} Kp or Kd has the wrong sign. Leave out b to have it chosen.")


def knobs(brief: Brief) -> list[Knob]:
    model = brief.require(Sopdt)
    usable = _usable(model, _XI)
    return [Knob(partial(noa, model, _XI), usable[0], usable[-1])] if usable else []


def _gains(model: Sopdt, xi: float, b: float) -> tuple[float, float, float]:
    """Kp, Ki and Kd, each times K. The model is k e^(-θs) / (s² + a1 s + a0), so k = K a0."""
    a1, a0, theta = 2 * model.zeta / model.tau, model.tau**-2, model.theta
    sigma = a1 / 2 + 1 / (2 * theta)
    omega = sigma / (xi * b)
    a = sigma - xi * omega
    Kp = 2 * (omega + a * xi) * a * omega * theta - a0
    Kd = (a**2 + 4 * a * xi * omega + omega**2 - a0) * theta - a1
    return Kp / a0, (a * omega) ** 2 * theta / a0, Kd / a0


def _usable(model: Sopdt, xi: float) -> list[float]:
    """The values of b at which Kp and Kd have the gain's sign, and Td ≤ Ti."""

    def usable(b: float) -> bool:
        Kp, Ki, Kd = _gains(model, xi, b)
        return Kp > 0 and Kd >= 0 and Kd * Ki <= Kp**2

    largest = 10 * (1 + model.zeta) ** 2 * (2 + model.tau / model.theta + model.theta / model.tau) ** 2
    return list(filter(usable, np.geomspace(1.001, largest, 5000).tolist()))


def _least_sensitive(brief: Brief, model: Sopdt, xi: float) -> Proposal:
    def Ms(b: float) -> float:
        proposal = noa(model, xi, b)
        if not proposal or not isinstance(proposal.controller, Pid):
            return math.inf
        return brief.Ms(replace(proposal.controller, Tf=0.0))

    usable = _usable(model, xi)
    stride = max(len(usable) // 30, 1)
    near = min(range(0, len(usable), stride), key=lambda index: Ms(usable[index]), default=0)
    b = min(usable[max(near - stride, 0) : near + stride + 1], key=Ms, default=0.0)
    proposal = noa(model, xi, b) if usable and Ms(b) < math.inf else None
    if not proposal:
        raise RefusalError(
            "No b gives a stable loop with gains of the right sign and Td ≤ Ti. Its range is a damped plant "
            "whose dead time is about as long as its lags, or longer. Use optimal."
        )
    if model.theta < model.zeta * model.tau:
        return proposal.warn(
            "On a plant whose dead time is under half the sum of its lags, noa's least Ms is very sluggish. "
            "Give a smaller b, or use imc-integrating."
        )
    return proposal
