"""`loopwright init`: a commented config to start from, and the files that go with it."""

from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from ..terminal.streams import print_json, results, say, warn
from .options import JsonFlag

_COMPANIONS = {
    "arduino/loopwright_io/loopwright_io.ino": "the sketch for the board",
    "systemd/loopwright.service": "the unit that runs it as a service",
    "plc/watchdog.st": "the watchdog for the PLC",
    "plc/take_back.st": "the watchdog for the PLC's own PID",
    "plc/retune.st": "the watchdog for the PLC's own PID and its gains",
}
"""Each is written beside a template that mentions it."""


def command(
    template: Annotated[str, typer.Argument(help="The example to start from.")] = "oven",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Default: TEMPLATE.toml.")
    ] = None,
    list_: Annotated[bool, typer.Option("--list", help="List the templates, and write nothing.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Write a commented config to start from. An existing file is never overwritten.

    The PLC's watchdog or the board's sketch is written beside a config that needs it.

    \b
    Examples:
      loopwright init
      loopwright init --list
      loopwright init opcua -o reactor.toml
    """
    from ...drivers.host.shell import shell_word
    from ...tuning.errors import InputError
    from ...tuning.parameters import suggest

    examples = sorted(files("loopwright.configs").iterdir(), key=lambda file: file.name)
    templates = {file.name.removesuffix(".toml"): file for file in examples if file.name.endswith(".toml")}
    if list_:
        summaries = {name: _summary(file.read_text(encoding="utf-8")) for name, file in templates.items()}
        if as_json:
            print_json({"templates": summaries})
        else:
            results.print(*(f"{name:20}{text}" for name, text in summaries.items()), sep="\n", soft_wrap=True)
        return
    name = template.removesuffix(".toml")
    if name not in templates:
        advice = f"{suggest(name, templates)} To name the new file, use --output."
        raise InputError(f'There is no template "{template}". {advice}')
    path = output or Path(f"{name}.toml")
    try:
        with path.open("xb") as file:
            file.write(templates[name].read_bytes())
    except OSError as error:
        problem = (
            "exists already" if isinstance(error, FileExistsError) else f"cannot be written: {error.strerror}"
        )
        raise InputError(f"{path} {problem}. Give another name with --output.") from None
    for companion in _COMPANIONS:
        if companion in templates[name].read_text(encoding="utf-8"):
            _bring(companion, path.parent / companion)
    if as_json:
        print_json({"config": str(path)})
    say(f"Wrote {path}. Try it on its simulated plant: loopwright run {shell_word(path)} --dry-run")


def _bring(companion: str, path: Path) -> None:
    if path.exists():
        return
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(files("loopwright.configs").joinpath(*companion.split("/")).read_bytes())
    except OSError as error:
        warn(f"{path} cannot be written: {error.strerror}. To get it, run init in another folder.")
    else:
        say(f"Wrote {path}, {_COMPANIONS[companion]}.")


def _summary(config: str) -> str:
    """The first sentence of its opening comment."""
    opening = config.partition("\n#\n")[0].replace("\n#", "").lstrip("# ")
    return opening.partition("\n")[0].partition(". ")[0].rstrip(".") + "."
