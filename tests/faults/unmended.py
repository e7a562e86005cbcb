"""Takes each of these fixes out of the runtime in turn, to show that the simulation finds the fault.

python -m tests.faults.unmended [NAME ...]
"""

import inspect
import sys
import textwrap
from contextlib import contextmanager
from types import CodeType
from typing import NamedTuple

from loopwright.runtime.config import LoopConfig
from loopwright.runtime.loops.entering import LoopRegulator
from loopwright.runtime.loops.grace import Grace
from loopwright.runtime.loops.loop import Loop
from loopwright.runtime.loops.memory import recall
from loopwright.runtime.loops.signals.actuator import Actuator
from loopwright.runtime.loops.signals.trip import TripLimits
from loopwright.runtime.outputs.cascade import CascadeOutput
from loopwright.runtime.outputs.parts import PartedOutput
from loopwright.runtime.outputs.relay import Modulator
from loopwright.runtime.scheduling.scan import Scan, silence_probe
from loopwright.runtime.strategies.cascade import InnerLoop
from loopwright.runtime.strategies.no_response import NoResponse
from loopwright.runtime.strategies.program import Program
from loopwright.runtime.strategies.schedule import GainSchedule
from loopwright.runtime.unattended.reload import edits

from .drawing import draw
from .drawing.themes import Theme
from .trial import try_out

MOST_SEEDS = 5000


class Fix(NamedTuple):
    """In the source of `function`, the text `mended` takes the place of `faulty`.

    To save time, the fault is looked for only in the scenarios whose theme has the word `theme`.
    """

    theme: str
    function: object
    mended: str
    faulty: str


FIXES = {
    "runaway-cascade": Fix("runaway", LoopConfig.autotune_objection, "if self.holds_runaway:", "if False:"),
    "limits-above-a-test": Fix("test_below", InnerLoop._test_problem, "is None or", "or True or"),
    "no-response-reset": Fix("no_response", NoResponse.sample, "return\n", "self._high_for = None; return\n"),
    "readback-garbage": Fix("readback", Actuator.observe, "else self._judge", "else None"),
    "cascade-of-three": Fix("three_deep", InnerLoop.sample, "in self._above:", "in self._above[:1]:"),
    "hold-keeps-step": Fix("hold", Actuator.safe.fget, "self.owed if safe is None else safe", "safe"),
    "stall": Fix("paused_program", Scan._tell_of_stall, "if lost > 0:", "if False:"),
    "program-in-a-stall": Fix("paused_program", Program.sample, "tick.running", "tick.dt"),
    "heartbeat-slow-loop": Fix("heartbeat", Grace.is_served, "now - since < self._seconds", "since == inf"),
    "heartbeat-lapse": Fix("heartbeat", Grace.await_beat, "= until,", "= inf,"),
    "cascade-saturated": Fix(
        "inner_out_of_reach",
        CascadeOutput.put,
        "CONFIRMED, value)",
        "CONFIRMED, self._inner.sensor.value if self._inner.is_saturated else value)",
    ),
    "schedule-noise": Fix("schedule", GainSchedule._pivot, "if isnan(midway):", "if True:"),
    "silent-output-device": Fix("outage", silence_probe, "if loop.output.readback or", "if True or"),
    "relay-debt": Fix("relay", Modulator.wants_on, "min_on), window)", "min_on), window) * (0 < duty < 1)"),
    "glitch-trip": Fix("garbage", TripLimits.reason, "not is_outlier or", "True or"),
    "late-write-to-a-side": Fix("split", PartedOutput.put, "resting_since == math.inf", "rest < 0"),
    "min-off-at-the-start": Fix("relay", Modulator.rest_first, "math.inf, False", "-math.inf, True"),
    "approach-step": Fix("approach_step", LoopRegulator.enter, "if self._is_step:", "if False:"),
    "resume-from-last": Fix("resume_from_last", Loop.go_safe, '== "last"', '== ""'),
    "integral-after-a-kill": Fix("warm_restart", recall, "elif memory.holding and", "elif False and"),
    "place-after-a-kill": Fix("program", Program.recall, 'place["elapsed"]', "0.0"),
    "held-program": Fix("steered_program", Program.sample, "self._is_held or", ""),
    "reload-of-a-part": Fix("edited_config", edits, "if fixed:", "if False:"),
}


def faulty_code(fix):
    source = textwrap.dedent(inspect.getsource(fix.function))
    assert source.count(fix.mended) == 1, f"{fix.function.__qualname__} has changed. Bring FIXES up to date."
    module = compile(source.replace(fix.mended, fix.faulty), "<unmended>", "exec")
    return next(it for it in module.co_consts if isinstance(it, CodeType))


@contextmanager
def without(fix):
    mended, fix.function.__code__ = fix.function.__code__, faulty_code(fix)
    try:
        yield
    finally:
        fix.function.__code__ = mended


def first_find(fix):
    """The first seed that breaks a promise without the fix and none with it, and that promise."""
    for seed in (it for it in range(MOST_SEEDS) if fix.theme in Theme(it)):
        with without(fix):
            breaches, _ = try_out(draw(seed))
        if breaches and not try_out(draw(seed))[0]:
            return seed, breaches[0].promise
    return None


def main(names):
    missed = 0
    for name in names or FIXES:
        found = first_find(FIXES[name])
        missed += not found
        print(f"{name:24}" + ("seed {:<6}{}".format(*found) if found else "NOT FOUND"), flush=True)
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
