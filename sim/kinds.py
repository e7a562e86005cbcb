"""The table of plant kinds: each one's keys, its named inputs and outputs, and how it becomes a process."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from ..drivers.settings import Mistake, Number, Settings, did_you_mean, validate, with_seconds
from ..tuning.errors import ParameterError
from ..tuning.models import MODELS, Model
from . import reactors
from .linear import LinearProcess
from .process import Probe, Process

MAX_ORDER = 30
_WIDEST_SPREAD = 1e12
"""Between a plant's fastest and slowest poles. Beyond it, rounding swamps the slow one."""


class Recipe(ABC):
    """A checked description of a process. The first input and the first output are a loop's defaults."""

    inputs: ClassVar[tuple[str, ...]]
    outputs: ClassVar[tuple[str, ...]]

    @classmethod
    @abstractmethod
    def keys(cls, kind: str) -> list[str]:
        """What a table of this kind may hold, besides `kind`."""

    @classmethod
    @abstractmethod
    def read(cls, table: Mapping[str, Any], key: str, mistakes: list[Mistake]) -> Self | None:
        """From a table that has only known keys; None after adding to `mistakes`."""

    @abstractmethod
    def table(self) -> dict[str, Any]: ...

    @abstractmethod
    def build(self, probes: Sequence[Probe]) -> Process: ...

    def changed(self, changes: Mapping[str, Any], key: str, mistakes: list[Mistake]) -> Self | None:
        return self.read(self.table() | dict(changes), key, mistakes)


class _Rest(Settings):
    output0: Number = 0.0
    pv0: Number = 0.0


@dataclass(frozen=True)
class LinearRecipe(Recipe):
    inputs = ("output",)
    outputs = ("pv",)
    model: Model
    rest: _Rest

    @classmethod
    def keys(cls, kind: str) -> list[str]:
        lags = ["tau1", "tau2"] if kind == "sopdt" else []
        return [*(field.name for field in fields(MODELS[kind])), *lags, *_Rest.model_fields]

    @classmethod
    def read(cls, table: Mapping[str, Any], key: str, mistakes: list[Mistake]) -> Self | None:
        keys = with_seconds(table, Model.times, key, mistakes)
        given = {name: keys.pop(name) for name in _Rest.model_fields if name in keys}
        rest = validate(_Rest, given, key, mistakes)
        try:
            model = Model.from_dict(keys)
        except ParameterError as error:
            mistakes.extend(Mistake(f"{key}.{name}", problem) for name, problem in error.problems.items())
            return None
        if problem := _size_problem(model):
            mistakes.append(Mistake(key, problem))
            return None
        return cls(model, rest) if rest else None

    def table(self) -> dict[str, Any]:
        return self.model.to_dict() | self.rest.model_dump()

    def build(self, probes: Sequence[Probe]) -> Process:
        return LinearProcess(self.model, self.rest.output0, self.rest.pv0, probes[0].lag)

    def changed(self, changes: Mapping[str, Any], key: str, mistakes: list[Mistake]) -> Self | None:
        table = self.table()
        if "tau1" in changes or "tau2" in changes:
            table = {name: value for name, value in table.items() if name not in ("tau", "zeta")}
        return self.read(table | dict(changes), key, mistakes)


def _size_problem(model: Model) -> str | None:
    try:
        _, den = model.polynomials()
        if len(den) > MAX_ORDER + 1:
            return f"has an order above {MAX_ORDER}, which cannot be simulated accurately. Reduce it."
        with np.errstate(all="raise", under="ignore"):
            LinearProcess(model, 0.0, 0.0)
            rates = np.abs(np.roots(np.trim_zeros(np.array(den), "b")))
            if len(rates) and rates.max() > _WIDEST_SPREAD * rates.min():
                return "has time constants too far apart to simulate. Leave the shortest out."
    except (ArithmeticError, ValueError):
        return "has numbers too large or too small to simulate. Give times in seconds."
    return None


class _ReactorKeys(Settings):
    kind: str
    output0: Number | None = None
    pv0: Number | None = None
    feed_temperature: Number | None = None
    feed_concentration: Number | None = None
    activity: Number = 1.0
    heat_transfer: Number = 1.0


@dataclass(frozen=True)
class ReactorRecipe(Recipe):
    inputs = reactors.INPUTS
    outputs = reactors.OUTPUTS
    given: _ReactorKeys

    @classmethod
    def keys(cls, kind: str) -> list[str]:
        return [name for name in _ReactorKeys.model_fields if name != "kind"]

    @classmethod
    def read(cls, table: Mapping[str, Any], key: str, mistakes: list[Mistake]) -> Self | None:
        given = validate(_ReactorKeys, table, key, mistakes)
        if given is None:
            return None
        temperature = (reactors.REACTORS[given.kind].absolute_zero, 2000.0)
        bounds = dict.fromkeys(("output0", "pv0", "feed_temperature"), temperature)
        bounds |= {"feed_concentration": (0, 100), "activity": (0, 1000), "heat_transfer": (0.001, 1000)}
        wrong = [
            Mistake(f"{key}.{name}", f"must be from {low:g} to {high:g}, not {table[name]:g}.")
            for name, (low, high) in bounds.items()
            if not low <= table.get(name, low) <= high
        ]
        mistakes.extend(wrong)
        return None if wrong else cls(given)

    def table(self) -> dict[str, Any]:
        return self.given.model_dump(exclude_none=True)

    def build(self, probes: Sequence[Probe]) -> Process:
        given, usual = self.given, reactors.REACTORS[self.given.kind]
        feed = given.model_dump(include=set(self.inputs), exclude_none=True)
        reactor = replace(usual, k0=usual.k0 * given.activity, a=usual.a * given.heat_transfer, **feed)
        return reactors.ReactorProcess(reactor, given.output0, given.pv0, probes)


KINDS: dict[str, type[Recipe]] = {
    **dict.fromkeys(MODELS, LinearRecipe),
    **dict.fromkeys(reactors.REACTORS, ReactorRecipe),
}


def read_recipe(
    table: Mapping[str, Any], key: str, mistakes: list[Mistake], siblings: Sequence[str]
) -> Recipe | None:
    """The process in `table`. Keys in `siblings` are checked elsewhere."""
    kind = table.get("kind")
    if not isinstance(kind, str) or kind not in KINDS:
        problem = "is missing." if kind is None else f"cannot be {kind!r}."
        mistakes.append(Mistake(f"{key}.kind", f"{problem} {did_you_mean(str(kind or ''), KINDS)}"))
        return None
    own = ["kind", *KINDS[kind].keys(kind)]
    mistakes.extend(unknown_keys(table, [*own, *siblings], key))
    return KINDS[kind].read({name: value for name, value in table.items() if name in own}, key, mistakes)


def unknown_keys(table: Mapping[str, Any], known: Sequence[str], key: str) -> list[Mistake]:
    return [
        Mistake(f"{key}.{name}", f"is not a known key. {did_you_mean(name, known)}")
        for name in table
        if name not in known
    ]
