"""A write to a PLC's own PID, and how finely its tags keep one."""

from math import isclose
from typing import NamedTuple

from ....drivers.tag import Tag


class PidWrite(NamedTuple):
    """A value for the tag that has this role among the loop's inputs, or else for the manual output."""

    value: float
    role: str = ""


def patience_at(period: float) -> float:
    """Seconds for the PLC to show what its task has done, if it is read at this period."""
    return max(3.0, 10 * period)


def step_of(tag: Tag) -> float:
    """Between the values that it can hold, or zero for a float, which is as fine near zero as it need be."""
    is_whole = isclose(tag.resolution, abs(tag.to_units(1) - tag.to_units(0)))
    top = max(map(abs, tag.range or (0.0,)))
    return tag.resolution if is_whole or tag.resolution > 1e-6 * top else 0.0
