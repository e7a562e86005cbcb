"""What a cell or a column holds."""

from collections import Counter
from collections.abc import Iterable
from enum import Enum, auto
from functools import lru_cache

import numpy as np

from .date_times import stamp_form
from .numbers import SWITCH_STATES, number_form
from .text import LONGEST_VALUE, Cells, shape_of, spread


class CellKind(Enum):
    EMPTY = auto()
    TEXT = auto()
    NUMBER = auto()
    STAMP = auto()  # a date, a clock time, or both


VALUES = (CellKind.NUMBER, CellKind.STAMP)
_NOTHING = {"null", "(null)", "\\n", "nan", "na", "n/a", "#n/a", "#nv", "none", "undefined", "no data"}
_NOTHING |= {"-", "--"}


def kind_of(cell: str) -> CellKind:
    return _kind_of_shape(shape_of(cell)) if len(cell) <= LONGEST_VALUE else CellKind.TEXT


@lru_cache(maxsize=4096)
def _kind_of_shape(shape: str) -> CellKind:
    if not shape or shape.lower() in _NOTHING:
        return CellKind.EMPTY
    if stamp_form(shape):
        return CellKind.STAMP
    return CellKind.NUMBER if number_form(shape) or shape.lower() in SWITCH_STATES else CellKind.TEXT


def filled_sample(cells: Cells) -> list[str]:
    """Cells from all over a column. A tag that is stored on change may have two among a million nulls."""
    filled = cells != ""
    sample = cells[np.flatnonzero(filled)[spread(int(filled.sum()))]].tolist()
    for nothing in {cell for cell in sample if kind_of(cell) is CellKind.EMPTY}:
        filled &= cells != nothing
    return list(cells[np.flatnonzero(filled)[spread(int(filled.sum()))]].tolist())


def column_kind(cells: Iterable[str]) -> CellKind:
    """A column of values may be mostly "Bad" or "I/O Timeout", so a fifth of its filled cells decide."""
    counts = Counter(map(kind_of, cells))
    filled = counts.total() - counts[CellKind.EMPTY]
    if not filled:
        return CellKind.EMPTY
    commonest = max(VALUES, key=counts.__getitem__)
    return commonest if 5 * counts[commonest] >= filled else CellKind.TEXT
