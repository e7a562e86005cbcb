"""Whether an FMU's solver can take a step. Explicit ones diverge at a long one, and do not say so.

A spare instance is nudged and stepped, and then again with half the step. A solver's error shrinks with the
step, and noise does not.
"""

import math
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from operator import methodcaller
from typing import NamedTuple

import numpy as np

from .engine import ModelError
from .fmu import FmuEngine
from .host import HostedEngine

_TOLERANCE = 0.05
"""Of the response."""
_STEPS = 1000
_COMPARED = 250
"""Steps. Over many more, a plant that really is unstable would magnify a harmless difference."""
_BUDGET = 1.0
"""Seconds for each response."""
_IMPLICIT = "with an implicit solver, such as CVODE"


class _Comparison(NamedTuple):
    """`gap` is how far the two responses are apart, as a share of the finer."""

    diverges: bool = False
    gap: float = 0.0


def try_step(spare: HostedEngine, step: float, timeout: float, *, may_shorten: bool) -> tuple[float, str]:
    """The step to take, and any warning, as the rest of a sentence about the key `step`.

    `spare` is left at its start, or closed if it has failed or cannot be compared.
    """

    def trial(step: float) -> _Comparison:
        return _compare(*(spare.ask(partial(_response, step, it), timeout + _BUDGET) for it in (1, 2)))

    found, enough = _Comparison(), None
    with suppress(ModelError):  # a hang or a crash will show in the run itself, if at all
        if not _is_sound(found := trial(step)):
            shorter = [10.0 ** (math.floor(math.log10(step / 2)) - power) for power in range(5)]
            enough = next((it for it in shorter if _is_sound(trial(it))), None)
        spare.ask(methodcaller("restart"), timeout + _BUDGET)
    if _is_sound(found):
        return step, ""
    if not found.diverges:
        if enough:
            gap = f"at half of that the FMU's response differs by {found.gap:.0%}"
            return step, f"is {step:g} s, and {gap}. Give step = {enough:g}."
        spare.close()
        cause = "the FMU responds differently at every step that was tried"
        return step, f"cannot be checked: {cause}. If it has noise of its own, give check_step = false."
    cause = f"at {step:g} s the FMU's solver diverges"
    if not enough:
        remedy = f"Export it {_IMPLICIT}. If the real plant does so too, give check_step = false."
        raise ModelError(f"is too long: {cause}, and no shorter one was found to work. {remedy}", "step")
    remedy = f"Give step = {enough:g}, or export it {_IMPLICIT}."
    if not may_shorten:
        raise ModelError(f"is too long: {cause}. {remedy}", "step")
    return enough, f"is taken as {enough:g} s, since {cause}. {remedy}"


def _is_sound(trial: _Comparison) -> bool:
    return not trial.diverges and trial.gap <= _TOLERANCE


def _response(step: float, parts: int, engine: FmuEngine) -> list[Sequence[float]]:
    """The outputs after each step, for as long as the model and the budget allow."""
    levels = [level + max(abs(level) / 100, 0.01) for level in engine.initial.inputs]
    response, deadline = [engine.initial.outputs], time.monotonic() + _BUDGET
    with suppress(ModelError):
        engine.restart()
        while len(response) < _STEPS and time.monotonic() < deadline:
            response.append(engine.advance(levels, step / parts, parts))
    return response


def _compare(*responses: Sequence[Sequence[float]]) -> _Comparison:
    """To diverge is to swing ever wider, in a way that depends on the step."""
    length = min(map(len, responses))
    if length < 6:
        return _Comparison()
    coarse, fine = (np.array(response[:length]) for response in responses)
    end, rounding = max(length // 4, 3), 1e-9 * np.abs(fine[:3]).max(axis=0) + 1e-300
    early, late, late_fine = (
        np.ptp(it, axis=0) + rounding for it in (coarse[:end], coarse[-end:], fine[-end:])
    )
    moves = np.diff(coarse[length // 2 - 1 :], axis=0)
    swings = (moves.min(axis=0) < 0) & (moves.max(axis=0) > 0) & (late > early)
    differs = (late > 4 * late_fine) | (late_fine > 4 * late)
    gap = np.abs(coarse - fine)[:_COMPARED].max(axis=0) / (np.ptp(fine[:_COMPARED], axis=0) + rounding)
    return _Comparison(bool((swings & differs).any()), float(gap.max()))
