"""How well a hypothesis knows the plant, judged at the frequency where a loop's margins are decided."""

import math
from collections.abc import Callable

import numpy as np

from ..identification.disturbance import spectrum
from ..identification.uncertainty import intervals
from ..linear import Array
from ..models import Model
from ..models.reduction import log_response
from .hypothesis import Hypothesis

_NUDGE = 1e-4
_PRIOR = 2.0
"""A searched value that the data says nothing of is still known to this standard deviation."""
_CRITICAL_PHASE = math.radians(-150)


class Precision:
    """`model_of` gives the model that matters from a hypothesis and its gains."""

    def __init__(self, hypothesis: Hypothesis, model_of: Callable[[Hypothesis, list[float]], Model]) -> None:
        weights, gains = hypothesis.solution.weights, hypothesis.gains
        near = [
            hypothesis.at(hypothesis.searched + nudge) for nudge in _NUDGE * np.eye(len(hypothesis.searched))
        ]
        slopes = [weights @ (it.columns[:-1] - hypothesis.columns[:-1]) / _NUDGE for it in near]
        # The weights' own slopes are for a relative change, so that all are of a size.
        jacobian = np.array([*slopes, *(hypothesis.columns[:-1] * weights[:, None])])
        prior = np.diag([_PRIOR**-2] * len(near) + [1e-6] * len(weights))

        def covariance(scale: Array | float) -> Array:
            return np.asarray(np.linalg.inv((jacobian * scale**2) @ jacobian.T + prior))

        # A fit takes up the disturbance at its own frequencies, which would make it look too precise.
        whitened = jacobian * hypothesis.scale
        used = np.einsum("ij,ij->j", whitened, covariance(hypothesis.scale) @ whitened)
        power = hypothesis.solution.residual**2
        scale = spectrum(power, hypothesis.floor, hypothesis.cycle, np.maximum(1 - used, 0.05)) ** -0.5
        known = len(near) + len(gains)
        self._covariance = covariance(scale)[:known, :known]
        self.model = model_of(hypothesis, gains)
        self._near = [model_of(it, gains) for it in near]
        self._near += [model_of(hypothesis, list(gains * (1 + it))) for it in _NUDGE * np.eye(len(gains))]
        response, baseline = np.split(jacobian[len(near) :] * scale, [len(gains)])
        basis = np.linalg.qr(baseline.T)[0]
        signal = response.sum(axis=0)
        self.signal_to_noise = float(np.linalg.norm(signal - basis @ (signal @ basis)))
        """The standard deviations by which the response stands out from the disturbance."""

    def deviation(self, quantity: Callable[[Model], float]) -> float:
        gradient = (np.array([quantity(model) for model in self._near]) - quantity(self.model)) / _NUDGE
        return math.sqrt(abs(gradient @ self._covariance @ gradient))

    def intervals(self) -> dict[str, tuple[float, float]]:
        """At 95 %."""
        return intervals(self.model, lambda quantity: 2 * self.deviation(quantity))

    def at(self, omega: float) -> tuple[float, float]:
        """The standard deviations of the gain, as a share, and of the phase, in radians."""
        return (
            self.deviation(lambda model: math.log(gain_at(model, omega))),
            self.deviation(lambda model: log_response(model, np.array([omega]))[0].imag),
        )


def gain_at(model: Model, omega: float) -> float:
    num, den = model.polynomials()
    return float(abs(np.polyval(num, 1j * omega) / np.polyval(den, 1j * omega)))


def critical_frequency(model: Model, period: float) -> float:
    """Where the sampled plant lags by 150°: between a good loop's crossover and its phase crossover."""
    delay = model.theta + period / 2
    omega = np.geomspace(1e-5, 3, 300) / delay
    phase = log_response(model, omega).imag - omega * period / 2
    return float(omega[np.argmax(phase < _CRITICAL_PHASE)])
