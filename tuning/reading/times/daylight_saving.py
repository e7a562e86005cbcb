"""Undo changes of daylight-saving time in local times that carry no offset from UTC."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...recording import usual_step
from ..cells.date_times import calendar_date
from ..cells.dates import DAY
from ..options import ReadOptions
from .ordering import Series

_HOUR = 3600.0
_SEASONS = (3, 4, 9, 10, 11)
_SUNDAY = 6


def without_clock_changes(all_series: list[Series], options: ReadOptions) -> list[Series]:
    """The changes show in the best-sampled series, and apply to all."""
    densest = max(all_series, key=lambda series: len(series.time))
    for hour, shift, line in reversed(_changes(densest)):
        way = "back" if shift > 0 else "forward"
        options.note(f"The clocks went {way} an hour for daylight saving on line {line}, which was undone.")
        all_series = [_shifted(series, hour, shift) for series in all_series]
    return all_series


def _changes(series: Series) -> list[tuple[float, float, int]]:
    """The start of each skipped or repeated hour, the shift that undoes it, and its line.

    A change is a jump of an hour, on the hour, early on a Sunday in spring or autumn.
    """
    time, step = series.time, usual_step(series.time)
    if step > _HOUR / 2:
        return []
    changes = []
    for shift in (_HOUR, -_HOUR):
        mended = np.diff(time) + shift
        for row in np.flatnonzero((mended >= 0) & (mended <= min(3 * step + 1, _HOUR / 2))):
            due = np.floor((time[row + 1] + shift) / _HOUR) * _HOUR
            day = calendar_date(due)
            if (
                time[row] <= due
                and due % DAY <= 4 * _HOUR
                and day.weekday() == _SUNDAY
                and day.month in _SEASONS
            ):
                changes.append((float(due - max(shift, 0)), shift, int(series.lines[row + 1])))
    return sorted(changes)


def _shifted(series: Series, hour: float, shift: float) -> Series:
    time = series.time
    after = time >= hour + _HOUR
    repeated = np.flatnonzero((time >= hour) & ~after)
    if shift > 0 and len(repeated):
        back = np.flatnonzero(np.diff(time[repeated]) < 0)
        if not len(back):
            raise InputError(
                f"line {series.lines[repeated[0]]} falls in the hour that daylight saving repeats, "
                "and could be either. Export the times in UTC, or with their offsets."
            )
        after[repeated[back[0] + 1 :]] = True
    return replace(series, time=time + shift * after)
