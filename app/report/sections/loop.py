"""One loop in full: its trend, its figures and its setpoint steps."""

import math
from collections.abc import Iterator, Sequence

from ....runtime.mode import Mode
from ....tuning.audit.procedure import LoopAudit
from ....tuning.audit.verdict import Remedy
from ....tuning.wording import counted
from ...documents import Document, number_in, table_at
from ...views.wording import duration, moment, number, percent
from ..charts.trend import trend_figure
from ..markup import Html, facts, flagged, joined, remark, side_by_side, table, tag
from ..stored.assessment import MOST_AUDITED, SATURATED, Assessment
from ..stored.samples import LoopSamples
from ..stored.steps import RecordedStep
from .audit import diagnosis_parts

_MOST_STEPS = 25
_HELD = 0.25
"""Of the settling time. A pv that was seen in the band for less may only have been passing through."""


def loop_section(
    assessment: Assessment, samples: LoopSamples, audit: LoopAudit | None, ending: Document
) -> Iterator[Html]:
    if not len(samples):
        yield remark("There are no samples.")
        return
    span = samples.time[-1]
    yield trend_figure(assessment.loop, samples, assessment.events)
    yield side_by_side(
        joined([tag("h3", "Performance in closed loop"), _performance(assessment, span)]),
        joined([tag("h3", "Modes and timing"), _timing(assessment, ending)]),
    )
    if audit and (audit.symptoms.cycling or audit.diagnosis.remedy is not Remedy.RECORD):
        yield from (tag("h3", "Audit"), diagnosis_parts(audit))
        if len(samples) > MOST_AUDITED:
            first, last = (moment(float(it), span) for it in audit.symptoms.trend.time[[0, -1]])
            yield remark(f"This audit is of {first} to {last}. `loopwright audit` takes the whole record.")
    if assessment.steps:
        yield tag("h3", "Setpoint steps")
        yield from _steps(assessment, span)


def overshoot_words(step: RecordedStep) -> str:
    return percent(step.overshoot) if step.overshoots else "none" if step.noise < 1e-3 else "within noise"


def _performance(assessment: Assessment, span: float) -> Html:
    if not assessment.closed:
        return remark("The loop was never closed.")
    pv_unit, share = assessment.loop.unit("pv"), assessment.saturated_share
    saturation = f"{duration(assessment.saturated)} ({percent(share)})" if share else "never"
    if math.isnan(share):
        saturation = "not known"
    oscillation = "none sustained"
    if cycle := assessment.oscillation:
        oscillation = flagged(
            f"±{number(cycle.amplitude, pv_unit)} every {duration(cycle.period)}: "
            f"{counted(cycle.cycles, 'cycle')} from {moment(cycle.start, span)} to {moment(cycle.end, span)}",
            "warning",
        )
    return facts(
        {
            "Closed for": duration(assessment.closed),
            "IAE": number(assessment.iae, _area_unit(pv_unit)),
            "Output travel": number(assessment.travel, assessment.loop.unit("output")),
            "In saturation": flagged(saturation, "warning" * (share > SATURATED)),
            "Oscillation": oscillation,
        }
    )


def _timing(assessment: Assessment, ending: Document) -> Html:
    def spread(values: Sequence[float | None]) -> str:
        if not values[-1]:
            return ""
        return "median {}, p99 {}, worst {}".format(*map(duration, values))

    loop = assessment.loop
    io = table_at(ending, "timing", loop.name, "io")
    modes = (
        flagged(f"{mode} {duration(time)}", "alarm" * (mode == Mode.FAULT))
        for mode, time in assessment.modes.items()
    )
    return facts(
        {
            "Modes": Html(", ".join(modes)),
            "Samples": f"{assessment.count:,}, every {duration(loop.period)}",
            "Bad readings": flagged(
                f"{assessment.bad_readings:,}", "warning" * bool(assessment.bad_readings)
            ),
            "Missed ticks": flagged(f"{assessment.missed:,}", "warning" * bool(assessment.missed)),
            "Lateness": spread(assessment.late) or "none",
            "Read and write": spread([number_in(io.get(key)) for key in ("median", "p99", "max")]),
        }
    )


def _steps(assessment: Assessment, span: float) -> Iterator[Html]:
    unit, steps = assessment.loop.unit("pv"), assessment.steps
    shown = sorted(sorted(steps, key=lambda step: -step.true_overshoot)[:_MOST_STEPS])
    rows = (
        (
            moment(step.time, span),
            number(step.start, unit, 4),
            number(step.setpoint, unit, 4),
            overshoot_words(step),
            _settling_words(step),
            f"±{percent(100 * step.band)}",
            number(step.iae, _area_unit(unit)),
        )
        for step in shown
    )
    yield table(("At", "From", "To", "Overshoot", "Settling time", "Band", "IAE"), rows)
    if len(shown) < len(steps):
        yield remark(f"These are the {len(shown)} of {len(steps):,} steps that overshot most.")


def _settling_words(step: RecordedStep) -> str:
    if step.settling_time == math.inf:
        return f"not within {duration(step.watched)}"
    held = step.watched - step.settling_time
    doubt = f", held only {duration(held)}" if held < _HELD * step.settling_time else ""
    return duration(step.settling_time) + doubt


def _area_unit(unit: str) -> str:
    return f"{unit}·s" if unit else ""
