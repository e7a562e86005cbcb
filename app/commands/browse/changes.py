"""What has changed since the first poll."""

from collections import Counter
from typing import NamedTuple

from ....drivers.browsing import Findings, Row

Value = float | str | None


class Difference(NamedTuple):
    row: Row
    was: Value


class Changes:
    def __init__(self, findings: Findings) -> None:
        self.findings = findings
        self.first = {row.name: row.value for row in findings.rows}
        self.counts: Counter[str] = Counter()
        self._latest = {row.name: row for row in findings.rows}

    def update(self, findings: Findings) -> list[Difference]:
        """Those since the last poll."""
        self.findings, fresh = findings, []
        for row in findings.rows:
            self.first.setdefault(row.name, row.value)
            last = self._latest.get(row.name, row)
            was = last.value
            if row.tag != last.tag and self.first[row.name]:  # read in another way, it cannot be compared
                self.first[row.name] = row.value
            if repr(was) != repr(row.value):  # NaN is no change from NaN
                self.counts[row.name] += 1
                fresh.append(Difference(row, was))
            self._latest[row.name] = row
        return fresh

    def so_far(self) -> list[Difference]:
        """With their first values, and by the share of its size that each has moved: noise comes last."""
        changes = (Difference(self._latest[name], self.first[name]) for name in self.counts)
        return sorted(changes, key=lambda change: (change.row.rank < 0, -_share_moved(change)))

    def example(self) -> Row | None:
        """The row whose tag is most likely to be the one that is wanted."""
        still = sorted(self.findings.rows, key=lambda row: (-row.rank, not row.value))
        return next((row for row in (*(change.row for change in self.so_far()), *still) if row.tag), None)


def _share_moved(change: Difference) -> float:
    now, was = change.row.value, change.was
    if not (isinstance(now, int | float) and isinstance(was, int | float)):
        return 0.0
    share = abs(now - was) / (abs(now) + abs(was) + 1)
    return share if share >= 0 else 0.0
