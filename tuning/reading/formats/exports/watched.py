"""The record of a PID that ran in the PLC, whose output was read in the same poll as the pv.

A recording's output holds from its sample on. This one had changed before the poll that shows it, so as it
stands the dead time comes out short, on average by half a sample. A test's rows hold what autotune wrote,
and are right. But where run.json has no `watched` they too hold what was read, a whole sample late.
"""

import json
from pathlib import Path
from typing import NamedTuple

from ...options import ReadOptions

_SETPOINT, _OUTPUT, _MODE = 2, 4, 5


class _Lead(NamedTuple):
    """By what share of a sample a change comes before the poll that shows it."""

    testing: float
    watching: float


def realigned(lines: list[str], first: Path, options: ReadOptions) -> list[str]:
    """The lines of the record in `first`, with each output and setpoint as its mean until the next line."""
    lead = _lead(first)
    if not any(lead):
        return lines
    options.note("The PLC's output changed before the poll that shows it, and was moved earlier to match.")
    row, was_testing = lines[1].split(",") if len(lines) > 1 else [], False
    for index in range(1, len(lines) - 1):
        following = lines[index + 1].split(",")
        if len(row) == len(following) > _MODE:
            is_testing = row[_MODE] == "autotune"
            # The output from before a test is written back in the first row after it.
            share = lead.testing if is_testing or was_testing else lead.watching
            row[_OUTPUT] = _between(row[_OUTPUT], following[_OUTPUT], share)
            row[_SETPOINT] = _between(row[_SETPOINT], following[_SETPOINT], lead.watching)
            lines[index], was_testing = ",".join(row), is_testing
        row = following
    return lines


def _lead(first: Path) -> _Lead:
    try:
        run = json.loads(first.with_name("run.json").read_bytes())
        watch = run["config"]["loops"][first.name.partition(".")[0]]["watch"]
        # The simulated PID runs at the very time of each poll, and once took a manual output only then.
        is_simulated = run["kind"] == "dry-run"
        is_test_aligned = "watched" in run or (is_simulated and "manual_output" in watch)
        return _Lead(0.0 if is_test_aligned else 1.0, 0.0 if is_simulated else 0.5)
    except (OSError, ValueError, LookupError, TypeError):
        return _Lead(0.0, 0.0)


def _between(shown: str, next_shown: str, share: float) -> str:
    try:
        return (
            shown if shown == next_shown else f"{(1 - share) * float(shown) + share * float(next_shown):.10g}"
        )
    except ValueError:  # a lost poll
        return shown
