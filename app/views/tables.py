"""The one style of table in which figures are set."""

from rich import box
from rich.table import Column, Table


def ruled_table(*columns: Column | str) -> Table:
    return Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)


def figures_table(label: str, *figures: str) -> Table:
    """A column of names, and then columns that are set to the right. A figure is never cut short."""
    return ruled_table(label, *(Column(heading, justify="right", overflow="fold") for heading in figures))
