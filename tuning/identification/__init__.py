"""Fit a plant model to a recording, and say whether it can be trusted."""

from .procedure import identify
from .response import simulate
from .result import Doubt, Fit, Identification

__all__ = ["Doubt", "Fit", "Identification", "identify", "simulate"]
