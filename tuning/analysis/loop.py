"""A plant and a controller, closed into a loop."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..controllers import Controller, Imc, ImcKaya, Pid, PidFeedback, times_of
from ..models import Model
from ..models.factors import Complex, factorise
from .blocks import Blocks, Ratio


@dataclass(frozen=True)
class AveragingPid(Pid):
    """Another vendor's, whose derivative is a weighted mean of the latest ones, the newest first."""

    slope_weights: tuple[float, ...] = (1.0,)


class Paths(NamedTuple):
    """own · output = setpoint · r − pv · y. None has an unstable pole, and `own` tends to one."""

    setpoint: Complex
    pv: Complex
    own: Complex


class Closed:
    """The loop's transfer functions at some points."""

    def __init__(self, plant: Ratio, law: Paths) -> None:
        self.plant, self.law = plant, law
        self.open = Ratio(plant.top * law.pv, plant.bottom * law.own)
        self.characteristic = self.open.top + self.open.bottom
        """Its zeros are the closed loop's poles."""

    @property
    def L(self) -> Complex:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.open.top / self.open.bottom

    @property
    def S(self) -> Complex:
        return self.open.bottom / self.characteristic

    @property
    def T(self) -> Complex:
        return self.open.top / self.characteristic

    @property
    def setpoint_to_pv(self) -> Complex:
        return self.plant.top * self.law.setpoint / self.characteristic

    @property
    def setpoint_to_output(self) -> Complex:
        return self.plant.bottom * self.law.setpoint / self.characteristic

    @property
    def load_to_pv(self) -> Complex:
        return self.plant.top * self.law.own / self.characteristic

    @property
    def noise_to_output(self) -> Complex:
        return -self.plant.bottom * self.law.pv / self.characteristic


@dataclass(frozen=True)
class LinearLoop:
    """A `period` of zero is the continuous loop."""

    model: Model
    controller: Controller
    period: float = 0.0

    def at(self, s: Complex) -> Closed:
        blocks = Blocks(s, self.period)
        return Closed(blocks.plant(self.model), paths(self.controller, blocks))

    @property
    def longest_delay(self) -> float:
        internal = self.controller.theta if isinstance(self.controller, Imc) else 0.0
        return max(self.model.theta, internal) + self.period

    @property
    def rates(self) -> list[float]:
        """The frequencies near which something in the loop changes."""
        times = [self.longest_delay, *times_of(self.controller)]
        if isinstance(self.controller, Pid):
            times.append(self.controller.filter_time)
        if isinstance(self.controller, PidFeedback):
            times += [1 / abs(pole) for pole in np.roots(self.controller.feedback.den)]
        return factorise(self.model).rates + [1 / time for time in times if time]


def paths(controller: Controller, blocks: Blocks) -> Paths:
    """Each structure block for block as its law in the runtime computes it."""
    match controller:
        case Pid():
            return _pid(controller, blocks)
        case PidFeedback():
            pi = _pid(Pid(controller.Kc, controller.Ti), blocks)
            return pi._replace(pv=pi.pv + pi.own * blocks.filter(controller.feedback))
        case Imc():
            return _imc(controller, blocks)
    raise NotImplementedError(controller.structure)


def _pid(pid: Pid, blocks: Blocks) -> Paths:
    one = np.ones_like(blocks.s)
    integral, own = blocks.integral(pid.Ti) if pid.Ti else (0 * one, one)
    lag = 1 - pid.lag * blocks.derivative(pid.lag) if pid.lag else one
    if pid.lag and not pid.filter_time:
        derivative = pid.Td * blocks.derivative(pid.lag)
    else:
        derivative = pid.Td * blocks.derivative(pid.filter_time) * lag
    if isinstance(pid, AveragingPid):
        derivative = derivative * np.polyval(pid.slope_weights[::-1], np.exp(-blocks.period * blocks.s))
    setpoint = pid.Kc * (lag * (pid.b * own + integral) + pid.c * own * derivative)
    if pid.setpoint_filter:
        setpoint *= blocks.filter(pid.setpoint_filter)
    return Paths(setpoint, pid.Kc * (lag * (own + integral) + own * derivative), own)


def _imc(imc: Imc, blocks: Blocks) -> Paths:
    Q1, Q2, Gm = blocks.filter(imc.Q1), blocks.filter(imc.Q2), np.divide(*blocks.plant(imc.model))
    if isinstance(imc, ImcKaya):
        return Paths(Q1 * (1 + imc.weight * Q2 * Gm), Q1 + imc.weight * Q2, 1 - Q1 * Gm)
    return Paths(Q1, Q2, 1 - Q2 * Gm)
