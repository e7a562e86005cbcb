"""The PID function block of IEC 61131-3, as OpenPLC and Beremiz ship it."""

from ...controllers import Pid
from ...errors import InputError
from ..target import Setting, Target, Values

_NO_RESET = 1e12
"""Seconds. The block divides by TR, so zero does not turn the integral off."""


def _settings(pid: Pid, period: float | None) -> list[Setting]:
    return [
        Setting("KP", -pid.Kc, "output/pv", "negative if more output raises the pv"),
        Setting("TR", pid.Ti or _NO_RESET, "s", "reset time" if pid.Ti else "no integral; never enter 0"),
        Setting("TD", pid.Td, "s", "derivative time"),
        Setting(
            "CYCLE", period, "s", "the time between calls" + (f": T#{1e3 * period:.10g}ms" if period else "")
        ),
    ]


def _meaning(it: Values) -> Pid:
    if not it["TR"]:
        raise InputError(f"TR cannot be 0: the block divides by it. For no integral it is {_NO_RESET:g}.")
    # A PLC's REAL holds 1e12 only to seven digits.
    return Pid(-it["KP"], it["TR"] if it["TR"] < _NO_RESET / 2 else None, it["TD"], Tf=0.0, c=1.0)


STANDARD_PID = Target(
    title="IEC 61131-3 PID",
    equation="XOUT = KP·[e + Σe·CYCLE/TR + TD·de/dt], e = PV − SP",
    settings=_settings,
    meaning=_meaning,
    source="The equation and the names are from the block's source, as OpenPLC ships it.",
    unconfirmed=(
        "That TIME_TO_REAL gives seconds in your runtime, as in matiec. If it gives milliseconds, multiply "
        "TR and TD by 1000.",
    ),
    advice=(
        "The block has no output limits and no anti-windup. Limit XOUT yourself, and expect the integral to "
        "wind up while the actuator is at a limit.",
        "It has no derivative filter, and only takes the slope over four samples. The derivative acts on the "
        "setpoint too.",
        "With AUTO off, XOUT is KP × X0. To avoid a bump, give X0 the manual output divided by KP.",
    ),
    c=(1.0,),
    sums_rectangles=True,
    slope_weights=(0.3, 0.4, 0.3),
)
