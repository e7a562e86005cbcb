"""What `browse` found. Rows are never folded, so that an id or a tag can be copied."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from rich.cells import cell_len
from rich.live import Live
from rich.text import Text

from ....drivers.browsing import Findings, Row, shown
from ....runtime.loading.save import inline_toml
from ...terminal.streams import results, say
from .changes import Changes, Difference
from .request import Request

DEVICE = "plc"
_FIGURE = re.compile(r"[-+]?(\d[\d.e+-]*|nan|inf)[*? ]?|[0-9A-F]{4}|")


def show_findings(findings: Findings) -> None:
    for line in findings.lines:
        _print(f"> {line}")
    show_rows([row.cells for row in findings.rows])
    for note in findings.notes:
        say(_printable(note))
    if not (findings.rows or findings.notes):
        say("Nothing was found.")


def show_rows(rows: Sequence[Mapping[str, str]]) -> None:
    if rows:
        results.print(_aligned(rows), soft_wrap=True)


@contextmanager
def showing_changes(
    changes: Changes, *, is_quiet: bool
) -> Iterator[Callable[[float, list[Difference]], None]]:
    """A terminal keeps one table up to date. A pipe gets a line for each change."""

    def log(time: float, fresh: list[Difference]) -> None:
        for row, was in () if is_quiet else fresh:
            _print(f"{time:7.1f} s  * {row.name} changed from {shown(was)} to {shown(row.value)}")

    if is_quiet or not results.is_terminal:
        yield log
        return
    with Live(console=results, auto_refresh=False, transient=True) as live:
        yield lambda *_: live.update(_aligned(_changed_rows(changes)), refresh=True)


def show_ending(request: Request, changes: Changes, *, is_watched: bool) -> None:
    if is_watched:
        results.print()
        if changes.counts:
            show_rows(_changed_rows(changes))
        else:
            _print("Nothing changed.")
    if row := changes.example():
        device = (f"{key} = {inline_toml(value)}" for key, value in _device(request, changes).items())
        for line in (
            "",
            f"[devices.{DEVICE}]",
            *device,
            "",
            f"# In a loop, for {row.name}:",
            str(_line(row)),
        ):
            _print(line)


def as_document(request: Request, changes: Changes, *, is_watched: bool) -> dict[str, Any]:
    def entry(row: Row) -> dict[str, Any]:
        count = changes.counts[row.name]
        watched = {"changed": count > 0, "changes": count, "first": changes.first[row.name]}
        found = {"name": row.name, **row.details, "value": row.value, "tag": row.tag, "line": _line(row)}
        return found | watched if is_watched else found

    findings, example = changes.findings, changes.example()
    return {
        "device": _device(request, changes),
        "rows": [entry(row) for row in findings.rows],
        "line": example and _line(example),
        "heard": list(findings.lines),
        "notes": list(findings.notes),
    }


def _device(request: Request, changes: Changes) -> dict[str, Any]:
    return {**request.device, **changes.findings.device}


def _line(row: Row) -> str | None:
    return f"pv = {inline_toml({'device': DEVICE, **row.tag})}" if row.tag else None


def _changed_rows(changes: Changes) -> list[dict[str, str]]:
    return [
        {
            "changed": f"* {row.name}",
            "first": shown(first),
            "now": shown(row.value),
            "times": str(changes.counts[row.name]),
        }
        for row, first in changes.so_far()
    ]


def _aligned(rows: Sequence[Mapping[str, str]]) -> Text:
    """A column of figures is set to the right, and one with nothing in it is left out."""
    headings = [
        key for key in {key: None for row in rows for key in row} if any(row.get(key) for row in rows)
    ]
    columns = []
    for heading in headings:
        cells = [heading, *(_printable(row.get(heading, "")) for row in rows)]
        width, is_figures = max(map(cell_len, cells)), all(map(_FIGURE.fullmatch, cells[1:]))
        pads = (" " * (width - cell_len(cell)) for cell in cells)
        columns.append(
            [pad + cell if is_figures else cell + pad for pad, cell in zip(pads, cells, strict=True)]
        )
    text = Text("\n".join("  ".join(cells).rstrip() for cells in zip(*columns, strict=True)))
    text.highlight_regex(r"\A.*|\S+\*", "bold")
    return text


def _print(line: str) -> None:
    results.print(_printable(line), soft_wrap=True)


def _printable(text: str) -> str:
    """A device's own words must not steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: ascii(found[0])[1:-1], text)
