"""Any controller as the PID that acts like it on slow changes.

Near s = 0 a PID's path from the pv is Ki/s + Kp + Kd·s − Kd·Tf·s² + …, so the first terms of any
controller's power series name a PID.
"""

from collections.abc import Sequence
from math import factorial

import numpy as np
from scipy.signal import lfilter

from ..controllers import Controller, Filter, Imc, ImcKaya, Pid, PidFeedback
from ..linear import Array

_TERMS = 5
_ONE = np.eye(_TERMS)[0]


def nearest_pid(controller: Controller) -> Pid | None:
    """None if the proportional term works against the integral. One that is lagged in series is exact.

    `b` is not bounded above, and where it would be negative it is zero.
    """
    setpoint, (Ki, Kp, Kd, curvature) = (path[:4].tolist() for path in _paths(controller))
    if Ki * Kp < 0 or not Kp:
        return None
    Td = max(Kd / Kp, 0.0)
    Tf = max(-curvature / Kd, 0.0) if Td else 0.0
    c = max(setpoint[2] / Kd, 0.0) if Td and isinstance(controller, Pid) else 0.0
    return Pid(Kp, Kp / Ki if Ki else None, Td, Tf=Tf, b=max(setpoint[1] / Kp, 0.0), c=c)


def mean_delay(shape: Filter) -> float:
    """By how long a filter holds back a ramp."""
    gain, slope = _filter(shape)[:2]
    return float(-slope / gain) if gain else 0.0


def _paths(controller: Controller) -> tuple[Array, Array]:
    """s times the paths from the setpoint and from the pv, lowest power first."""
    match controller:
        case Pid(Kc=Kc, Ti=Ti, Td=Td):
            derivative, integral = _ratio([0, 0, Td], [1, controller.filter_time]), 1 / Ti if Ti else 0.0

            def path(b: float, c: float) -> Array:
                return _ratio(Kc * (_ratio([integral, b], [1]) + c * derivative), [1, controller.lag])

            return path(controller.b, controller.c), path(1.0, 1.0)
        case PidFeedback(Kc=Kc, Ti=Ti):
            pi = _ratio([Kc / Ti, Kc], [1])
            return pi, pi + _product([0, 1], _filter(controller.feedback))
        case Imc():
            return _imc_paths(controller)
    raise NotImplementedError(controller.structure)


def _imc_paths(imc: Imc) -> tuple[Array, Array]:
    delay = [imc.K * (-imc.theta) ** power / factorial(power) for power in range(_TERMS)]
    Q1, Q2, Gm = _filter(imc.Q1), _filter(imc.Q2), _ratio(delay, [1, imc.tau])
    if isinstance(imc, ImcKaya):
        setpoint, pv, inner = _product(Q1, _ONE + imc.weight * _product(Q2, Gm)), Q1 + imc.weight * Q2, Q1
    else:
        setpoint, pv, inner = Q1, Q2, Q2
    own = -_product(inner, Gm)[1:]  # (1 − Q·Gm)/s, since Q·Gm is one at rest
    return _ratio(setpoint, own), _ratio(pv, own)


def _filter(shape: Filter) -> Array:
    return _ratio(shape.num[::-1], shape.den[::-1])


def _ratio(top: Sequence[float] | Array, bottom: Sequence[float] | Array) -> Array:
    """Long division, which is what a digital filter does to an impulse."""
    return np.asarray(lfilter(np.array(top, dtype=float), np.array(bottom, dtype=float), _ONE))


def _product(first: Sequence[float] | Array, second: Array) -> Array:
    return np.asarray(np.convolve(first, second)[:_TERMS], dtype=float)
