"""A rate limit for notifications. It has no clock: it is told the time."""

from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass

MOST_LINES = 200
"""Kept while nothing can be sent. The first tell how the trouble began, so later ones are only counted."""


@dataclass
class _Quiet:
    """A kind of message that has been sent, and is only counted `until` then."""

    until: float
    repeats: int = 0
    latest: str = ""


class Digest:
    """The first message of a kind is due at once. Its repeats are counted, and sent once an `interval`."""

    def __init__(self, interval: float) -> None:
        self._interval = interval
        self._quiet: dict[Hashable, _Quiet] = {}
        self._lines: deque[str] = deque()
        self._left_out = 0

    def add(self, now: float, kind: Hashable, line: str) -> None:
        if quiet := self._quiet.get(kind):
            quiet.repeats, quiet.latest = quiet.repeats + 1, line
        else:
            self._quiet[kind] = _Quiet(now + self._interval)
            self._keep(line)

    def due(self, now: float) -> list[str]:
        """The lines to send. They stay due until `sent`."""
        for kind, quiet in list(self._quiet.items()):
            if now < quiet.until:
                continue
            del self._quiet[kind]
            if quiet.repeats:
                self._quiet[kind] = _Quiet(now + self._interval)
                self._keep(f"{quiet.repeats} more time{'s' * (quiet.repeats > 1)}, last at {quiet.latest}")
        return [*self._lines, *[f"And {self._left_out} more: see the record."] * bool(self._left_out)]

    def sent(self) -> None:
        self._lines.clear()
        self._left_out = 0

    def _keep(self, line: str) -> None:
        if len(self._lines) < MOST_LINES:
            self._lines.append(line)
        else:
            self._left_out += 1
