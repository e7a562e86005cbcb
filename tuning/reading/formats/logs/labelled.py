"""Values that carry their names: "PV:41.3,OP:30", or "time=7 jacket: temp=30.1 pwm=10 nozzle: temp=50"."""

import re
from collections import Counter

from ...cells.text import spread
from ..document import Document
from ..grid import Grid
from ..splitting import looks_like_a_row
from .entries import LogLine, gathered
from .prefixes import owner_in, stamp_in

_PAIR = re.compile(
    r"""(?<![\w.]) (?!(?:DEBUG|INFO|WARNING|WARN|ERROR)\ )
    ([^\W\d][\w.]{0,40} (?:\ [^\W\d]\w{0,20})? (?:\ ?[(\[][^()\[\]]{1,10}[)\]])?)
    ["']?\ ?[:=]\s{0,9}
    (?: "([^"]{0,40})"
      | ( (?:\d{4}-\d\d-\d\d[T\ ])? \d\d?:\d\d:\d\d (?:\.\d+)? (?:Z|[-+]\d\d:?\d\d)?
        | [-+]?[\d.]+(?:,\d+(?![\w.]))?(?:[eE][-+]?\d+)?(?![\d:.]) (?:\ ?(?:°?[CFV%]|ms|s|rpm)(?![\w:=]))?
        | (?i:nan|null|true|false|on|off)\b ) )""",
    re.VERBOSE,
)
_LONGEST_LINE = 5000


def read(document: Document) -> Grid | None:
    filled = list(filter(None, document.lines))
    sample = [filled[row][:_LONGEST_LINE] for row in spread(len(filled), 1000)]
    # Settings are labelled too, but each is written once.
    kinds = Counter(_labels(line) for line in sample)
    labelled = sum(count for labels, count in kinds.items() if labels and count > 2)
    if labelled <= sum(looks_like_a_row(line) and not _labels(line) for line in sample):
        return None
    return gathered((_entry(*each) for each in document.printed(_PAIR.search)), document.options)


def _labels(line: str) -> tuple[str, ...]:
    """Empty for a row of a table that has one labelled cell, such as a comment."""
    pairs = list(_PAIR.finditer(line)) if ":" in line or "=" in line else []
    if len(pairs) == 1:
        prefix = line[: pairs[0].start()]
        if looks_like_a_row(prefix.replace(stamp_in(prefix), "", 1) + line[pairs[0].end() :]):
            return ()
    return tuple(pair[1] for pair in pairs)


def _entry(number: int, line: str) -> LogLine:
    keys, values, owner, end, stamp = [], [], "", 0, ""
    for pair in _PAIR.finditer(line):
        before = line[end : pair.start()]
        stamp = stamp if end else stamp_in(before)
        # The first word of "bed temp=60 pwm=0.4" says whose both are.
        first, space, last = pair[1].partition(" ")
        owner = owner_in(before) or (first if space and last[0].isalpha() else owner)
        keys.append((owner, pair[1]))
        values.append(pair[3] or pair[2])
        end = pair.end()
    return LogLine(number, stamp, tuple(keys), tuple(values))
