"""What `check` read."""

import math
from collections.abc import Iterator

from rich.table import Table
from rich.text import Text

from ....drivers.device import Quality
from ....runtime.check import CheckResult
from .register_list import location_of


def check_view(found: CheckResult) -> Iterator[Table]:
    if not found.tags:
        return
    tags = _table("tag", "where", "raw", "value", "quality")
    for key, device, tag, reading in found.tags:
        is_good = reading.quality is Quality.GOOD
        raw = "" if math.isnan(reading.raw) else f"{reading.raw:.7g}"
        value = "" if math.isnan(reading.value) else f"{reading.value:.7g} {tag.unit}"
        cells = key.removeprefix("loops."), f"{device}: {location_of(tag)}", raw, value, reading.quality
        tags.add_row(*map(Text, cells), style="" if is_good else "red")
    yield tags
    timing = _table("loop", "period", "round trip, read and write", "share of the period")
    for name, tick in found.round_trips.items():
        period = found.periods[name]
        timing.add_row(
            Text(name), f"{1e3 * period:g} ms", f"about {1e3 * tick:.3g} ms", f"{tick / period:.1%}"
        )
    if found.round_trips:
        yield timing


def _table(*headings: str) -> Table:
    table = Table(box=None, title=" ")
    for heading in headings:
        table.add_column(heading, overflow="fold")
    return table
