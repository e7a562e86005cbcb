"""One `[loops.NAME]` table. Its parts are checked apart, so that one mistake does not hide another."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from pydantic import create_model

from ...drivers.settings import Settings, validate
from ...tuning.errors import InputError
from ..config.devices import Devices
from ..config.draft import LoopDraft
from ..config.resolved import LoopConfig, OutputConfig, PvConfig
from ..config.values import build_controller, setpoint_problem
from ..config.written import AutotuneTable, LoopTable, PvTable, Table
from ..mode import Mode
from ..strategies.strategy import Strategy
from ..strategies.table import BY_KEY
from .outputs import build_output
from .watch import build_watch

RELAY_SAMPLES = 10
_FILE_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)$)\w[\w-]{0,63}", re.IGNORECASE)


def build_loop(name: str, table: object, devices: Devices) -> LoopConfig | None:
    key, mistakes = f"loops.{name}", devices.mistakes
    if not _FILE_NAME.fullmatch(name):
        remedy = "Use up to 64 letters, digits, _ and -, and not a name like AUX."
        devices.note(key, f"cannot name a record's file. {remedy}")
    common = (
        {it: value for it, value in table.items() if it not in BY_KEY} if isinstance(table, dict) else table
    )
    loop = validate(LoopTable, common, key, mistakes, siblings=BY_KEY)
    if not isinstance(table, dict):
        return None
    parts = {part: value for part, value in table.items() if isinstance(value, dict)}
    pv = _pv(parts["pv"], f"{key}.pv", devices) if "pv" in parts else None
    output = (
        build_output(parts["output"], f"{key}.output", devices, "watch" in table)
        if "output" in parts
        else None
    )
    draft = LoopDraft(key, table, devices, pv, output)
    used = [strategy for it, strategy in BY_KEY.items() if table.get(it) is not None]
    if not any(strategy.gives_gains for strategy in used):
        draft.controller = build_controller(parts.get("controller"), f"{key}.controller", mistakes)
    strategies = {strategy.key: _settings(strategy, draft) for strategy in used}
    if loop is None:
        return None
    watch = build_watch(loop, output, draft) if loop.watch and output else None
    for part, problem in _conflicts(loop, pv, output):
        draft.note(part, problem)
    if pv is None or output is None:
        return None
    autotune = loop.autotune
    if autotune and autotune.test is None:
        autotune = autotune.model_copy(update={"test": "setpoint" if loop.runaway else "step"})
    return LoopConfig(
        name=name,
        period=loop.period,
        mode=Mode(loop.mode),
        setpoint=loop.setpoint,
        runaway=loop.runaway,
        pv=pv,
        output=output,
        controller=draft.controller,
        grace=max(1.0, 3 * loop.period) if loop.fault.grace is None else loop.fault.grace,
        resume=loop.fault.resume,
        resume_from=loop.fault.resume_from,
        approach=loop.approach,
        written=table,
        autotune=autotune,
        plant=loop.plant,
        inputs=draft.inputs,
        watch=watch,
        strategies=strategies,
    )


@cache
def written_table(key: str) -> type[Settings]:
    """A table of a strategy's one key, as it stands in a loop's."""
    fields: dict[str, Any] = {key: (BY_KEY[key].written, ...)}
    return create_model(key, __base__=Settings, **fields)


def _settings(strategy: type[Strategy[Any]], draft: LoopDraft) -> Any:
    key = strategy.key
    table = validate(written_table(key), {key: draft.table[key]}, draft.key, draft.devices.mistakes)
    return strategy.resolve(getattr(table, key), draft) if table else None


def _pv(table: Table, key: str, devices: Devices) -> PvConfig | None:
    pv, tag = devices.signal(PvTable, table, key)
    if tag:
        devices.note(key, tag.read_problem())
    return PvConfig(pv.device, tag, pv.trip, pv.trip_delay, pv.filter, pv.despike) if pv and tag else None


def _conflicts(
    loop: LoopTable, pv: PvConfig | None, output: OutputConfig | None
) -> Iterator[tuple[str, str | None]]:
    if pv:
        yield "setpoint", setpoint_problem(loop.setpoint, pv)
        if pv.trip_delay and not pv.trip:
            yield "pv.trip_delay", "has nothing to delay. Give pv.trip too, or remove it."
    for name, part in zip(output.part_names, output.parts, strict=False) if output else ():
        if part.relay and part.relay.window < RELAY_SAMPLES * loop.period:
            yield (
                f"{name}.relay.window",
                f"must be at least {RELAY_SAMPLES} periods, since a relay switches on ticks.",
            )
    if loop.fault.resume_from == "last" and not loop.fault.resume:
        yield "fault.resume_from", "has nothing to do, since the loop never resumes. Add resume = true."
    if loop.autotune:
        yield from _autotune_conflicts(loop, loop.autotune, output)
    elif loop.mode == "autotune":
        yield "autotune", "is missing. Give its step, pv_limits and timeout."
    if not loop.runaway:
        return
    if output and output.safe is None:
        yield "output.safe", 'cannot be "hold": a runaway process leaves a held output behind. Give a value.'
    if loop.fault.grace is None:
        yield "fault.grace", "is missing. Say how long this runaway process can be left on a held output."
    if "mode" not in loop.model_fields_set:
        yield "mode", 'is missing. A runaway loop must state it, because "manual" leaves the loop open.'


def _autotune_conflicts(
    loop: LoopTable, autotune: AutotuneTable, output: OutputConfig | None
) -> Iterator[tuple[str, str | None]]:
    if loop.runaway and autotune.test in ("step", "relay"):
        yield "autotune.test", f'cannot be "{autotune.test}", which opens a runaway loop. Use "setpoint".'
    moves_setpoint = autotune.test == "setpoint" or loop.runaway
    if output and not moves_setpoint and autotune.step > output.limits.high - output.limits.low:
        yield "autotune.step", "is more than the span of the output's limits. Give it in output units."
    if autotune.rule == "auto" and not autotune.options:
        return
    from ...tuning.design import check_options

    try:
        check_options(autotune.rule, autotune.options)
    except InputError as error:
        yield "autotune", f"has a wrong rule or option: {error}"
