"""A design for a tested plant, the range of pv in which it holds, and a schedule if the gain varies."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from ...tuning.controllers import Controller, Pid
from ...tuning.design import Design
from ...tuning.errors import RefusalError
from ...tuning.evidence import CALM_JITTER, REMOTE_MS, Evidence, beside, design_from
from ...tuning.rules.brief import Brief
from ...tuning.study.findings import LocalModel

WORTH_SCHEDULING = 2.0
"""The ratio of the highest gain to the lowest."""
_POINT_SPACING = 1.25
"""A point whose gain is within this factor of the last one's adds nothing."""
_POINT_MS = 1.8


class Schedule(NamedTuple):
    """For each pv, a PID. They differ only in Kc, Ti and Td."""

    points: tuple[tuple[float, Pid], ...]

    def to_dict(self) -> dict[str, Any]:
        """The two keys of a loop's table."""
        first = self.points[0][1]
        shared = {"b": first.b} | ({"lag": first.lag} if first.lag else {})
        points = [{"at": pv, "Kc": pid.Kc, "Ti": pid.Ti, "Td": pid.Td} for pv, pid in self.points]
        return {"controller": shared, "schedule": {"on": "pv", "points": points}}


class Tuned(NamedTuple):
    """`pv_ranges` has each candidate's, since the user may choose any."""

    design: Design
    pv_ranges: Mapping[Controller, tuple[float, float] | None]
    schedule: Schedule | None


def tune(
    evidence: Evidence,
    local_models: Sequence[LocalModel],
    rule: str,
    options: Mapping[str, Any],
    jitter: float | None,
    present: Controller | None,
) -> Tuned:
    design, schedule = design_from(evidence, rule, options, jitter=jitter), None
    if present:
        design = beside(design, present, evidence)
    ranges = {
        it.controller: _range_held(it.controller, local_models, evidence.period) for it in design.candidates
    }
    gains = [local.gain * local.delay for local in local_models]
    if gains and max(gains) > WORTH_SCHEDULING * min(gains):
        with suppress(RefusalError):
            schedule = _schedule(replace(evidence, remote=()), local_models, jitter or CALM_JITTER)
    return Tuned(design, ranges, schedule)


def _range_held(
    controller: Controller, models: Sequence[LocalModel], period: float
) -> tuple[float, float] | None:
    """The pv around the operating point, as far as the test went, over which the loop is well damped."""
    if not models:
        return None
    centre = models.index(min(models, key=lambda local: abs(local.gain - 1) + abs(local.delay - 1)))
    sweeps = {model: Brief(model, period).sweep(controller) for model in {local.model for local in models}}
    holds = [sweeps[local.model].stable and sweeps[local.model].Ms <= 1.05 * REMOTE_MS for local in models]
    low = high = centre
    while low and holds[low - 1]:
        low -= 1
    while high + 1 < len(models) and holds[high + 1]:
        high += 1
    return (models[low].pv, models[high].pv) if holds[centre] else None


def _schedule(evidence: Evidence, local_models: Sequence[LocalModel], jitter: float) -> Schedule | None:
    """The operating point's best PID, scaled to each local model and lowered until robust and calm there."""
    own = design_from(evidence, "optimal", jitter=jitter).controller
    assert isinstance(own, Pid) and own.Ti
    points: list[tuple[float, Pid]] = []
    last = 0.0
    for local in local_models:
        gain = local.gain * local.delay
        if points and 1 / _POINT_SPACING < gain / last < _POINT_SPACING:
            continue
        brief = replace(evidence, model=local.model, plausible=()).brief(jitter)
        trials = (
            Pid(own.Kc / gain * 0.97**cuts, own.Ti * local.delay, own.Td * local.delay, b=own.b, lag=own.lag)
            for cuts in range(100)
        )
        if pid := next((it for it in trials if brief.passes_screen(it, _POINT_MS)), None):
            points.append((local.pv, pid))
            last = gain
    return Schedule(tuple(points)) if len(points) > 1 else None
