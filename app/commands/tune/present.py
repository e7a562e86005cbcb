"""The gains of `--present`, in our own names or in those of another maker's PID."""

from dataclasses import replace
from typing import NamedTuple

from ....tuning.controllers import TIME_KEYS, Controller, times_of
from ....tuning.errors import InputError, ParameterError
from ....tuning.evidence import Evidence
from ....tuning.export import TARGETS, Spans, read_settings
from ....tuning.export.entered import short_name
from ....tuning.export.table import target_name
from ....tuning.export.target import value_text
from ....tuning.models.factors import factorise
from ....tuning.models.scope import check_scope
from ..model_input import read_pairs


class GivenGains(NamedTuple):
    """`evidence` is the loop's, at the period of these gains if no other was asked for."""

    controller: Controller
    as_run: Controller
    evidence: Evidence
    notes: tuple[str, ...] = ()


def read_present(
    text: str, to: str | None, spans: Spans, evidence: Evidence, period: float | None
) -> GivenGains:
    """`period` is that of `--period`."""
    try:
        if to is None:
            controller = Controller.from_dict(read_pairs(text, TIME_KEYS))
            return _within_scope(GivenGains(controller, controller, evidence))
        pid, own_period, assumed = read_settings(
            to, read_pairs(text, ()), spans, sign=factorise(evidence.model).action
        )
    except ParameterError as error:
        problems = "\n".join(f"--present: {key} {problem}" for key, problem in error.problems.items())
        raise InputError(
            problems + "\nFor the names of a PLC's own PID, add --present-as." * (to is None)
        ) from None
    target = TARGETS[target_name(to)]
    notes = [
        f"--{signal}-span does not scale the present gains: {target.title} sees the {signal} as it is."
        for signal, span in spans._asdict().items()
        if span is not None and signal not in target.in_percent
    ]
    if assumed:
        settings = " ".join(f"{short_name(it.name)}={value_text(it.value)}" for it in assumed)
        notes.append(f"Took the settings that --present leaves out as {settings}.")
    if own_period and period is None:
        evidence = replace(evidence, period=own_period)
    elif own_period and own_period != period:
        notes.append(
            f"The present gains are judged at the --period of {period:g} s, not at their {own_period:g} s."
        )
    return _within_scope(GivenGains(pid, target.as_run(pid, evidence.period), evidence, tuple(notes)))


def _within_scope(given: GivenGains) -> GivenGains:
    check_scope(given.evidence.model, given.evidence.period, times_of(given.controller))
    return given
