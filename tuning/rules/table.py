"""Every rule by its name, with its options."""

import contextlib
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from ..analysis.figures import LOOP_CHECKS
from ..errors import InputError, ParameterError
from ..parameters import Check, positive, suggest
from . import baselines, direct_synthesis, imc_integrating, mp_gm, noa, optimal, unstable_pi
from .brief import Brief, Propose
from .knob import Knob

AUTO = "auto"
TIME_OPTIONS = ("lambda", "lambda1", "lambda2", "alpha", "phi")
BRIEF_OPTIONS: Mapping[str, Check] = {"uncertainty": LOOP_CHECKS["uncertainty"], "max_noise_gain": positive}
"""These go with any rule, and replace the arguments of `design` that have the same names."""


class Rule(NamedTuple):
    """Of each group in `exclusive`, at most one option may be given. `auto` tries the rules with `knobs`."""

    propose: Propose
    options: Mapping[str, Check]
    exclusive: tuple[tuple[str, ...], ...] = ()
    knobs: Callable[[Brief], list[Knob]] | None = None


RULES = {
    "direct-synthesis": Rule(
        direct_synthesis.propose,
        direct_synthesis.OPTIONS,
        (("overshoot", "lambda", "guideline"),),
        direct_synthesis.knobs,
    ),
    "mp-gm": Rule(mp_gm.propose, mp_gm.OPTIONS, (("Mp", "lambda1"), ("GM", "alpha")), mp_gm.knobs),
    "unstable-pi": Rule(unstable_pi.propose, unstable_pi.OPTIONS, knobs=lambda brief: []),
    "noa": Rule(noa.propose, noa.OPTIONS, (("xi", "overshoot", "Mp"),), noa.knobs),
    "imc-integrating": Rule(
        imc_integrating.propose, imc_integrating.OPTIONS, (("lambda", "Ms"),), imc_integrating.knobs
    ),
    "optimal": Rule(optimal.propose, optimal.OPTIONS),
    "simc": Rule(baselines.simc, baselines.SIMC_OPTIONS),
    "amigo": Rule(baselines.amigo, baselines.TERMS),
    "ziegler-nichols": Rule(baselines.ziegler_nichols, baselines.ZIEGLER_NICHOLS_OPTIONS),
    "cohen-coon": Rule(baselines.cohen_coon, baselines.TERMS),
    "kappa-tau": Rule(baselines.kappa_tau, baselines.KAPPA_TAU_OPTIONS),
}


def check_options(rule: str, options: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """`options` with text turned into numbers. InputError names every one that `rule` cannot take."""
    if rule not in (AUTO, *RULES):
        raise InputError(f"There is no rule {rule!r}. {suggest(str(rule), [AUTO, *RULES])}")
    checks = {**(RULES[rule].options if rule in RULES else {}), **BRIEF_OPTIONS}
    checked: dict[str, Any] = {}
    problems: dict[str, str] = {}
    for key, value in (options or {}).items():
        try:
            if key not in checks:
                raise ValueError(f"is not an option of {rule}. {_remedy(str(key), rule, checks)}")
            checked[key] = checks[key](number_or_text(value))
        except ValueError as error:
            problems[key] = str(error)
    # The published correlation is the one guideline that takes an overshoot.
    given = [key for key in checked if checked[key] != "published" or "overshoot" not in checked]
    for group in RULES[rule].exclusive if rule in RULES else ():
        if len(clash := [key for key in group if key in given]) > 1:
            problems[clash[0]] = f"and {clash[1]} set the same thing. Give one of them."
    if problems:
        raise ParameterError(problems)
    return checked


def number_or_text(value: object) -> object:
    with contextlib.suppress(ValueError):
        return float(value) if isinstance(value, str) else value
    return value


def _remedy(key: str, rule: str, checks: Mapping[str, Check]) -> str:
    owners = [name for name, other in RULES.items() if key in other.options]
    if rule == AUTO and owners:
        return f"Name the rule that it is for: {' or '.join(owners)}."
    return suggest(key, checks)
