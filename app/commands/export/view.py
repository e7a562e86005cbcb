"""An export: what to enter, how it will run, and what to check first."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.table import Column, Table
from rich.text import Text

from ....tuning.export import Export
from ....tuning.export.target import Setting, value_text
from ...views.figures import comparison
from ...views.tables import figures_table, ruled_table


def export_view(export: Export) -> Iterator[RenderableType]:
    """All but the warnings, which are messages."""
    target = export.target
    yield Text(target.title, style="bold")
    yield Text(target.equation)
    yield Text()
    yield _settings(export.settings)
    yield Text()
    yield _margins(export)
    yield from _list("Where the target differs from the design", export.not_expressed)
    yield from _list("On the target", [*_conditions(export), *target.advice])
    yield from _list("Not confirmed: check in your manual", target.unconfirmed, "bold yellow")
    yield Text(f"\n{target.source}")


def _settings(settings: Sequence[Setting]) -> Table:
    """A narrow terminal squeezes the words, and leaves the names and values whole."""
    table = ruled_table(
        Column("Parameter", no_wrap=True), Column("Value", justify="right", no_wrap=True), "Unit", ""
    )
    for name, value, unit, meaning, _ in settings:
        text = "yours" if value is None else str(value) if isinstance(value, bool) else value_text(value)
        table.add_row(name, Text(text, "bold"), unit, Text(meaning, "dim"))
    return table


def _margins(export: Export) -> Table:
    table = figures_table("On the model", "Designed", "Exported")
    for name, designed, exported in comparison([export.designed, export.analysis]):
        table.add_row(name, designed, Text(exported, "bold"))
    return table


def _conditions(export: Export) -> Iterator[str]:
    if export.period:
        yield f"Run it every {export.period:g} s."
    for signal, span in export.spans._asdict().items():
        if span:
            yield f"The {signal}'s span must be {span:g}."
        else:
            yield f"The {signal} must be in the same units as when it was tuned."


def _list(heading: str, items: Sequence[str], style: str = "bold") -> Iterator[RenderableType]:
    if items:
        grid = Table.grid(padding=(0, 1))
        for item in items:
            grid.add_row("-", Text(item))
        yield Text(f"\n{heading}", style=style)
        yield grid
