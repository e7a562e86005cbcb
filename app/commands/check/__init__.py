"""`loopwright check`: every tag read, and nothing written."""

import typer

from ...terminal.streams import Exit, print_json, results, say, warn
from ..options import ConfigArgument, DryRunFlag, JsonFlag, VirtualFlag


def command(
    config: ConfigArgument,
    dry_run: DryRunFlag = False,
    virtual: VirtualFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Validate a config, connect, read every tag and time the reads. Nothing is written.

    Exits with 4 if a device does not answer, and with 2 if the config or one of its tags is wrong.

    \b
    Examples:
      loopwright check oven.toml
      loopwright check oven.toml --dry-run      (the file alone: opens no device)
    """
    from ....runtime.check import CheckResult, check_rig
    from ....runtime.loading.load import start_mistakes
    from ....runtime.safety.cautions import cautions
    from ....runtime.scheduling import clock
    from ....runtime.unattended.recipients import recipients
    from ....tuning.errors import InputError
    from ...running.plausibility import doubts, model_problems
    from ...running.rig import RigKind, prepare, read_config, simulated_events
    from .register_list import references_as_addresses, unproven_orders
    from .view import check_view

    kind, loaded = RigKind.of(dry_run=dry_run, virtual=virtual), read_config(config)
    found = CheckResult.blank(loaded)
    if kind is RigKind.DRY_RUN:
        if problems := list(model_problems(loaded)):
            raise InputError("\n".join(problems))
    else:
        rig = prepare(loaded, kind)
        for caution in rig.cautions():
            warn(caution)
        found = clock.run(check_rig(rig.config, rig.devices))
        found.warnings += references_as_addresses(found)
    obstacles = [*start_mistakes(loaded), *(simulated_events(loaded) if kind is RigKind.RIG else [])]
    found.warnings += [f"`run` will refuse this config: {key} {problem}" for key, problem in obstacles]
    found.warnings += [*(caution for _, caution in cautions(loaded)), *doubts(loaded)]
    if loaded.notify and kind is RigKind.RIG:
        try:
            recipients(loaded)
        except InputError as error:
            found.warnings.append(f"`run` will refuse this config: {error}")
    if as_json:
        print_json(found.to_dict())
    else:
        count = len(loaded.loops)
        results.print(f"{config} is valid: {count} loop{'s' * (count > 1)}.", soft_wrap=True)
        results.print(*check_view(found), sep="\n", end="")
    for note in unproven_orders(loaded, found) if kind is RigKind.RIG else ():
        say(note)
    for warning in found.warnings:
        warn(warning)
    for problem in found.problems:
        say(problem, "red")
    if found.problems:
        raise typer.Exit(Exit.BAD_INPUT if all(found.reachable.values()) else Exit.UNREACHABLE)
