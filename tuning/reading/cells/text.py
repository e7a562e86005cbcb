"""Columns of text, and the shapes that make them quick to read.

A cell's shape is its text with every digit turned to 0. A million cells have a handful of shapes, so each
shape is examined once and the digits of all its cells are then read together.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...linear import Mask

Cells = NDArray[Any]  # of StringDType, which the type stubs lose track of
Rows = NDArray[np.intp]

LONGEST_VALUE = 80
_MOST_SHAPES = 2_000
_FULL_WIDTH = str.maketrans("０１２３４５６７８９＋－．", "0123456789+-.")
_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)


def as_cells(texts: Sequence[str] | Sequence[Sequence[str]]) -> Cells:
    return np.array(texts, dtype=np.dtypes.StringDType())


def joined_by_spaces(left: Cells, right: Cells) -> Cells:
    return np.strings.add(np.strings.add(left, " "), right)


def with_plain_digits(text: str) -> str:
    """East Asian keyboards may type digits at full width."""
    return text.translate(_FULL_WIDTH) if not text.isascii() and re.search("[０-９]", text) else text


def shape_of(text: str) -> str:
    return text.encode().translate(_TO_ZERO).decode()


def by_text(texts: list[str], most: int) -> Iterator[tuple[str, Rows]]:
    """Each of the `most` commonest texts with its rows, in order of first appearance."""
    counts = Counter(texts)
    kept = {text for text, _ in counts.most_common(most)}
    codes = {text: code if text in kept else -1 for code, text in enumerate(counts)}
    coded = np.fromiter(map(codes.__getitem__, texts), np.int32, len(texts))
    order = np.argsort(coded, kind="stable")
    start = int(np.count_nonzero(coded < 0))
    for text, count in counts.items():
        if text in kept:
            yield text, order[start : start + count]
            start += count


def by_shape(cells: Cells) -> Iterator[tuple[str, Rows, list[str]]]:
    """Each shape that could be a value, with its rows and their texts."""
    texts = cells.tolist()
    shapes = shape_of("\n".join(texts)).split("\n") if texts else []
    held = np.array(texts, dtype=object)
    for shape, rows in by_text(shapes, _MOST_SHAPES):
        if 0 < len(shape) <= LONGEST_VALUE:
            yield shape, rows, held[rows].tolist()


def spread(length: int, count: int = 200) -> Rows:
    """Up to `count` rows from all over a file, in pairs so as not to fall into step with alternating tags."""
    if length <= count:
        return np.arange(length)
    firsts = np.linspace(0, length - 2, count // 2).astype(np.intp)
    return np.unique(np.concatenate([firsts, firsts + 1]))


def last_where(known: Mask) -> Rows:
    """For each row, the latest row at which `known` held; 0 before the first."""
    return np.maximum.accumulate(np.where(known, np.arange(len(known)), 0))
