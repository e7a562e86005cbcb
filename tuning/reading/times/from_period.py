"""Times for a table that has none, from the period between its rows."""

import numpy as np

from ...errors import InputError
from ...linear import Mask
from ...wording import quoted
from ..cells.date_times import Times
from ..cells.kinds import VALUES, CellKind, kind_of
from ..cells.names import COUNTERS, choices, names_time, squeezed, time_unit_in
from ..cells.numbers import numbers_with
from ..cells.text import as_cells, by_shape
from ..columns.table import SampleTable
from ..options import SECONDS_IN, ReadOptions

_PERIOD_KEYS = ("deltax", "increment", "sampleinterval", "samplinginterval", "sampleperiod", "samplingperiod")


def stated_period(table: SampleTable) -> float | None:
    """The period that an instrument states above its samples, beside its key or below it."""
    rows = table.preamble
    for number, row in enumerate(rows):
        for index, key in enumerate(row):
            if squeezed(key) not in _PERIOD_KEYS:
                continue
            near = row[index + 1 : index + 2] + [below[index] for below in rows[number + 1 : number + 2]]
            for text in (text for text in near if kind_of(text) is CellKind.NUMBER):
                (value,), suffix = numbers_with("," if "," in text else ".", as_cells([text]), key)
                unit = time_unit_in(suffix) or time_unit_in(key)
                if value > 0 and (unit or "period" not in squeezed(key)):
                    return float(value) * SECONDS_IN[unit or "s"]
    return None


def count_rows(table: SampleTable, options: ReadOptions) -> tuple[str, Times]:
    """A name for the time, and the time of each row; NaN for comments and footers."""
    period = options.period or stated_period(table)
    if period is None:
        raise InputError(f"{_why_no_clock(table)}. Or give the seconds between rows with --period.")
    if options.period is None:
        options.note(f"Took the rows as {period:g} s apart, as stated above them (--period).")
    samples = _are_samples(table)
    return f"one row every {period:g} s", Times(np.where(samples, np.cumsum(samples) - 1, np.nan) * period)


def _why_no_clock(table: SampleTable) -> str:
    for column in table.columns:
        if column.kind is CellKind.TEXT and names_time(column.heading):
            return (
                f"{quoted(column.cells[0])} in {quoted(column.name)} is not a time that can be read. "
                "Export the times as seconds, or like 2024-03-19 12:58:00"
            )
    numbers = [column for column in table.columns if column.kind is CellKind.NUMBER]
    return f"no column is named as the time. Give --time one of: {choices(numbers)}"


def _are_samples(table: SampleTable) -> Mask:
    """Words in the first column make a comment, unless it is a signal's and they stand for a bad reading."""
    first = table.columns[0]
    samples = np.ones(len(table.lines), bool)
    if first.kind is CellKind.STAMP or names_time(first.heading) or squeezed(first.heading) in COUNTERS:
        for shape, rows, _ in by_shape(first.cells) if first.kind in VALUES else ():
            samples[rows] = kind_of(shape) in VALUES
    else:
        samples = ~np.strings.startswith(first.cells, "#") | np.strings.isupper(first.cells)  # but #N/A
    return samples
