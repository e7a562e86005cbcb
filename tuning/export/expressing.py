"""Cut a controller down to what a target can express, and say what was lost."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from ..controllers import Controller, Pid
from ..errors import RefusalError
from ..linear import feedthrough
from .series import mean_delay, nearest_pid
from .target import Target


class Version(NamedTuple):
    pid: Pid
    losses: tuple[str, ...] = ()

    def changed(self, pid: Pid, loss: str) -> "Version":
        return Version(pid, (*self.losses, loss))


def versions(controller: Controller, target: Target) -> list[Version]:
    """The ways to express it, the most faithful first. Only the plant can show which is the safest."""
    return [
        _weighted(_filtered(_without_bias(version), target), target)
        for version in _without_lag(controller, target)
    ]


def _without_lag(controller: Controller, target: Target) -> Iterator[Version]:
    if not isinstance(controller, Pid):
        yield _as_pid(controller)
    elif not controller.lag:
        yield Version(controller)
    else:
        lead = f"There is no lag on the output, so lag = {controller.lag:.3g} s is"
        ways = [Version(replace(controller, lag=0.0), (f"{lead} left out.",))]
        if pid := nearest_pid(controller):
            is_kept = target.filters and pid.Td > 0
            how = "exactly the same" if is_kept and not controller.filter_time else "the same on slow changes"
            folded = replace(pid, setpoint_filter=controller.setpoint_filter, bias=controller.bias)
            loss = f"{lead} folded into the gains. The feedback is {how}."
            ways.insert(0 if is_kept else 1, Version(folded, (loss,)))
        yield from ways


def _as_pid(controller: Controller) -> Version:
    if (pid := nearest_pid(controller)) is None:
        raise RefusalError(
            f"No PID acts like this {controller.structure} controller. "
            "Tune again with --rule optimal or --rule simc, which give a plain PID."
        )
    loss = (
        f"The design's structure is {controller.structure}, not a PID. These gains are those of the PID "
        "that acts like it on slow changes."
    )
    return Version(pid, (loss,))


def _without_bias(version: Version) -> Version:
    pid = version.pid
    if pid.Ti or not pid.bias:
        return version
    loss = f"The bias of {pid.bias:g} is not exported. Enter it as the offset or manual reset."
    return version.changed(replace(pid, bias=0.0), loss)


def _filtered(version: Version, target: Target) -> Version:
    pid = version.pid
    if not pid.Td:
        return version._replace(pid=replace(pid, Tf=0.0, c=_nearest(0.0, target.c)))
    if target.filters or not pid.filter_time:
        return version
    loss = (
        f"There is no filter time for the derivative (Tf = {pid.filter_time:.3g} s), so it passes more noise."
    )
    return version.changed(replace(pid, Tf=0.0), loss)


def _weighted(version: Version, target: Target) -> Version:
    """The target's weights stand in for the design's weights and for its setpoint filter."""
    pid = version.pid
    wanted_b, wanted_c = _weights_wanted(pid)
    # With no integral, a weight of zero would cut the setpoint off altogether.
    b = _nearest(wanted_b, target.b if pid.Ti or target.b is None else (1.0,))
    c = _nearest(wanted_c, target.c) if pid.Td else pid.c
    if pid.setpoint_filter:
        weights = f"weights are b = {b:.3g} and c = {c:.3g}" if pid.Td else f"weight is b = {b:.3g}"
        losses = [f"There is no setpoint filter. The target's nearest setpoint {weights}."]
    else:
        losses = [
            f"The setpoint's weight in the {term} term is {given:g}, not {key} = {wanted:.3g}."
            for key, term, wanted, given in (("b", "proportional", pid.b, b), ("c", "derivative", pid.c, c))
            if abs(wanted - given) > 1e-9
        ]
    return Version(Pid(pid.Kc, pid.Ti, pid.Td, Tf=pid.filter_time, b=b, c=c), (*version.losses, *losses))


def _weights_wanted(pid: Pid) -> tuple[float, float]:
    """b and c. Lowering b by delay/Ti holds the setpoint back by as long as a filter did."""
    if (shape := pid.setpoint_filter) is None:
        return pid.b, pid.c
    b = max(pid.b - mean_delay(shape) / pid.Ti, 0.0) if pid.Ti else pid.b
    return b, max(pid.c * feedthrough(shape.num, shape.den), 0.0)


def _nearest(weight: float, offered: tuple[float, ...] | None) -> float:
    return min(weight, 1.0) if offered is None else min(offered, key=lambda it: abs(it - weight))
