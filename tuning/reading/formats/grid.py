"""A file as a rectangle of text, before any of it has a meaning."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from typing import Any

import numpy as np

from ...errors import InputError
from ..cells.text import Cells, Rows, as_cells
from ..limits import check_size

# Rows are packed a few at a time: millions of live lists would keep the garbage collector busy.
_BATCH = 500


@dataclass(frozen=True, eq=False)
class Grid:
    """`widths` counts each row's cells as written, and `lines` numbers the rows as the file does.

    There is no `separator` where numbers are never written in a local manner, as in a workbook.
    """

    cells: Cells
    widths: Rows
    lines: Rows
    separator: str | None
    headings: int = 0
    """If the format knows it, the number of rows above the samples: the names, then other names."""
    implied: Mapping[str, Any] = field(default_factory=dict)
    """The `ReadOptions` that the format settles, unless the user does."""


def pack(rows: Iterable[Sequence[str]], height: int, width: int, separator: str | None) -> Grid:
    """`height` rows, each cut or padded to `width` cells."""
    check_size(width, "columns")
    check_size(height * width, "cells")
    cells = np.empty((height, width), dtype=np.dtypes.StringDType())
    widths = np.zeros(height, np.intp)
    padding = [""] * width
    remaining, start = iter(rows), 0
    while batch := list(islice(remaining, _BATCH)):
        end = start + len(batch)
        widths[start:end] = list(map(len, batch))
        if (widths[start:end] != width).any():
            batch = [row if len(row) == width else [*row, *padding][:width] for row in batch]
        cells[start:end] = np.strings.strip(as_cells(list(chain.from_iterable(batch)))).reshape(-1, width)
        start = end
    return Grid(cells, widths, np.arange(1, height + 1), separator)


def headed(
    headings: Sequence[Sequence[str]],
    samples: Sequence[tuple[int, Sequence[str]]],
    separator: str | None = None,
    **implied: Any,
) -> Grid:
    """A grid that a format has put together. Each of `samples` is the number of a line, and its cells."""
    if not samples:
        raise InputError("it has a header but no samples.")
    rows = chain(headings, (cells for _, cells in samples))
    grid = pack(rows, len(headings) + len(samples), len(headings[0]), separator)
    lines = np.array([0] * len(headings) + [line for line, _ in samples], np.intp)
    return replace(grid, lines=lines, headings=len(headings), implied=implied)


def by_name(
    headings: Sequence[Sequence[str]], rows: Sequence[tuple[int, Mapping[str, str]]], **implied: Any
) -> Grid:
    """The same for lines that each give values for some of the names in the first of `headings`."""
    check_size(len(headings[0]) * len(rows), "cells")
    return headed(
        headings, [(line, [row.get(name, "") for name in headings[0]]) for line, row in rows], **implied
    )


def by_tag(
    time: str, samples: Sequence[tuple[int, Sequence[str]]], separator: str | None = None, **implied: Any
) -> Grid:
    """The same for signals with times of their own. The cells are a time, a tag and its value."""
    return headed([[time, "tag", "value"]], samples, separator, **implied)
