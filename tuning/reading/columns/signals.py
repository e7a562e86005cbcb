"""The signals that a table holds: one column to a tag, a time column to a tag, or one row to a tag."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise, product
from operator import attrgetter

from ...errors import InputError
from ...wording import listed, quoted
from ..cells.kinds import CellKind
from ..cells.names import (
    QUALITIES,
    choices,
    names_time,
    plain,
    role_of,
    squeezed,
    time_unit_in,
    without_unit,
    words,
)
from ..cells.text import Cells, Rows
from ..options import ReadOptions
from .clock_choice import choose_clock
from .row_per_tag import find_owners, find_tags
from .table import Column, SampleTable
from .time_columns import Clock, find_clocks


@dataclass(frozen=True, eq=False)
class LoggedSignal:
    """One signal: the `rows` of `column` (None for all), with its `clock` and any `quality`."""

    number: int
    name: str
    labels: tuple[str, ...]
    column: Column
    clock: Clock | None
    quality: Column | None = None
    rows: Rows | None = None

    def take(self, cells: Cells) -> Cells:
        return cells if self.rows is None else cells[self.rows]


def find_signals(table: SampleTable, options: ReadOptions) -> list[LoggedSignal]:
    clocks = find_clocks(table, options)
    timing = {number for clock in clocks for number in clock.parts}
    others = [column for column in table.columns if column.number not in timing]
    qualities = [column for column in table.columns if _is_quality(column)]
    numbers = [column for column in others if column.kind is CellKind.NUMBER]
    own = {} if options.one_clock else _own_clocks(clocks, numbers)
    if not own and (tagged := find_tags([each for each in others if each not in qualities], options)):
        clock = choose_clock(clocks, table, options)
        if clock is None:
            raise InputError(
                "it has one row for each tag, so each row needs its time, and --period will not do. "
                f"Export the times, or give --time one of: {choices(table.columns)}."
            )
        values, tags = tagged
        quality = qualities[0] if qualities else None
        return [
            LoggedSignal(i, tag, (), values, clock, quality, rows) for i, (tag, rows) in enumerate(tags, 1)
        ]
    signals = _columns_as_signals(table, clocks, own, qualities, options)
    if not (owners := find_owners([each for each in others if each not in qualities])):
        return signals
    if not all(signal.clock for signal in signals):
        raise InputError(
            f"its rows take turns between {listed([quoted(name) for name, _ in owners])}, "
            "which needs a time, not a period. Give --time, or keep one loop to a file."
        )
    pairs = product(owners, (signal for signal in signals if signal.column.kind is CellKind.NUMBER))
    return [
        replace(signal, number=number, name=f"{owner}.{signal.name}", rows=rows)
        for number, ((owner, rows), signal) in enumerate(pairs, 1)
    ]


def _columns_as_signals(
    table: SampleTable,
    clocks: list[Clock],
    own: dict[Column, Clock],
    qualities: list[Column],
    options: ReadOptions,
) -> list[LoggedSignal]:
    shared = choose_clock(clocks, table, options) if options.time or options.period or not own else None
    if options.period or (shared and shared not in own.values()):
        own = {}
    in_use = {number for clock in (shared, *own.values()) if clock for number in clock.parts}
    headings = Counter(column.heading for column in table.columns)
    signals = []
    for column in table.columns:
        if column.number in in_use or not (column.heading or column.kind is CellKind.NUMBER):
            continue
        clock, name, labels = own.get(column, shared), column.name, column.labels
        if clock and own and (not column.heading or headings[column.heading] > 1):
            # The tag then stands above the pair, or over its time.
            above = (*labels, *clock.labels) if column.heading else (clock.heading, *labels)
            name = next(filter(None, above), name)
        signals.append(
            LoggedSignal(column.number, name, labels, column, clock, _quality_of(column, qualities))
        )
    return signals


def _own_clocks(clocks: list[Clock], values: list[Column]) -> dict[Column, Clock]:
    """Each value's own time column, where times and values take turns across the table."""
    edges = [clock.number for clock in clocks]
    if len(clocks) < 2 or len({(clock.kind, _unit(clock)) for clock in clocks}) > 1:
        return {}
    if not all(any(left < value.number < right for value in values) for left, right in pairwise(edges)):
        return {}
    # Beside a plain "time", a "job_time" that bears no signal's name is a second clock, not a signal's own.
    known = {word for value in values for word in words(value.heading)}
    foreign = [any(not (names_time(x) or x in known) for x in words(without_unit(c.heading))) for c in clocks]
    if len(set(foreign)) > 1 and all(names_time(clock.heading) for clock in clocks):
        return {}
    if values[-1].number > edges[-1]:
        return {
            v: max((c for c in clocks if c.number < v.number), key=attrgetter("number"), default=clocks[0])
            for v in values
        }
    if values[0].number < edges[0]:
        return {v: min((c for c in clocks if c.number > v.number), key=attrgetter("number")) for v in values}
    return {}


def _unit(clock: Clock) -> str | None:
    return time_unit_in(clock.heading) if clock.kind is CellKind.NUMBER else None


def _is_quality(column: Column) -> bool:
    return squeezed(column.heading) in QUALITIES or not QUALITIES.isdisjoint(words(column.heading)[-1:])


def _quality_of(column: Column, qualities: list[Column]) -> Column | None:
    """The one that bears this column's name; or the only one, for a pv; or one that follows directly."""
    if column in qualities:
        return None
    stem = plain(column.heading).removesuffix("value")
    for other in qualities:
        name = plain(other.heading)
        if stem and name.startswith(stem) and name.removeprefix(stem).strip(" ._-/") in QUALITIES:
            return other
    if len(qualities) == 1 and squeezed(qualities[0].heading) in QUALITIES:
        return qualities[0] if role_of(column.heading) in (None, "pv") else None
    following = (other for other in qualities if other.number == column.number + 1)
    return next((other for other in following if squeezed(other.heading) in QUALITIES), None)
