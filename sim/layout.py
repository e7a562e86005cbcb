"""Reads a config's plants: which processes there are, where each loop is attached, and what events change."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

from ..drivers.settings import Mistake, Number, Settings, did_you_mean, validate
from ..tuning.errors import ParameterError
from ..tuning.parameters import checked, finite
from .instruments import Imperfections
from .kinds import read_recipe, unknown_keys
from .processes.recipe import Recipe

_FLAWS = list(Imperfections.model_fields)
_LOOP_KEYS = ["name", "input", "output", *_FLAWS]
"""Of a loop's table, where the process is described elsewhere."""
_FIXED = ("kind", "output0", "pv0", "seed", "sensor_lag", "sensor_delay")
_EXAMPLE = '{ kind = "foptd", K = 1, tau = 5, theta = 1 }'


@dataclass(frozen=True)
class Attachment:
    """One loop on a plant, which is named by its key in the config."""

    plant: str
    input: str
    output: str
    flaws: Imperfections


class PlantChange(NamedTuple):
    """What an event does. `recipe` is None where the process's own parameters stay as they are."""

    load: float | None
    disturbances: dict[str, float]
    recipe: Recipe | None
    flaws: Imperfections


class _Load(Settings):
    load: Number | None = None


class Layout:
    """Whatever is wrong is in `mistakes`, and is left out of `recipes` and `loops`.

    `own` plants stand in for the process, but not the instruments, of the loop or shared plant of that name.
    """

    def __init__(self, plants: object, loops: Mapping[str, object], own: Mapping[str, Recipe] = {}) -> None:
        self.mistakes: list[Mistake] = []
        self.recipes: dict[str, Recipe] = {}
        self.loops: dict[str, Attachment] = {}
        self._driven_by: dict[tuple[str, str], str] = {}
        self._shared: dict[str, Imperfections] = {}
        if not isinstance(plants, Mapping):
            self.mistakes.append(Mistake("plants", "must hold tables, each written [plants.NAME]."))
            plants = {}
        shared = {name: recipe for name, recipe in own.items() if name not in loops}
        for name, table in {**{name: {} for name in shared}, **plants}.items():
            self._shared[name] = self._read_plant(table, f"plants.{name}", shared.get(name))
        for name, plant in loops.items():
            self._attach(name, plant, f"loops.{name}.plant", own.get(name))

    def draft(self) -> Self:
        """A copy on which to try changes."""
        draft = copy(self)
        draft.recipes, draft.loops = dict(self.recipes), dict(self.loops)
        return draft

    def change(self, loop: str, changes: Mapping[str, Any], key: str, mistakes: list[Mistake]) -> PlantChange:
        """Read an event's `changes`, and keep them, so that the next event builds on this one."""
        at = self.loops[loop]
        recipe = self.recipes[at.plant]
        own = [name for name in recipe.changeable() if name not in _FIXED]
        general = ["load", *(name for name in _FLAWS if name not in _FIXED)]
        driven = {it.input: name for name, it in self.loops.items() if it.plant == at.plant}
        free = [name for name in recipe.inputs if name not in driven]
        given: dict[str, Any] = {}
        for name, value in changes.items():
            if name in free and name in (*general, *_FIXED):
                problem = f"is also an input of {at.plant}. Rename that: inputs = {{ other = {name!r} }}."
            elif name in (*general, *free) or (name in own and name not in driven):
                given[name] = value
                continue
            elif name in _FIXED:
                problem = f"cannot change during a run. Set it in {at.plant}."
            elif name in driven:
                problem = f"is driven by loops.{driven[name]}. Give that loop a `load` instead."
            else:
                problem = f"is not a known key. {did_you_mean(name, [*general, *own, *free])}"
                if recipe.lists_inputs:
                    problem += f" If it is an input of the model, list it in {at.plant}.inputs."
            mistakes.append(Mistake(f"{key}.{name}", problem))
        load = validate(_Load, {"load": given.get("load")}, key, mistakes) or _Load()
        flaws = _read_flaws(at.flaws, given, key, mistakes)
        self.loops[loop] = replace(at, flaws=flaws)
        process = {name: value for name, value in given.items() if name in own}
        changed = recipe.changed(process, key, mistakes) if process else recipe
        if changed is None:
            return PlantChange(load.load, {}, None, flaws)
        self.recipes[at.plant] = changed
        disturbances = _read_inputs(free, given, key, mistakes)
        return PlantChange(load.load, disturbances, changed if process.keys() - free else None, flaws)

    def _read_plant(self, table: object, key: str, own: Recipe | None = None) -> Imperfections:
        if not isinstance(table, Mapping):
            self.mistakes.append(Mistake(key, f"must be a table, such as {_EXAMPLE}, not {table!r}."))
            return Imperfections()
        if own:
            self._check_stand_in(table, key)
        if recipe := own or read_recipe(table, key, self.mistakes, _FLAWS):
            self.recipes[key] = recipe
        return _read_flaws(Imperfections(), table, key, self.mistakes)

    def _check_stand_in(self, table: Mapping[str, Any], key: str) -> None:
        """With no `kind`, the table holds only imperfections, so any other key is a misspelt one."""
        if "kind" not in table:
            self.mistakes.extend(unknown_keys(table, _LOOP_KEYS, key))

    def _attach(self, loop: str, table: object, key: str, own: Recipe | None) -> None:
        name_key = f"{key}.name"
        if isinstance(table, str):
            table, name_key = {"name": table}, key
        if own:
            table = table if isinstance(table, Mapping) else {}
            self._check_stand_in(table, key)
            flaws = _read_flaws(
                self._shared.get(str(table.get("name")), Imperfections()), table, key, self.mistakes
            )
            self.recipes[key] = own
            ends = {} if "name" in table else table  # those of a shared plant are not this one's
            self._connect(loop, ends, key, key, flaws)
        elif table is None:
            self.mistakes.append(Mistake(key, f"is missing. A simulation needs one, such as {_EXAMPLE}."))
        elif isinstance(table, Mapping) and "name" in table and "kind" not in table:
            self._attach_to_shared(loop, table, key, name_key)
        else:
            flaws = self._read_plant(table, key)
            if recipe := self.recipes.get(key):
                self.loops[loop] = Attachment(key, recipe.inputs[0], recipe.outputs[0], flaws)

    def _attach_to_shared(self, loop: str, table: Mapping[str, Any], key: str, name_key: str) -> None:
        self.mistakes.extend(unknown_keys(table, _LOOP_KEYS, key))
        name = table["name"]
        if not isinstance(name, str) or name not in self._shared:
            remedy = (
                did_you_mean(str(name), self._shared) if self._shared else f"Add one, or give {_EXAMPLE}."
            )
            self.mistakes.append(
                Mistake(name_key, f"is {name!r}, but no [plants.NAME] has that name. {remedy}")
            )
            return
        plant = f"plants.{name}"
        flaws = _read_flaws(self._shared[name], table, key, self.mistakes)
        if plant in self.recipes:
            self._connect(loop, table, key, plant, flaws)

    def _connect(
        self, loop: str, table: Mapping[str, Any], key: str, plant: str, flaws: Imperfections
    ) -> None:
        """To the `input` and the `output` that `table` chooses."""
        inlet = self._choose(table, "input", self.recipes[plant].inputs, key)
        outlet = self._choose(table, "output", self.recipes[plant].outputs, key)
        if inlet is None or outlet is None:
            return
        if (first := self._driven_by.setdefault((plant, inlet), loop)) != loop:
            problem = (
                f"drives {plant}'s {inlet}, as loops.{first} does. Give each loop its own `input` or plant."
            )
            self.mistakes.append(Mistake(key, problem))
            return
        self.loops[loop] = Attachment(plant, inlet, outlet, flaws)

    def _choose(self, table: Mapping[str, Any], name: str, choices: tuple[str, ...], key: str) -> str | None:
        chosen = table.get(name, choices[0])
        if chosen in choices:
            return str(chosen)
        problem = f"cannot be {chosen!r}. {did_you_mean(str(chosen), choices)}"
        self.mistakes.append(Mistake(f"{key}.{name}", problem))
        return None


def _read_flaws(
    base: Imperfections, table: Mapping[str, Any], key: str, mistakes: list[Mistake]
) -> Imperfections:
    given = {name: value for name, value in table.items() if name in _FLAWS}
    return validate(Imperfections, base.model_dump() | given, key, mistakes) or base


def _read_inputs(
    names: list[str], table: Mapping[str, Any], key: str, mistakes: list[Mistake]
) -> dict[str, float]:
    try:
        return checked(table, dict.fromkeys(names, finite))
    except ParameterError as error:
        mistakes.extend(Mistake(*wrong) for wrong in error.under(key).problems.items())
        return {}


def check_plants(document: Mapping[str, Any], own: Mapping[str, Recipe] = {}) -> list[Mistake]:
    """All that is wrong in a config's `[plants]`, its loops' `plant`, and its events' `load` and `plant`.

    The document may be malformed anywhere. What is not the simulation's is passed over. No model is loaded.
    """
    loops, events = document.get("loops"), document.get("events")
    tables = (
        {name: loop for name, loop in loops.items() if isinstance(loop, Mapping)}
        if isinstance(loops, Mapping)
        else {}
    )
    simulated = {name: loop.get("plant") for name, loop in tables.items() if "plant" in loop or name in own}
    layout = Layout(document.get("plants", {}), simulated, own)
    for number, event in enumerate(events if isinstance(events, list) else [], 1):
        if isinstance(event, Mapping):
            _check_event(event, f"events[{number}]", tables, layout)
    return layout.mistakes


def plant_names(document: Mapping[str, Any]) -> set[str]:
    """Those for which an `own` plant can stand in: the loops, and the shared plants that they name."""
    loops, shared = (it if isinstance(it, Mapping) else {} for it in map(document.get, ("loops", "plants")))
    tables = (loop.get("plant") for loop in loops.values() if isinstance(loop, Mapping))
    named = (table.get("name") if isinstance(table, Mapping) else table for table in tables)
    return {*loops, *shared, *(name for name in named if isinstance(name, str))}


def _check_event(
    event: Mapping[str, Any], key: str, loops: Mapping[str, Mapping[str, Any]], layout: Layout
) -> None:
    mistakes, changes = layout.mistakes, event.get("plant", {})
    validate(_Load, {"load": event.get("load")}, key, mistakes)
    if not isinstance(changes, Mapping):
        mistakes.append(Mistake(f"{key}.plant", f"must be a table, such as {{ K = 2 }}, not {changes!r}."))
        changes = {}
    loop = event.get("loop", next(iter(loops)) if len(loops) == 1 else None)
    if not isinstance(loop, str) or loop not in loops:
        return
    if loop in layout.loops:
        layout.change(loop, changes, f"{key}.plant", mistakes)
    elif "plant" not in loops[loop]:
        problem = f"needs a simulated plant, and loops.{loop} has none. Give it one, such as {_EXAMPLE}."
        mistakes.extend(Mistake(f"{key}.{name}", problem) for name in ("load", "plant") if name in event)
