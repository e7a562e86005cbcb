"""From what a test or a log showed to a calm controller that is robust on every model that it leaves open."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from .analysis.figures import FRAGILE_MS, UNCERTAINTY
from .analysis.noise import Noise
from .auto import TOO_NOISY
from .candidate import RuleCandidate, judge
from .controllers import Controller, Pid
from .design import Design, design_within
from .errors import RefusalError
from .models import Model
from .present import judge_present
from .rules import optimal
from .rules.brief import Brief, Calm, Proposal, Rival, Slew
from .rules.descent import descend
from .rules.goal import Goal
from .rules.table import AUTO

CALM_JITTER, FAST_JITTER = 0.7, 5.0
"""Percent of the output's span: what a valve bears for years, and what a heater or a drive does not mind."""
FAST = "optimal-fast"
PLAUSIBLE_MS, REMOTE_MS = 1.95, 3.0
_SLOW_SHARE = 3.0
"""A filter hides noise from the jitter, so the output's standard deviation is held to this many jitters."""
_WORTH_OFFERING = 0.85
"""Of the calm design's load IAE."""


@dataclass(frozen=True)
class Evidence:
    """`model` is the best guess at the plant where the loop will run, and `period` is in seconds.

    `plausible` are models that the data cannot tell from it: any of them may be the plant. `remote` are the
    plant elsewhere in its range or after a large move, where it is enough that the loop settles. `noise` is
    the pv's, and `span` the output's in its own units. The output is kept calm only if both are known.
    `derivative` says whether the pv is fit for one. `slew` is there if the actuator has a rate limit.
    """

    model: Model
    period: float = 0.0
    plausible: tuple[Model, ...] = ()
    remote: tuple[Model, ...] = ()
    noise: Noise | None = None
    span: float | None = None
    uncertainty: float = UNCERTAINTY
    derivative: bool = True
    slew: Slew | None = None

    def brief(self, jitter: float | None) -> Brief:
        """With `jitter` in percent of the span. Without it, only a standard deviation of 5 % is ruled out."""
        rivals = [Rival(model, PLAUSIBLE_MS) for model in self.plausible]
        rivals += [Rival(model, REMOTE_MS) for model in self.remote]
        brief = Brief(self.model, self.period, self.uncertainty, rivals=tuple(rivals), slew=self.slew)
        if not (self.noise and self.noise.white and self.span):
            return brief
        deviation = min(_SLOW_SHARE * (jitter or math.inf), max(FAST_JITTER, jitter or 0.0))
        calm = Calm(self.noise, self.span, jitter or math.inf, self.derivative) if self.period else None
        gain = deviation / 100 * self.span / self.noise.white
        return replace(brief, max_noise_gain=gain, max_deviation=deviation, calm=calm)


def design_from(
    evidence: Evidence,
    rule: str = AUTO,
    options: Mapping[str, Any] | None = None,
    *,
    jitter: float | None = None,
) -> Design:
    """As `design`, for all the models in `evidence`, or RefusalError if one of them would be unstable.

    `jitter` bounds the output's noise, in percent of its span. It defaults to CALM_JITTER for `auto`, and a
    `max_noise_gain` among the `options` replaces it. Where it costs much, the candidates include FAST.
    """
    if "max_noise_gain" in (options or {}):
        jitter, brief = None, replace(evidence.brief(None), max_deviation=None)
    else:
        jitter = jitter or (CALM_JITTER if rule == AUTO else None)
        brief = evidence.brief(jitter)
    result = design_within(brief, rule, options)
    if rule not in (AUTO, "optimal"):
        result = _for_the_worst(result, brief, options)
    models = [rival.model for rival in brief.rivals] + [brief.model] * (result.model != brief.model)
    peaks = [brief.Ms(result.controller, model) for model in models]
    if math.inf in peaks:
        raise RefusalError(
            f"{result.rule} gives an unstable loop on a model that fits the data. Use auto or optimal."
        )
    if (worst := max(peaks, default=0.0)) > max(1.05 * REMOTE_MS, 1.5 * result.analysis.Ms):
        warning = f"On one of the models that fit the data, Ms is {worst:.3g}. auto and optimal allow for it."
        result = replace(result, warnings=(*result.warnings, warning))
    if rule == AUTO and jitter and jitter < FAST_JITTER:
        result = replace(result, candidates=(*_fast(evidence, brief, result), *result.candidates))
    return result


def beside(
    result: Design, present: Controller, evidence: Evidence, as_run: Controller | None = None
) -> Design:
    """With the loop's `present` gains, judged as the design was. `as_run` is how another PID runs them."""
    if result.model != evidence.model:  # the design is for the least favourable model that fits
        evidence = replace(evidence, model=result.model, plausible=(evidence.model, *evidence.plausible))
    brief = replace(evidence.brief(None), uncertainty=result.analysis.uncertainty)
    return replace(result, present=judge_present(present, brief, as_run))


def _for_the_worst(result: Design, brief: Brief, options: Mapping[str, Any] | None) -> Design:
    """A formula takes one model. Where its design is fragile on a plausible one, it is given that one."""
    plausible = [rival.model for rival in brief.rivals if rival.Ms == PLAUSIBLE_MS]
    worst = max(plausible, key=lambda model: brief.Ms(result.controller, model), default=brief.model)
    if brief.Ms(result.controller, worst) <= max(FRAGILE_MS, 1.3 * result.analysis.Ms):
        return result
    cautious = design_within(replace(brief, model=worst), result.rule, options)
    warning = (
        "The data leaves the model uncertain, so the design is for the least favourable one that fits, "
        f"with a dead time of {worst.theta:.3g} s. A larger step would narrow it."
    )
    return replace(cautious, warnings=(warning, *cautious.warnings))


def _fast(evidence: Evidence, strict: Brief, calm: Design) -> list[RuleCandidate]:
    """`optimal` with a busier output, if it is the bound on noise that holds the calm design back."""
    brief = evidence.brief(FAST_JITTER)
    start = next((it.controller for it in calm.candidates if it.rule == "optimal"), None)
    goal = Goal(brief, optimal.DEFAULT_MS, derivative=brief.allows_derivative)
    if not (isinstance(start, Pid) and goal.met_by(start) and strict.noise_excess(strict.sweep(start)) > 0.9):
        return []
    pid = descend(goal, Pid(start.Kc, start.Ti, start.Td, lag=start.lag))
    if goal.cost(pid) > _WORTH_OFFERING * calm.analysis.IAE_load:
        return []
    fast = judge(FAST, Proposal(optimal.with_setpoint_weight(brief, pid), {"Ms": goal.Ms}), brief)
    return [replace(fast, objection=TOO_NOISY)] if fast.analysis.robust else []
