"""A plant that the user writes in Python, as an object or as a class in a file."""

import ast
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol, runtime_checkable

from .engine import Engine, InitialState, ModelError, chosen


@runtime_checkable
class OwnPlant(Protocol):
    """It starts at `pv0`, in pv units, with the output at `output0`, in output units.

    With several inputs, `output0` and `step`'s `output` are dicts by name. With several outputs, `pv0` and
    what `step` returns are.
    """

    output0: Any
    pv0: Any

    def step(self, output: Any, dt: float) -> Any:
        """Advance by `dt` seconds with `output` held, and return the new pv."""


def named(values: Any, alone: str) -> dict[str, Any]:
    """A plant's inputs or outputs, where a plain number has the name `alone`."""
    return dict(values) if isinstance(values, Mapping) else {alone: values}


class ObjectEngine(Engine):
    """`inputs` and `outputs` are the names of those that are used. Other inputs stay where they start."""

    def __init__(self, plant: OwnPlant, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        self._plant, self._held = plant, named(plant.output0, "output")
        self._takes_names = isinstance(plant.output0, Mapping)
        self._inputs = chosen(inputs, self._held, "inputs")
        self._outputs = chosen(outputs, named(plant.pv0, "pv"), "outputs")
        self.initial = InitialState(
            _numbers(self._held, self._inputs, "output0"),
            _numbers(named(plant.pv0, "pv"), self._outputs, "pv0"),
        )

    def advance(self, levels: Sequence[float], dt: float, count: int) -> Sequence[float]:
        held = self._held | dict(zip(self._inputs, levels, strict=True)) if self._takes_names else levels[0]
        for _ in range(count):
            pv = self._plant.step(held, dt)
        return _numbers(named(pv, "pv"), self._outputs, "what step returns")


def _numbers(values: Mapping[str, Any], names: Sequence[str], where: str) -> list[float]:
    try:
        return [float(values[name]) for name in names]
    except (KeyError, TypeError, ValueError):
        given = values.get("pv", values.get("output")) if values.keys() <= {"pv", "output"} else values
        wanted = f"a number for {' and '.join(names)} in {where}"
        raise ModelError(f"needs {wanted}, not {given!r}. Several go in a dict, by name.") from None


def examine_file(path: Path, name: str) -> None:
    """What can be told without running it: whether it is Python, and could have something of that `name`."""
    try:
        tree = ast.parse(path.read_bytes(), path.name)
    except (OSError, SyntaxError, ValueError) as error:
        raise ModelError(f"cannot be read as Python: {error}.", "file") from None
    words = {getattr(node, field, None) for node in ast.walk(tree) for field in ("name", "asname", "id")}
    if not words & {name, "*"}:
        chosen(
            [name], [it.name for it in tree.body if isinstance(it, ast.ClassDef | ast.FunctionDef)], "class"
        )


def from_file(
    path: Path, name: str, arguments: Mapping[str, Any], inputs: Sequence[str], outputs: Sequence[str]
) -> Engine:
    """Run the file, and call what has that `name` in it. Only a model's own process does this."""
    sys.path.insert(0, str(path.parent))
    module = sys.modules["plant_file"] = ModuleType("plant_file")
    module.__file__ = str(path)
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    makers = {key: it for key, it in vars(module).items() if callable(it)}
    defined = [key for key, it in makers.items() if getattr(it, "__module__", "") == module.__name__]
    if name not in makers:
        chosen([name], defined, "class")
    plant = makers[name](**arguments)
    if isinstance(plant, OwnPlant):
        return ObjectEngine(plant, inputs, outputs)
    from .systems import SystemEngine

    return SystemEngine(plant, inputs, outputs)
