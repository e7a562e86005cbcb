"""Which columns tell the time."""

import re
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...wording import quoted
from ..cells.date_times import stamp_form
from ..cells.kinds import VALUES, CellKind, column_kind, filled_sample
from ..cells.names import COUNTERS, look_up, names_time, role_of, squeezed, time_unit_in
from ..cells.numbers import numbers_with
from ..cells.text import Cells, as_cells, joined_by_spaces, last_where, shape_of, spread
from ..options import ReadOptions
from .table import Column, SampleTable


@dataclass(frozen=True, eq=False)
class Clock(Column):
    """A column of times, joined from `parts` where the date, the time and the milliseconds stand apart."""

    parts: tuple[int, ...]


def find_clocks(table: SampleTable, options: ReadOptions) -> list[Clock]:
    """Every column that may be the time. One that `--time` names is always among them."""
    named = look_up(options.time, table.columns, "--time") if options.time is not None else None
    if named and named.kind not in VALUES:
        example = next(iter(named.cells[named.cells != ""]), "")
        raise InputError(
            f"{quoted(named.name)} holds no times that can be read, such as {quoted(example)}. "
            "Give --time another column, or --period if the rows are evenly spaced."
        )
    clocks = _stamp_clocks(table.columns) or _split_clocks(table.columns)
    taken = {number for clock in clocks for number in clock.parts}
    numbers = [each for each in table.columns if each.kind is CellKind.NUMBER and each.number not in taken]
    timed = [each for each in numbers if each is named or _is_named_time(each)]
    moving = [each for each in timed if each is named or _runs_one_way(each, table)]
    if not clocks and not moving:
        moving = [each for each in timed if not role_of(each.heading)]
    if not clocks and not moving and options.period is None:
        spoken_for = set(options.named.values())
        unnamed = [each for each in numbers if not each.heading and str(each.number) not in spoken_for]
        moving = [each for each in unnamed[:1] if each is numbers[0] and _runs_one_way(each, table)]
    clocks += [_clock([column], column.cells) for column in moving]
    # A date with no time of day is a clock only where there is no other.
    finer = [
        each
        for each in clocks
        if each.kind is CellKind.NUMBER or holds(each) != "date" or (named and named.number in each.parts)
    ]
    return sorted(finer or clocks, key=lambda clock: clock.number)


def _clock(columns: list[Column], cells: Cells) -> Clock:
    first = columns[0]
    heading = " + ".join(column.name for column in columns) if len(columns) > 1 else first.heading
    return Clock(first.number, heading, first.labels, first.kind, cells, tuple(c.number for c in columns))


def _is_named_time(column: Column) -> bool:
    if squeezed(column.heading) in COUNTERS:
        return False
    if column.heading in ("T", "X"):  # T is a temperature anywhere but first
        return any(map(time_unit_in, column.labels)) or (column.heading, column.number) == ("T", 1)
    return names_time(column.heading)


def _runs_one_way(column: Column, table: SampleTable) -> bool:
    """A time climbs or falls, but for a restart or a new tag. A cycle time or an on-time does not."""
    for cells in (column.cells[spread(len(column.cells))], column.cells[:200]):
        try:
            values, _ = numbers_with(table.style.mark, cells, column.name)
        except InputError:
            return True
        steps = np.diff(values[np.isfinite(values)])
        up, down = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        if 10 * min(up, down) <= max(up, down) and 10 * max(up, down) > len(steps):
            return True
    return False


def _stamp_clocks(columns: list[Column]) -> list[Clock]:
    clocks = []
    stamps = [column for column in columns if column.kind is CellKind.STAMP or _is_compact_date(column)]
    while stamps:
        parts = [stamps.pop(0)]
        cells = parts[0].cells
        if stamps and {holds(parts[0]), holds(stamps[0])} == {"date", "time"}:
            parts.append(stamps.pop(0))
            date, time = sorted(parts, key=holds)
            days = np.strings.replace(date.cells[last_where(date.cells != "")], "T00:00:00.000", "")
            cells = np.where(time.cells != "", joined_by_spaces(days, time.cells), time.cells)
        elif parts[0].kind is CellKind.NUMBER:
            continue
        for after in columns[parts[-1].number :][:1]:
            if suffixes := _suffixes(after, cells):
                parts.append(after)
                cells = np.strings.add(cells, as_cells(suffixes))
        clocks.append(replace(_clock(parts, cells), kind=CellKind.STAMP))
    return clocks


def _split_clocks(columns: list[Column]) -> list[Clock]:
    """Hours, minutes and seconds in three columns, as a PLC or a real-time clock chip logs them."""
    units = [time_unit_in(squeezed(column.heading)) for column in columns]
    for index in range(len(columns) - 2):
        if units[index : index + 3] == ["h", "min", "s"]:
            parts = columns[index : index + 3]
            fields = zip(*(part.cells.tolist() for part in parts), strict=True)
            cells = as_cells(list(map(":".join, fields)))
            if column_kind(filled_sample(cells)) is CellKind.STAMP:
                return [replace(_clock(parts, cells), kind=CellKind.STAMP)]
    return []


def _is_compact_date(column: Column) -> bool:
    return names_time(column.heading) and all(
        re.fullmatch(r"20\d{6}", x) for x in filled_sample(column.cells) or [""]
    )


def holds(column: Column) -> str:
    """Whether it is the "date", the "time" or "both". A workbook gives its dates a time of midnight."""
    texts = [text.removesuffix("T00:00:00.000") for text in filled_sample(column.cells)]
    forms = [form for text in texts if (form := stamp_form(shape_of(text)))]
    if not any(form.clock for form in forms):
        return "date"
    return "both" if any(form.dated for form in forms) else "time"


def _suffixes(column: Column, stamps: Cells) -> list[str] | None:
    """What the column after a time adds to it: AM or PM, or the milliseconds."""
    sample = filled_sample(column.cells)
    if sample and {text.upper() for text in sample} <= {"AM", "PM"}:
        return [" " + text for text in column.cells.tolist()]
    is_milliseconds = time_unit_in(column.heading) == "ms" and names_time(column.heading)
    whole_seconds = all(re.search(r":\d\d:\d\d$", text) for text in filled_sample(stamps))
    if is_milliseconds and whole_seconds and all(re.fullmatch(r"\d{1,3}", text) for text in sample):
        return ["." + text.zfill(3) for text in column.cells.tolist()]
    return None
