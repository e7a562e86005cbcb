"""From a model to a controller that has been verified on it."""

import keyword
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from .analysis import Analysis
from .analysis.figures import FRAGILE_MS, LOOP_CHECKS, UNCERTAINTY, not_robust
from .auto import choose, too_noisy
from .candidate import RuleCandidate, judge
from .controllers import Controller
from .errors import RefusalError
from .models import Model
from .models.factors import factorise
from .models.foreign import as_model
from .models.scope import check_scope, with_speed_limit
from .parameters import checked, instance_of, optional
from .present import Present
from .rules.brief import Brief, Proposal
from .rules.table import AUTO, BRIEF_OPTIONS, RULES, TIME_OPTIONS, check_options

__all__ = ["Design", "check_options", "design"]

_CHECKS = LOOP_CHECKS | {"options": optional(instance_of(Mapping, 'Give a dict such as {"overshoot": 2}.'))}


@dataclass(frozen=True, kw_only=True)
class Design:
    """`rule` is the rule that gave the controller, never `auto`. `candidates` includes the choice.

    `controller` is tuned for `model`, or for `reduced` where the rule needs a simpler one, at the sampling
    `period` in seconds. `parameters` are the rule's own, and `analysis` is on `model`. `jitter` is the
    output's noise in percent of its span, where the pv's noise and that span are known. `present` has the
    gains that the loop had, where those were given.
    """

    rule: str
    model: Model
    controller: Controller
    parameters: Mapping[str, Any]
    analysis: Analysis
    candidates: tuple[RuleCandidate, ...]
    warnings: tuple[str, ...]
    period: float = 0.0
    reduced: Model | None = None
    jitter: float | None = None
    present: Present | None = None

    def to_dict(self) -> dict[str, Any]:
        return {
            "rule": self.rule,
            "model": self.model.to_dict(),
            "period": self.period,
            "reduced": self.reduced.to_dict() if self.reduced else None,
            "controller": self.controller.to_dict(),
            "parameters": dict(self.parameters),
            "analysis": self.analysis.to_dict(),
            "jitter": self.jitter,
            "present": self.present and self.present.to_dict(self.analysis, self.jitter),
            "candidates": [candidate.to_dict() for candidate in self.candidates],
            "warnings": list(self.warnings),
        }


def design(
    model: Model,
    rule: str = AUTO,
    options: Mapping[str, Any] | None = None,
    *,
    period: float = 0.0,
    max_noise_gain: float | None = None,
    uncertainty: float = UNCERTAINTY,
) -> Design:
    """Tune a controller by `rule`, and analyse it with the exact dead time and the sampling `period`.

    `model` may be a system of scipy or python-control.
    `options` are the rule's own, by name. `period` is in seconds, and zero is the continuous loop.
    `max_noise_gain` is in output units per pv unit, and bounds `Analysis.noise_gain`: `optimal` obeys it,
    and `auto` prefers what does.
    `uncertainty` is the share by which the gain, the lags and the dead time may each be off.
    Wrong input raises InputError. A rule that does not suit, or an unstable design, raises RefusalError.
    """
    model, period = as_model(model, period)
    checked({"model": model, "options": options}, _CHECKS)
    bounds = {"uncertainty": uncertainty}
    if max_noise_gain is not None:
        bounds["max_noise_gain"] = max_noise_gain
    return design_within(Brief(model, period), rule, bounds | dict(options or {}))


def design_within(asked: Brief, rule: str, options: Mapping[str, Any] | None) -> Design:
    """As `design`. Those of the `options` that are keys of a brief replace what was `asked`."""
    model, period, settings = asked.model, asked.period, check_options(rule, options)
    check_scope(model, period, [settings[key] for key in TIME_OPTIONS if key in settings])
    real = replace(asked, **{key: settings.pop(key) for key in BRIEF_OPTIONS if key in settings})
    speed_is_given = "lambda" in settings or settings.get("guideline") == "half-tau"
    brief = real if speed_is_given else replace(real, model=with_speed_limit(model, period))
    if rule == AUTO:
        choice, candidates = choose(brief)
    else:
        choice = judge(rule, _propose(rule, brief, settings), brief)
        candidates = [choice]
    if brief != real:
        choice, *candidates = (
            replace(it, analysis=real.analyse(it.controller)) for it in (choice, *candidates)
        )
    if not choice.analysis.stable:
        raise RefusalError(
            f"{choice.rule} gives an unstable loop on this model, so its design is not offered. "
            "Ask for a slower response, or use auto or optimal."
        )
    return Design(
        rule=choice.rule,
        model=model,
        controller=choice.controller,
        parameters=choice.parameters,
        analysis=choice.analysis,
        candidates=tuple(candidates),
        warnings=(*_model_warnings(real, brief), *choice.warnings, *_loop_warnings(choice, real)),
        period=period,
        reduced=choice.reduced,
        jitter=choice.jitter,
    )


def with_choice(result: Design, candidate: RuleCandidate) -> Design:
    """With another of its candidates as the choice."""
    keys = ("rule", "controller", "parameters", "analysis", "warnings", "reduced", "jitter")
    return replace(result, **{key: getattr(candidate, key) for key in keys})


def _propose(rule: str, brief: Brief, settings: Mapping[str, Any]) -> Proposal:
    arguments = {f"{key}_" if keyword.iskeyword(key) else key: value for key, value in settings.items()}
    try:
        return RULES[rule].propose(brief, **arguments)
    except RefusalError as refusal:
        raise RefusalError(f"{rule} cannot tune this model. {refusal}") from None


def _model_warnings(real: Brief, designed: Brief) -> Iterator[str]:
    fastest = max(factorise(real.model).rates, default=math.inf)
    if designed != real:
        yield (
            f"The model has no dead time, so nothing limits the gain. The design assumes "
            f"{designed.model.theta:.3g} s: give the loop's period instead."
        )
    elif not real.period and 0 < real.model.theta * fastest < 1e-3:
        yield "Only a very short dead time limits the gain, and sampling adds to it. Give the loop's period."


def _loop_warnings(choice: RuleCandidate, brief: Brief) -> Iterator[str]:
    analysis = choice.analysis
    if round(analysis.Ms, 2) > FRAGILE_MS and not choice.objection:
        yield f"Ms is {analysis.Ms:.3g}. Above {FRAGILE_MS:g}, a loop rings and has little margin."
    if not analysis.robust:
        yield not_robust(analysis)
    if not choice.objection and (excess := too_noisy(choice, brief)):
        yield f"{excess} auto and optimal give less jitter."
