"""The whole config, put together from its parts."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...drivers.settings import Mistake, validate
from ..config.devices import Devices
from ..config.document import ConfigError, read_tables
from ..config.resolved import Config
from ..config.written import ConfigTable
from ..mode import Mode
from ..strategies.cascade import cascade_mistakes
from .changes import build_event, build_expectation
from .loops import build_loop

Check = Callable[[Mapping[str, Any]], list[Mistake]]


def load_config(path: Path | str, check: Check | None = None) -> Config:
    """Read and check a config. `check` adds the mistakes that another layer finds, such as in the plants."""
    return build_config(read_tables(Path(path)), Path(path), check)


def build_config(document: Mapping[str, Any], path: Path, check: Check | None = None) -> Config:
    mistakes: list[Mistake] = []
    top = validate(ConfigTable, document, "", mistakes)
    if any(mistake.key == "format" for mistake in mistakes):
        raise ConfigError(path, [mistake for mistake in mistakes if mistake.key == "format"])

    devices = Devices(_part(document, "devices", dict), path.parent, mistakes)
    tables = _part(document, "loops", dict)
    loops = {name: build_loop(name, table, devices) for name, table in tables.items()}
    if document.get("loops") == {}:
        mistakes.append(Mistake("loops", "is empty. Add a [loops.NAME] table."))
    spellings: dict[str, str] = {}
    for name in loops:
        if (first := spellings.setdefault(name.casefold(), name)) != name:
            devices.note(f"loops.{name}", f"would share a record's file with {first}. Rename one.")
    events = [
        build_event(table, f"events[{number}]", loops, mistakes)
        for number, table in enumerate(_part(document, "events", list), start=1)
    ]
    expectations = [
        build_expectation(table, f"expect[{number}]", loops, mistakes)
        for number, table in enumerate(_part(document, "expect", list), start=1)
    ]
    mistakes += cascade_mistakes(loops)
    if check:
        reported = {mistake.key for mistake in mistakes}
        mistakes += [mistake for mistake in check(document) if mistake.key not in reported]
    if mistakes or top is None:
        raise ConfigError(path, mistakes)
    built = {name: loop for name, loop in loops.items() if loop}
    for outer in list(built.values()):
        if inner := outer.output.inner:
            built[inner] = replace(built[inner], outer=outer.name, holds_runaway=outer.runaway)
    return Config(
        path=path,
        devices=devices.settings,
        heartbeats=devices.heartbeats,
        loops=built,
        events=tuple(filter(None, events)),
        expectations=tuple(filter(None, expectations)),
        document=document,
        restart=top.restart,
        notify=top.notify,
        record=top.record,
    )


def start_mistakes(config: Config) -> list[Mistake]:
    """A config may lack gains until its loops are tuned, but then it cannot close them."""
    mistakes = []
    for name, loop in config.loops.items():
        if loop.mode is Mode.AUTO and loop.controller is None and not loop.watch:
            remedy = 'Give its gains, find them with `loopwright autotune`, or set mode = "manual".'
            mistakes.append(
                Mistake(f"loops.{name}.controller", f"is missing, but the mode is auto. {remedy}")
            )
        if loop.mode is Mode.AUTOTUNE and (objection := loop.autotune_objection(loop.controller)):
            mistakes.append(Mistake(f"loops.{name}", f"cannot be autotuned: {objection}."))
    return mistakes


def _part(document: Mapping[str, Any], key: str, kind: type) -> Any:
    """The part, or an empty one where it is missing or of the wrong kind: that has been reported."""
    return document[key] if isinstance(document.get(key), kind) else kind()
