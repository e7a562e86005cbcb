"""A run as a whole: how it went, a line for each loop, and its events."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from ....tuning.wording import counted
from ...documents import number_in, table_at
from ...views.wording import ABSENT, duration, moment, number, percent, sentence
from ..markup import Html, facts, flagged, notice, remark, table, tag
from ..stored.assessment import SATURATED, Assessment, LoopFinding
from ..stored.record import StoredEvent, StoredRecord
from .loop import overshoot_words

MOST_EVENTS = 300
_MOST_NOTICES = 10
_URGENCY = {"alarm": 0, "warning": 1}
_KINDS = {
    "dry-run": "Dry run, on simulated plants",
    "virtual": "Rehearsal, on a virtual PLC",
    "rig": "The real rig",
}


def summary(record: StoredRecord, length: float, shown: str, expectations: str) -> Html:
    run, ending = record.run, record.ending
    versions = (f"{name.capitalize()} {it}" for name, it in table_at(run, "versions").items())
    outcomes = Counter(str(it.details.get("outcome")) for it in record.events if it.name == "autotune-ended")
    kind = str(run.get("kind") or "")
    return facts(
        {
            "Ran on": _KINDS.get(kind, kind),
            "Started": f"{started} UTC" if (started := _clock(record, 0.0)) else "",
            "Duration": duration(number_in(ending.get("duration")) or length),
            "Shown here": shown,
            "Ending": sentence(str(ending.get("reason"))) if ending else "",
            "Expectations": expectations,
            "Autotune": ", ".join(
                f"{outcome}{f' ({n:,} times)' * (n > 1)}" for outcome, n in outcomes.items()
            ),
            "Config": str(run.get("config_file") or ""),
            "Recorded by": ", ".join(versions),
        }
    )


def attention(
    record: StoredRecord, findings: Mapping[str, Sequence[LoopFinding]], damage: list[str]
) -> Iterator[Html]:
    """All that is abnormal, the worst first, or a word that nothing is."""
    notices = list(_of_the_run(record))
    for name in sorted(findings, key=lambda name: urgency(findings[name])):
        if found := findings[name]:
            notices.append(LoopFinding(found[0].level, f"{name}: {'; '.join(it.text for it in found)}."))
    notices += [LoopFinding("warning", text) for text in damage]
    for level, text in notices[:_MOST_NOTICES]:
        yield notice(text, level)
    if len(notices) > _MOST_NOTICES:
        rest = (notice(text, level) for level, text in notices[_MOST_NOTICES:])
        yield tag("details", tag("summary", f"{len(notices) - _MOST_NOTICES:,} more"), *rest)
    if not notices:
        yield notice("No alarms, warnings, bad readings, missed ticks or sustained oscillation.")


def urgency(findings: Sequence[LoopFinding]) -> tuple[int, int]:
    """Least for the loop that most needs attention."""
    return -sum(it.level == "alarm" for it in findings), -len(findings)


def loops_table(
    assessments: Sequence[Assessment], sparks: Mapping[str, Html], linked: Collection[str]
) -> Html:
    def row(it: Assessment) -> Sequence[str]:
        name, share = it.loop.name, it.saturated_share
        worst = max(it.steps, key=lambda step: step.true_overshoot, default=None)
        alarms = sum(event.level == "alarm" for event in it.events)
        return (
            tag("a", name, href=f"#loop-{name}") if name in linked else name,
            sparks[name],
            number(it.iae),
            overshoot_words(worst) if worst else ABSENT,
            number(it.travel),
            flagged(percent(share), "warning" * (share > SATURATED)),
            flagged(duration(it.oscillation.period), "warning") if it.oscillation else ABSENT,
            flagged(f"{it.missed:,}", "warning" * bool(it.missed)),
            flagged(f"{alarms:,}", "alarm" * bool(alarms)),
        )

    headings = ("Loop", "pv", "IAE", "Overshoot", "Travel", "Saturated", "Oscillation", "Missed", "Alarms")
    return table(headings, map(row, assessments), words=(0, 1))


def events_table(record: StoredRecord, events: Sequence[StoredEvent], span: float) -> Iterator[Html]:
    """Of too many, the most urgent are kept, and of those the first and the last."""

    def rank(at: int) -> tuple[int, int]:
        return _URGENCY.get(events[at].level, len(_URGENCY)), min(at, len(events) - at)

    def row(event: StoredEvent) -> Sequence[str]:
        message = f"{event.level}: {event.message}" if event.level in _URGENCY else event.message
        when = (tag("time", text) for text in (moment(event.time, span), _clock(record, event.time)))
        return (*when, event.loop or "", flagged(message, event.level))

    shown = sorted(sorted(range(len(events)), key=rank)[:MOST_EVENTS])
    if len(shown) < len(events):
        yield remark(
            f"{len(shown)} of {len(events):,} events, with alarms and warnings chosen first. "
            "events.jsonl has them all, and --loop, --from and --to narrow the report."
        )
    yield table(("At", "UTC", "Loop", "Event"), (row(events[at]) for at in shown), words=(1, 2, 3))


def _of_the_run(record: StoredRecord) -> Iterator[LoopFinding]:
    if not record.ending:
        yield LoopFinding(
            "alarm",
            "The record has no ending: the process was killed, or is still running. "
            "Nothing here shows that the outputs were made safe.",
        )
    general = {it.message: it.level for it in record.events if not it.loop and it.level in _URGENCY}
    for message, level in general.items():
        yield LoopFinding(level, message)
    if dropped := number_in(record.run.get("dropped_rows")):
        yield LoopFinding("warning", f"{counted(int(dropped), 'row')} could not be written to the record.")


def _clock(record: StoredRecord, time: float) -> str:
    with suppress(ValueError, OverflowError):
        started = datetime.fromisoformat(str(record.run.get("started"))).astimezone(UTC)
        return f"{started + timedelta(seconds=time):%Y-%m-%d %H:%M:%S}"
    return ""
