"""Every format, and a path's way to the one that it is in."""

from pathlib import Path

from ...errors import InputError
from ..options import ReadOptions
from .decoding import decode
from .document import Document, Format
from .exports import codesys, grafana, home_assistant, ignition, influxdb, labview, record, twincat, wincc
from .files import read_bytes
from .grid import Grid
from .logs import json_lines, klipper, labelled, marlin, serial_monitor
from .workbook import read_workbook

# The first that knows a file reads it, so those with a signature come before those known by their looks.
FORMATS: tuple[Format, ...] = (
    record.read,
    labview.read,
    codesys.read,
    twincat.read,
    wincc.read,
    ignition.read,
    influxdb.read,
    home_assistant.read,
    grafana.read,
    klipper.read_log,
    klipper.read_heat_test,
    marlin.read,
    json_lines.read,
    labelled.read,
    serial_monitor.read,
)


def read_grid(path: Path, options: ReadOptions) -> Grid:
    """A file that no format knows is a plain table."""
    document = _open(record.file_of_loop(path, options), options)
    return next(filter(None, (read(document) for read in FORMATS)), None) or document.grid


def _open(path: Path, options: ReadOptions) -> Document:
    data = read_bytes(path)
    if data.startswith(b"PK\x03\x04"):
        rows = read_workbook(data, options)
        # In one column stands text that was pasted, or CSV that was opened with the wrong separator.
        return Document(path, [*rows, ""], options, is_sheet=any("\0" in row for row in rows))
    if options.sheet is not None:
        raise InputError("it is not a workbook. Leave out --sheet.")
    return Document(path, decode(data, options), options)
