"""Loopwright's own records: a directory with `<loop>.csv`, then `<loop>.2.csv` and so on, for each loop."""

import re
from dataclasses import replace
from itertools import count, takewhile
from pathlib import Path

from ....errors import InputError
from ....wording import listed, quoted
from ...limits import check_size
from ...options import ReadOptions
from ..decoding import decode
from ..document import Document
from ..files import read_bytes
from ..grid import Grid
from ..splitting import split
from .watched import realigned

_PART = re.compile(r"([\w-]+)(?:\.(\d+))?\.csv")
_HEADER = "time,timestamp,setpoint,pv,output,"


def read(document: Document) -> Grid | None:
    """With the parts that continue it. A later part is read on its own, unless it is the first one left."""
    first, lines, options = document.path, document.lines, document.options
    if not lines[0].startswith(_HEADER):
        return None
    later = _continuation(first)
    check_size(sum(part.stat().st_size for part in (first, *later)), "bytes")
    for path in later:
        part = decode(read_bytes(path), options)
        # Each part replaces the incomplete or empty end of the last.
        lines[-1:] = (part[1:] or [""]) if lines[0] == part[0] else part
        check_size(len(lines) - 1, "rows")
    if later:
        options.note(f"Read {first.name} to {later[-1].name} as one recording.")
    lines = realigned(lines, first, options)
    # Its two clocks agree, so there is nothing to choose or to note.
    return replace(split(lines, options), implied={"time": "time", "time_unit": "s"})


def file_of_loop(path: Path, options: ReadOptions) -> Path:
    """In a run's directory, the first file of the loop that was asked for. Any other path stands."""
    loop = options.loop
    if not path.is_dir():
        if loop not in (None, path.name.partition(".")[0]):
            raise InputError("--loop chooses among the loops of a run's folder. Give that, or leave it out.")
        return path
    firsts: dict[str, Path] = {}
    for (name, _), file in sorted((part, file) for file in path.iterdir() if (part := _part(file))):
        if name not in firsts and _is_record(file):
            firsts[name] = file
    loops = list(firsts)
    if not loops:
        raise InputError("this folder holds no loop's record. Give a run's folder, or a file.")
    if loop is None and len(loops) == 1:
        loop = loops[0]
    if loop not in loops:
        problem = "the run has several loops" if loop is None else f"the run has no loop {quoted(loop)}"
        raise InputError(f"{problem}. Give --loop one of: {listed(loops)}.")
    options.note(f"Read the record of loop {loop}.")
    return firsts[str(loop)]


def _part(path: Path) -> tuple[str, int] | None:
    """The loop's name, and the part's number."""
    match = _PART.fullmatch(path.name)
    return (match[1], int(match[2] or 1)) if match else None


def _continuation(first: Path) -> list[Path]:
    loop, number = _part(first) or (first.stem, 1)

    def part(n: int) -> Path:
        return first.with_name(f"{loop}{f'.{n}' * (n > 1)}.csv")

    if number > 1 and part(number - 1).is_file():
        return []
    return list(takewhile(Path.is_file, map(part, count(number + 1))))


def _is_record(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_HEADER)) == _HEADER.encode()
