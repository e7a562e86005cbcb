"""`auto`: every paper's rule that suits, each at its best, and the choice among them."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

from .analysis.figures import error_area
from .analysis.response import load_step
from .candidate import RuleCandidate, judge
from .controllers import Controller, Pid
from .errors import RefusalError
from .models.factors import corners
from .rules import optimal
from .rules.brief import Brief, Proposal
from .rules.goal import least_load_error
from .rules.knob import Knob
from .rules.table import RULES

MS_BOUND = 1.8
TOO_NOISY = "too noisy"
_WARNING_RATIO = 1.5
"""The user is told when the choice has this many times the load IAE of `optimal`."""
_TOO_SLOW = 1.15
"""Any rule is quiet if it is slow enough. With this many times that load IAE, it does not count."""
_MOST_OVERSHOOT = 8.0
_FILTERS = (0.1, 0.25, 0.6, 1.5)
"""The lags that are tried on a rule that is too noisy, in its model's dead times."""


def choose(brief: Brief) -> tuple[RuleCandidate, list[RuleCandidate]]:
    """The choice, and all candidates in order of load IAE."""
    best = _optimal(brief)
    papers = [_unless_slow(paper, best) if brief.wants_calm else paper for paper in _papers(brief)]
    candidates = sorted([*papers, *best], key=lambda candidate: candidate.analysis.IAE_load)
    return _choice(brief, [candidate for candidate in candidates if candidate in papers], best), candidates


def too_noisy(candidate: RuleCandidate, brief: Brief) -> str | None:
    """A sentence on the figure that is over its limit, if one is."""
    if brief.calm and (candidate.jitter or 0.0) > brief.calm.jitter:
        return f"The output's jitter is {candidate.jitter:.2g} %, and the limit is {brief.calm.jitter:.2g} %."
    gain, limit = candidate.analysis.noise_gain, brief.max_noise_gain or math.inf
    if gain <= limit:
        return None
    if brief.max_deviation is None:
        return f"The noise gain is {gain:.3g}, above the {limit:.3g} asked for."
    share = brief.max_deviation * gain / limit
    size = f"{share:.1f} % of its span (one standard deviation)" if share < 100 else "all of its span"
    return f"The pv's noise will move the output by {size}."


def _choice(brief: Brief, papers: list[RuleCandidate], best: list[RuleCandidate]) -> RuleCandidate:
    for candidate in papers:
        if candidate.rule == "unstable-pi" and brief.is_stable_on_rivals(candidate.controller):
            return _with_warning(candidate, _margins(candidate)) if candidate.objection else candidate
    if qualified := [candidate for candidate in papers if not candidate.objection]:
        return _compared(
            min(qualified, key=lambda it: _cost(brief, it.controller, it.analysis.IAE_load)), best
        )
    reasons = "; ".join(f"{candidate.rule}: {candidate.objection}" for candidate in papers)
    why = f"No paper's rule qualifies ({reasons or 'none suits this model'})"
    if best and not best[0].objection:
        return _with_warning(best[0], f"{why}, so auto took optimal, which meets every bound.")
    for candidate in (*papers, *best):
        if candidate.objection == TOO_NOISY:
            return _with_warning(candidate, f"No design is quiet enough. {too_noisy(candidate, brief)}")
    if best and best[0].analysis.robust:
        return _with_warning(best[0], f"{why}, so auto took optimal.")
    raise RefusalError(
        f"{why}, and no PID was found that stays stable with the model {100 * brief.uncertainty:g} % off. "
        "If the model is better than that, lower the uncertainty, or name the rule optimal."
    )


def _papers(brief: Brief) -> Iterator[RuleCandidate]:
    """A rule that no setting brings within the bounds is shown at its default."""
    for name, rule in RULES.items():
        with suppress(RefusalError):
            if rule.knobs:
                knobs = [knob._replace(propose=cache(knob.propose)) for knob in rule.knobs(brief)]
                proposal = _solved(brief, knobs + _filtered(brief, knobs))
                if not proposal and brief.max_noise_gain:
                    proposal = _solved(replace(brief, max_noise_gain=None), knobs)
                yield _judged(
                    name, _without_overshoot(brief, proposal) if proposal else rule.propose(brief), brief
                )


def _filtered(brief: Brief, knobs: list[Knob]) -> list[Knob]:
    """Where jitter is limited, the knobs with a lag added, over the settings that only noise forbids."""
    filtered, lenient = [], replace(brief, max_noise_gain=None)
    for knob in knobs if brief.wants_calm else ():
        noisy = [
            setting
            for setting in knob.settings
            if (it := knob.propose(setting))
            and not brief.passes_screen(it.controller, MS_BOUND)
            and lenient.passes_screen(it.controller, MS_BOUND)
        ]
        if noisy:
            ends = noisy[0] / 1.1, noisy[-1] * 1.1
            filtered += [
                Knob(partial(_with_lag, knob.propose, share), *ends, rough=True) for share in _FILTERS
            ]
    return filtered


def _with_lag(propose: Callable[[float], Proposal | None], share: float, setting: float) -> Proposal | None:
    proposal = propose(setting)
    if not (proposal and proposal.basis and isinstance(pid := proposal.controller, Pid)):
        return None
    lag = share * proposal.basis.theta
    parameters = {**proposal.parameters, "filter": lag}
    return replace(proposal, controller=replace(pid, lag=pid.lag + lag), parameters=parameters)


def _without_overshoot(brief: Brief, proposal: Proposal) -> Proposal:
    """A rule turned up for loads may overshoot a setpoint. Weighting the setpoint costs the loads nothing."""
    pid = proposal.controller
    if brief.wants_calm and isinstance(pid, Pid) and optimal.overshoots(brief, pid, _MOST_OVERSHOOT):
        plain = replace(pid, b=1.0, c=0.0, setpoint_filter=None)
        return replace(proposal, controller=optimal.with_setpoint_weight(brief, plain))
    return proposal


def _cost(brief: Brief, controller: Controller, load_IAE: float) -> float:
    """The load IAE. Where jitter is limited, a derivative must lower it clearly to be worth having."""
    if not (brief.wants_calm and isinstance(controller, Pid)):
        return load_IAE
    return load_IAE * (optimal.DERIVATIVE_PRICE if controller.Td else 1.0)


def _solved(brief: Brief, knobs: list[Knob]) -> Proposal | None:
    """The setting of least load IAE that keeps every bound, in the loop as it will really run."""
    box = corners(brief.model, brief.uncertainty)

    def within_bounds(proposal: Proposal) -> bool:
        return brief.passes_screen(proposal.controller, MS_BOUND)

    passing = [proposal for knob in knobs for proposal in knob.passing(within_bounds)]
    best, least = None, math.inf
    for proposal in sorted(passing, key=lambda proposal: least_load_error(proposal.controller)):
        controller = proposal.controller
        if least_load_error(controller) >= least:
            break
        sweep = brief.sweep(controller)
        if not (sweep.stable and round(sweep.Ms, 2) <= MS_BOUND and brief.noise_excess(sweep) <= 1):
            continue
        cost = _cost(brief, controller, error_area(load_step(sweep), 0.0))
        if cost < least and all(brief.sweep(controller, corner).stable for corner in box):
            best, least = proposal, cost
    return best


def _optimal(brief: Brief) -> list[RuleCandidate]:
    """As the rule gives it, unless that is fragile. The bound on noise yields if nothing can keep it."""
    found = []
    for asked in dict.fromkeys([brief, replace(brief, max_noise_gain=None)]):
        with suppress(RefusalError):
            found = [_judged("optimal", optimal.propose(asked), brief)]
            if not found[0].analysis.robust:
                found = [_judged("optimal", optimal.propose(asked, robust=True), brief)]
            break
    return found


def _judged(rule: str, proposal: Proposal, brief: Brief) -> RuleCandidate:
    candidate = judge(rule, proposal, brief)
    analysis = candidate.analysis
    objections = {
        "unstable": not analysis.stable,
        f"Ms above {MS_BOUND}": round(analysis.Ms, 2) > MS_BOUND,
        f"unstable {100 * brief.uncertainty:g} % off": not analysis.robust,
        "has a derivative": getattr(proposal.controller, "Td", 0.0) and not brief.allows_derivative,
        "fragile on a rival model": bool(brief.rivals)
        and not replace(brief, max_noise_gain=None).passes_screen(proposal.controller, MS_BOUND + 0.005),
        TOO_NOISY: too_noisy(candidate, brief),
    }
    return replace(candidate, objection=next((text for text, holds in objections.items() if holds), None))


def _unless_slow(paper: RuleCandidate, best: list[RuleCandidate]) -> RuleCandidate:
    for rival in best:
        ratio = paper.analysis.IAE_load / rival.analysis.IAE_load
        if ratio > _TOO_SLOW and not (paper.objection or rival.objection):
            return replace(paper, objection=f"{ratio:.1f} times as slow")
    return paper


def _compared(choice: RuleCandidate, best: list[RuleCandidate]) -> RuleCandidate:
    for rival in best:
        ratio = choice.analysis.IAE_load / rival.analysis.IAE_load
        if ratio > _WARNING_RATIO and not rival.objection:
            return _with_warning(choice, f"The rule optimal would reject loads {ratio:.1f} times as well.")
    return choice


def _margins(candidate: RuleCandidate) -> str:
    analysis = candidate.analysis
    return (
        f"The plant is unstable, so auto's usual bounds are out of reach. Ms is {analysis.Ms:.3g}, "
        f"the gain may move only between {analysis.GM_lower or 0:.3g} and {analysis.GM:.3g} times, "
        f"and the phase margin is {analysis.PM:.3g}°."
    )


def _with_warning(candidate: RuleCandidate, text: str) -> RuleCandidate:
    return replace(candidate, warnings=(*candidate.warnings, text))
