"""What the manual lets one conclude of a loop at each tick. None stands for "cannot be known".

dues        the causes for which it must be in fault
excuses     those for which it may be
mode        "auto" or "manual". In a fault or a test, the one that it would return to
is_testing  whether a test may be running, or the output on its way back from one
setpoint    the working setpoint, where it is simply the operator's
target      the operator's output; `limits` and `gains` are those in force
goes_on     whether it may be going on from an earlier integral, which then stands still for a while
"""

from copy import copy
from math import inf

from tests.faults.evidence import LATEST

from .causes import CAUSES, DUE, bad_pv, heartbeat_lapses, lapsed_heartbeat

_NONE, _NEVER = frozenset(), object()
_RETURN_PERIODS = 20
"""Periods in which the output is back from a test, at the slowest rate that is drawn."""


def reckon(story):
    if "watch" in story.table:
        return
    faults, orders = Faults(story), story.earlier.left.carried_to(story) if story.is_warm else Orders(story)
    story.stored, story.may_start_in_fault = faults.due, bool(faults.possible)
    for tick in story.ticks:
        for change in tick.orders:
            orders.take(change, faults)
            faults.take(change)
        orders.judge(tick)
        faults.judge(tick)
        orders.recover(tick)
    since = story.ticks[-1].decided if story.ticks else story.life.began
    if any(first <= story.life.ended and since <= last for first, last in heartbeat_lapses(story)):
        faults.possible |= {lapsed_heartbeat}  # the one fault that does not wait for a tick
    story.last_excuses, story.left = faults.possible, orders
    for change in story.last_orders:
        orders.take(change, faults)
        faults.take(change)


class Faults:
    def __init__(self, story):
        self._story = story
        self._verdicts = [(cause, cause.judge(story)) for cause in CAUSES]
        self.due = self.possible = _NONE
        if (earlier := story.earlier) and story.name not in story.life.acknowledged:
            whole = earlier.whole_ticks
            last = whole[-1].decided if whole else 0
            if not any(it.time > last and "acknowledge" in it.change for it in earlier.orders):
                self.due = whole[-1].dues if whole else earlier.stored
            self.possible = earlier.last_excuses
            may_have_resumed = story.resumes and any(cause.resumes for cause in self.possible | self.due)
            self.due = self.due if story.is_warm and not may_have_resumed else _trips(self.due)
            self.possible = self.possible if story.is_warm else _trips(self.possible)

    def take(self, change):
        """A loop in fault refuses a mode or an output, so one that takes either is not in fault."""
        if change.keys() & {"acknowledge", "mode", "output"}:
            self.possible = _NONE
        if "acknowledge" in change:
            self.due = _NONE

    def judge(self, tick):
        story = self._story
        if story.resumes and self.due and tick.pv is not None:
            self.due = _trips(self.due) if any(it.resumes for it in self.possible | self.due) else self.due
        for entry in self._verdicts:
            cause, verdict = entry[0], next(entry[1], _NEVER)
            if verdict is _NEVER:
                self._verdicts = [it for it in self._verdicts if it is not entry]
            elif verdict:
                self.possible = self.possible if cause in self.possible else self.possible | {cause}
                self.due = self.due | {cause} if verdict == DUE and cause not in self.due else self.due
        # `resume` covers a failure of the writes too, if the pv was missing as well.
        if story.resumes and self.possible and (tick.pv is None or story.follows_stall(tick)):
            self.possible |= {bad_pv}
        tick.dues, tick.excuses = self.due, self.possible
        if tick.drives:
            self.possible = _NONE


def _trips(causes):
    return frozenset(cause for cause in causes if cause.latches)


class Orders:
    def __init__(self, story):
        table = story.table
        self._story, self._mode, self._target = story, table.get("mode", "manual"), None
        self._limits, self._gains = story.limits, table.get("controller")
        self._is_shaped = bool(story.outer) or "ramp" in table or "program" in table
        self._setpoint = None if self._is_shaped else table.get("setpoint")
        self._test_left = self._recovery = 0.0
        self._is_in_fault = None
        """As of the last tick."""

    def carried_to(self, story):
        """Over a warm restart, which does not resume a test."""
        other = copy(self)
        other._story, other._test_left, other._is_in_fault = story, 0.0, None
        other._go_on()
        return other

    def recover(self, tick):
        """The integral stands still until the pv is back, or for one integral time off the limits."""
        story, last = self._story, tick.before
        if story.resumes_from_last and (tick.excuses or story.inner):
            self._go_on()
        tick.goes_on, tick.target = self._recovery > 0, self._target
        if not (tick.goes_on and last and last.drives and tick.drives) or None in (last.pv, tick.pv):
            return
        if tick.setpoint is not None and (last.pv - tick.setpoint) * (tick.pv - tick.setpoint) < 0:
            self._recovery = 0.0 if tick.mode == last.mode == "auto" and not tick.orders else self._recovery
        elif last.sent.is_confirmed and tick.limits[0] < last.sent.value < tick.limits[1]:
            self._recovery -= story.period

    def _go_on(self):
        """In manual, it goes back to the output that it had, which the operator may never have given."""
        self._recovery = inf if self._gains is None else self._gains.get("Ti", 0) + 2 * self._story.period
        self._target = "unknown" if self._target is None and self._mode != "auto" else self._target

    def take(self, change, faults):
        if "acknowledge" in change:
            # A fault that no device shows may have been resumed from in the very tick that began it.
            if self._is_in_fault or _trips(faults.due) or (faults.due and not self._story.resumes):
                self._mode = "manual"
            elif self._mode == "auto" and (faults.possible or self._story.outer):
                self._mode = None
            self._is_in_fault = False
        if change.keys() & {"acknowledge", "mode", "limits"}:
            self._target = None if self._target is None else "unknown"
        if "outcome" in change:
            self._test_left = min(self._test_left, LATEST + _RETURN_PERIODS * self._story.period)
        if change.get("mode") == "autotune":
            self._test_left, self._target = (
                self._story.table["autotune"]["timeout"] + _RETURN_PERIODS * self._story.period,
                None,
            )
        else:
            self._mode = change.get("mode", self._mode)
        self._target = change.get("output", self._target)
        self._limits, self._gains = change.get("limits", self._limits), change.get("controller", self._gains)
        self._setpoint = None if self._is_shaped else change.get("setpoint", self._setpoint)

    def judge(self, tick):
        self._is_in_fault = self._story.shows_faults and tick.sent is not None and tick.sent.is_safe
        tick.is_testing = self._test_left > 0
        if tick.is_testing and tick.drives and tick.sent.is_confirmed and tick.pv is not None:
            self._test_left -= self._story.period
        elif tick.is_testing and self._story.safe is None:
            self._test_left = max(self._test_left, LATEST + _RETURN_PERIODS * self._story.period)
        tick.mode, tick.setpoint, tick.target = self._mode, self._setpoint, self._target
        tick.limits, tick.gains = self._limits, self._gains
