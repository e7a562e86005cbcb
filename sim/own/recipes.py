"""The user's models as plants: those that a config names, and those that are handed over from Python.

Reading a config opens no model's file. `examine` reads it, and only `build` runs it.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, Generic, Self, TypeVar

from pydantic import Field, PlainValidator, StrictBool

from ...drivers.settings import Mistake, Number, PositiveSeconds, Settings, validate
from ...tuning.errors import InputError
from ...tuning.models import Model
from ...tuning.models.foreign import as_model
from ..processes.keeper import Keeper
from ..processes.linear import LinearRecipe
from ..processes.process import Probe, Process
from ..processes.recipe import Recipe, WrittenRecipe
from .engine import Engine, InitialState, ModelError
from .fmu import Fmu, FmuEngine
from .half_step import HalfStepCheck
from .host import HostedEngine
from .objects import ObjectEngine, OwnPlant, examine_file, from_file, named
from .step_trial import try_step
from .stepped import SteppedProcess
from .systems import SystemEngine, system_in

_STEPS_IN_A_PERIOD = 10
_MOST_STEPS_IN_A_PERIOD = 1e6


@contextmanager
def _as_input_error(key: str) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise InputError(error.about(key)) from None


class _OwnRecipe(Recipe):
    key: str

    def build(self, probes: Sequence[Probe], keeper: Keeper) -> Process:
        with _as_input_error(self.key):
            engine, step = self._start(min(probe.period for probe in probes), keeper)
        return SteppedProcess(engine, step, self.outputs, probes, self.key, keeper)

    @abstractmethod
    def _start(self, period: float, keeper: Keeper) -> tuple[Engine, float | None]:
        """The engine, and the step that it is held to."""


def _step_for(initial: InitialState, period: float, given: float | None = None) -> float | None:
    if given and initial.has_fixed_step and initial.step and abs(given / initial.step - 1) > 1e-9:
        raise ModelError(f"is {given:g} s, but the model's own is {initial.step:g} s. Leave it out.", "step")
    step = (initial.step or given or period) if initial.has_fixed_step else given
    if step and period > _MOST_STEPS_IN_A_PERIOD * step:
        raise ModelError(f"is {step:g} s: over a million steps in a period. Give a longer one.", "step")
    return step


class _GivenRecipe(_OwnRecipe):
    def __init__(self, plant: object, key: str) -> None:
        self._plant, self.key = plant, key
        if isinstance(plant, OwnPlant):
            self.inputs, self.outputs = (*named(plant.output0, "output"),), (*named(plant.pv0, "pv"),)
        else:
            *_, self.inputs, self.outputs = system_in(plant)
        if not (self.inputs and self.outputs):
            raise ModelError("needs at least one input and one output.")

    def _start(self, period: float, keeper: Keeper) -> tuple[Engine, float | None]:
        kind: Callable[..., Engine] = ObjectEngine if isinstance(self._plant, OwnPlant) else SystemEngine
        engine = kind(self._plant, self.inputs, self.outputs)
        return engine, _step_for(engine.initial, period)


def given_recipes(plants: Mapping[str, object]) -> dict[str, Recipe]:
    """From the `plants` of `run` and `start`."""
    recipes: dict[str, Recipe] = {}
    first_names: dict[int, str] = {}
    for name, plant in plants.items():
        key = f"plants[{name!r}]"
        if isinstance(plant, OwnPlant) and (first := first_names.setdefault(id(plant), name)) != name:
            raise InputError(
                f"`plants` has the same object for {first} and {name}, so it would be stepped twice. Give "
                "each its own. If they share a process, give it once, under the `name` that their `plant` "
                "tables have, with dicts for its output0 and pv0."
            )
        with _as_input_error(key):
            if isinstance(plant, type):
                raise ModelError(f"is a class. Give an object of it: {plant.__name__}().")
            recipes[name] = _as_linear(plant, key) or _GivenRecipe(plant, key)
    return recipes


def _as_linear(plant: object, key: str) -> Recipe | None:
    """What a built-in plant can be, it is: that is exact for ramps and for the sensor's lag and delay too."""
    if isinstance(plant, Model):
        return LinearRecipe.read(plant.to_dict(), key, [])
    if isinstance(plant, OwnPlant) or (system := system_in(plant)).is_discrete or not system.fraction:
        return None
    return LinearRecipe.read(as_model(plant)[0].to_dict(), key, [])


def _names(given: object) -> dict[str, str]:
    """The model's name for each, by the name that the config uses."""
    names = [given] if isinstance(given, str) else given
    theirs = list(names.values()) if isinstance(names, dict) else names
    if not (isinstance(theirs, list) and theirs and all(isinstance(name, str) for name in theirs)):
        raise ValueError(f'must be names of the model\'s variables, such as ["heat", "feed"], not {given!r}.')
    if len(set(theirs)) < len(theirs):
        raise ValueError("has a name twice. Give each once.")
    return names if isinstance(names, dict) else {name: name for name in theirs}


class _FileKeys(Settings):
    file: str = Field(description="Give its path, from the config's folder.")
    inputs: Annotated[dict[str, str], PlainValidator(_names)] = Field({})
    outputs: Annotated[dict[str, str], PlainValidator(_names)] = Field({})
    step: PositiveSeconds | None = None
    timeout: PositiveSeconds = 5.0


class _PythonKeys(_FileKeys):
    class_name: str = Field(alias="class", description="Give the name of a class in the file.")
    arguments: dict[str, Any] = Field({}, description="Give the class's arguments by name: { mass = 2 }.")


class _FmuKeys(_FileKeys):
    parameters: dict[str, Any] = Field({}, description='Give start values by name: { "tank.area" = 2 }.')
    output0: Number | None = None
    check_step: StrictBool = True


K = TypeVar("K", bound=_FileKeys)


class _FileRecipe(_OwnRecipe, WrittenRecipe, Generic[K]):
    _keys: ClassVar[Any]
    lists_inputs = True

    def __init__(self, given: K, key: str) -> None:
        self._given, self.key = given, key
        self.inputs, self.outputs = (*given.inputs,) or self.inputs, (*given.outputs,) or self.outputs

    @classmethod
    def keys(cls, kind: str) -> list[str]:
        return [field.alias or name for name, field in cls._keys.model_fields.items()]

    @classmethod
    def read(cls, table: Mapping[str, Any], key: str, mistakes: list[Mistake]) -> Self | None:
        given = validate(cls._keys, {name: it for name, it in table.items() if name != "kind"}, key, mistakes)
        return cls(given, key) if given else None

    def _path(self, folder: Path) -> Path:
        if (path := folder.absolute() / self._given.file).is_dir():
            raise ModelError(f"is a folder: {path}. Give the model's file.", "file")
        if not path.is_file():
            raise ModelError(f"is not there: {path}. Give its path from the config's folder.", "file")
        return path

    def _names(self) -> tuple[list[str], list[str]]:
        return list(self._given.inputs.values()), list(self._given.outputs.values())

    def _host(self, make: Callable[[], Engine], keeper: Keeper, *, quiet: bool) -> HostedEngine:
        engine = HostedEngine(make, keeper.folder.absolute(), self._given.timeout, quiet=quiet)
        keeper.callback(engine.close)
        return engine


class PythonRecipe(_FileRecipe[_PythonKeys]):
    _keys = _PythonKeys

    def examine(self, folder: Path) -> None:
        with _as_input_error(self.key):
            examine_file(self._path(folder), self._given.class_name)

    def _start(self, period: float, keeper: Keeper) -> tuple[Engine, float | None]:
        given = self._given
        make = partial(
            from_file, self._path(keeper.folder), given.class_name, given.arguments, *self._names()
        )
        engine = self._host(make, keeper, quiet=False)
        return engine, _step_for(engine.initial, period, given.step)


class FmuRecipe(_FileRecipe[_FmuKeys]):
    """Its steps are all of one length, since some FMUs take no others whatever they declare."""

    _keys = _FmuKeys

    def examine(self, folder: Path) -> None:
        with _as_input_error(self.key):
            Fmu(*self._arguments(folder))

    def _arguments(self, folder: Path) -> tuple[Path, dict[str, Any], float | None, list[str], list[str]]:
        return self._path(folder), _flat(self._given.parameters), self._given.output0, *self._names()

    def _start(self, period: float, keeper: Keeper) -> tuple[Engine, float | None]:
        given, make = self._given, partial(FmuEngine, *self._arguments(keeper.folder))
        engine: Engine = self._host(make, keeper, quiet=True)
        _, _, own, has_fixed_step = engine.initial
        step = given.step or (
            own if own and (own <= period or has_fixed_step) else period / _STEPS_IN_A_PERIOD
        )

        def warn(problem: str) -> None:
            keeper.tell(f"{self.key}.step {problem}")

        if given.check_step:
            spare = self._host(make, keeper, quiet=True)
            step, warning = try_step(
                spare, step, given.timeout, may_shorten=not (given.step or has_fixed_step)
            )
            if warning:
                warn(warning)
            if keeper.real_time:  # a copy would triple the work of keeping up
                spare.close()
            else:
                engine = HalfStepCheck(engine, spare, given.timeout, warn)
        return engine, _step_for(engine.initial._replace(has_fixed_step=False), period, step)


def _flat(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads `tank.area = 2` as a table in a table."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        is_table = isinstance(value, Mapping)
        flat |= {f"{name}.{key}": it for key, it in _flat(value).items()} if is_table else {name: value}
    return flat
