"""JSON Lines: an object to a line, perhaps after a stamp or an MQTT topic. Or one array of such objects."""

import json
from collections.abc import Iterator

from ....errors import InputError
from ....wording import counted
from ...cells.text import spread
from ..document import Document
from ..grid import Grid
from ..splitting import looks_like_a_row
from .entries import LogLine, gathered
from .prefixes import owner_in, stamp_in

_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_FEW_LINES = 3
_NOT_JSON = (ValueError, RecursionError)


def read(document: Document) -> Grid | None:
    lines = document.lines
    if items := _array(lines):
        return gathered(items, document.options)
    sample = [lines[row] for row in spread(len(lines), 1000)]
    parsed = [_parsed(0, line) for line in sample]
    rows = sum(entry is None and looks_like_a_row(line) for line, entry in zip(sample, parsed, strict=True))
    if sum(entry is not None for entry in parsed) <= max(rows, 2):
        return None
    return gathered(_entries(document), document.options)


def _array(lines: list[str]) -> list[LogLine]:
    """It may have a comment or a code fence around it. If it is broken, its lines may still be samples."""
    heads = ["".join(line[:20].strip() for line in lines[n : n + 2])[:2] for n in range(_FEW_LINES)]
    if "[{" not in heads:
        return []
    first = heads.index("[{")
    text = "\n".join([""] * first + lines[first:])
    try:
        items, end = _DECODER.raw_decode(text, text.index("["))
        is_alone = len(text[end:].strip().splitlines()) <= 1 and "{" not in text[end:]
        return [_entry(n, "", item) for n, item in enumerate(items, 1)] if is_alone else []
    except _NOT_JSON as error:
        if isinstance(error, json.JSONDecodeError) and len(lines) - first <= _FEW_LINES:
            raise InputError(
                f"its JSON is broken at character {error.colno:,} of line {error.lineno}. "
                "Correct it there, or export it again."
            ) from None
        return []


def _entries(document: Document) -> Iterator[LogLine]:
    broken = []
    for number, line in enumerate(document.lines, 1):
        if entry := _parsed(number, line):
            yield entry
        elif '{"' in line:
            broken.append(number)
    if broken:
        document.options.note(
            f"Left out as broken JSON: {counted(len(broken), 'line')}, from line {broken[0]}."
        )


def _parsed(number: int, line: str) -> LogLine | None:
    if (start := line.find("{")) < 0:
        return None
    try:
        entry = _entry(number, line[:start], _DECODER.raw_decode(line, start)[0])
    except _NOT_JSON:
        return None
    return entry if entry.keys else None


def _entry(number: int, prefix: str, item: object) -> LogLine:
    leaves, owner = dict(_leaves("", item)), owner_in(prefix)
    return LogLine(number, stamp_in(prefix), tuple((owner, name) for name in leaves), tuple(leaves.values()))


def _leaves(path: str, item: object) -> Iterator[tuple[str, str]]:
    """Each value under its path, as in "extruder.temp" or "temps.0"."""
    if isinstance(item, dict | list):
        for key, inner in item.items() if isinstance(item, dict) else enumerate(item):
            yield from _leaves(f"{path}.{key}" if path else str(key), inner)
    else:
        text = "null" if item is None else str(item).replace("\n", " ")
        yield path.encode(errors="replace").decode(), text.encode(errors="replace").decode()
