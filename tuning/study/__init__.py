"""Fits an autotune's test: a linear model, the flaws of the real plant around it, and the disturbances."""

from .conclusion import OperatingPoint, Study, study
from .findings import Finding

__all__ = ["Finding", "OperatingPoint", "Study", "study"]
