"""An engine as a process: its steps, its sensors' lags, and its failure."""

import math
from collections.abc import Sequence

from ..processes.keeper import Keeper
from ..processes.process import Probe, Process, State
from .engine import Engine, ModelError
from .pacing import PacedEngine

_ROUNDING = 1e-6
"""The share of a step by which two times may differ and be the same."""


class SteppedProcess(Process):
    """The state is what each probe senses. `outputs` names the engine's, and `key` the plant.

    With a `step`, the engine takes only steps of that length, each with the mean of the inputs over it.
    Without, it is brought to each time that is asked for, in steps no longer than the shortest period.
    """

    replays = False

    def __init__(
        self,
        engine: Engine,
        step: float | None,
        outputs: Sequence[str],
        probes: Sequence[Probe],
        key: str,
        keeper: Keeper,
    ) -> None:
        self._step, self._key, self._keeper = step, key, keeper
        self._period = min(probe.period for probe in probes)
        if keeper.real_time:
            engine = PacedEngine(
                engine, max(self._period, step or 0), lambda news: keeper.tell(f"{key} {news}")
            )
            keeper.callback(engine.close)
        self._engine: Engine | None = engine
        self._probes = [(outputs.index(probe.output), probe.lag) for probe in probes]
        self._mean, self._outputs = engine.initial.inputs, engine.initial.outputs
        self._time = self._begun = 0.0
        """How far it has come, and how far into a step that the engine has yet to take."""
        self.rest_levels = engine.initial.inputs
        self.rest_state = [self._outputs[output] for output, _ in self._probes]

    def step(self, state: State, levels: Sequence[float], slopes: Sequence[float], dt: float) -> State:
        pieces = max(math.ceil(dt / self._period - _ROUNDING), dt > 0)
        for piece in range(pieces):
            span, before = dt / pieces, self._outputs
            self._advance(
                [u + slope * span * (piece + 0.5) for u, slope in zip(levels, slopes, strict=True)], span
            )
            state = [
                _lagged(sensed, before[output], self._outputs[output], lag / span)
                for sensed, (output, lag) in zip(state, self._probes, strict=True)
            ]
        return state

    def measure(self, state: State, levels: Sequence[float], probe: int) -> float:
        return state[probe]

    def _advance(self, levels: Sequence[float], dt: float) -> None:
        self._time += dt
        if not (step := self._step):
            self._run(levels, dt, 1)
            return
        if self._begun:
            part = min(dt, step - self._begun)
            self._begun, dt = self._begun + part, dt - part
            self._mean = [
                old + (u - old) * part / self._begun for old, u in zip(self._mean, levels, strict=True)
            ]
            if self._begun < step * (1 - _ROUNDING):
                return
            self._run(self._mean, step, 1)
        if count := math.floor(dt / step + _ROUNDING):
            self._run(levels, step, count)
        left = dt - count * step
        self._mean, self._begun = levels, left if left > step * _ROUNDING else 0.0

    def _run(self, levels: Sequence[float], dt: float, count: int) -> None:
        try:
            if self._engine:
                self._outputs = self._engine.advance(levels, dt, count)
        except ModelError as error:
            self._engine, self._outputs = None, [math.nan] * len(self._outputs)
            self._keeper.fail(error.about(f"{self._key}, at {self._time:.6g} s,"))


def _lagged(sensed: float, before: float, after: float, lag: float) -> float:
    """A first-order lag, of `lag` steps, after one step in which its input went straight to `after`."""
    if not (lag and math.isfinite(sensed + before)):
        return after
    closed = -math.expm1(-1 / lag)
    return sensed + closed * (before - sensed) + (after - before) * (1 - closed * lag)
