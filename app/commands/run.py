import gc
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from ..terminal.streams import warn
from .options import (
    AcknowledgeOption,
    ConfigArgument,
    CpuOption,
    DryRunFlag,
    DurationOption,
    JsonFlag,
    PriorityOption,
    RecordOption,
    VirtualFlag,
    WebOption,
    YesFlag,
    read_time,
)


def command(
    config: ConfigArgument,
    dry_run: DryRunFlag = False,
    virtual: VirtualFlag = False,
    duration: DurationOption = None,
    record: RecordOption = None,
    web: WebOption = None,
    acknowledge: AcknowledgeOption = None,
    fresh: Annotated[bool, typer.Option("--fresh", help="Ignore the state that [restart] saved.")] = False,
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the result for CI.")] = None,
    yes: YesFlag = False,
    priority: PriorityOption = None,
    cpu: CpuOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Run a config's loops, and record them. However the run ends, each output is left at its `safe`.

    With [[expect]] blocks, it ends with a table of measured against expected, and exits with 1 if any failed.

    \b
    Examples:
      loopwright run oven.toml --dry-run --duration 60
      loopwright run oven.toml --duration 8h --record runs/night
      loopwright run oven.toml --acknowledge oven
    """
    with ExitStack() as stack:
        with _uncollected():
            from ..running.junit import JunitFile
            from ..running.operation import Operation, RunOptions
            from ..running.outcome import default_duration
            from ..running.plausibility import doubts
            from ..running.rig import RigKind, prepare, read_config

            if junit_file := junit and JunitFile(junit, config.stem):
                stack.enter_context(junit_file.reporting_errors())
            seconds = None if duration is None else read_time(duration, "--duration")
            rig = prepare(read_config(config), RigKind.of(dry_run=dry_run, virtual=virtual))
            operation = Operation(rig, RunOptions(record, yes, acknowledge or (), web, priority, cpu, fresh))
        if seconds is None:
            seconds = default_duration(rig.config, operation.in_virtual_time)
        for doubt in doubts(rig.config):
            warn(doubt)
        if any(seconds < (expected.until or expected.after) for expected in rig.config.expectations):
            warn("--duration ends before the last [[expect]] window, and a window that is not reached fails.")
        ending = operation.run(seconds)
    code = operation.report(ending, as_json=as_json)
    raise typer.Exit(max(code, junit_file.report(ending)) if junit_file else code)


@contextmanager
def _uncollected() -> Iterator[None]:
    """What starting up makes is there to stay. Searching it for garbage would add a tenth to the time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
