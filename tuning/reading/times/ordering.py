"""Put a signal's samples in order of time, or say why its clock cannot be followed."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...errors import InputError
from ...linear import Array, Mask
from ...recording import usual_step
from ...wording import counted
from ..cells.dates import DAY
from ..cells.text import Rows
from ..options import ReadOptions

_OVERLAP = 5  # samples that two stretches must have in the same span to be separate tests


@dataclass(frozen=True, eq=False)
class Series:
    """Samples that share a clock: `values` has one column for each of `roles`."""

    roles: tuple[str, ...]
    time: Array
    values: Array
    lines: Rows

    def __getitem__(self, rows: Rows | Mask | slice) -> "Series":
        return Series(self.roles, self.time[rows], self.values[rows], self.lines[rows])


def oldest_first(series: Series, options: ReadOptions) -> Series:
    steps = np.diff(series.time)
    if np.count_nonzero(steps < 0) <= np.count_nonzero(steps > 0):
        return series
    options.note("The newest row is first, so the rows were reversed.")
    return series[::-1]


def unwrapped(series: Series, cycles: tuple[float, ...], options: ReadOptions) -> Series:
    """Carry a clock across midnight, or a counter across its overflow."""
    steps = np.diff(series.time)
    carries = np.zeros(len(steps))
    for cycle in reversed(cycles):
        # Only the longest cycle is sure enough to be believed across a gap.
        slack = cycle / 2 if cycle == DAY else min(cycle / 10, 5 * usual_step(series.time))
        carries[(steps + cycle > 0) & (steps + cycle <= slack)] = cycle
    if not carries.any():
        return series
    line = series.lines[np.argmax(carries > 0) + 1]
    options.note(f"The clock rolls over on line {line}, and the time was carried on.")
    return replace(series, time=series.time + np.concatenate([[0], np.cumsum(carries)]))


def in_order(series: Series, options: ReadOptions) -> Series:
    if (np.diff(series.time) >= 0).all():
        # An output's old value may be far in the past, and still the one that it had.
        return _without_outliers(series, 1000, options) if "pv" in series.roles else series
    series = _without_copies(_without_outliers(series, 2, options), options)
    backward = np.flatnonzero(np.diff(series.time) < 0) + 1
    if not len(backward):
        return series
    _refuse_restarts(series, backward)
    options.note(f"Sorted the rows by time, which first goes back on line {series.lines[backward[0]]}.")
    return series[np.argsort(series.time, kind="stable")]


def _without_outliers(series: Series, spans: float, options: ReadOptions) -> Series:
    """A corrupt time, or a clock that was not yet set, lies several `spans` of the rest away from them."""
    low, high = np.quantile(series.time, [0.05, 0.95])
    reach = spans * (high - low) or np.inf
    stray = (series.time < low - reach) | (series.time > high + reach)
    if stray.any():
        count, line = counted(int(stray.sum()), "row"), series.lines[stray][0]
        options.note(f"Left out {count} with a time far from all the others, from line {line}.")
    return series[~stray]


def _without_copies(series: Series, options: ReadOptions) -> Series:
    """Exports that were joined may overlap."""
    table = np.nan_to_num(np.column_stack([series.time, series.values]), nan=np.inf)
    order = np.lexsort(table.T[::-1])
    copy = np.zeros(len(order), bool)
    copy[order[1:]] = (table[order[1:]] == table[order[:-1]]).all(axis=1)
    behind = series.time <= np.maximum.accumulate(np.concatenate([[-np.inf], series.time[:-1]]))
    if not copy.any() or 2 * np.count_nonzero(copy) < np.count_nonzero(behind):
        return series
    options.note(f"Left out {counted(int(copy.sum()), 'repeated row')}, from line {series.lines[copy][0]}.")
    return series[~copy]


def _refuse_restarts(series: Series, backward: Rows) -> None:
    """Sorting would shuffle two tests together where the clock began again or was set back."""
    if 10 * len(backward) > len(series.time) > 2 * len(np.unique(series.time)):
        raise InputError(
            f"the time keeps going back, first on line {series.lines[backward[0]]}. "
            "Give --time another column, or --period if the rows are evenly spaced."
        )
    edges = np.concatenate([[0], backward, [len(series.time)]])
    long = np.flatnonzero(np.diff(edges) >= _OVERLAP)
    stretches = [series[edges[i] : edges[i + 1]] for i in long]
    for before, after in pairwise(stretches):
        low, high = max(before.time[0], after.time[0]), min(before.time[-1], after.time[-1])
        shared = (np.count_nonzero((each.time >= low) & (each.time <= high)) for each in (before, after))
        if min(shared) >= _OVERLAP:
            raise InputError(
                f"the time goes back by {before.time[-1] - after.time[0]:g} s on line {after.lines[0]}. "
                "Keep one test to a file, or give --period if the rows are in order and evenly spaced."
            )
