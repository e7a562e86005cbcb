"""The PID of least IAE after a load step, for any model, within bounds on Ms, Mt and noise."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import minimize

from ..analysis.blocks import Blocks
from ..analysis.figures import overshoot
from ..analysis.response import Response, early_overshoot, setpoint_step, speed
from ..controllers import Filter, Pid
from ..errors import RefusalError
from ..linear import Array
from ..models.factors import factorise
from ..parameters import between
from .brief import Brief, Proposal, Slew
from .descent import descend
from .goal import Goal

OPTIONS = {"Ms": between(1, 1000)}
DEFAULT_MS = 1.6

_OVERSHOOT = 5.0
_RIVAL_OVERSHOOT = 10.0
DERIVATIVE_PRICE = 1.15
"""Where jitter is limited, a PI with up to this many times a PID's load IAE is the better of the two."""
_SLACK = 1.15
"""Where the default bound is out of reach, it becomes this much more than the least that was found."""
_TD_OVER_TI = (0.0, 0.25, 1.5, 10.0)
_PHASES = np.radians([-87, -78, -65, -45, -20, 5, 30, 50])


def propose(brief: Brief, *, Ms: float | None = None, robust: bool = False) -> Proposal:
    """With `robust`, the loop must also be stable at every corner of the brief's uncertainty."""
    goal = Goal(brief, Ms or DEFAULT_MS, robust, brief.allows_derivative)
    families = [list(_trials(brief, ratio)) for ratio in _TD_OVER_TI if goal.derivative or not ratio]
    starts = list(filter(None, map(goal.best_of, families)))
    warnings: tuple[str, ...] = ()
    if not starts:
        nearest = _nearest(goal, [pid for family in families for pid in family])
        if Ms is None and _peak(brief, nearest) > goal.Ms:
            goal = replace(goal, Ms=_SLACK * _peak(brief, nearest))
            warnings = (f"Ms ≤ {DEFAULT_MS} is out of reach on this plant, so optimal used {goal.Ms:.3g}.",)
            nearest = _nearest(goal, [nearest])
        if not goal.met_by(nearest):
            is_bound = brief.max_noise_gain or brief.rivals or robust
            others = " within the bounds on noise and model error" if is_bound else ""
            raise RefusalError(
                f"No PID was found with Ms and Mt ≤ {goal.Ms:.3g}{others}. "
                f"The nearest has {_peak(brief, nearest):.3g}. Give a larger Ms."
            )
        starts = [nearest]
    starts.sort(key=goal.cost)
    promising = [
        pid for pid in starts[: 2 if brief.wants_calm else 3] if goal.cost(pid) < 3 * goal.cost(starts[0])
    ]
    best = min((descend(goal, pid) for pid in promising), key=goal.cost)
    if brief.wants_calm and best.Td and (plain := [pid for pid in starts if not pid.Td]):
        pi = descend(replace(goal, derivative=False), plain[0])
        best = pi if goal.cost(pi) <= DERIVATIVE_PRICE * goal.cost(best) else best
    return Proposal(with_setpoint_weight(brief, best), {"Ms": goal.Ms}, warnings=warnings)


def _trials(brief: Brief, ratio: float) -> Iterator[Pid]:
    """PIDs with Td = ratio · Ti that cross over at each frequency with some phase to spare."""
    factors, delay = factorise(brief.model), brief.model.theta + brief.period / 2
    high = 4 / delay if delay else 10 * max(factors.rates)
    low = min([high, *factors.rates]) / 300
    if brief.max_noise_gain and factors.integrators:  # a quiet loop may have to be slower than any corner
        low = min(low, (brief.max_noise_gain * abs(factors.gain)) ** (1 / factors.integrators) / 30)
    if brief.period:
        high = min(high, 2 / brief.period)
    omega = np.geomspace(low, high, round(6 * math.log10(high / low)))
    plant = factors.action * np.divide(*Blocks(1j * omega, brief.period).plant(brief.model))
    for phase in _PHASES[_PHASES < 0] if not ratio else _PHASES:
        slope = math.tan(phase)  # ω Td − 1/(ω Ti)
        omega_Ti = 2 / (math.sqrt(slope**2 + 4 * ratio) - slope)
        margin = np.angle(-plant * np.exp(1j * phase), deg=True)
        for index in np.flatnonzero((margin > 0) & (margin < 120)):
            Ti = omega_Ti / omega[index]
            yield Pid(factors.action * math.cos(phase) / abs(plant[index]), Ti, ratio * Ti)


def _nearest(goal: Goal, trials: list[Pid]) -> Pid:
    """When no trial meets the goal, the PID that comes nearest."""
    start = min(trials, key=goal.excess, default=None)
    if not start or not start.Ti or goal.excess(start) == math.inf:
        box = f" with the model {100 * goal.brief.uncertainty:g} % off" if goal.robust else ""
        raise RefusalError(
            f"No PID was found that keeps this plant stable{box}. Check the model, or shorten its dead time."
        )
    Kc, Ti, time = start.Kc, start.Ti, 1 / speed(goal.brief.sweep(start))

    def pid(x: Array) -> Pid:
        return Pid(Kc * math.exp(x[0]), Ti * math.exp(x[1]), abs(x[2]) * time * goal.derivative)

    def violation(x: Array) -> float:
        """Finite even for an unstable loop, and level once the goal is met."""
        return -1 / max(goal.excess(pid(x)), 0.99)

    first = np.array([0.0, 0.0, start.Td / time])
    simplex = np.vstack([first, first + 0.15 * np.eye(3)])
    options: Any = {"initial_simplex": simplex, "maxfev": 250, "xatol": 1e-2, "fatol": 1e-4}
    bounds = [(-5.0, 5.0), (-3.0, 3.0), (-1e3, 1e3)]
    return pid(minimize(violation, first, method="Nelder-Mead", bounds=bounds, options=options).x)


def _peak(brief: Brief, pid: Pid) -> float:
    sweep = brief.sweep(pid)
    return max(sweep.Ms, sweep.Mt)


def overshoots(brief: Brief, pid: Pid, most: float = _OVERSHOOT) -> bool:
    """Whether a setpoint step overshoots by more than `most` percent on the model, or by much on a rival.

    So it does if it outruns the actuator, because the integral winds up meanwhile.
    """
    sweeps = (brief.sweep(pid, rival.model) for rival in brief.rivals)
    if any(sweep.stable and early_overshoot(sweep) > _RIVAL_OVERSHOOT for sweep in sweeps):
        return True
    sweep = brief.sweep(pid)
    if early_overshoot(sweep) > most + 1:
        return True
    response = setpoint_step(sweep)
    return overshoot(response) > most or bool(
        brief.slew and _trailing(brief.slew, response) > 1 / speed(sweep)
    )


def _trailing(slew: Slew, response: Response) -> float:
    """The most seconds by which the actuator falls behind the output."""
    ahead = abs(response.output) * slew.move / slew.rate - response.time
    return float((ahead - np.minimum.accumulate(np.minimum(ahead, 0.0))).max())


def with_setpoint_weight(brief: Brief, pid: Pid) -> Pid:
    """The largest b that keeps the overshoot down, or if none does, the shortest setpoint filter."""

    def is_damped(trial: Pid) -> bool:
        return not overshoots(brief, trial)

    def weighted(b: float) -> Pid:
        return replace(pid, b=b)

    def filtered(time: float) -> Pid:
        return replace(pid, b=0.0, setpoint_filter=Filter((1.0,), (time, 1.0)))

    if is_damped(pid):
        return pid
    if is_damped(weighted(0.0)):
        return _bisected(weighted, is_damped, safe=0.0, unsafe=1.0)
    time = 1 / speed(brief.sweep(pid))
    while not is_damped(filtered(time)):
        time *= 2
    return _bisected(filtered, is_damped, safe=time, unsafe=0.0)


def _bisected(
    make: Callable[[float], Pid], is_damped: Callable[[Pid], bool], *, safe: float, unsafe: float
) -> Pid:
    for _ in range(6):
        middle = (safe + unsafe) / 2
        safe, unsafe = (middle, unsafe) if is_damped(make(middle)) else (safe, middle)
    return make(safe)
