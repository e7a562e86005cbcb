"""An audit of some loops: their ranking, and each with its evidence."""

from collections.abc import Iterator, Sequence

from ....tuning.audit.procedure import LoopAudit
from ....tuning.audit.ranking import Ranking
from ...views.audit import HEADINGS, LEVELS, figures, headline, ranking_row
from ...views.identification import columns_line
from ..charts.audit import close_up, phase_chart, signals_chart
from ..charts.drawing import HALF_WIDTH
from ..markup import Html, facts, figure, flagged, joined, notice, remark, side_by_side, table, tag

_MOST_DRAWN = 40
_SHAPES = (
    "The pv against the output. Sharp corners, with sides along which only the output moves, suggest a valve "
    "that sticks. A smooth ellipse suggests the gains or a disturbance. A level gives an ellipse either way."
)


def ranking_sections(ranked: Ranking, unread: Sequence[str]) -> Iterator[Html]:
    yield from (notice(f"Not read: {problem}", "alarm") for problem in unread)
    if len(ranked.loops) > 1:
        rows = (_ranking_row(at, loop) for at, loop in enumerate(ranked.loops, 1))
        parts = [table(HEADINGS, rows, words=(0, 1, 2)), *(notice(it.sentence) for it in ranked.groups)]
        if len(ranked.loops) > _MOST_DRAWN:
            parts.append(
                remark(f"The worst {_MOST_DRAWN} have charts. Audit any other by itself for its own.")
            )
        yield tag("section", tag("h2", "Worst first"), *parts)
    for at, loop in enumerate(ranked.loops, 1):
        yield tag("section", tag("h2", loop.name), *_loop_parts(loop, at <= _MOST_DRAWN), id=f"loop-{at}")


def diagnosis_parts(loop: LoopAudit) -> Html:
    level = LEVELS.get(loop.diagnosis.remedy, "")
    verdict = joined(
        [
            tag("strong", headline(loop)),
            f" {loop.diagnosis.next_step}"
            * bool(level or loop.symptoms.stiction.doubt or loop.symptoms.cycling),
        ]
    )
    return joined([notice(verdict, level), tag("ul", *(tag("li", line) for line in loop.evidence))])


def _ranking_row(at: int, loop: LoopAudit) -> list[str]:
    name, verdict, *rest = ranking_row(loop)
    return [
        tag("a", name, href=f"#loop-{at}"),
        flagged(verdict, LEVELS.get(loop.diagnosis.remedy, "")),
        *rest,
    ]


def _loop_parts(loop: LoopAudit, is_drawn: bool) -> Iterator[Html]:
    trend = loop.symptoms.trend
    yield diagnosis_parts(loop)
    if is_drawn:
        yield figure(signals_chart(trend, "Trend"), "The whole trend.")
        part = close_up(loop.symptoms)
        beside = facts(figures(loop))
        if loop.symptoms.cycling:
            beside = figure(signals_chart(part, "Cycles", HALF_WIDTH), "The cycles in that plot.")
        yield side_by_side(figure(phase_chart(part), _SHAPES), beside)
    if loop.symptoms.cycling or not is_drawn:
        yield facts(figures(loop))
    yield remark(
        " ".join(
            [f"From {trend.source}.", f"{columns_line(trend.columns)}." * bool(trend.columns), *trend.notes]
        )
    )
