"""An FMI 2 or 3 co-simulation FMU, through FMPy."""

import math
import tempfile
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from .engine import Engine, InitialState, ModelError, chosen

_RUNAWAY = 1e30
_TEXT = ("String", "Binary", "Clock")
_WARNING, _DISCARD = 1, 2
"""FMI's statuses. A higher one is worse."""
_LOGGED = ("logStatusWarning", "logStatusDiscard", "logStatusError", "logStatusFatal")
"""The standard's log categories for trouble. Some FMUs log nothing until they are asked to."""


class Fmu:
    """The variables of an FMU that are used, checked against its description. None of its code is run.

    `parameters` are start values, and `output0` is the first input's.
    `inputs` may name tunable parameters, and `outputs` any variable.
    """

    def __init__(
        self,
        path: Path,
        parameters: Mapping[str, Any],
        output0: float | None,
        inputs: Sequence[str],
        outputs: Sequence[str],
    ) -> None:
        self.path, self.description = path, _describe(path)
        variables = {it.name: it for it in self.description.modelVariables}
        numbers = [it for it in variables.values() if it.type not in _TEXT and not it.shape]

        def pick(wanted: Sequence[str], causality: str, others: Callable[[Any], bool]) -> list[Any]:
            usual = [it.name for it in numbers if it.causality == causality]
            rest = [it.name for it in numbers if it.causality != causality and others(it)]
            return [variables[name] for name in chosen(wanted, usual, f"{causality}s", rest)]

        self.inputs = pick(
            inputs, "input", lambda it: (it.causality, it.variability) == ("parameter", "tunable")
        )
        self.outputs = pick(outputs, "output", lambda it: True)
        settable = sorted(filter(_has_start, variables.values()), key=lambda it: it.causality != "parameter")
        if output0 is not None:
            parameters = {**parameters, self.inputs[0].name: output0}
        if parameters:
            chosen(list(parameters), [it.name for it in settable], "parameters")
        self.starts = [(variables[name], _fitted(variables[name], it)) for name, it in parameters.items()]


class FmuEngine(Engine):
    """It takes the arguments of an `Fmu`. Only a model's own process makes one."""

    def __init__(self, *arguments: Any) -> None:
        fmu = Fmu(*arguments)
        self._inputs, self._outputs, self._starts = fmu.inputs, fmu.outputs, fmu.starts
        self._description = description = fmu.description
        self._is_fmi2 = description.fmiVersion.startswith("2")
        model, experiment = description.coSimulation, description.defaultExperiment
        start, self._tolerance, usual_step = (
            float(getattr(experiment, key, None) or 0) or None
            for key in ("startTime", "tolerance", "stepSize")
        )
        self._start = start or 0.0
        self._log: deque[str] = deque(maxlen=2)
        self._folder = _unpack(fmu.path)
        self._fmu: Any = None
        self.restart()
        own_step = float(getattr(model, "fixedInternalStepSize", None) or 0)
        step = own_step or usual_step
        has_fixed_step = bool(step and (own_step or not model.canHandleVariableCommunicationStepSize))
        self.initial = InitialState(self._get(self._inputs), self._get(self._outputs), step, has_fixed_step)

    def restart(self) -> None:
        from fmpy import instantiate_fmu

        self._steps = 0
        with self._explaining("could not start"):
            if self._fmu:
                self._fmu.freeInstance()
            fmu = instantiate_fmu(self._folder, self._description, "CoSimulation", logger=self._hear)
            self._fmu = fmu
            self._ask_for_log()
            experiment = {"tolerance": self._tolerance, "startTime": self._start}
            if self._is_fmi2:
                fmu.setupExperiment(**experiment)
            for variable, values in self._starts:
                self._access("set", variable)([variable.valueReference], values)
            fmu.enterInitializationMode(**{} if self._is_fmi2 else experiment)
            fmu.exitInitializationMode()

    def advance(self, levels: Sequence[float], dt: float, count: int) -> Sequence[float]:
        """Every step since the start must be of the same length."""
        if not all(map(math.isfinite, levels)):  # some FMUs never come back from that
            raise ModelError("was given an input that is not finite. Look at the plant that feeds it.")
        with self._explaining("failed", dt):
            for variable, level in zip(self._inputs, levels, strict=True):
                self._access("set", variable)([variable.valueReference], [_typed(variable, level)])
            for _ in range(count):
                flags = self._fmu.doStep(self._start + self._steps * dt, dt)
                self._steps += 1
                if not self._is_fmi2 and flags[1]:
                    raise RuntimeError("it asked to end the simulation")
            values = self._get(self._outputs)
        for variable, value in zip(self._outputs, values, strict=True):
            if not abs(value) < _RUNAWAY:
                remedy = f"If the real plant cannot run away, give a `step` shorter than {dt:g} s."
                raise ModelError(f"has diverged: {variable.name} is {value:.3g}. {remedy}")
        return values

    def _get(self, variables: Sequence[Any]) -> list[float]:
        return [float(self._access("get", it)([it.valueReference])[0]) for it in variables]

    def _access(self, verb: str, variable: Any) -> Any:
        whole = "Integer" if self._is_fmi2 else "Int64"
        return getattr(self._fmu, verb + (whole if variable.type == "Enumeration" else variable.type))

    def _ask_for_log(self) -> None:
        """Only of trouble, since a full log is slow. PythonFMU's exceptions are in no category."""
        categories = [it.name for it in self._description.logCategories if it.name in _LOGGED]
        with suppress(Exception):  # it can run without a log
            if (self._description.generationTool or "").startswith("PythonFMU"):
                self._fmu.setDebugLogging(True, [])
            elif categories:
                self._fmu.setDebugLogging(True, categories)

    def _hear(self, *call: Any) -> None:
        status, _, message = call[-3:]
        if status >= _WARNING and message:
            self._log.append(" ".join(message.decode(errors="replace").split())[:300])

    @contextmanager
    def _explaining(self, what: str, step: float | None = None) -> Iterator[None]:
        self._log.clear()
        try:
            yield
        except Exception as error:  # FMPy raises the bare class
            said = "".join(f' It said: "{line}"' for line in self._log)
            if step and getattr(error, "status", None) == _DISCARD:
                said += f" Unless the model has reached its end, give a `step` shorter than {step:g} s."
            raise ModelError(f"{what}: {str(error).rstrip('.')}.{said}") from None


def _describe(path: Path) -> Any:
    try:
        import fmpy
    except ImportError:
        from ...drivers.host.shell import (
            how_to_install,  # not above, where a model's process would pay for it
        )

        raise ModelError(f"is an FMU, which needs FMPy. {how_to_install('fmu')}") from None
    remedy = "Export the model as an FMI 2 or 3 co-simulation FMU"
    try:
        description = fmpy.read_model_description(path, validate=False)
    except Exception as error:
        raise ModelError(f"is not an FMU: {str(error).rstrip('.')}. {remedy}.", "file") from None
    if description.fmiVersion.startswith("1"):
        raise ModelError(f"is of FMI 1. {remedy}.", "file")
    if description.coSimulation is None:
        raise ModelError(f"has no solver: it is not for co-simulation. {remedy}.", "file")
    if fmpy.platform not in (platforms := fmpy.supported_platforms(path)):
        has = ", ".join(platforms) or "none"
        raise ModelError(f"has no binary for {fmpy.platform}, only: {has}. {remedy} for it.", "file")
    return description


def _unpack(path: Path) -> str:
    """Into the process's temporary folder, which its parent removes."""
    from fmpy import extract

    return str(extract(path, tempfile.mkdtemp()))


def _has_start(variable: Any) -> bool:
    if variable.variability == "constant" or variable.causality == "structuralParameter":
        return False
    return variable.causality in ("input", "parameter") or variable.initial in ("exact", "approx")


def _typed(variable: Any, value: float) -> float:
    if variable.type == "Boolean":
        return value >= 0.5
    return value if variable.type.startswith(("Real", "Float")) else round(value)


def _fitted(variable: Any, given: Any) -> list[Any]:
    """A start value as the list that FMPy takes."""
    values, size = given if isinstance(given, list) else [given], math.prod(variable.shape or ())
    if variable.type == "String":
        fits = all(isinstance(it, str) for it in values)
    else:
        fits = all(
            isinstance(it, int | float) and math.isfinite(it) and _typed(variable, it) == it for it in values
        )
    if len(values) != size or not fits:
        wanted = f"a list of {size}, each" if variable.shape else "one value,"
        raise ModelError(
            f"must be {wanted} of type {variable.type}, not {given!r}.", f"parameters.{variable.name}"
        )
    return values if variable.type == "String" else [_typed(variable, it) for it in values]
