"""How long a run lasts unless told, and what its ending amounts to."""

import math
from collections.abc import Mapping
from typing import Any

from ...runtime.config import Config
from ...runtime.records.ending import Ending
from ...runtime.records.expectations import Verdict
from ..terminal.streams import Exit

DRY_RUN_PERIODS = 1000


def default_duration(config: Config, in_virtual_time: bool) -> float:
    """A test whose windows all close ends with the last. Otherwise only virtual time needs an end."""
    untils = [math.inf if expected.until is None else expected.until for expected in config.expectations]
    marks = [*(event.at for event in config.events), *(expected.after for expected in config.expectations)]
    last = max([0.0, *marks, *filter(math.isfinite, untils)])
    if untils and max(untils) < math.inf:
        return last
    if not in_virtual_time:
        return math.inf
    return last + DRY_RUN_PERIODS * max(loop.period for loop in config.loops.values())


def exit_code(ending: Ending) -> Exit:
    """A fault that a test provokes and expects is no failure of the run."""
    if ending.unconfirmed:
        return Exit.UNREACHABLE
    if ending.error or ending.faults.keys() - ending.expected_faults:
        return Exit.REFUSED
    if not all(verdict.passed for verdict in ending.verdicts):
        return Exit.EXPECTATION_FAILED
    return Exit.DONE


def troubles(ending: Mapping[str, Any]) -> list[str]:
    """What went wrong apart from the expectations, from the `ending` of a run's JSON."""
    return [
        *(ending["error"] or "").strip().splitlines()[-1:],
        *(f"{loop}: {reason}" for loop, reason in ending["faults"].items()),
        *(f"{loop}: its output is unknown" for loop in ending["unconfirmed"]),
    ]


def title(verdict: Verdict) -> str:
    return f"{verdict.check}, {verdict.window}"


def comparison(verdict: Verdict) -> str:
    return f"expected {verdict.expected}; measured {verdict.measured}"
