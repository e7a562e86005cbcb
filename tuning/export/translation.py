"""From a design to a target's settings, and the margins that those really have."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from ..analysis import Analysis, analyse
from ..analysis.figures import FRAGILE_MS, UNCERTAINTY, not_robust
from ..controllers import Controller, Pid, times_of
from ..errors import RefusalError
from ..models import Model
from ..models.scope import check_scope
from .expressing import versions
from .table import TARGETS, target_name
from .target import Setting, Spans, Target

_DIGITS = 5
_MS_RISE, _OVERSHOOT_RISE, _NOISE_RISE = 1.1, 5.0, 2.0
"""Changes from the design that are worth a warning: a factor, percentage points, and a factor."""
_COARSE = 0.05
"""Of Ti. With a longer period, the way in which a target sums its integral moves the gain by over 2.5 %."""


@dataclass(frozen=True, kw_only=True)
class Export:
    """`controller` is what the settings mean, in the design's units, and `analysis` is how it will run."""

    name: str
    target: Target
    settings: tuple[Setting, ...]
    spans: Spans
    period: float
    controller: Pid
    analysis: Analysis
    designed: Analysis
    not_expressed: tuple[str, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        target = self.target
        return {
            "target": self.name,
            "equation": target.equation,
            "parameters": {it.name: it.value for it in self.settings},
            "units": {it.name: it.unit for it in self.settings if it.unit},
            "spans": self.spans._asdict(),
            "period": self.period,
            "controller": self.controller.to_dict(),
            "analysis": self.analysis.to_dict(),
            "design_analysis": self.designed.to_dict(),
            "not_expressed": list(self.not_expressed),
            "source": target.source,
            "unconfirmed": list(target.unconfirmed),
            "advice": list(target.advice),
            "warnings": list(self.warnings),
        }


def export(
    model: Model,
    controller: Controller,
    to: str,
    spans: Spans | None = None,
    *,
    period: float = 0.0,
    target_period: float | None = None,
    uncertainty: float = UNCERTAINTY,
) -> Export:
    """`period` is the design's, and `target_period` the one at which the target runs, if that differs.

    A span that is needed and missing raises InputError, and an unstable loop raises RefusalError.
    """
    name = target_name(to)
    target, spans = TARGETS[name], spans or Spans()
    scale = target.scale(spans)
    runs_at = period if target_period is None else target_period
    for each in (period, runs_at):
        check_scope(model, each, times_of(controller))
    if target.tick and runs_at:
        runs_at = max(round(runs_at / target.tick), 1) * target.tick

    designed = analyse(model, controller, period=period, uncertainty=uncertainty)
    tried = [
        (it, analyse(model, target.as_run(it.pid, runs_at), period=runs_at, uncertainty=uncertainty))
        for it in versions(controller, target)
    ]
    # The first that keeps the design's margin, or else the one with the most.
    (pid, losses), analysis = min(tried, key=lambda pair: max(pair[1].Ms, _MS_RISE * designed.Ms))
    if not analysis.stable:
        raise RefusalError(_refusal(target, losses, designed, period, runs_at))
    settings = tuple(map(_rounded, target.settings(replace(pid, Kc=pid.Kc * scale), runs_at or None)))
    used = Spans(*(span if signal in target.in_percent else None for signal, span in spans._asdict().items()))
    warnings = (
        *sampling_warnings(target, pid, runs_at),
        *loop_warnings(analysis, designed, period == runs_at),
    )
    return Export(
        name=name,
        target=target,
        settings=settings,
        spans=used,
        period=runs_at,
        controller=pid,
        analysis=analysis,
        designed=designed,
        not_expressed=losses,
        warnings=warnings,
    )


def _rounded(setting: Setting) -> Setting:
    if not isinstance(setting.value, float):
        return setting
    return setting._replace(value=float(f"{setting.value:.{_DIGITS}g}") + 0.0)


def _refusal(
    target: Target, losses: tuple[str, ...], designed: Analysis, period: float, runs_at: float
) -> str:
    verdict = f"{target.title} would give an unstable loop, so nothing is exported."
    if not designed.stable:
        return f"{verdict} The design itself is unstable on its model. Tune again."
    if runs_at > period:
        remedy = f"It samples more slowly than the design allows for: tune again with --period {runs_at:g}."
    else:
        remedy = "Tune again with --rule simc --set terms=pi, or choose a target that expresses more."
    return " ".join([verdict, *losses, remedy])


def sampling_warnings(target: Target, pid: Pid, period: float) -> Iterator[str]:
    if not period:
        yield "The margins leave out the target's sampling, which lowers them. Give its --period."
    elif not target.sums_rectangles and pid.Ti and period > _COARSE * pid.Ti:
        yield (
            f"The period is {period / pid.Ti:.0%} of Ti, and how the target sums its integral is not known. "
            f"Its gain may be {period / pid.Ti / 2:.0%} more or less than the margins assume."
        )


def loop_warnings(real: Analysis, designed: Analysis, same_period: bool) -> Iterator[str]:
    if round(real.Ms, 2) > FRAGILE_MS or real.Ms > _MS_RISE * designed.Ms:
        yield (
            f"Ms is {real.Ms:.3g} on the target, and {designed.Ms:.3g} as designed. "
            f"Above {FRAGILE_MS:g} is little margin."
        )
    if not real.robust:
        yield not_robust(real)
    if real.overshoot > designed.overshoot + _OVERSHOOT_RISE:
        yield (
            f"A setpoint step overshoots by {real.overshoot:.0f} % on the target, and by "
            f"{designed.overshoot:.0f} % as designed. If that matters, change the setpoint gradually."
        )
    if same_period and real.noise_gain > _NOISE_RISE * designed.noise_gain:
        yield (
            "More than twice as much noise reaches the output as designed. If the pv is noisy or moves in "
            "steps, tune a PI, which has no derivative: --rule simc --set terms=pi"
        )
