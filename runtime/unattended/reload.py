"""An edited config, into loops that are running: all of the edit, or none."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ...tuning.errors import RefusalError
from ..config import Change, Config, LoopConfig
from ..loops.loop import Loop
from ..loops.memory import are_same, reconfigure
from ..strategies.table import STRATEGIES, reloaded

_GAINS_AND_LIMITS = ("controller", "output.limits", "output.rate")
_MOST_NAMED = 10


class Edit(NamedTuple):
    """A loop's new config, and the keys within its table that differ."""

    config: LoopConfig
    keys: list[str]

    def touches(self, key: str) -> bool:
        return any(_is_within(edited, key) for edited in self.keys)


def edits(document: Mapping[str, Any], edited: Config) -> dict[str, Edit]:
    """By loop, what differs from `document`. Raises RefusalError if any of it needs a restart."""
    found: dict[str, Edit] = {}
    fixed = []
    for path in _differences(document, edited.document):
        loop = edited.loops.get(path[1]) if path[0] == "loops" and len(path) > 2 else None
        if loop and _is_reloadable(key := ".".join(path[2:]), loop):
            found.setdefault(loop.name, Edit(loop, [])).keys.append(key)
        else:
            fixed.append(".".join(path))
    if fixed:
        rest = fixed[_MOST_NAMED:]
        names = ", ".join(fixed[:_MOST_NAMED]) + (f" and {len(rest)} more" if rest else "")
        raise RefusalError(f"nothing was reloaded, since a change to {names} needs a restart")
    return found


def reload(loops: Mapping[str, Loop], edits: Mapping[str, Edit], source: str) -> None:
    """Only what the edit changed is applied, so an operator's other changes stand."""
    strategies = {name: reloaded(loops[name], edit.config) for name, edit in edits.items()}
    for name, edit in edits.items():
        loop, config = loops[name], edit.config
        has_own_gains = not any(kind.gives_gains and kind.settings_in(config) for kind in STRATEGIES)
        has_new_gains = (
            has_own_gains and edit.touches("controller") and not are_same(config.controller, loop.controller)
        )
        limits = config.output.limits.span if edit.touches("output.limits") else None
        change = Change(controller=config.controller if has_new_gains else None, limits=limits)
        loop.log("reloaded", f"reloaded {', '.join(edit.keys)}", keys=edit.keys, source=source)
        reconfigure(loop, config, change, strategies[name], source)


def _is_reloadable(key: str, loop: LoopConfig) -> bool:
    keys = [it for kind in STRATEGIES if kind.suits_watched or not loop.watch for it in kind.reloadable]
    keys += () if loop.watch else _GAINS_AND_LIMITS
    return any(_is_within(key, it) for it in keys) and not (key == "controller" and loop.controller is None)


def _is_within(key: str, table: str) -> bool:
    return key == table or key.startswith(f"{table}.")


def _differences(old: Any, new: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        for key in {**old, **new}:
            yield from _differences(old.get(key), new.get(key), (*path, key))
    elif old != new:
        yield path
