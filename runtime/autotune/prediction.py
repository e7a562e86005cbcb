"""What the models expect of a setpoint move out and back, with the real law, limits and period."""

from dataclasses import dataclass
from math import ceil, inf, pi
from typing import Any

import numpy as np

from ...tuning.design import Design
from ...tuning.evidence import Evidence
from ...tuning.linear import Array, state_space
from ...tuning.models import Model
from ..laws.regulator import Limits, Regulator
from .scales import reaction_time, scales_of

_MOST_STEPS = 1500
_ARRIVED = 0.6
"""Of the move. The setpoint turns back once the pv is expected to have come this far."""


@dataclass(frozen=True, eq=False)
class PredictedMove:
    """Changes from rest, after the setpoint moves at time zero and moves back at `turn`.

    `pvs` and `outputs` have a row for each model, the best first. `pv_noise` and `output_noise` are what the
    disturbances that were measured add to their means over `window` seconds, as standard deviations.
    """

    move: float
    turn: float
    time: Array
    pvs: Array
    outputs: Array
    window: float
    pv_noise: float
    output_noise: float

    @property
    def pv(self) -> Array:
        return np.asarray(self.pvs[0])


@dataclass(frozen=True, eq=False)
class Check:
    """A prediction, and what was measured in its place."""

    prediction: PredictedMove
    time: Array
    pv: Array

    def to_dict(self) -> dict[str, Any]:
        every = slice(None, None, len(self.time) // 500 + 1)
        time = self.time[every]
        predicted = np.interp(time, self.prediction.time, self.prediction.pv)
        series = {"time": time, "predicted": predicted, "measured": self.pv[every]}
        return {"move": self.prediction.move, "turn": self.prediction.turn} | {
            name: values.round(9).tolist() for name, values in series.items()
        }


def predict(design: Design, evidence: Evidence, limits: Limits, output: float, move: float) -> PredictedMove:
    """From rest at `output`, each way until the pv has nearly arrived and would have shown an oscillation."""
    period, scales, reaction = design.period, scales_of(evidence.model, design.period), reaction_time(design)
    delay = scales.delay
    cycle = 2 * (delay + min(delay, scales.slowest))  # of a loop on the edge of stability
    least = max(cycle, min(2 * cycle, scales.slowest), 20 * period)
    longest = max(least, 5 * (reaction + design.analysis.rise_time))
    dt = period * ceil(min(longest / _MOST_STEPS, delay / 10) / period)

    def respond(model: Model, turn: float, end: float) -> Array:
        return _respond(model, Regulator(design.controller, limits, dt, output), dt, move, turn, end)

    arrived = np.append(respond(evidence.model, inf, longest)[0] / move >= _ARRIVED, True)
    turn = max(dt * int(arrived.argmax()), least)
    models = evidence.model, *evidence.plausible[:1], *evidence.remote
    pvs, outputs = np.array([respond(model, turn, 2 * turn) for model in models]).transpose(1, 0, 2)
    window = max(min(reaction, 2 * delay), 3 * period)
    sweep = evidence.brief(None).sweep(design.controller)
    mean = abs(np.sinc(sweep.omega * window / 2 / pi))
    pv_noise, output_noise = (
        evidence.noise.deviation(mean * abs(path), sweep.omega, period) if evidence.noise else 0.0
        for path in (sweep.closed.S, sweep.closed.noise_to_output)
    )
    time = dt * np.arange(pvs.shape[1], dtype=np.float64)
    return PredictedMove(move, turn, time, pvs, outputs, window, pv_noise, output_noise)


def _respond(model: Model, regulator: Regulator, dt: float, move: float, turn: float, end: float) -> Array:
    """The pv and the output."""
    system, rest = state_space(*model.polynomials()), regulator.output
    whole, part = divmod(model.theta, dt)
    early, late = system.transition(part), system.transition(dt - part)
    free, from_older = late.free @ early.free, late.free @ early.held
    regulator.automatic(0.0, 0.0, dt)
    state = np.zeros(len(system.B))
    pvs, moves = [0.0], [0.0] * (int(whole) + 1)
    for step in range(ceil(end / dt)):
        moves.append(regulator.automatic(move if step * dt < turn else 0.0, pvs[-1], dt) - rest)
        older, newer = moves[step], moves[step + 1]
        state = free @ state + from_older * older + late.held * newer
        pvs.append(float(system.C @ state + system.D * newer))
    return np.array([pvs, [*moves[int(whole) + 1 :], moves[-1]]])
