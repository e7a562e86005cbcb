"""Reads the options of `serve`, and runs the virtual PLC until it is told to stop."""

import asyncio
import gc
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ....drivers.host.shell import shell_word
from ....drivers.network import is_loopback
from ....drivers.settings import did_you_mean
from ....runtime.safety.signals import stop_on_signals
from ....sim.instruments import InjectedFault
from ....sim.virtual.plc import Blueprint, VirtualPlc
from ....sim.virtual.ports import Listening
from ....sim.virtual.station import Impairment
from ....tuning.errors import InputError
from ...running.rig import read_config
from ...running.virtual_plc import blueprint, describe_plc
from ...terminal.streams import print_json, say, unless_closed, warn
from ..options import read_time
from .view import show_plc

_SHORTEST_TASK = 0.001


def serve(
    path: Path,
    listening: Listening,
    impairment: Impairment,
    faults: Sequence[tuple[float, InjectedFault]],
    *,
    task_period: float | None,
    duration: float | None,
    as_json: bool,
) -> None:
    plan = blueprint(read_config(path), faults, task_period)
    plc = VirtualPlc(plan, impairment, _tell)

    async def run() -> None:
        loop, stop = asyncio.get_running_loop(), asyncio.Event()

        def ask_to_stop(reason: str) -> None:
            loop.call_soon_threadsafe(stop.set)

        with stop_on_signals(ask_to_stop):
            async with plc.serving(listening):
                gc.freeze()  # a collection that went through all that has been built would make replies late
                _announce(plan, plc, listening.host, as_json)
                with suppress(TimeoutError):
                    await asyncio.wait_for(stop.wait(), duration)

    asyncio.run(run())


def read_impairment(delay: str, drop: float) -> Impairment:
    if not 0 <= drop <= 1:
        raise InputError(
            f"--drop cannot be {drop:g}. Give a fraction from 0 to 1: 0.05 loses one reply in 20."
        )
    return Impairment(read_time(delay, "--delay"), drop)


def read_task_period(text: str) -> float:
    period = read_time(text, "--task-period")
    if period < _SHORTEST_TASK:
        raise InputError(f"--task-period cannot be {text}. Give 1 ms or more, or leave it out.")
    return period


def read_fault(text: str) -> list[tuple[float, InjectedFault]]:
    """The changes of fault, each with its time, that KIND:FROM[:UNTIL] asks for."""
    kind, *span = text.split(":")
    kinds = [fault for fault in InjectedFault if fault is not InjectedFault.NONE]
    if kind not in kinds:
        raise InputError(f"--fault cannot be {kind!r}. {did_you_mean(kind, kinds)}")
    times = [read_time(time, "--fault") for time in span]
    if len(times) not in (1, 2) or times != sorted(set(times)):
        raise InputError(f"--fault {text} needs a start, and perhaps a later end: {kind}:10 or {kind}:10:15.")
    return list(zip(times, (InjectedFault(kind), InjectedFault.NONE), strict=False))


def _announce(plan: Blueprint, plc: VirtualPlc, host: str, as_json: bool) -> None:
    if not is_loopback(host):
        warn(f"anyone who can reach {host} can read and write this virtual PLC.")
    for point, timeout, _ in plan.heartbeats:
        if 3 * (plan.task_period or 0) > timeout + _SHORTEST_TASK:
            warn(f"--task-period is over a third of {point.name}.timeout, so the watchdog may miss beats.")
    with unless_closed():
        (print_json if as_json else show_plc)(describe_plc(plan, plc))
        sys.stdout.flush()
    command = f"loopwright run {shell_word(plan.config_path)} --virtual"
    _tell(f"Serving until Ctrl-C. In another terminal: {command}")


def _tell(news: str) -> None:
    with unless_closed():
        say(news)
