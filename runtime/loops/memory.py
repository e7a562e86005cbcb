"""What a loop carries over a restart, or into an edited config."""

from collections.abc import Iterable
from dataclasses import replace
from math import isnan, nan
from typing import Any, NamedTuple

from ...tuning.controllers import Controller
from ..config import Change, LoopConfig
from ..mode import Mode
from .entering import Holding
from .loop import Loop
from .requests import StrategyHooks
from .states import Trigger


class LoopMemory(NamedTuple):
    """`fault` is the reason of one that waits for an operator. A test is no part of it."""

    mode: Mode
    setpoint: float | None
    gains: Controller | None
    limits: tuple[float, float]
    holding: Holding | None
    fault: str | None
    strategies: dict[str, Any]


def are_same(first: Controller | None, second: Controller | None) -> bool:
    """Whether or not their defaults were written out."""
    return (first.to_dict() if first else None) == (second.to_dict() if second else None)


def remember(loop: Loop) -> LoopMemory:
    return LoopMemory(
        loop.machine.chosen,
        None if isnan(loop.setpoint) else loop.setpoint,
        loop.controller,
        loop.regulator.limits.span,
        loop.holding,
        loop.fault.reason if loop.fault and not loop.is_interrupted else None,
        {it.key: kept for it in loop.strategies if (kept := it.remembered()) is not None},
    )


def recall(loop: Loop, memory: LoopMemory, *, is_acknowledged: bool) -> None:
    """Before its first sample. Its first output is a new one, from the integral that it had."""
    loop.abort("an autotune is never resumed after a restart")
    gains = None if are_same(memory.gains, loop.controller) else memory.gains
    limits = memory.limits if memory.limits != loop.regulator.limits.span else None
    loop.apply(Change(mode=memory.mode, controller=gains, limits=limits), "the restart")
    loop.setpoint = nan if memory.setpoint is None else memory.setpoint
    for strategy in loop.strategies:
        if strategy.key in memory.strategies:
            strategy.recall(memory.strategies[strategy.key])
    if memory.fault and not is_acknowledged:
        reason = memory.fault.partition(". Clear it with")[0].removeprefix("still in fault: ").rstrip(".")
        loop.go_safe(Trigger.FAILURE, f"still in fault: {reason}. Clear it with --acknowledge {loop.name}")
    elif memory.holding and not memory.fault:  # feedforward starts from zero again
        loop.regulator.leave_auto(memory.holding._replace(feedforward=0.0))


def reconfigure(
    loop: Loop, config: LoopConfig, change: Change, strategies: Iterable[StrategyHooks], source: str
) -> None:
    """`change` has the gains and limits that the edit changed."""
    loop.config = config
    loop.actuator.fit_to(config.output.limits)
    loop.regulator.limits = replace(loop.regulator.limits, rate=config.output.limits.rate)
    loop.equip(strategies)
    loop.apply(change, source)


def note_saved(loop: Loop, gains: Controller, source: str) -> None:
    """They are the configured ones now, so a restart does not take them for an edit."""
    loop.config = replace(loop.config, controller=gains)
    loop.log("saved", f"the gains were saved in the config by {source}", source=source)
