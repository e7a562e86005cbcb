"""InfluxDB's annotated CSV: tables with headers of their own, whose group keys name the series."""

from ..document import Document
from ..grid import Grid, by_tag

_BOOKKEEPING = ("", "table", "_start", "_stop", "_time", "_value")
_FIRST = ("_field", "_measurement")


def read(document: Document) -> Grid | None:
    header = document.header("result", "table", "_time")
    if header is None or (document.header("#group") is None and document.header("_value") is None):
        return None
    annotations: dict[str, list[str]] = {}
    names: list[str] = []
    series: dict[tuple[tuple[str, str], ...], list[tuple[int, str, str]]] = {}
    for number, cells in document.rows(max(header - 3, 0)):
        if cells[0].startswith("#"):
            annotations[cells[0]] = cells
        elif "_time" in cells and "table" in cells:
            names, defaults = cells, annotations.get("#default", [""] * len(cells))
            keys, fields = _roles(cells, annotations.get("#group"))
            annotations = {}
        elif names:
            row = {name: cell or default for name, cell, default in zip(names, cells, defaults, strict=True)}
            key = tuple((name, row[name]) for name in keys)
            for field in fields:
                full = key if field == "_value" else (("_field", field), *key)
                series.setdefault(full, []).append((number, row["_time"], row[field]))
    tags = _tags([dict(key) for key in series])
    samples = [
        (number, (time, tag, value))
        for tag, rows in zip(tags, series.values(), strict=True)
        for number, time, value in rows
    ]
    return by_tag("_time", samples, document.grid.separator)


def _roles(names: list[str], grouped: list[str] | None) -> tuple[list[str], list[str]]:
    """The columns that name a series, and those that hold values. A pivot gives each field a column."""
    others = [name for name in names if name not in _BOOKKEEPING]
    if "_value" in names:
        return others, ["_value"]
    groups = dict(zip(names, grouped or (), strict=False))
    keys = [name for name in others if name in ("result", *_FIRST) or groups.get(name, "").lower() == "true"]
    return keys, [name for name in others if name not in keys]


def _tags(keys: list[dict[str, str]]) -> list[str]:
    """For each series, the parts of its key in which the series differ."""
    columns = dict.fromkeys([*_FIRST, *(name for key in keys for name in key)])
    telling = [name for name in columns if len({key.get(name) for key in keys}) > 1] or ["_field"]
    return [" ".join(filter(None, map(key.get, telling))) or "_value" for key in keys]
