"""What stands on a line before its values: when it was written, and what they are of."""

import re
from functools import lru_cache
from itertools import combinations_with_replacement

from ...cells.kinds import CellKind, kind_of
from ...cells.names import COUNTERS, time_unit_in, words
from ...cells.text import shape_of

RECEIVED = "received"
"""The name of the column of the lines' stamps."""

_LONGEST = 120
_TOKEN = re.compile(r"""[^\s\[\]()|<>{"';#]*[^\s\[\]()|<>{"';#:,-]""")
_OWNER = re.compile(r"(?<![\w.:/-])([^\W\d][\w./-]{0,60}(?: \d\d?)?)[\s:\])>{(|,\"'-]*$")
_LEVELS = ("debug", "info", "warn", "warning", "error")


def stamp_in(prefix: str) -> str:
    """The date and time in it; or else its first number, unless that counts samples."""
    return prefix[_place_of_stamp(shape_of(prefix[:_LONGEST]))]


@lru_cache(maxsize=1024)
def _place_of_stamp(shape: str) -> slice:
    tokens = list(_TOKEN.finditer(shape))[:10]
    spans = [slice(first.start(), last.end()) for first, last in combinations_with_replacement(tokens, 2)]
    if stamps := [span for span in spans if kind_of(shape[span]) is CellKind.STAMP]:
        return max(stamps, key=lambda span: span.stop - span.start)
    for token, after in zip(tokens, [*tokens[1:], None], strict=False):
        counts = COUNTERS.intersection(words(shape[: token.start()])[-1:]) or "#" in shape[: token.start()]
        if "0" in token[0] and kind_of(token[0]) is CellKind.NUMBER and not counts:
            has_unit = after and after[0].isalpha() and time_unit_in(after[0])
            return slice(token.start(), (after if after and has_unit else token).end())
    return slice(0)


def owner_in(text: str) -> str:
    """The name with which `text` ends, as in "extruder:" or "[zone 2]"; empty if there is none."""
    match = _OWNER.search(text[-_LONGEST:]) if len(text) > 1 else None
    return match[1] if match and match[1].lower() not in _LEVELS else ""
