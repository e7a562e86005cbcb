"""What every format is shown, and what it answers."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from ..options import ReadOptions
from .grid import Grid, pack
from .splitting import HEAD, note_cut_line, split


@dataclass(frozen=True, eq=False)
class Document:
    """A file's `lines`. The last is empty if the file ends with a line break."""

    path: Path
    lines: list[str]
    options: ReadOptions
    is_sheet: bool = False
    """Whether the lines are a workbook's rows, with their cells joined by NUL."""

    @cached_property
    def grid(self) -> Grid:
        """The lines as a plain table, one row to each."""
        if not self.is_sheet:
            return split(self.lines, self.options)
        width = max(line.count("\0") + 1 for line in self.lines)
        return pack((line.split("\0") for line in self.lines), len(self.lines), width, None)

    def header(self, *names: str) -> int | None:
        """The first row of `grid` that has cells with all these names."""
        likely = (row for row, line in enumerate(self.lines[:HEAD]) if all(name in line for name in names))
        return next((row for row in likely if set(names) <= set(self.grid.cells[row].tolist())), None)

    def rows(self, start: int = 0) -> Iterator[tuple[int, list[str]]]:
        """The filled rows of `grid` from `start` on, each with the number of its line."""
        for number, row in enumerate(self.grid.cells[start:], start + 1):
            if any(cells := row.tolist()):
                yield number, cells

    def printed(self, is_sample: Callable[[str], object]) -> Iterator[tuple[int, str]]:
        """The lines that hold samples, with their numbers, but for a last that was cut while written."""
        lengths: deque[int] = deque(maxlen=10)
        for number, line in enumerate(self.lines, 1):
            if not is_sample(line):
                continue
            if number == len(self.lines) and len(lengths) > 2 and len(line) < min(lengths):
                note_cut_line(line, self.options)
            else:
                lengths.append(len(line))
                yield number, line


Format = Callable[[Document], Grid | None]
"""Gives the samples of a document that is in its format, and None for any other."""
