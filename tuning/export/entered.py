"""From the settings that a target holds to the controller that they mean: the inverse of an export."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from ..controllers import Pid
from ..errors import InputError, ParameterError
from ..parameters import Check, checked, finite, not_negative, suggest
from .table import TARGETS, target_name
from .target import Setting, Spans, Target, value_text

_SWITCH = {"true": True, "on": True, "1": True, "false": False, "off": False, "0": False}


class Entered(NamedTuple):
    controller: Pid
    """In the design's units. `Target.as_run` gives what to analyse."""
    period: float | None
    """In seconds, if it is one of the settings that were given."""
    assumed: tuple[Setting, ...]
    """The settings that were not given, as they were taken."""


def read_settings(
    to: str, settings: Mapping[str, Any], spans: Spans | None = None, *, sign: float = 1.0
) -> Entered:
    """`settings` has the names and units of an export's, in any case, and with or without a dotted prefix.

    Only the gain must be there. A term that is left out is off, and a direction that is left out is the one
    that suits a plant whose gain has this `sign`. InputError names every setting that is wrong.
    """
    target = TARGETS[target_name(to)]
    scale = target.scale(spans or Spans())
    blank = target.settings(Pid(-1.0 if sign < 0 else 1.0, Tf=0.0), None)
    given = _checked(settings, target)
    gain = next(it for it in blank if isinstance(it.value, float))
    if not given.get(gain.name):
        raise InputError(
            f"{short_name(gain.name)} is {'zero' if gain.name in given else 'missing'}. "
            f"{target.title} cannot be analysed without its gain ({gain.unit})."
        )
    pid = target.meaning({it.name: it.value for it in blank} | given)
    periods = [given[it.name] / (1e3 if it.unit == "ms" else 1) for it in blank if _is_period(it, given)]
    assumed = tuple(it for it in blank if it.name not in given and it.value is not None)
    return Entered(replace(pid, Kc=pid.Kc / scale), periods[0] if periods else None, assumed)


def _is_period(blank: Setting, given: Mapping[str, Any]) -> bool:
    return blank.value is None and bool(given.get(blank.name))


def _checked(settings: Mapping[str, Any], target: Target) -> dict[str, Any]:
    """By their full names. What a setting may be shows in what it is for a heater and for a cooler."""
    heater, cooler = (target.settings(Pid(Kc, 1.0, 1.0), 1.0) for Kc in (1.0, -1.0))
    names = {spelt.lower(): it.name for it in heater for spelt in (it.name, short_name(it.name))}
    table: dict[str, Any] = {}
    problems = {}
    for key, value in settings.items():
        if (name := names.get(key.lower())) is None:
            known = [short_name(it.name) for it in heater]
            problems[key] = f"is not a setting of {target.title}, which has {', '.join(known)}."
        elif name in table:
            problems[key] = "is given twice. Give it once."
        elif value is not None:
            table[name] = value
    if problems:
        raise ParameterError(problems)
    return checked(table, {one.name: _check(one, other) for one, other in zip(heater, cooler, strict=True)})


def _check(heater: Setting, cooler: Setting) -> Check:
    def check(value: object) -> object:
        text = value_text(value).lower()
        if isinstance(heater.value, bool):
            if text not in _SWITCH:
                raise ValueError(f"must be true or false, not {value!r}.")
            return _SWITCH[text]
        if word := next((it for it in heater.words if it.lower() == text), None):
            return word
        if isinstance(heater.value, str):
            raise ValueError(f"cannot be {value!r}. {suggest(text, heater.words)}")
        if isinstance(value, str):
            raise ValueError(f"must be a plain number{heater.unit and f', in {heater.unit}'}, not {value!r}.")
        return not_negative(value) if heater.value == cooler.value else finite(value)

    return check


def short_name(name: str) -> str:
    return name.rpartition(".")[2]
