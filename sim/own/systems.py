"""A linear system of scipy or python-control, with any number of inputs and outputs, at rest at zero."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...tuning.linear import Array, expm
from ...tuning.models.foreign import System, read_system
from .engine import Engine, InitialState, ModelError, chosen


def system_in(given: object) -> System:
    try:
        system = read_system(given)
    except ValueError as error:
        raise ModelError(str(error)) from None
    if system is None:
        remedy = "Give an object with output0, pv0 and step, or a linear system of scipy or python-control."
        raise ModelError(f"cannot be of type {type(given).__name__}. {remedy}")
    return system


class SystemEngine(Engine):
    """Exact for inputs that are held over each step."""

    def __init__(self, given: object, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        self._system = system = system_in(given)
        columns = [system.inputs.index(name) for name in chosen(inputs, system.inputs, "inputs")]
        rows = [system.outputs.index(name) for name in chosen(outputs, system.outputs, "outputs")]
        self._rates = np.hstack([system.A, system.B[:, columns]])
        self._readout = np.hstack([system.C, system.D[:, columns]])[rows]
        self._state: Array = np.zeros(len(system.A))
        self._transition = lru_cache(64)(self._over)
        self.initial = InitialState([0.0] * len(columns), [0.0] * len(rows), system.dt, system.is_discrete)

    def advance(self, levels: Sequence[float], dt: float, count: int) -> Sequence[float]:
        with np.errstate(all="ignore"):
            for _ in range(count):
                self._state = self._transition(dt) @ np.append(self._state, levels)
            return [float(value) for value in self._readout @ np.append(self._state, levels)]

    def _over(self, dt: float) -> Array:
        """This, times the state and the inputs, is the next state."""
        if self._system.is_discrete:
            return self._rates
        order, size = self._rates.shape
        return expm(np.vstack([self._rates * dt, np.zeros((size - order, size))]))[:order]
