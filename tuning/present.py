"""The gains that a loop has, judged on a design's model, and whether the design is worth the change."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from .analysis import Analysis
from .analysis.figures import FRAGILE_MS
from .controllers import Controller
from .models.factors import factorise
from .rules.brief import Brief

_CLEARLY_LESS = 0.8
"""A model is seldom known well enough to promise a smaller improvement than to this share."""
_MS_SHARE = 0.9
_OVERSHOOT = 10.0
"""Percentage points."""
_HARMLESS_JITTER = 0.5
"""Percent of the output's span. Less jitter than this harms nothing."""


class Advice(NamedTuple):
    worth_changing: bool
    text: str


class _Figures(NamedTuple):
    analysis: Analysis
    jitter: float | None


@dataclass(frozen=True)
class Present:
    """`as_run` is what was analysed. It differs from `controller` where another maker's PID runs that."""

    controller: Controller
    as_run: Controller
    analysis: Analysis
    jitter: float | None
    is_reversed: bool
    """Whether it pushes the pv away from the setpoint."""
    fails_on_a_rival: bool
    """Whether it is unstable on another model that the data leaves open. No design is."""

    def against(self, analysis: Analysis, jitter: float | None) -> Advice:
        """On changing to the design that has these figures."""
        if not self.analysis.stable:
            doubt = (
                "Their sign is wrong for it: Kc is positive when more output raises the pv."
                if self.is_reversed
                else "If the loop does run steadily with them, check their units and the model."
            )
            return Advice(True, f"Worth changing: the present gains are unstable on this model. {doubt}")
        if self.fails_on_a_rival:
            where = "on another model that fits the data, or elsewhere in the range that was tested"
            return Advice(True, f"Worth changing: the present gains are unstable {where}.")
        old, new = _Figures(self.analysis, self.jitter), _Figures(analysis, jitter)
        gains = [f"{name} from {worse} to {better}" for name, better, worse in _advantages(new, old)]
        costs = [f"{name} from {better} to {worse}" for name, better, worse in _advantages(old, new)]
        cost = f"raises {_listed(costs)}"
        if not gains:
            why = f"the design {cost}" if costs else "the present gains do about as well as the design"
            return Advice(False, f"Not worth changing: {why}.")
        gain = f"the design lowers {_listed(gains)}"
        if _is_safer(old.analysis, new.analysis):
            return Advice(False, f"Not worth changing: {gain}, but it {cost}, which leaves little margin.")
        return Advice(True, f"Worth changing: {gain}." + f" In exchange, it {cost}." * bool(costs))

    def to_dict(self, analysis: Analysis, jitter: float | None) -> dict[str, Any]:
        """Beside the design that has these figures."""
        worth_changing, advice = self.against(analysis, jitter)
        return {
            "controller": self.controller.to_dict(),
            "analysis": self.analysis.to_dict(),
            "jitter": self.jitter,
            "worth_changing": worth_changing,
            "advice": advice,
        }


def judge_present(controller: Controller, brief: Brief, as_run: Controller | None = None) -> Present:
    """Unstable gains are a result, not an error."""
    as_run = as_run or controller
    is_reversed = getattr(controller, "Kc", 0.0) * factorise(brief.model).action < 0
    fails = not brief.is_stable_on_rivals(as_run)
    return Present(controller, as_run, brief.analyse(as_run), brief.jitter(as_run), is_reversed, fails)


def _is_safer(one: Analysis, other: Analysis) -> bool:
    return other.Ms > FRAGILE_MS and one.Ms < _MS_SHARE * other.Ms


def _advantages(one: _Figures, other: _Figures) -> Iterator[tuple[str, str, str]]:
    """Each figure in which `one` is clearly the better: its name, and the two values."""
    (ours, our_jitter), (theirs, their_jitter) = one, other
    if _is_safer(ours, theirs):
        yield "Ms", _size(ours.Ms), _size(theirs.Ms)
    elif ours.robust and not theirs.robust:
        yield f"Ms with the model {100 * ours.uncertainty:g} % off", _size(ours.Ms_worst), "unstable"
    if ours.IAE_load < _CLEARLY_LESS * theirs.IAE_load:
        yield "the load IAE", _size(ours.IAE_load), _size(theirs.IAE_load)
    if ours.overshoot < theirs.overshoot - _OVERSHOOT:
        yield "the overshoot", f"{ours.overshoot:.0f} %", f"{theirs.overshoot:.0f} %"
    if ours.IAE_setpoint < _CLEARLY_LESS**2 * theirs.IAE_setpoint:
        yield "the setpoint IAE", _size(ours.IAE_setpoint), _size(theirs.IAE_setpoint)
    if our_jitter is not None and their_jitter and their_jitter > max(2 * our_jitter, _HARMLESS_JITTER):
        yield "the output's jitter", f"{our_jitter:.2g} %", f"{their_jitter:.2g} %"


def _size(value: float) -> str:
    return "a lasting offset" if value == float("inf") else f"{float(f'{value:.3g}'):g}"


def _listed(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
