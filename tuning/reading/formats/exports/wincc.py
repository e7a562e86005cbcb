"""A WinCC panel's log: VarName, TimeString, VarValue, Validity and Time_ms."""

import numpy as np

from ...cells.dates import DAY, SPREADSHEET_DAYS
from ...cells.numbers import numbers_with
from ..document import Document
from ..grid import Grid


def read(document: Document) -> Grid | None:
    header = next(
        (row for name in ("VarName", "Time_ms") if (row := document.header(name)) is not None), None
    )
    if header is None:
        return None
    grid = document.grid
    rows = grid.cells[header + 1 :]
    columns = dict(zip(grid.cells[header].tolist(), rows.T, strict=True))
    if (tags := columns.get("VarName")) is not None:
        rows[np.strings.startswith(tags, "$RT_")] = ""  # the runtime's own starts and stops
    if (validity := columns.get("Validity")) is not None and (validity == "1").any():
        validity[validity == "0"] = "invalid"
    if (times := columns.get("Time_ms")) is not None and not document.options.time_unit:
        # Despite its name, it is a spreadsheet's date in millionths of a day.
        mark = "," if (np.strings.find(times, ",") > 0).any() else "."
        counts, _ = numbers_with(mark, times, "Time_ms")
        dated = (counts > 1e6 * SPREADSHEET_DAYS[0]) & (counts < 1e6 * SPREADSHEET_DAYS[1])
        if 2 * dated.sum() > np.isfinite(counts).sum() and (tags is not None or (counts % 1 > 0).any()):
            times[dated] = np.round(counts[dated] * DAY / 1e3).astype(np.int64).astype(str)
    return grid
