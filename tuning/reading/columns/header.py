"""Find where a grid's samples start, and which of the rows above them names the columns."""

import re
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ...errors import InputError
from ..cells.kinds import VALUES, CellKind, column_kind, kind_of
from ..cells.names import TAG_HEADINGS, VALUE_HEADINGS, names_time, role_of, squeezed
from ..cells.text import Rows, spread
from ..formats.grid import Grid
from ..limits import check_size

_RUN = 5  # this many rows of values, one after another, are not a preamble
_LONGEST_PREAMBLE_TABLE = 100  # rows of values in a preamble
_BAD_VALUE = re.compile(r"bad|#[A-Z]|err|inf|ovf|i/o", re.IGNORECASE)


@dataclass(frozen=True)
class Head:
    """Row numbers: the first sample, the columns' names, and other rows that describe the columns."""

    start: int
    names: int | None
    others: list[int]


class _Row:
    """A row near the top, beside the kinds that the samples have in each column."""

    def __init__(self, number: int, cells: list[str], expected: list[CellKind]) -> None:
        self.number, self.cells = number, cells
        self._kinds = kinds = [kind_of(cell) for cell in cells]
        pairs = [(have, want) for have, want in zip(kinds, expected, strict=True) if want in VALUES]
        self._matches = sum(have is want for have, want in pairs)
        self._swapped = any(have in VALUES and have is not want for have, want in pairs)
        self._texts = sum(have is CellKind.TEXT for have, _ in pairs)
        # It has values where the samples have them, and nothing else there.
        self.fits = self._matches >= min(2, max(len(pairs), 1)) and not (self._swapped or self._texts)
        self.score = 0 if self.fits else _score(cells, kinds, expected)

    def is_like(self, sample: "_Row") -> bool:
        """Whether this is a sample too, perhaps with a bad value: it starts as `sample` does."""
        end = 1 + next(
            i for i, kind in enumerate(sample._kinds) if kind in VALUES or i + 1 == len(self.cells)
        )
        bad_first = self._texts == 1 and self._matches > 1 and _BAD_VALUE.match(self.cells[end - 1])
        return not self._swapped and (self._kinds[:end] == sample._kinds[:end] or bool(bad_first))

    def touches(self, below: "_Row") -> bool:
        return self.number + 1 == below.number


def usual_row(grid: Grid) -> tuple[list[CellKind], int]:
    """The kind of each column among the samples, and the number of cells that they are written with."""
    filled = _filled(grid)
    # A file may be mostly preamble or messages, so it is judged by its later rows that hold values.
    later = filled[min(len(filled) // 2, 60) :]
    some = later[spread(len(later), 1000)]
    body = some[[_holds_values(cells) for cells in grid.cells[some].tolist()]] if len(some) else some
    body = body if len(body) else some
    body = body[spread(len(body))]
    widths = np.bincount(grid.widths[body], minlength=1)
    return [column_kind(cells) for cells in grid.cells[body].T.tolist()], int(np.argmax(widths))


def _filled(grid: Grid) -> Rows:
    return np.flatnonzero((grid.cells != "").any(axis=1))


def _holds_values(cells: list[str]) -> bool:
    return len(list(islice((cell for cell in cells if kind_of(cell) in VALUES), 2))) == min(2, len(cells))


def find_head(grid: Grid, expected: list[CellKind]) -> Head:
    """`expected` is the kind of each column."""
    if grid.headings:
        return Head(grid.headings, 0, list(range(1, grid.headings)))
    filled = _filled(grid)
    if len(filled) < 10 and sum(kind in VALUES for kind in expected) > 30:
        raise InputError(
            "its samples seem to run across the page. Transpose it, so that each sample is a row."
        )
    rows: list[_Row] = []
    fitting = 0
    for number in filled if any(kind in VALUES for kind in expected) else ():
        rows.append(_Row(int(number), grid.cells[number].tolist(), expected))
        if (fitting := fitting + rows[-1].fits) > 2 * _LONGEST_PREAMBLE_TABLE:
            break
        check_size(len(rows) - fitting, "lines above its samples")
    if not fitting:
        raise InputError(
            "it has no rows of numbers. Export the trend as a table with one row for each sample."
        )
    rows = rows[_end_of_preamble_table(rows) :]
    return _head_above(rows, _first_sample(rows))


def _end_of_preamble_table(rows: list[_Row]) -> int:
    """A preamble may hold a small table of its own, such as the ranges of the pens or a bed's mesh."""
    first = _first_sample(rows)
    if any(row.score and heads_a_trend(row.cells) for row in rows[:first]):
        return 0
    best = max((row.score for row in rows[:first]), default=0)
    total, seen = sum(row.fits for row in rows), 0
    for later in range(first, len(rows) - 1):
        if 2 * (seen := seen + rows[later].fits) > total:
            break
        if rows[later].score > best and rows[later + 1].fits and heads_a_trend(rows[later].cells):
            # Samples with nothing above them are a capture that began before the header was printed.
            return later if best or later - seen >= _RUN else 0
    return 0


def _first_sample(rows: list[_Row]) -> int:
    """The top of the first run of good rows, with any samples above it that have a bad value."""
    fits = [row.fits for row in rows]
    runs = (i for size in range(_RUN, 0, -1) for i in range(len(rows)) if sum(fits[i : i + size]) == size)
    first = next(runs)
    sample = rows[first]
    while first and rows[first - 1].is_like(sample):
        first -= 1
    return first


def _head_above(rows: list[_Row], first: int) -> Head:
    headings = [i for i in range(first) if rows[i].score]
    if not headings:
        return Head(rows[first].number, None, [])
    # Among equals take the lowest block of rows, and its top row: descriptions and units go below names.
    names = max(reversed(headings), key=lambda i: rows[i].score)
    while names and rows[names - 1].score == rows[names].score and rows[names - 1].touches(rows[names]):
        names -= 1
    below = range(names + 1, first)
    start = next((i for i in below if rows[i].fits and rows[i].is_like(rows[first])), first)
    others = [i for i in range(start) if i != names and (i >= names - 1 or i in headings)]
    return Head(rows[start].number, rows[names].number, [rows[i].number for i in others])


def heads_a_trend(cells: list[str]) -> bool:
    return any(names_time(cell) or role_of(cell) for cell in cells)


def _score(cells: list[str], kinds: list[CellKind], expected: list[CellKind]) -> int:
    """How much a row looks like the names of the columns; 0 if it cannot be."""
    over = [
        (cell, kind)
        for cell, kind, want in zip(cells, kinds, expected, strict=True)
        if cell and want is not CellKind.TEXT
    ]
    names = [cell for cell, kind in over if kind is CellKind.TEXT and any(map(str.isalpha, cell))]
    values = [cell for cell, kind in over if kind in VALUES]
    needed = sum(want in VALUES for want in expected)
    if len(over) == needed > 2 and names_time(over[0][0]) and _are_tag_numbers(values):
        names, values = names + values, []
    if len(names) <= len(values) or len(names) < min(2, needed) or 3 * len(names) < needed:
        return 0
    return sum(3 if _is_usual(name) else 2 for name in set(names))


def _are_tag_numbers(cells: list[str]) -> bool:
    return all(cell.isalnum() for cell in cells) and len(set(cells)) == len(cells)


def _is_usual(name: str) -> bool:
    return names_time(name) or role_of(name) is not None or squeezed(name) in TAG_HEADINGS | VALUE_HEADINGS
