"""A running loop, an event, and the end of a run, as text."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from ...drivers.device import GOOD
from ...runtime.journal import Entry, Level
from ...runtime.loops.loop import Loop
from ...runtime.records.ending import Ending
from ...runtime.records.expectations import Verdict
from ...runtime.runtime import Runtime

MOST_ROWS = 20
"""Loops on show. Those in trouble come first."""
_STYLES = {Level.INFO: "", Level.WARNING: "yellow", Level.ALARM: "bold red"}


def entry_line(entry: Entry) -> Text:
    who = f"{entry.loop}: " if entry.loop else ""
    level = "" if entry.level is Level.INFO else f"{entry.level}: "
    return Text.assemble(
        (f"{entry.time:9.2f} s  ", "dim"), (f"{level}{who}{entry.message}", _STYLES[entry.level])
    )


def entry_lines(entries: Sequence[Entry]) -> Iterator[Text]:
    """The same news from more loops than are on show takes one line, as when their device is lost."""
    loops: dict[str, set[str | None]] = defaultdict(set)
    for entry in entries:
        loops[entry.message].add(entry.loop)
    told = set()
    for entry in entries:
        if len(sharing := loops[entry.message]) <= MOST_ROWS:
            yield entry_line(entry)
        elif entry.message not in told:
            told.add(entry.message)
            yield entry_line(replace(entry, loop=f"{entry.loop} and {len(sharing) - 1} more"))


def live_table(runtime: Runtime) -> Table:
    loops, rest = _on_show(runtime)
    table = Table(
        box=None, caption=f"{runtime.journal.elapsed():.0f} s{rest}. Ctrl-C stops.", caption_justify="left"
    )
    table.add_column("loop")
    for heading in ("pv", "setpoint", "output"):
        table.add_column(heading, justify="right", min_width=12)
    table.add_column("mode", min_width=12)
    for loop in loops:
        style = "bold red" if loop.fault else "yellow" if _in_trouble(loop) else ""
        table.add_row(*(Text(cell) for cell in (loop.name, *_cells(loop))), _mode(loop, runtime), style=style)
    return table


def status_lines(runtime: Runtime) -> str:
    loops, rest = _on_show(runtime)
    head = f"{runtime.journal.elapsed():9.2f} s  "
    lines = [
        "{}{}: pv {}, setpoint {}, output {}, {}".format(head, loop.name, *_cells(loop), _mode(loop, runtime))
        for loop in loops
    ]
    return "\n".join(lines) + rest


def ending_view(ending: Ending, *, timed: bool) -> Iterator[RenderableType]:
    if timed:
        yield _timing_table(ending)
    for name, reason in ending.faults.items():
        yield Text(f"{name} ended in fault: {reason}", style="bold red")
    for name in ending.unconfirmed:
        yield Text(
            f"The output of {name} is UNKNOWN: its device did not confirm it. Check the rig.", "bold red"
        )
    if ending.error:
        last_line = ending.error.strip().splitlines()[-1]
        yield Text(f"An internal error ended the run: {last_line}. The record has the details.", "bold red")
    if ending.verdicts:
        yield from _verdicts_view(ending.verdicts)


def _verdicts_view(verdicts: Sequence[Verdict]) -> Iterator[RenderableType]:
    table = Table("loop", "when", "what", "expected", "measured", "", box=None, title=" ")
    for it in verdicts:
        cells = it.loop, it.window, it.check, it.expected, it.measured, "pass" if it.passed else "FAIL"
        table.add_row(*map(Text, cells), style="" if it.passed else "bold red")
    yield table
    failed = sum(not verdict.passed for verdict in verdicts)
    yield Text(
        f"{failed} of {len(verdicts)} expectations failed." if failed else "All expectations hold.", "bold"
    )


def _timing_table(ending: Ending) -> Table:
    """Loops that share a scan share its timing, and one row."""
    table = Table("loop", "ticks", "missed", "late: median / p99 / max", "I/O: median / p99 / max", box=None)
    scans: dict[int, list[str]] = {}
    for name, timing in ending.timing.items():
        scans.setdefault(id(timing), []).append(name)
    for names in scans.values():
        timing = ending.timing[names[0]]
        label = ", ".join(names) if len(names) <= 4 else f"{names[0]} and {len(names) - 1} more"
        spreads = (
            " / ".join(f"{1e3 * value:.3f}" for value in histogram.to_dict().values()) + " ms"
            for histogram in (timing.late, timing.io)
        )
        table.add_row(Text(label), str(timing.ticks), str(timing.missed), *spreads)
    return table


def _on_show(runtime: Runtime) -> tuple[list[Loop], str]:
    loops = list(runtime.loops.values())
    if len(loops) <= MOST_ROWS:
        return loops, ""
    return sorted(loops, key=_in_trouble, reverse=True)[:MOST_ROWS], f"; {len(loops) - MOST_ROWS} more loops"


def _in_trouble(loop: Loop) -> bool:
    return (
        bool(loop.fault or loop.alarms)
        or loop.sensor.quality is not GOOD
        or loop.actuator.failing_since < math.inf
    )


def _cells(loop: Loop) -> tuple[str, str, str]:
    pv_unit, output_unit = loop.config.pv.tag.unit, loop.config.output.tag.unit
    return (
        _amount(loop.sensor.value, pv_unit, str(loop.sensor.quality)),
        _amount(loop.working_setpoint, pv_unit, "none"),
        _amount(loop.actuator.applied, output_unit, "unknown"),
    )


def _amount(value: float, unit: str, absent: str) -> str:
    return absent if math.isnan(value) else f"{value:#.5g} {unit}".rstrip()


def _mode(loop: Loop, runtime: Runtime) -> str:
    stage = runtime.autotuners[loop.name].stage if loop.procedure else None
    notes = [
        stage and stage.phase,
        loop.config.watch and "watch-only",
        loop.tracking is not None and "tracking",
    ]
    remarks = ", ".join([*(str(note) for note in notes if note), *(f"{name} alarm" for name in loop.alarms)])
    return f"{loop.mode} ({remarks})" if remarks else str(loop.mode)
