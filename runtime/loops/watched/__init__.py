"""A PID that runs in the PLC: the loop that watches it, its hand-over to autotune, and its new gains."""

from .loop import WatchedLoop

__all__ = ["WatchedLoop"]
