"""Which of several columns of times to go by."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...linear import Array
from ...wording import quoted
from ..cells.date_times import read_stamps
from ..cells.kinds import CellKind, filled_sample, kind_of
from ..cells.names import choices, look_up
from ..cells.numbers import numbers_with
from ..cells.text import Cells, as_cells, spread
from ..options import ReadOptions
from .numeric_time import LATEST, counts_from_an_epoch, read_elapsed
from .table import SampleTable
from .time_columns import Clock, holds

_TRIAL_ROWS = 1000


def choose_clock(clocks: list[Clock], table: SampleTable, options: ReadOptions) -> Clock | None:
    """The finest of the clocks that keep wall time. None if rows are to be counted."""
    if options.time is not None:
        number = look_up(options.time, table.columns, "--time").number
        return next(clock for clock in clocks if number in clock.parts)
    if options.period is not None or not clocks:
        return None
    clocks = [clock for clock in clocks if _moves(clock)] or clocks
    if len(clocks) == 1:
        return clocks[0]
    rows = spread(len(table.lines), _TRIAL_ROWS)
    times = {clock: _seconds(clock.cells[rows], clock, table, options) for clock in clocks}
    # A date is wall time. Failing that, a clock time is likelier to be than a number, unless it pauses.
    dated = [clock for clock in clocks if _is_dated(clock, table)]
    steady = [clock for clock in clocks if not _pauses(clock)] or clocks
    stamps = [clock for clock in clocks if clock.kind is CellKind.STAMP]
    leading = dated or [clock for clock in stamps if clock in steady] or (clocks if stamps else steady)
    leading = [clock for clock in leading if clock in steady or not dated] or leading
    agreeing = [clock for clock in clocks if clock is leading[0] or _agree(times[leading[0]], times[clock])]
    if not set(leading) <= set(agreeing):
        raise InputError(f"several columns could be the time. Give --time one of: {choices(clocks)}.")
    chosen = max(
        agreeing, key=lambda each: _fineness(_seconds(each.cells[:_TRIAL_ROWS], each, table, options))
    )
    if others := [clock for clock in clocks if clock not in agreeing and np.isfinite(times[clock]).any()]:
        options.note(
            f"Took {quoted(chosen.name)} as the wall time. For --time there is also: {choices(others)}."
        )
    return chosen


def _moves(clock: Clock) -> bool:
    """A query's start and stop may be written on every row."""
    return len({cell for cell in filled_sample(clock.cells) if kind_of(cell) is clock.kind}) > 1


def _is_dated(clock: Clock, table: SampleTable) -> bool:
    if clock.kind is CellKind.STAMP:
        return holds(clock) == "both"
    first = as_cells(filled_sample(clock.cells)[:1])
    return any(map(counts_from_an_epoch, numbers_with(table.style.mark, first, clock.name)[0]))


def _pauses(clock: Clock) -> bool:
    """A job's clock stands still while the job waits. A coarse clock also repeats, but evenly."""
    cells = clock.cells[clock.cells != ""]
    runs = np.diff(np.flatnonzero(cells[1:] != cells[:-1]), prepend=-1, append=len(cells) - 1)
    return bool(runs.max() > 5 * np.median(runs))


def _seconds(cells: Cells, clock: Clock, table: SampleTable, options: ReadOptions) -> Array:
    """NaN where the clock cannot be read."""
    quiet = replace(options, notes=[])
    try:
        if clock.kind is CellKind.STAMP:
            seconds = read_stamps(cells, clock.name, quiet).seconds
        else:
            seconds = read_elapsed(cells, clock, table.style, quiet).seconds
    except InputError:
        return np.full(len(cells), np.nan)
    return np.where(np.abs(seconds) < LATEST, seconds, np.nan)


def _agree(first: Array, second: Array) -> bool:
    """Whether as much time passes on both, to a tick of the coarser, apart from where either rolls over."""
    steps = np.diff(np.array([first, second])[:, np.isfinite(first + second)])
    steps *= np.sign(np.sign(steps).sum())
    steps = steps[:, (steps >= 0).all(axis=0)]
    if not steps.any(axis=1).all():
        return False
    tick = max(each[each > 0].min() for each in steps)
    span, other = steps.sum(axis=1)
    return bool(abs(other - span) <= 0.01 * span + min(2 * tick, span / 5))


def _fineness(seconds: Array) -> tuple[int, float]:
    """The number of different times, and how evenly they step."""
    steps = np.diff(np.unique(seconds[np.isfinite(seconds)]))
    return len(steps), -round(float(steps.std() / steps.mean()), 6) if len(steps) else 0.0
