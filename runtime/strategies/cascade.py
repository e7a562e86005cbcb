"""The two ends of a cascade."""

from collections.abc import Iterator, Mapping
from math import isnan

from ...drivers.settings import Mistake, did_you_mean
from ..config import Change, LoopConfig
from ..config.values import setpoint_problem
from ..loops.loop import Loop
from ..loops.requests import Requests, Tick
from ..loops.states import Trigger
from ..mode import Mode
from .program import Program
from .ramp import Ramp
from .strategy import Strategy

ROOM_USED = 0.75
"""Of the way to a pv limit of a loop above, at which a test ends: that pv lags, and will go further."""


def cascade_mistakes(loops: Mapping[str, LoopConfig | None]) -> Iterator[Mistake]:
    inner_of = {
        name: loop.output.inner for name, loop in loops.items() if loop and loop.output.inner is not None
    }
    outer_of: dict[str, str] = {}
    for name, inner_name in inner_of.items():
        key, chain = f"loops.{name}.output", [name, inner_name]
        while chain[-1] in inner_of and chain[-1] not in chain[:-1]:
            chain.append(inner_of[chain[-1]])
        outer, inner = loops[name], loops.get(inner_name)
        if inner_name not in loops:
            yield Mistake(f"{key}.loop", f"names no loop: {inner_name!r}. {did_you_mean(inner_name, loops)}")
        elif chain[-1] == name:
            yield Mistake(key, f"makes a cycle of cascades: {' -> '.join(chain)}. One must drive a device.")
        elif (first := outer_of.setdefault(inner_name, name)) != name:
            yield Mistake(
                key, f"sets the setpoint of {inner_name}, and so does {first}. An output has one writer."
            )
        elif inner and (inner.watch or Program.settings_in(inner)):
            yield Mistake(
                key, f"cannot set the setpoint of {inner_name}, which is watch-only or has a program."
            )
        elif inner and Ramp.settings_in(inner):
            yield Mistake(
                f"loops.{inner_name}.ramp", f"would delay a safe setpoint. Give {key}.rate instead."
            )
        elif outer and inner and outer.runaway and not inner.runaway:
            yield Mistake(f"loops.{inner_name}.runaway", f"must be true: opening this loop opens {name} too.")
        elif outer and inner:
            problems = (setpoint_problem(end, inner.pv) for end in outer.output.limits.span)
            yield from (Mistake(f"{key}.limits", f"reach a setpoint that {it}") for it in problems if it)
            if problem := setpoint_problem(outer.output.safe, inner.pv):
                yield Mistake(f"{key}.safe", problem)


def is_following(inner: Loop) -> bool:
    return inner.mode is Mode.AUTO and inner.tracking is None


class OuterLoop(Strategy[str]):
    """While the inner loop does not follow, the output tracks its pv, so that neither bumps when it does.

    While the inner loop is saturated, its pv is all that this one delivers, and the anti-windup is told.
    """

    columns = ("tracking",)
    _inner: Loop

    @classmethod
    def settings_in(cls, config: LoopConfig) -> str | None:
        return config.output.inner

    def meet(self, loops: Mapping[str, Loop]) -> None:
        self._inner = loops[self.settings]

    def sample(self, tick: Tick, ask: Requests) -> None:
        loop, inner = self.loop, self._inner
        if isnan(loop.actuator.applied):
            return
        pv, is_tracking = inner.sensor.value, not is_following(inner)
        loop.details["tracking"] = float(is_tracking)
        if is_tracking:
            ask.follow, ask.interrupted = pv, inner.is_interrupted
            loop.abort(f"the inner loop, {inner.name}, is not following. Tune it first, and put it in auto")
        elif isnan(pv):
            ask.wait, ask.cut_to = True, loop.regulator.cut_to
        elif inner.is_saturated:
            ask.cut_to = pv
        if is_tracking != (loop.tracking is not None):
            state = "is not following, so this loop tracks it" if is_tracking else "is following again"
            loop.log("tracking", f"{inner.name} {state}", tracking=is_tracking)

    def objection(self, change: Change) -> str | None:
        is_refused = change.output is not None and self.loop.tracking is not None
        return f"its output tracks {self._inner.name}, which is not in auto" if is_refused else None


class InnerLoop(Strategy[str]):
    """The faults of every loop above it reach it, and its tests keep within their pv limits."""

    _above: list[Loop]
    _before_test: dict[str, float]

    @classmethod
    def settings_in(cls, config: LoopConfig) -> str | None:
        return config.outer

    def meet(self, loops: Mapping[str, Loop]) -> None:
        self._above, self._before_test, loop = [], {}, self.loop
        while loop.config.outer:
            self._above.append(loop := loops[loop.config.outer])

    def sample(self, tick: Tick, ask: Requests) -> None:
        loop = self.loop
        if not loop.procedure:
            self._before_test.clear()
        is_cut_off = loop.machine.chosen is not Mode.AUTO
        for outer in self._above:
            ask.under_test |= outer.actuator.owed is not None and loop.machine.chosen is Mode.AUTO
            if outer.fault and outer.config.output.safe is None:
                is_cut_off = True  # it holds, so no safe setpoint from further up gets past it
            elif outer.fault and (is_cut_off or loop.mode is not Mode.AUTO):
                reason = f"{outer.name} is in fault, and this loop does not follow its safe setpoint"
                loop.go_safe(Trigger.FAILURE, reason)
                ask.inhibit |= is_cut_off
            if loop.procedure and (problem := self._test_problem(outer)):
                loop.abort(problem)

    def objection(self, change: Change) -> str | None:
        if change.setpoint is None:
            return None
        return f"its setpoint is the output of {self.settings}. Put that loop in manual, and set its output"

    def changed(self, change: Change) -> None:
        """An acknowledgement is no resume: the loops that tracked this one take over without a bump."""
        for outer in self._above if change.acknowledge else ():
            if outer.tracking is not None and not outer.fault:
                outer.regulator.leave_auto()

    def _test_problem(self, outer: Loop) -> str | None:
        pv = outer.sensor.unfiltered
        if outer.fault:
            return f"{outer.name}, above this loop, is in fault"
        if outer.config.autotune is None or isnan(pv):
            return None
        start, (low, high) = self._before_test.setdefault(outer.name, pv), outer.config.autotune.pv_limits
        if start + ROOM_USED * (low - start) < pv < start + ROOM_USED * (high - start) and low < pv < high:
            return None
        return (
            f"the pv of {outer.name}, above this loop, is at {pv:.5g}, "
            f"and its pv limits are [{low:g}, {high:g}]. Give a smaller step, or wider limits"
        )
