"""Space out rows that share a time because it is written too coarsely, as a spreadsheet drops seconds."""

from dataclasses import replace

import numpy as np

from ...errors import InputError
from ...recording import usual_step
from ..cells.text import Rows
from ..options import ReadOptions
from .ordering import Series

_CROWD = 3  # rows to a tick, from which a row's time within it matters


def spread_ticks(all_series: list[Series], options: ReadOptions) -> list[Series]:
    """The pv's series comes first. A tag stored on change cannot be placed in a crowded tick."""
    spread = [_spread(series, options) for series in all_series]
    pv = all_series[0]
    unplaced = any(after is before for before, after in zip(all_series, spread, strict=True))
    if unplaced and _is_coarse(pv) and len(pv.time) >= _CROWD * len(_starts(pv)):
        raise InputError(
            f"about {len(pv.time) // len(_starts(pv))} rows share each time, which is too coarse "
            "to place the step. Export finer times, or give --period if the rows are evenly spaced."
        )
    return spread


def _starts(series: Series) -> Rows:
    return np.flatnonzero(np.diff(series.time, prepend=-np.inf) > 0)


def _is_coarse(series: Series) -> bool:
    """Rows in pairs may only draw the corners of steps, unless the times are whole seconds or minutes."""
    counts = np.diff(_starts(series), append=len(series.time))
    if len(series.roles) > 1 and np.isnan(series.values).any(axis=1).mean() > 0.4:
        return False  # each tag has a row of its own
    changed = (np.diff(np.nan_to_num(series.values), axis=0) != 0).any(axis=1)
    if not changed[np.diff(series.time) == 0].any() and counts.max() < _CROWD:
        return False  # rows were only written twice
    if np.isclose(usual_step(series.time), [1, 60]).any() and len(counts) > 2:
        return bool(np.mean(counts[1:-1] > 1) >= 0.2)
    return bool(np.median(counts) >= _CROWD)


def _spread(series: Series, options: ReadOptions) -> Series:
    time, starts = series.time, _starts(series)
    if not 3 <= len(starts) < len(time) or not _is_coarse(series):
        return series
    tick = usual_step(time)
    counts = np.diff(starts, append=len(time))
    # The first and the last tick are only partly filled, so they take the rate of the others.
    shares = counts.astype(float)
    shares[[0, -1]] = np.maximum(shares[[0, -1]], counts[1:-1].mean())
    places = np.arange(len(time), dtype=float) - np.repeat(starts, counts)
    places[: counts[0]] += shares[0] - counts[0]
    lengths = np.minimum(np.diff(time[starts], append=np.inf), tick)
    options.note(
        f"Times are written only every {tick:g} s, so rows were spaced evenly between them (--period)."
    )
    return replace(series, time=time + places * np.repeat(lengths / shares, counts))
