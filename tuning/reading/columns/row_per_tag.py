"""Tables with one row to a tag: a column says which signal a row's value belongs to."""

from dataclasses import replace

import numpy as np

from ..cells.kinds import CellKind, filled_sample
from ..cells.names import COUNTERS, TAG_HEADINGS, VALUE_HEADINGS, plain, role_of, squeezed
from ..cells.text import Rows, by_text, joined_by_spaces
from ..limits import LIMITS, check_size
from ..options import ReadOptions
from .table import Column

_NUMBERED_TAGS = ("tag", "tagid", "tagindex", "itemid", "nodeid", "channel")
_PLACES = ("host", "device", "location", "loop")
_OWNERS = (*_PLACES, "id", "zone", "channel", "ch", "tool", "unit", "node")
_MOST_OWNERS = 50
_FEWEST_ROWS = 10


def find_tags(columns: list[Column], options: ReadOptions) -> tuple[Column, list[tuple[str, Rows]]] | None:
    """The column of values, and each tag with its rows. None if the tags are columns instead."""
    texts = [column for column in columns if column.kind is CellKind.TEXT]
    numbers = [
        each for each in columns if each.kind is CellKind.NUMBER and squeezed(each.heading) not in COUNTERS
    ]
    tags = [column for column in texts if _holds_tags(column, options)]
    tags += [column for column in numbers if squeezed(column.heading) in _NUMBERED_TAGS]
    numbers = [column for column in numbers if column not in tags]
    asked = set(map(plain, options.named.values()))
    if len(numbers) > 1 and any(plain(each.heading) in asked or role_of(each.heading) for each in numbers):
        return None
    # Among tags of modes and messages, a few numbers leave the column of values looking like text.
    values = [column for column in numbers or texts if squeezed(column.heading) in VALUE_HEADINGS]
    if not (tags and values):
        values = numbers if len(numbers) == 1 else []
    keys = _keys([each for each in dict.fromkeys(tags + texts) if each not in values], tags) if values else []
    if not keys and values and squeezed(values[0].heading) in VALUE_HEADINGS:
        keys = tags[:1]  # of a file with one tag
    if not keys:
        return None
    names = keys[0].cells
    for key in keys[1:]:
        names = joined_by_spaces(names, key.cells)
    groups = list(by_text(names.tolist(), LIMITS["tags"] + 1))
    check_size(len(groups), "tags")
    return _merged(values), [(tag, rows) for tag, rows in groups if tag.strip()]


def find_owners(columns: list[Column]) -> list[tuple[str, Rows]]:
    """Where several loops take turns in the same columns, the name and the rows of each."""
    for column in columns:
        numbered = column.kind is CellKind.NUMBER and squeezed(column.heading) in _OWNERS
        if numbered or column.kind is CellKind.TEXT:
            cells = column.cells
            if np.count_nonzero(cells[1:] != cells[:-1]) > 0.8 * len(cells):
                groups = list(by_text(cells.tolist(), _MOST_OWNERS))
                groups = [(name, rows) for name, rows in groups if name and len(rows) >= _FEWEST_ROWS]
                if len(groups) > 1 and sum(len(rows) for _, rows in groups) > 0.9 * len(cells):
                    return [(column.heading * numbered + name, rows) for name, rows in groups]
    return []


def _holds_tags(column: Column, options: ReadOptions) -> bool:
    named = not set(options.named.values()).isdisjoint(filled_sample(column.cells))
    return named or squeezed(column.heading) in TAG_HEADINGS


def _keys(candidates: list[Column], tags: list[Column]) -> list[Column]:
    """The columns that tell one series from another: the tag, and any that divides it, such as a host."""
    keys: list[Column] = []
    known = 1
    for column in candidates:
        if keys and column not in tags and squeezed(column.heading) not in _PLACES:
            continue
        count = len(set(zip(*(key.cells.tolist() for key in (*keys, column)), strict=True)))
        if count > known and (column in tags or 2 * count <= len(column.cells)):
            keys.append(column)
            known = count
    return keys


def _merged(values: list[Column]) -> Column:
    """Historians keep a column for each type of value, and fill the one that suits the tag."""
    cells = values[0].cells
    for other in values[1:]:
        cells = np.where(np.strings.isalpha(cells) | (cells == "") | (cells == "\\N"), other.cells, cells)
    return replace(values[0], kind=CellKind.NUMBER, cells=cells)
