"""Whether an FMU's solver diverges during a run: slowly, or only far from where it starts."""

import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from .engine import Engine, ModelError
from .host import HostedEngine

_BATCH = 50
_WIDER = 1.05
_APART = 0.2
"""Of an output's range. A plant that is unstable by itself leaves its copy, which no controller holds."""

_Call = tuple[Sequence[float], float, int]


class HalfStepCheck(Engine):
    """It steps `engine`, and its `copy` in steps half as long, until `engine` ranges wider or the two part.

    `warn` is given the rest of a sentence about the key `step`.
    """

    def __init__(
        self, engine: Engine, copy: HostedEngine, timeout: float, warn: Callable[[str], None]
    ) -> None:
        self.initial = engine.initial
        self._engine, self._timeout, self._warn = engine, timeout, warn
        self._copy: HostedEngine | None = copy
        self._calls: list[_Call] = []
        self._outputs: list[Sequence[float]] = []
        self._lowest = self._highest = np.array([engine.initial.outputs] * 2)
        self._spent = 0.0

    def advance(self, levels: Sequence[float], dt: float, count: int) -> Sequence[float]:
        began = time.monotonic()
        outputs = self._engine.advance(levels, dt, count)
        if self._copy:
            self._spent += time.monotonic() - began
            self._calls.append((levels, dt / 2, 2 * count))
            self._outputs.append(outputs)
            if len(self._calls) == _BATCH and not self._agrees(self._copy, dt):
                self._copy.close()
                self._copy = None
        return outputs

    def _agrees(self, copy: HostedEngine, step: float) -> bool:
        try:
            theirs = copy.ask(partial(_replay, self._calls), self._timeout + 4 * self._spent)
        except ModelError:
            return False
        both = np.array([self._outputs, theirs])
        self._calls, self._outputs, self._spent = [], [], 0.0
        self._lowest = np.minimum(self._lowest, both.min(axis=1))
        self._highest = np.maximum(self._highest, both.max(axis=1))
        # The floor is above what a solver's tolerance makes of a plant at rest.
        coarse, fine = self._highest - self._lowest + 1e-3 * np.abs(self._highest[1]) + 1e-5
        if (coarse > _WIDER * fine).any():
            self._warn(
                f"is {step:g} s, and the FMU's solver seems to diverge: at half of that, its outputs swing "
                "less. Give a shorter one, or export it with an implicit solver, such as CVODE."
            )
            return False
        return bool((np.median(np.abs(both[0] - both[1]), axis=0) < _APART * fine).all())


def _replay(calls: Sequence[_Call], engine: Engine) -> list[Sequence[float]]:
    return [engine.advance(*call) for call in calls]
