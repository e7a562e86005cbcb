"""What is known of another vendor's PID."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from ..analysis.loop import AveragingPid
from ..controllers import Pid
from ..errors import InputError

Values = Mapping[str, Any]
"""A value for each of a target's settings, by its name."""
_SPANS = 1e-12, 1e12


class Setting(NamedTuple):
    """A `value` of None is one that only the user knows."""

    name: str
    value: float | bool | str | None
    unit: str = ""
    meaning: str = ""
    words: tuple[str, ...] = ()
    """Those that it can be set to."""


class Spans(NamedTuple):
    """The top of each signal's range less its bottom, in the design's units."""

    pv: float | None = None
    output: float | None = None


@dataclass(frozen=True)
class Target:
    """`settings` is given a PID that the target can express, with its gain in the target's units."""

    title: str
    equation: str
    settings: Callable[[Pid, float | None], list[Setting]]
    """From that PID, and the period if it is known."""
    meaning: Callable[[Values], Pid]
    """The inverse of `settings`."""
    source: str
    """Where the rest comes from."""
    unconfirmed: tuple[str, ...] = ()
    advice: tuple[str, ...] = ()
    in_percent: tuple[str, ...] = ()
    """The signals that it sees in percent of their span."""
    b: tuple[float, ...] | None = (1.0,)
    c: tuple[float, ...] | None = (0.0,)
    """The setpoint weights on offer. None is any from 0 to 1."""
    filters: bool = False
    """Whether its derivative has a filter time."""
    sums_rectangles: bool = False
    """Whether it adds error × period to its integral, where the design uses trapezoids."""
    slope_weights: tuple[float, ...] = ()
    """If its derivative is a weighted mean of the latest differences: their weights, the newest first."""
    tick: float = 0.0
    """Its period is a whole number of these seconds."""

    def scale(self, spans: Spans) -> float:
        """The target's gain for a Kc of one."""
        given = spans._asdict()
        for signal, span in given.items():
            if span is not None and not _SPANS[0] < span < _SPANS[1]:
                raise InputError(
                    f"--{signal}-span cannot be {span:g}. Give the top of the range less its bottom."
                )
        if missing := [signal for signal in self.in_percent if given[signal] is None]:
            raise InputError(
                f"{self.title} works in percent of span, so it needs the span of the "
                f"{' and the '.join(missing)}. Give {' and '.join(f'--{it}-span' for it in missing)}: "
                "the top of the range that is set in the target less its bottom, in the design's units."
            )
        pv, output = (given[signal] / 100 if signal in self.in_percent else 1.0 for signal in Spans._fields)
        return pv / output

    def as_run(self, pid: Pid, period: float) -> Pid:
        """What to analyse. A sum of rectangles is a sum of trapezoids and half of the newest: more gain."""
        if self.slope_weights:
            pid = AveragingPid(**vars(pid), slope_weights=self.slope_weights)
        if not (self.sums_rectangles and pid.Ti):
            return pid
        extra = period / (2 * pid.Ti)
        more = 1 + extra
        return replace(pid, Kc=pid.Kc * more, Ti=pid.Ti * more, Td=pid.Td / more, b=(pid.b + extra) / more)


def value_text(value: object, digits: int = 6) -> str:
    """A setting's value, as a user would type it."""
    if isinstance(value, float):
        return f"{value + 0.0:.{digits}g}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def integral_gain(pid: Pid) -> float:
    """Per second, with the sign of Kc."""
    return pid.Kc / pid.Ti if pid.Ti else 0.0


def parallel(Kp: float, Ki: float, Kd: float, *, b: float = 1.0, c: float = 0.0) -> Pid:
    """From three independent gains, with times in seconds and no filter."""
    if Kp * Ki < 0 or Kp * Kd < 0:
        raise InputError("The three gains differ in sign, so they work against each other. Check each sign.")
    return Pid(Kp, Kp / Ki if Ki else None, Kd / Kp + 0.0, Tf=0.0, b=b, c=c)
