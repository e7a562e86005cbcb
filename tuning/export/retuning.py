"""New gains for a PID that is running elsewhere, judged together with the settings that stay as they are."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from math import isclose
from typing import Any, NamedTuple

from ..analysis import Analysis, analyse
from ..analysis.figures import FRAGILE_MS
from ..controllers import Pid
from ..design import Design
from ..errors import InputError, RefusalError
from .entered import read_settings, short_name
from .table import TARGETS
from .target import Setting, Spans, Target, value_text
from .translation import export, loop_warnings, sampling_warnings

_MS_RISE = 1.25
"""A design that was fragile already may lose this much more."""


def settings_of(target: Target) -> dict[str, Setting]:
    """By their short names. A gain's value is a float, a switch's a bool or a word, and the period's None."""
    return {short_name(it.name): it for it in target.settings(Pid(1.0, 1.0, 1.0), None)}


def gains_of(target: Target) -> list[str]:
    """The numbers that make up a tuning. The first three are the P, I and D terms."""
    return [name for name, it in settings_of(target).items() if isinstance(it.value, float)]


class GainChange(NamedTuple):
    name: str
    old: float
    new: float
    unit: str


@dataclass(frozen=True)
class Retuning:
    """`design` is the loop as the target will run it.

    `previous` is the old gains, if they mean anything, and `before` the loop with those.
    """

    target: str
    changes: tuple[GainChange, ...]
    design: Design
    previous: Pid | None
    before: Analysis | None
    warnings: tuple[str, ...]

    def __str__(self) -> str:
        return ", ".join(f"{it.name} from {it.old:.6g} to {it.new:.6g}" for it in self.changes)

    def to_dict(self) -> dict[str, Any]:
        return {
            "target": self.target,
            "old": {it.name: it.old for it in self.changes},
            "new": {it.name: it.new for it in self.changes},
            "units": {it.name: it.unit for it in self.changes if it.unit},
            "analysis": self.design.analysis.to_dict(),
            "old_analysis": self.before.to_dict() if self.before else None,
            "warnings": list(self.warnings),
        }


def retuning(
    design: Design,
    to: str,
    spans: Spans,
    present: Mapping[str, Any],
    storing: Mapping[str, Callable[[float], float]],
    period: float,
) -> Retuning:
    """`present` has the settings that are known, and `storing` what becomes of each gain that is written.

    `period` serves if it is not among the settings. RefusalError says why the gains must not be written.
    """
    target, model, uncertainty = TARGETS[to], design.model, design.analysis.uncertainty
    described, terms = settings_of(target), gains_of(target)[:3]
    period = read_settings(to, {**present, **dict.fromkeys(terms, 1.0)}, spans).period or period
    exported = export(model, design.controller, to, spans, period=design.period, target_period=period)
    wanted = {short_name(it.name): it.value for it in exported.settings}
    period, sign = exported.period, exported.controller.Kc

    def loop_with(settings: Mapping[str, Any]) -> tuple[Pid, Analysis]:
        pid = target.as_run(read_settings(to, settings, spans, sign=sign).controller, period)
        return pid, analyse(model, pid, period=period, uncertainty=uncertainty)

    exact = {name: _number(name, wanted[name]) for name in storing}
    entered = read_settings(to, {**present, **exact}, spans, sign=sign)
    assumed = {short_name(it.name): it.value for it in entered.assumed}
    unmet = _unmet({name: it for name, it in {**present, **assumed}.items() if name not in exact}, wanted)
    is_reversed = present[terms[0]] * exact[terms[0]] < 0
    if is_reversed or not _has_same_terms(entered.controller, exported.controller):
        raise RefusalError(
            "The PID is set up for another direction or form than the new gains: "
            f"{f'{terms[0]} has the other sign' if is_reversed else unmet}. "
            "Check it, its wiring, and watch.target"
        )
    new = {name: storing[name](value) for name, value in exact.items()}
    pid, analysis = loop_with({**present, **new})
    if not analysis.stable or analysis.Ms > max(FRAGILE_MS, _MS_RISE * design.analysis.Ms):
        result = f"have an Ms of {analysis.Ms:.3g}" if analysis.stable else "be unstable"
        raise RefusalError(
            f"As {target.title} would run these gains, the loop would {result}. Check that their tags keep "
            "enough digits, and the PID's period and filter. Or tune a PI: --rule simc --set terms=pi"
        )
    previous = before = None
    with suppress(InputError):
        previous, before = loop_with(present)
    warnings = [*sampling_warnings(target, pid, period), *loop_warnings(analysis, design.analysis, True)]
    if unmet:
        warnings.append(f"Only the gains are written. Of the rest, {unmet}, which these margins allow for.")
    if assumed:
        listed = ", ".join(f"{name} = {value_text(it, 4)}" for name, it in assumed.items())
        warnings.append(f"The PID is taken to have {listed}. If it has not, give those in watch.gains.")
    return Retuning(
        target=to,
        changes=tuple(GainChange(name, present[name], new[name], described[name].unit) for name in new),
        design=replace(design, controller=pid, analysis=analysis, period=max(design.period, period)),
        previous=previous,
        before=before,
        warnings=tuple(warnings),
    )


def _number(name: str, value: object) -> float:
    if not isinstance(value, float):
        raise RefusalError(f"{name} would have to be {value!r}, which a tag cannot hold. Enter it yourself")
    return value


def _has_same_terms(one: Pid, other: Pid) -> bool:
    pairs = (one.Kc, other.Kc), (one.Ti or 0, other.Ti or 0), (one.Td, other.Td)
    return all(isclose(*pair, rel_tol=1e-3) for pair in pairs)


def _unmet(staying: Mapping[str, Any], wanted: Mapping[str, Any]) -> str:
    """How the settings that stay differ from an export's. A switch that is in a tag comes as a number."""
    pairs = {
        name: (value_text(bool(it) if isinstance(wanted[name], bool) else it, 4), value_text(wanted[name], 4))
        for name, it in staying.items()
    }
    return ", ".join(
        f"{name} is {it} and not {due}" for name, (it, due) in pairs.items() if it.lower() != due.lower()
    )
