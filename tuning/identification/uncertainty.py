"""Confidence intervals that allow for correlated residuals.

A cosine transform leaves stationary noise almost uncorrelated, with a variance that depends on the
frequency. That variance is measured in bands of the residual, and put in the usual sandwich formula.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.fft import dct, irfft, next_fast_len, rfft
from scipy.special import stdtrit

from ..linear import Array
from ..models import Model, numbers_of
from .fitting import Trial

_BAND = 8.0
"""The fewest degrees of freedom from which a band's variance is taken."""
_NEVER_NEGATIVE = ("tau", "zeta", "theta")


def independent_samples(residual: Array) -> float:
    """How many uncorrelated samples would say as much: n over the integrated autocorrelation."""
    count = len(residual)
    length = next_fast_len(2 * count)
    covariance = irfft(np.abs(rfft(residual, length)) ** 2, length)[:count]
    positive = covariance[: np.argmax(covariance <= 0)]
    return count / float(2 * positive.sum() / positive[0] - 1) if len(positive) else count


def intervals(
    model: Model, margin_of: Callable[[Callable[[Model], float]], float]
) -> dict[str, tuple[float, float]]:
    """For each of the model's keys, given how to find the margin of any quantity of a model."""

    def interval(key: str, value: float) -> tuple[float, float]:
        margin = margin_of(lambda near: numbers_of(near)[key])
        return max(value - margin, 0.0) if key in _NEVER_NEGATIVE else value - margin, value + margin

    return {key: interval(key, value) for key, value in numbers_of(model).items()}


class Uncertainty:
    """Of a trial's point and weights, in that order, and then of the weight of an `extra` signal."""

    def __init__(self, trial: Trial, extra: Array | None = None) -> None:
        self._trial = trial
        self._values = np.append(trial.point, trial.weights)
        self._nudges = 1e-4 * np.abs(self._values)
        self._nudges[0] = 1e-3 * trial.samples.period
        columns = trial.columns(trial.samples.time)
        fitted = trial.weights @ columns
        slopes = [*self._point_slopes(fitted), *columns, *([] if extra is None else [extra])]
        # The first coefficient is the mean, which the fitted level takes up.
        jacobian = dct(np.array(slopes), norm="ortho", overwrite_x=True)[:, 1:]
        residual = dct(trial.samples.pv - fitted, norm="ortho")[1:]
        norms = np.linalg.norm(jacobian, axis=1) + 1e-150
        jacobian /= norms[:, None]
        inverse = np.linalg.inv(jacobian @ jacobian.T + 1e-13 * np.eye(len(norms)))
        freedom = 1 - np.einsum("ij,ij->j", jacobian, inverse @ jacobian)
        self._influence = inverse / norms[:, None]
        self.correction: Array = self._influence @ (jacobian @ residual)
        """The Gauss-Newton step that is left: the estimate of the extra signal's weight."""
        bands = _bands(freedom)
        self._freedom = np.array([max(freedom[band].sum(), 1.0) for band in bands])
        variances = np.array([residual[band] @ residual[band] for band in bands]) / self._freedom
        # A band that is quiet by chance must not make the intervals narrower than white noise would.
        variances = np.maximum(variances, np.mean(variances[-2:]))
        self._scatter = (
            np.array([jacobian[:, band] @ jacobian[:, band].T for band in bands]) * variances[:, None, None]
        )

    def margin(self, gradient: Array) -> float:
        """Half the 95 % interval of a quantity with this gradient, on Satterthwaite's degrees of freedom."""
        direction = gradient @ self._influence[: len(gradient)]
        shares = np.abs(self._scatter @ direction @ direction)
        if not shares.any():
            return 0.0
        freedom = 1 / np.sum((shares / shares.sum()) ** 2 / self._freedom)
        return float(stdtrit(freedom, 0.975) * np.sqrt(shares.sum()))

    def margin_of(self, quantity: Callable[[Model], float]) -> float:
        trial = self._trial
        values = self._values[: len(trial.point) + len(trial.gains)]
        nudges = self._nudges[: len(values)] + 1e-300
        moved = [quantity(trial.form.model(*row)) for row in (values + np.diag(nudges)).tolist()]
        return self.margin((np.array(moved) - quantity(trial.model)) / nudges)

    def intervals(self) -> dict[str, tuple[float, float]]:
        return intervals(self._trial.model, self.margin_of)

    def _point_slopes(self, fitted: Array) -> list[Array]:
        trial = self._trial
        time, point = trial.samples.time, np.array(trial.point)
        return [
            (trial.weights @ trial.at((point + nudge).tolist()).columns(time) - fitted) / nudge.sum()
            for nudge in np.diag(self._nudges[: len(point)])
        ]


def _bands(freedom: Array) -> list[slice]:
    """Bands that double in width, from the lowest frequencies."""
    total = np.cumsum(freedom)
    edges, wanted = [0], _BAND
    while 1.5 * wanted < total[-1]:
        edges.append(int(np.searchsorted(total, wanted)) + 1)
        wanted *= 2
    return [slice(start, stop) for start, stop in pairwise([*edges, len(freedom)])]
