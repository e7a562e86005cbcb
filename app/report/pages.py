"""The reports."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path, PureWindowsPath

from ...drivers.settings import did_you_mean
from ...tuning.audit.ranking import Ranking
from ...tuning.design import Design
from ...tuning.errors import InputError
from ...tuning.identification import Identification
from ..views.identification import model_words
from ..views.wording import moment
from .charts.trend import sparkline
from .markup import Html, remark, tag
from .saving import check_report_path, save
from .sections.audit import ranking_sections
from .sections.autotune import autotune_sections
from .sections.design import design_section
from .sections.loop import loop_section
from .sections.model import fit_figure, model_section
from .sections.overview import attention, events_table, loops_table, summary, urgency
from .sections.verdicts import failures, tally, verdicts_of, verdicts_table
from .stored.assessment import Assessment, LoopFinding
from .stored.record import StoredEvent, StoredRecord
from .stored.samples import LoopSamples, read_samples

MOST_IN_FULL = 12


def report_identification(identification: Identification, path: Path, title: str) -> None:
    save(
        path,
        "Identification report",
        title,
        model_section(identification.to_dict(), fit_figure(identification)),
    )


def report_design(design: Design, path: Path) -> None:
    title = model_words(design.model)
    before = design.present.as_run if design.present else None
    save(path, "Tuning report", title, design_section(design.to_dict(), before, "Design", "Present"))


def report_audit(ranked: Ranking, unread: Sequence[str], path: Path) -> None:
    """`unread` says why each file that is missing from it could not be read."""
    title = ranked.loops[0].name if len(ranked.loops) == 1 else f"{len(ranked.loops):,} loops"
    save(path, "Audit report", title, ranking_sections(ranked, unread))


def report_record(
    directory: Path, path: Path, *, loops: Sequence[str] = (), start: float = 0.0, end: float = math.inf
) -> None:
    """Only `loops`, if any are named, and only from `start` to `end` in seconds."""
    record = StoredRecord(directory)
    check_report_path(path)
    for name in loops:
        if name not in record.loops:
            raise InputError(f"{directory} has no loop {name!r}. {did_you_mean(name, record.loops)}")
    if not record.loops:
        raise InputError(f"{directory} holds no loop's samples. Give a folder as it was recorded.")
    title = PureWindowsPath(str(record.run.get("config_file") or directory.resolve().name)).stem
    save(path, "Run report", title, _RunPage(record, loops, start, end).parts())


class _RunPage:
    """Only one loop's samples are in memory at a time."""

    def __init__(self, record: StoredRecord, chosen: Sequence[str], start: float, end: float) -> None:
        self._record, self._chosen = record, chosen
        self._start, self._end = start, end
        self._verdicts = verdicts_of(record, chosen or record.loops)
        self._length = 0.0
        self._assessments: dict[str, Assessment] = {}
        self._findings: dict[str, list[LoopFinding]] = {}
        self._sparks: dict[str, Html] = {}
        self._damage: dict[str, list[str]] = {}

    def parts(self) -> Iterator[Html]:
        record = self._record
        names = list(dict.fromkeys(self._chosen or record.loops))
        in_full = names if self._chosen or len(names) <= MOST_IN_FULL else self._most_urgent(names)
        sections = [section for name in in_full for section in self._sections(name)]
        if self._start > self._length:
            raise InputError(f"The record ends at {self._length:g} s. Give an earlier --from.")
        span = min(self._end, self._length)
        is_whole = (self._start, span) == (0, self._length)
        shown = "" if is_whole else f"{moment(self._start, span)} to {moment(span, span)}"
        yield summary(record, self._length, shown, tally(self._verdicts))
        damage = [*record.damage, *(text for texts in self._damage.values() for text in texts)]
        yield from attention(record, self._findings, damage)
        if len(in_full) < len(names):
            yield remark(
                f"The {len(in_full)} loops that most need attention are shown in full. The last table has "
                f"all {len(names):,}, and --loop shows any of them."
            )
        if self._verdicts:
            yield tag("section", tag("h2", "Expectations"), verdicts_table(self._verdicts))
        overview = loops_table([self._assessments[name] for name in names], self._sparks, in_full)
        if 1 < len(names) == len(in_full):
            yield tag("section", tag("h2", "Loops"), overview)
        yield from sections
        events = [it for it in self._within(record.events) if it.loop is None or it.loop in self._assessments]
        yield tag("section", tag("h2", "Events"), *events_table(record, events, span), id="events")
        if len(in_full) < len(names):
            yield tag("section", tag("h2", "All loops"), overview)

    def _most_urgent(self, names: list[str]) -> list[str]:
        for name in names:
            self._assess(name)
        return sorted(names, key=lambda name: urgency(self._findings[name]))[:MOST_IN_FULL]

    def _sections(self, name: str) -> Iterator[Html]:
        whole = self._assess(name)
        assessment, samples = self._assessments[name], whole.between(self._start, self._end)
        audit = assessment.audit(samples)
        self._note_findings(name)
        parts = loop_section(assessment, samples, audit, self._record.ending)
        yield tag("section", tag("h2", f"Loop {name}"), *parts, id=f"loop-{name}")
        yield from autotune_sections(self._record.loops[name], whole, self._start, self._end)

    def _note_findings(self, name: str) -> None:
        self._findings[name] = [
            *failures(self._verdicts, name),
            *self._assessments[name].findings(self._record.ending),
        ]

    def _assess(self, name: str) -> LoopSamples:
        loop = self._record.loops[name]
        whole, self._damage[name] = read_samples(loop)
        samples = whole.between(self._start, self._end)
        self._length = max(self._length, float(whole.time.max(initial=0.0)))
        self._assessments[name] = Assessment(loop, samples, self._within(loop.events))
        self._note_findings(name)
        self._sparks[name] = sparkline(samples)
        return whole

    def _within(self, events: Sequence[StoredEvent]) -> list[StoredEvent]:
        return [event for event in events if self._start <= event.time <= self._end]
