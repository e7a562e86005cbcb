"""Times that are plain numbers: elapsed, or since an epoch."""

import re

import numpy as np

from ...errors import InputError
from ...linear import Array
from ...wording import quoted
from ..cells.date_times import Times, read_stamps
from ..cells.dates import DAY, SPREADSHEET_DAYS
from ..cells.names import COUNTERS, squeezed, time_unit_in, words
from ..cells.numbers import NumberStyle, read_numbers
from ..cells.text import Cells, as_cells
from ..options import SECONDS_IN, ReadOptions
from .table import Column

LATEST = 1e15  # seconds; beyond this a time is garbage

# The ranges that this century's dates fall in, and the seconds in one count.
_EPOCHS = (
    (9e8, 5e9, 1.0, "seconds"),
    (9e11, 5e12, 1e-3, "milliseconds"),
    (9e14, 5e15, 1e-6, "microseconds"),
    (1.2e17, 1.6e17, 1e-7, "Windows ticks"),
    (6.3e17, 6.7e17, 1e-7, ".NET ticks"),
    (9e17, 5e18, 1e-9, "nanoseconds"),
)
_USUAL_PERIODS = np.array([0.1, 0.2, 0.25, 0.5, 1, 2, 3, 4, 5, 6, 10, 15, 20, 30, 60, 120, 300, 600, 900])
_COMPACT_STAMP = re.compile(r"(20\d\d(?:0\d|1[0-2])[0-3]\d)([0-2]\d[0-5]\d[0-5]\d(?:\.\d+)?)")
_LIKE_MILLISECONDS = 500  # a step so long is likelier to be in a smaller unit
# A multiple of a unit, as in "(10 ms)"; and any unit at all.
_SCALED_UNIT = re.compile(r"[(\[][x×*]?[\d./]+ ?[^\W\d]{1,3}[)\]]")
_ANY_UNIT = re.compile(r"[(\[][^\W\d]{1,8}[)\]]|ticks|cycles|scans", re.IGNORECASE)
_UNIT_FLAG = "--time-unit ms, s, min or h"


def read_elapsed(cells: Cells, column: Column, style: NumberStyle, options: ReadOptions) -> Times:
    if len(cells) and _COMPACT_STAMP.fullmatch(cells[0]) and not options.time_unit:
        spaced = [f"{text[:8]}T{text[8:]}" for text in cells.tolist()]
        return read_stamps(as_cells(spaced), column.name, options)
    values, suffix = read_numbers(cells, column.name, style, options)
    values[np.abs(values) > _EPOCHS[-1][1]] = np.nan
    known = values[np.isfinite(values)]
    if len(known) < 2:
        return Times(values)
    scale = _seconds_per_count(known, column, suffix, options)
    # A device's 16- or 32-bit counter of ticks starts again from zero.
    cycles = (2.0**16 * scale, 2.0**32 * scale) if scale < 1 else ()
    return Times((values - known[0]) * scale, cycles=cycles)


def counts_from_an_epoch(value: float) -> bool:
    return any(low < value < high for low, high, _, _ in _EPOCHS)


def _seconds_per_count(values: Array, column: Column, suffix: str, options: ReadOptions) -> float:
    name = quoted(column.name)
    steps = np.abs(np.diff(values))
    step = float(np.median(steps[steps > 0])) if steps.any() else 0.0
    if options.period is not None:
        if step != 1:
            raise InputError(f"{name} does not count samples, so give either --time or --period, not both.")
        return options.period
    if options.time_unit:
        return SECONDS_IN[options.time_unit]
    if squeezed(column.heading) in COUNTERS and step == 1:
        raise InputError(f"{name} counts samples. Give the seconds between them with --period.")

    if _SCALED_UNIT.search(column.heading):
        raise InputError(f"{name} is not in a plain unit. Give {_UNIT_FLAG}, or --period without --time.")

    units = (label for label in column.labels if len(words(label)) == 1)
    stated = next(filter(None, map(time_unit_in, (suffix, column.heading, *units))), None)
    middle = float(np.median(values))
    if stated:
        return SECONDS_IN[stated]
    for low, high, scale, unit in _EPOCHS:
        if low < middle < high and step * scale < _LIKE_MILLISECONDS:
            options.note(f"Took {name} as a date counted in {unit} (--time-unit).")
            return scale
    if _is_spreadsheet_days(values):
        options.note(f"Took {name} as a spreadsheet's date, counted in days (--time-unit).")
        return DAY

    whole = bool((values == np.round(values)).all())
    like_uptime = whole and (step >= _LIKE_MILLISECONDS or (step >= 100 and values.min() % step != 0))
    like_days = (SPREADSHEET_DAYS[0] < middle < SPREADSHEET_DAYS[1] and step < 1e-3) or (
        0 < middle < 2 and step < 1e-3 and _steps_like_days(values)
    )
    if like_uptime or like_days or _ANY_UNIT.search(column.heading):
        raise InputError(
            f"{name} steps by {step:g} in a unit that is not known. Give {_UNIT_FLAG} (or us, d)."
        )
    options.note(f"Took {name} as seconds, {step:.6g} s a sample. If it is not, give {_UNIT_FLAG}.")
    return 1.0


def _is_spreadsheet_days(values: Array) -> bool:
    first, last = SPREADSHEET_DAYS
    return first < values.min() < values.max() < last and _steps_like_days(values)


def _steps_like_days(values: Array) -> bool:
    """Whether the values, taken as days, step by a round number of seconds."""
    steps = np.diff(np.unique(values)) * DAY
    typical = (np.median(steps), steps.mean()) if len(steps) else ()
    return any(np.isclose(step, _USUAL_PERIODS, rtol=0.01).any() for step in typical)
