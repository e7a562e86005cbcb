"""The bounds that a design must keep, and the cost that it should lower."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from ..analysis.figures import error_area
from ..analysis.response import load_step
from ..controllers import Controller, Pid
from ..models.factors import corners
from .brief import Brief, Rival

CORNER_MS = 8.0
"""The Ms allowed at a corner of the uncertainty. Stability alone would give a search no edge to follow."""


@dataclass(frozen=True)
class Goal:
    """Ms and Mt at most `Ms`, the brief's bounds and, if `robust`, a margin at every corner."""

    brief: Brief
    Ms: float
    robust: bool = False
    derivative: bool = True
    _costs: dict[Pid, float] = field(default_factory=dict, init=False, compare=False)

    @cached_property
    def others(self) -> list[Rival]:
        """The other models that count, each with its bound on Ms."""
        box = corners(self.brief.model, self.brief.uncertainty) if self.robust else []
        rivals = [Rival(rival.model, rival.bound(self.Ms)) for rival in self.brief.rivals]
        return rivals + [Rival(corner, max(CORNER_MS, self.Ms)) for corner in box]

    def excess(self, pid: Pid) -> float:
        """The largest ratio of a figure to its bound. It is infinite for an unstable loop."""
        return max(self._ratios(pid))

    def met_by(self, pid: Pid) -> bool:
        return all(ratio <= 1 for ratio in self._ratios(pid))

    def cost(self, pid: Pid) -> float:
        if pid not in self._costs:
            self._costs[pid] = load_error(self.brief, pid)
        return self._costs[pid]

    def best_of(self, trials: Iterable[Pid]) -> Pid | None:
        best = None
        for pid in sorted(trials, key=least_load_error):
            if best and least_load_error(pid) >= self.cost(best):
                break
            is_good = self.brief.passes_screen(pid, self.Ms) and self.met_by(pid)
            if is_good and (not best or self.cost(pid) < self.cost(best)):
                best = pid
        return best

    def _ratios(self, pid: Pid) -> Iterable[float]:
        sweep = self.brief.sweep(pid)
        if not sweep.stable:
            yield math.inf
            return
        yield sweep.Ms / self.Ms
        yield sweep.Mt / self.Ms
        yield self.brief.noise_excess(sweep)
        for model, bound in self.others:
            yield self.brief.Ms(pid, model) / bound


def load_error(brief: Brief, controller: Controller) -> float:
    """The IAE after a load step, in a loop that is known to be stable."""
    return error_area(load_step(brief.sweep(controller)), 0.0)


def least_load_error(controller: Controller) -> float:
    """On any plant the integral must take up the load: the error's area is Ti/Kc, and its IAE no less."""
    return (controller.Ti or math.inf) / abs(controller.Kc) if isinstance(controller, Pid) else 0.0
