"""IMC-based PID that rejects loads on integrating and lag-dominant plants (Shamsuzzoha and Lee)."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, solve_triangular, toeplitz

from ..controllers import Filter, Pid
from ..errors import RefusalError
from ..linear import Array
from ..models import DoubleIntegrating, Foptd, Integrating, Model, Sopdt
from ..models.factors import Complex, factorise
from ..parameters import between, one_of, positive
from .brief import Brief, Proposal
from .goal import load_error
from .knob import Knob

OPTIONS = {
    "lambda": positive,
    "Ms": between(1, 100),
    "zeta": between(0.01, 100, ends=True),
    "gamma": between(0, 1, ends=True),
    "phi": positive,
    "terms": one_of("pid", "pi"),
}
_LONG_LAG = 2.0
"""Dead times. An integrating plant with a longer lag is the paper's own case, and gets the paper's design."""
_SLOW = 5.0
"""Dead times. A PID whose λ is longer than this may have been held back by its own derivative."""


class Shape(NamedTuple):
    """All that is chosen, apart from λ. Without `phi` an integrator is taken exactly."""

    zeta: float = 1.0
    gamma: float = 0.3
    phi: float | None = None
    terms: str = "pid"


def imc_pid(model: Model, shape: Shape, lambda_: float) -> Proposal | None:
    """The first three terms of the ideal controller B / (G0 (F − B e^(-θs))). None if one is not positive."""
    unit = lambda_ + model.theta
    gain, poles = _gain_and_poles(model, shape.phi)
    B, (c0, c1, c2) = _series(poles * unit, model.theta / unit, lambda_ / unit, shape.zeta)
    Td = c2 / c1 * unit if shape.terms == "pid" else 0.0
    if not (c0 > 0 and c1 > 0 and Td >= 0 and np.all(B > 0)):
        return None
    beta = (B * unit ** np.arange(len(B))).tolist()
    weight = shape.gamma if len(poles) == 2 else 0.0
    pid = Pid(
        Kc=c1 / (gain * unit ** len(poles)),
        Ti=c1 / c0 * unit,
        Td=Td,
        c=1.0,
        lag=max(model.lead, 0.0) if isinstance(model, Integrating) else 0.0,
        setpoint_filter=Filter((weight * beta[1], 1.0), tuple(beta[::-1])),
    )
    parameters = {"lambda": lambda_, "zeta": shape.zeta, "gamma": weight, "terms": shape.terms}
    return Proposal(pid, parameters | dict(zip(("beta1", "beta2"), beta[1:], strict=False)), model)


def propose(
    brief: Brief,
    *,
    lambda_: float | None = None,
    Ms: float = 1.8,
    zeta: float = 1.0,
    gamma: float = 0.3,
    phi: float | None = None,
    terms: str = "pid",
) -> Proposal:
    forms = _forms(brief)
    shape = Shape(zeta, gamma, phi, terms)
    found = _at_lambda(forms, shape, lambda_) if lambda_ else _with_useful_terms(brief, forms, shape, Ms)
    if found:
        return _with_warnings(found, dropped_derivative=found.parameters["terms"] != terms)
    asked = f"λ = {lambda_:g} gives no" if lambda_ else f"No λ gives Ms = {Ms:g} and a stable"
    raise RefusalError(
        f"{asked} PID with positive terms. Its range is integrating and lag-dominant plants. "
        "Try another zeta, or use optimal."
    )


def knobs(brief: Brief) -> list[Knob]:
    forms = _forms(brief)
    shapes = [Shape(), Shape(terms="pi")]
    if _wants_damping(forms[0]):
        shapes.append(Shape(zeta=2.0))
    return [_knob(form, shape) for form in forms for shape in shapes]


def _forms(brief: Brief) -> list[Model]:
    """The model as it is, and with its shortest lag folded into the dead time."""
    kinds: tuple[type[Model], ...] = (Integrating, DoubleIntegrating, Sopdt, Foptd)
    model = next(filter(None, map(brief.reduced, kinds)), None)
    model = model or brief.require(Integrating, DoubleIntegrating, Foptd)
    if isinstance(model, Integrating):
        model = replace(model, theta=model.theta - min(model.lead, 0.0), lead=max(model.lead, 0.0))
        return list(dict.fromkeys([model, replace(model, theta=model.theta + model.tau, tau=0.0)]))
    return [model, brief.require(Foptd)] if isinstance(model, Sopdt) else [model]


def _wants_damping(model: Model) -> bool:
    if isinstance(model, Integrating):
        return model.lead > 0
    return isinstance(model, Foptd | Sopdt) and model.theta > model.tau


def _knob(model: Model, shape: Shape) -> Knob:
    longest = model.theta + sum(1 / rate for rate in factorise(model).rates)
    return Knob(partial(imc_pid, model, shape), model.theta / 10, 100 * longest)


def _at_lambda(forms: list[Model], shape: Shape, lambda_: float) -> Proposal | None:
    """Of the first form that gives positive terms, or else without the derivative."""
    shapes = (shape, shape._replace(terms="pi"))
    return next(filter(None, (imc_pid(form, each, lambda_) for each in shapes for form in forms)), None)


def _at_sensitivity(brief: Brief, forms: list[Model], shape: Shape, Ms: float) -> Proposal | None:
    """For each form, the smallest λ that is stable within Ms on the full model. Then the lower load IAE."""

    def within(proposal: Proposal) -> bool:
        return brief.Ms(proposal.controller) <= Ms

    found = [next(_knob(form, shape).passing(within), None) for form in forms]
    given = forms[0]
    if found[0] and isinstance(given, Integrating) and given.tau > _LONG_LAG * given.theta:
        return found[0]
    return min(filter(None, found), key=lambda proposal: load_error(brief, proposal.controller), default=None)


def _with_useful_terms(brief: Brief, forms: list[Model], shape: Shape, Ms: float) -> Proposal | None:
    """The PID, unless it must be so slow to bear its derivative that the PI has half its load IAE."""
    pid = _at_sensitivity(brief, forms, shape, Ms)
    if pid and pid.parameters["lambda"] < _SLOW * forms[-1].theta:
        return pid
    pi = _at_sensitivity(brief, forms, shape._replace(terms="pi"), Ms)
    if pid and pi and load_error(brief, pi.controller) < load_error(brief, pid.controller) / 2:
        return pi
    return pid or pi


def _with_warnings(proposal: Proposal, *, dropped_derivative: bool) -> Proposal:
    model = proposal.basis
    if dropped_derivative:
        proposal = proposal.warn(
            "imc-integrating's derivative is of no use on this plant, so this is its PI."
        )
    if isinstance(model, Foptd | Sopdt) and model.theta > model.tau:
        return proposal.warn(
            "imc-integrating is meant for a dead time shorter than the lag. Compare direct-synthesis."
        )
    if isinstance(model, Sopdt) and round(model.zeta, 6) < 1:
        return proposal.warn("imc-integrating is meant for a zeta of 1 or more. Compare optimal.")
    return proposal


def _gain_and_poles(model: Model, phi: float | None) -> tuple[float, Complex]:
    """G0 as gain / Π(s − pole), without any lead. With `phi`, each 1/s is φ/(φs + 1)."""
    factors = factorise(model)
    integrators = np.full(factors.integrators, -1 / phi if phi else 0.0)
    return factors.gain * float(np.prod(-factors.poles).real), np.concatenate([integrators, factors.poles])


def _series(poles: Complex, theta: float, lambda_: float, zeta: float) -> tuple[Array, Array]:
    """B, and the first terms of s times the ideal controller for a unit gain, lowest power first.

    F − B e^(-θs) must vanish at zero and at each pole, so B interpolates H = F e^(θs) there, and the rest
    of H is a series in its divided differences. One function of a bidiagonal matrix gives them all (Opitz),
    with no cancellation where poles repeat or lie close to zero.
    """
    order = len(poles)
    nodes = np.concatenate([[0], poles, np.zeros(3)])
    s = np.diag(nodes) + np.eye(len(nodes), k=1)
    P = lambda_**2 * s @ s + 2 * lambda_ * zeta * s + np.eye(len(nodes))
    differences = (expm(theta * s) @ np.linalg.matrix_power(P, order))[0]
    B = np.zeros(order + 1)
    for count in range(order + 1):
        B[: count + 1] += (differences[count] * np.atleast_1d(np.poly(nodes[:count]))[::-1]).real
    top = np.convolve(B, [theta**power / math.factorial(power) for power in range(3)])[:3]
    rest = differences[order + 1 :].real
    return B, solve_triangular(toeplitz(rest), top, lower=True) if rest[0] else np.zeros(3)
