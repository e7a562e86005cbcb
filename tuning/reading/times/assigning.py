"""Give each chosen signal its times, in order."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...wording import counted, quoted
from ..cells.date_times import Times, read_stamps
from ..cells.dates import DAY
from ..cells.kinds import CellKind
from ..cells.text import Cells
from ..columns.numeric_time import LATEST, read_elapsed
from ..columns.signals import LoggedSignal
from ..columns.table import SampleTable
from ..columns.time_columns import Clock
from ..columns.values import read_values
from ..options import ReadOptions
from .coarse_stamps import spread_ticks
from .daylight_saving import without_clock_changes
from .from_period import count_rows
from .ordering import Series, in_order, oldest_first, unwrapped


def timed_series(
    chosen: dict[str, LoggedSignal], table: SampleTable, options: ReadOptions
) -> tuple[str, list[Series]]:
    """The name of the time, and the series: one for all the roles if they share their rows and clock."""
    groups: dict[tuple[Clock | None, int], list[str]] = {}
    for role in sorted(chosen, key=lambda role: role != "pv"):
        groups.setdefault((chosen[role].clock, id(chosen[role].rows)), []).append(role)
    leaders = [chosen[roles[0]] for roles in groups.values()]
    clocks = [signal.clock for signal in leaders if signal.clock]
    cells = [signal.take(signal.clock.cells) for signal in leaders if signal.clock]
    if clocks:
        name = ", ".join(dict.fromkeys(clock.name for clock in clocks))
        times = _read_times(np.concatenate(cells), clocks[0], table, options)
    else:
        name, times = count_rows(table, options)

    all_series, start = [], 0
    for index, (roles, leader) in enumerate(zip(groups.values(), leaders, strict=True)):
        lines = leader.take(table.lines)
        values = np.column_stack([read_values(chosen[role], role, table, options) for role in roles])
        series = Series(tuple(roles), times.seconds[start : start + len(lines)], values, lines)
        start += len(lines)
        written = cells[index] if clocks else table.columns[0].cells
        series = _with_times(series, written, clocks[index].name if clocks else name, options)
        all_series.append(unwrapped(oldest_first(series, options), times.cycles, options))
    if DAY in times.cycles:
        all_series = [_on_the_day_of(all_series[0], series) for series in all_series]
    if times.local:
        all_series = without_clock_changes(all_series, options)
    return name, spread_ticks([in_order(series, options) for series in all_series], options)


def _read_times(cells: Cells, clock: Clock, table: SampleTable, options: ReadOptions) -> Times:
    """Every tag's times are read together, so that they share a date order, a unit and a zero."""
    if clock.kind is CellKind.NUMBER:
        return read_elapsed(cells, clock, table.style, options)
    if options.period is not None:
        raise InputError(f"{quoted(clock.name)} holds times, so give either --time or --period, not both.")
    return read_stamps(cells, clock.name, options)


def _with_times(series: Series, cells: Cells, name: str, options: ReadOptions) -> Series:
    """Without the rows that have no time: footers and comments, but never a large part of the samples."""
    timed = np.abs(series.time) < LATEST
    lost = ~timed & np.isfinite(series.values).any(axis=1)
    refused = lost.sum() > max(5, timed.sum() / 5) or not timed.any()
    if not refused:
        lost |= ~timed & (cells != "")
    first = int(np.argmax(lost))
    rows = f"{counted(int(lost.sum()), 'row')}, first {quoted(cells[first])} on line {series.lines[first]}"
    if refused:
        raise InputError(
            f"{quoted(name)} cannot be read as a time in {rows}. "
            "Check --time and --date-order, or give --period if the rows are evenly spaced."
        )
    if lost.any():
        options.note(f"Left out for lack of a time: {rows}.")
    return series[timed]


def _on_the_day_of(pv: Series, series: Series) -> Series:
    """With no dates, a tag whose first row is just after midnight belongs to the pv's second day."""
    if abs(series.time[0] - pv.time[0]) <= DAY / 2:
        return series
    days = np.round((pv.time[[0, -1]].mean() - series.time[[0, -1]].mean()) / DAY)
    return replace(series, time=series.time + DAY * days)
