"""Named columns of samples."""

import re
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...linear import Mask
from ...wording import counted, printable, quoted
from ..cells.kinds import VALUES, CellKind, column_kind, filled_sample, kind_of
from ..cells.names import names_time, role_of
from ..cells.numbers import NumberStyle, style_of
from ..cells.text import Cells, Rows, by_shape
from ..formats.grid import Grid
from ..formats.splitting import headings_in
from ..options import ReadOptions
from .header import Head, find_head, usual_row


@dataclass(frozen=True, eq=False)
class Column:
    """`heading` is empty where the file gives none; `labels` are its description, its unit and the like."""

    number: int
    heading: str
    labels: tuple[str, ...]
    kind: CellKind
    cells: Cells

    @property
    def name(self) -> str:
        return self.heading or f"column {self.number}"


@dataclass(frozen=True, eq=False)
class SampleTable:
    """`lines` numbers the samples as the file does; `preamble` is every row above them."""

    columns: list[Column]
    lines: Rows
    preamble: list[list[str]]
    style: NumberStyle


def tabulate(grid: Grid, options: ReadOptions) -> SampleTable:
    kinds, width = usual_row(grid)
    head = find_head(grid, kinds)
    rows = _sample_rows(grid, head, _messages(grid, head, kinds, width, options), options)
    preamble = grid.cells[: head.start].tolist()
    headings = preamble[head.names] if head.names is not None else _odd_header(preamble, kinds, options)
    _note_damaged_start(preamble, head, grid.lines, options)
    unbroken = rows[-1] - rows[0] == len(rows) - 1
    body = grid.cells[rows[0] : rows[-1] + 1] if unbroken else grid.cells[rows]
    columns: list[Column] = []
    numbers: list[str] = []
    for index, heading in enumerate(headings):
        cells = body[:, index]
        sample = filled_sample(cells)
        labels = tuple(
            label for row in head.others if kind_of(label := preamble[row][index]) is CellKind.TEXT
        )
        columns.append(Column(index + 1, _tidy(heading), labels, column_kind(sample), cells))
        numbers += sample if columns[-1].kind is CellKind.NUMBER else []
    return SampleTable(columns, grid.lines[rows], preamble, style_of(numbers, grid.separator))


def _odd_header(preamble: list[list[str]], kinds: list[CellKind], options: ReadOptions) -> list[str]:
    """Names that stand in one cell: in one pair of quotes, or not separated as the samples are."""
    width = 1 + max(index for index, kind in enumerate(kinds) if kind is not CellKind.EMPTY)
    asked = {options.time, *options.named.values()} - {None}
    for line in [" ".join(row) for row in preamble if any(row)][:-4:-1]:
        names = headings_in(line, width)
        # A title may have as many words as there are columns.
        if names and (names_time(names[0]) or all(map(role_of, names)) or not asked.isdisjoint(names)):
            return names + [""] * (len(kinds) - width)
    return [""] * len(kinds)


def _messages(grid: Grid, head: Head, kinds: list[CellKind], width: int, options: ReadOptions) -> Mask:
    """Other lines among the samples, which have another number of cells, and words in place of values."""
    odd = np.flatnonzero(grid.widths[head.start :] != width) + head.start
    messages = np.zeros(len(grid.cells), bool)
    messages[odd] = (width > 2) & (grid.widths[odd] == 1) & (grid.cells[odd, 0] != "")  # a lone number too
    for column in (index for index, kind in enumerate(kinds) if kind in VALUES):
        cells = grid.cells[odd, column]
        worded = cells != ""
        for shape, rows, _ in by_shape(cells):
            worded[rows] = kind_of(shape) is CellKind.TEXT
        messages[odd[worded]] = True
    if messages.any():
        first = int(np.argmax(messages))
        options.note(
            f"Left out {counted(int(messages.sum()), 'line')} with no sample, "
            f"first {quoted(' '.join(filter(None, grid.cells[first].tolist())))} on line {grid.lines[first]}."
        )
    return messages[head.start :]


def _note_damaged_start(preamble: list[list[str]], head: Head, lines: Rows, options: ReadOptions) -> None:
    """A first sample whose time is corrupt passes for one more row of the head."""
    if head.names is not None and head.start - 1 > head.names:
        first, *rest = preamble[-1]
        if re.search(r"\d", first) and sum(kind_of(cell) in VALUES for cell in rest) > 1:
            options.note(f"Left out line {lines[head.start - 1]}, {quoted(first)}, which is not a sample.")


def _tidy(heading: str) -> str:
    return re.sub(r"^(?:[#;]|% |//)\s*(?=\S)", "", printable(heading[:300])).strip(" '")


def _sample_rows(grid: Grid, head: Head, messages: Mask, options: ReadOptions) -> Rows:
    """The rows below the head, without blank ones, repeated headers and those whose cells have slipped."""
    cells = grid.cells[head.start :]
    kept = (cells != "").any(axis=1) & ~messages
    if head.names is not None:
        kept &= ~_repeated_headers(cells, grid.cells[head.names], head.start)
    widths = grid.widths[head.start :]
    if grid.separator is not None:
        width = int(grid.widths[head.names]) if head.names is not None else int(np.median(widths[kept]))
        long = np.flatnonzero(kept & (widths > width))
        if width < cells.shape[1]:
            long = long[[kind_of(cell) is CellKind.NUMBER for cell in cells[long, width].tolist()] or []]
        if len(long) > max(2, np.count_nonzero(kept) / 20):
            raise InputError(
                f"line {head.start + long[0] + 1} has {widths[long[0]]} cells where {width} are expected. "
                "Name every column in the header; if the numbers have commas, export with another separator."
            )
        if len(long):
            first = head.start + long[0] + 1
            options.note(f"Left out {counted(len(long), 'row')} with too many cells, from line {first}.")
            kept[long] = False
    if not kept.any():
        raise InputError("it has a header but no samples.")
    return np.flatnonzero(kept) + head.start


def _repeated_headers(cells: Cells, header: Cells, start: int) -> Mask:
    """Joined exports repeat their header. If it changes, the columns below it are other signals."""
    suspect = np.zeros(len(cells), bool)
    named = [index for index, name in enumerate(header.tolist()) if kind_of(name) is CellKind.TEXT]
    for index in named[:2]:
        for name in header[named[:8]].tolist():
            suspect |= cells[:, index] == name
    repeated = np.zeros(len(cells), bool)
    repeated[suspect] = (cells[suspect] == header).all(axis=1)
    for row in np.flatnonzero(suspect & ~repeated)[:100]:
        others = cells[row, named].tolist()
        if all(kind_of(cell) is CellKind.TEXT for cell in others) and others != header[named].tolist():
            raise InputError(
                f"line {start + row + 1} starts a table with other columns: {quoted(', '.join(others))}. "
                "Export the tags as one table, or keep one table to a file."
            )
    return repeated
