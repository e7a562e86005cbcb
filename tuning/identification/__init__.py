"""Fit a plant model to a recording, and say whether it can be trusted."""

from ..recording import Recording
from .procedure import identify
from .response import simulate
from .result import Doubt, Fit, Identification

window = Recording.window

__all__ = ["Doubt", "Fit", "Identification", "identify", "simulate", "window"]
