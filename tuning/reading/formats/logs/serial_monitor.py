"""Rows of a table in a wrapping: a serial monitor's "12:58:01.250 -> ", or a Python tuple's brackets."""

import re

from ...cells.kinds import VALUES, kind_of
from ..document import Document
from ..grid import Grid
from ..splitting import sample_of, separator_of, split
from .prefixes import RECEIVED

_STAMPED = re.compile(r"(\d\d:\d\d:\d\d[.:]\d+) ?-?> ?(.*)|\[([-\d :.]{8,30})\] ?(.*)")
_FIRST_ROWS = 20  # of values, after which no header is expected


def read(document: Document) -> Grid | None:
    sample = [line[:2000] for line in sample_of(document.lines)]
    if 2 * sum(line[0] + line[-1] in ("()", "[]") for line in sample) > len(sample):
        return split([line.strip("()[]") for line in document.lines], document.options)
    if 2 * sum(_STAMPED.match(line) is not None for line in sample) <= len(sample):
        return None
    separator = separator_of(sample_of([line for _, line in map(_unstamped, document.lines)]))
    lines, seen = [], 0
    for stamp, line in map(_unstamped, document.lines):
        if seen < _FIRST_ROWS:
            has_values = any(kind_of(cell.strip()) in VALUES for cell in line.split(separator))
            stamp, seen = stamp if has_values else RECEIVED, seen + has_values
        lines.append(stamp + separator + line if line else "")
    return split(lines, document.options)


def _unstamped(line: str) -> tuple[str, str]:
    match = _STAMPED.match(line)
    return (match[1] or match[3], match[2] or match[4] or "") if match else ("", line)
