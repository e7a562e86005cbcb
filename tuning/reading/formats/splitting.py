"""Lines to cells: find the separator, and split by it."""

import csv
import re
from collections.abc import Iterable, Iterator
from statistics import median_low

from ...errors import InputError
from ...wording import quoted
from ..cells.kinds import VALUES, CellKind, kind_of
from ..cells.text import spread
from ..options import ReadOptions
from .grid import Grid, pack

HEAD = 500  # lines in which a format shows itself
_SEPARATORS = "\t;,|"
_LONGEST_LINE = 100_000
_LINES_IN_A_CELL = 6

# Spaces that belong inside a cell: before a clock time that follows a date, and before AM or PM.
_INSIDE_STAMP = re.compile(
    r" (?:(?:(?<=[-/.]\d )|(?<=[-/.]\d\d )|(?<=[-/.]\d{4} )) *(?=\d\d?:\d)|(?<=\d )(?=[AP]M\b))"
)
_SPACED_CELL = re.compile(r'"([^"]*)"|([^ \t]+)')
_NUMBERS = re.compile(r"(?<![\w.:/-])[-+]?\.?\d[^\s,;|\0]*[\s,;|\0]")
_QUOTED = re.compile(r'"(?:[^"]|"")*"')
_STATED = re.compile(r'"?sep=([\t;,|])')
_HEADING_GAPS = [
    re.compile(gap, re.IGNORECASE)
    for gap in (r"\s+(?![\s(\[])", r"\s{2,}|\t", r"(?<!date)(?<!datum)\s+(?![\s(\[])", r"\s*[,;]\s*")
]


def split(lines: list[str], options: ReadOptions) -> Grid:
    if max(map(len, lines)) > _LONGEST_LINE:
        raise InputError(f"it has a line of over {_LONGEST_LINE:,} characters. Export one sample to a line.")
    sample = sample_of(lines)
    if not sample:
        raise InputError("it is empty.")
    if all(map(_QUOTED.fullmatch, sample)):  # a spreadsheet took each line for a cell
        lines = [line.removeprefix('"').removesuffix('"').replace('""', '"') for line in lines]
        sample = sample_of(lines)
    stated = _STATED.match(lines[0])  # a hint for Excel, which a spreadsheet may have kept and not heeded
    separator = stated[1] if stated and stated[1] in sample[-1] else separator_of(sample)
    if stated:
        lines[0] = ""
    if separator == " ":
        width = median_low(len(_split_spaced(line)) for line in sample)
        _drop_cut_line(lines, separator, options)
        return pack(_spaced_rows(lines, width), len(lines), width, separator)
    _close_quotes(lines, separator)
    _drop_cut_line(lines, separator, options)
    width = max(map(len, _rows(lines[:HEAD] + sample_of(lines), separator)))
    return pack(_rows(lines, separator), len(lines), max(width, 1), separator)


def sample_of(lines: list[str]) -> list[str]:
    """Lines from all over the file: rows of samples, if any can be told from a preamble and from messages."""
    filled = list(filter(str.strip, lines))
    some = [filled[row] for row in spread(len(filled), 1000)]
    rows = list(filter(looks_like_a_row, some))
    rows = rows if len(rows) > 2 else some
    return [rows[row] for row in spread(len(rows), 100)]


def looks_like_a_row(line: str) -> bool:
    """Whether it has two numbers or times, or nothing but one."""
    return len(_NUMBERS.findall(line[:300] + " ")) > 1 or _NUMBERS.fullmatch(line.strip() + " ") is not None


def headings_in(line: str, width: int) -> list[str] | None:
    """The names in a header that is not separated as its rows are, if some way gives `width` of them."""
    heading = line.strip().lstrip("#%/ ")
    heading = heading[1:-1].strip() if re.fullmatch('"[^"]+"', heading) else heading
    ways = (_split_spaced(heading), *(gap.split(heading) for gap in _HEADING_GAPS))
    fitting = [way for way in ways if len(way) == width and way[-1][:1] not in "(["]
    return min(fitting, key=lambda way: sum(name.endswith((",", ";")) for name in way), default=None)


def separator_of(sample: list[str]) -> str:
    """The separator that leaves the most numbers and times whole."""

    def tally(separator: str) -> tuple[int, int]:
        kinds = [kind_of(cell.strip()) for line in sample for cell in _cells(line, separator)[:100]]
        return sum(kind in VALUES for kind in kinds), kinds.count(CellKind.TEXT)

    present = [mark for mark in _SEPARATORS if 3 * sum(mark in line for line in sample) > len(sample)]
    tallies = {separator: tally(separator) for separator in (*present, " ")}
    best = max(present, key=lambda separator: tallies[separator][0], default=" ")
    (values, texts), (spaced_values, spaced_texts) = tallies[best], tallies[" "]
    return " " if spaced_values > values and 2 * spaced_texts < texts else best


def _rows(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _cells(line: str, separator: str) -> list[str]:
    return _split_spaced(line) if separator == " " else next(_rows([line], separator))


def _split_spaced(line: str) -> list[str]:
    if ":" in line:
        line = _INSIDE_STAMP.sub("\u00a0", line)
    if '"' in line:
        return [inside or bare for inside, bare in _SPACED_CELL.findall(line)]
    return list(filter(None, line.replace("\t", " ").split(" ")))


def _spaced_rows(lines: list[str], width: int) -> Iterator[list[str]]:
    """Spaces cannot show an empty cell, so a row of another width is kept as one cell of text."""
    for number, line in enumerate(lines):
        cells = _split_spaced(line)
        if len(cells) > width and cells[width].startswith(("#", "//")):
            del cells[width:]
        if (number < HEAD or len(cells) != width) and not any(kind_of(cell) in VALUES for cell in cells[:1]):
            cells = headings_in(line, width) or cells
        yield cells if len(cells) in (0, width) else [line + " …"]


def _close_quotes(lines: list[str], separator: str) -> None:
    """Put a quoted cell that spans lines on its first, and stop a stray quote from swallowing the file."""

    def is_open(line: str) -> bool:
        return len(list(_rows([line, ""], separator))) == 1

    for number in [number for number, line in enumerate(lines) if '"' in line]:
        line = lines[number]
        if not (line.count('"') % 2 or number < HEAD) or not is_open(line):
            continue
        for end in range(number + 2, min(number + _LINES_IN_A_CELL, len(lines)) + 1):
            joined = " ".join(lines[number:end])[:_LONGEST_LINE]
            if not is_open(joined):
                lines[number:end] = [joined] + [""] * (end - number - 1)
                break
        else:
            lines[number] = line.replace('"', "")


def _drop_cut_line(lines: list[str], separator: str, options: ReadOptions) -> None:
    """With no line break after it, a last line that stops short of those above it was cut while written."""
    above = [cells for line in lines[-11:-1] if (cells := _cells(line, separator))]
    if not lines[-1].strip() or len(above) < 3:
        return

    def reach(cells: list[str]) -> tuple[int, int]:
        return len(cells), len(cells[-1])

    if reach(_cells(lines[-1], separator) or [""]) < min(map(reach, above)):
        note_cut_line(lines[-1], options)
        lines[-1] = ""


def note_cut_line(line: str, options: ReadOptions) -> None:
    options.note(f"Left out the last line, {quoted(line)}, which looks cut short.")
