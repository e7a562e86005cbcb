from typing import Annotated

import typer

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
    loop: Annotated[str | None, typer.Option(metavar="NAME", help="Needed if there are several.")] = None,
    rule: Annotated[str | None, typer.Option(metavar="NAME", help="As for `tune`. Default: auto.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="K=V", help="An option of the rule. May be repeated.")
    ] = None,
    yes: YesFlag = False,
    save: Annotated[bool, typer.Option("--save", help="Write the applied gains into the config.")] = False,
    keep_running: Annotated[
        bool, typer.Option("--keep-running", help="Go on controlling afterwards, until stopped.")
    ] = False,
    dry_run: DryRunFlag = False,
    virtual: VirtualFlag = False,
    duration: DurationOption = None,
    record: RecordOption = None,
    web: WebOption = None,
    acknowledge: AcknowledgeOption = None,
    priority: PriorityOption = None,
    cpu: CpuOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Tune one loop by testing its plant.

    It steps the output, fits a model and designs a controller. If you agree, it applies that and verifies it.
    The loop's `autotune` table gives the step, the pv limits and the timeout. Only this loop runs, with
    the rest of its cascade if it has one. Its output is left at `safe` unless you give --keep-running.

    \b
    Examples:
      loopwright autotune oven.toml --dry-run --yes
      loopwright autotune oven.toml --save --keep-running
      loopwright autotune rig.toml --loop level --rule optimal --set Ms=1.4
    """
    from ...tuning.errors import InputError
    from ..running.autotuning import Autotuning, with_one_loop
    from ..running.operation import RunOptions
    from ..running.rig import RigKind, prepare, read_config
    from .model_input import read_options

    kind = RigKind.of(dry_run=dry_run, virtual=virtual)
    if save and kind is not RigKind.RIG:
        raise InputError(f"--save does not go with --{kind}: a rehearsal's gains must not replace the rig's.")
    seconds = None if duration is None else read_time(duration, "--duration")
    rig = with_one_loop(prepare(read_config(config), kind), loop, rule, read_options(settings or ()))
    job = Autotuning(rig, RunOptions(record, yes, acknowledge or (), web, priority, cpu))
    raise typer.Exit(job.carry_out(seconds, keep_running=keep_running, save=save, as_json=as_json))
