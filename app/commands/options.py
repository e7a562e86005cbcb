"""Options that several commands share."""

import math
from pathlib import Path
from typing import Annotated

import typer

ConfigArgument = Annotated[
    Path, typer.Argument(metavar="CONFIG", help="The TOML file that describes the rig.")
]
DryRunFlag = Annotated[
    bool,
    typer.Option("--dry-run", help="Use the config's simulated plants. Opens no device."),
]
VirtualFlag = Annotated[
    bool, typer.Option("--virtual", help="Use the running `loopwright serve` of this config, not the rig.")
]
DurationOption = Annotated[
    str | None, typer.Option(metavar="S", help="Stop after this long: seconds, or a time such as 5min.")
]
RecordOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="A new or empty folder. Default: a new one under runs/.")
]
AcknowledgeOption = Annotated[
    list[str] | None, typer.Option(metavar="LOOP", help="Clear this loop's trip from an earlier run.")
]
WebOption = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="Serve the live console, as in --web 127.0.0.1:8080.")
]
ReportOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write an HTML report.")]
PriorityOption = Annotated[
    int | None,
    typer.Option(min=1, max=99, metavar="N", help="Ask for this real-time priority for the loops."),
]
CpuOption = Annotated[
    int | None, typer.Option(min=0, max=1023, metavar="N", help="Pin the loops to this CPU.")
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]
YesFlag = Annotated[bool, typer.Option("--yes", "-y", help="Apply autotune's design without asking.")]

# Of the commands that read a recording.
TimeColumn = Annotated[str | None, typer.Option(metavar="COL", help="The column of times.")]
OutputColumn = Annotated[str | None, typer.Option(metavar="COL", help="The column of controller outputs.")]
PvColumn = Annotated[str | None, typer.Option(metavar="COL", help="The column of measurements.")]
SetpointColumn = Annotated[str | None, typer.Option(metavar="COL", help="The column of setpoints, in auto.")]
RowPeriodOption = Annotated[
    str | None, typer.Option(metavar="S", help="Seconds per row, in place of --time.")
]
TimeUnitOption = Annotated[str | None, typer.Option(metavar="ms|s|min|h", help="The unit of elapsed time.")]
FromOption = Annotated[
    str | None,
    typer.Option("--from", metavar="S", help="Start this long after the first row: 600, or 10min."),
]
ToOption = Annotated[str | None, typer.Option("--to", metavar="S", help="End this long after the first row.")]
DateOrderOption = Annotated[str | None, typer.Option(metavar="dmy|mdy|ymd", help="How dates are written.")]
DecimalOption = Annotated[str | None, typer.Option(metavar="MARK", help='The decimal mark, "." or ",".')]
EncodingOption = Annotated[str | None, typer.Option(metavar="NAME", help="The text encoding, as in cp1252.")]
SheetOption = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")]


def read_time(text: str, option: str) -> float:
    from ...drivers.settings import parse_seconds
    from ...tuning.errors import InputError

    try:
        seconds: float = parse_seconds(text)
    except ValueError as error:
        raise InputError(f"{option} {error}") from None
    if not 0 <= seconds < math.inf:
        raise InputError(f"{option} cannot be {text}. Give a time of zero or more.")
    return seconds
