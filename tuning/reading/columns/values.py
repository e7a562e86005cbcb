"""A signal's values, with NaN wherever the file says that there was no good reading."""

import re

import numpy as np

from ...errors import InputError
from ...linear import Array, Mask
from ...recording import NO_READING
from ...wording import counted, quoted
from ..cells.names import squeezed
from ..cells.numbers import read_numbers
from ..cells.text import Cells, by_text
from ..options import ReadOptions
from .signals import LoggedSignal
from .table import SampleTable

_BAD = re.compile(
    r"bad|uncertain|invalid|stale|err|fail|timeout|fault|disconn|questionable|schlecht|^[EU]$", re.IGNORECASE
)
_OPC_GOOD = 192
# What loggers and sensors write when they have nothing to say; -127 is a DS18B20 that is unplugged.
_NO_VALUE_CODES = (-99999, -9999, -999.9, -999.25, -999, -127, 9999, 99999, -32768, 32767, 65535)
_MOST_QUALITIES = 1000


def read_values(signal: LoggedSignal, role: str, table: SampleTable, options: ReadOptions) -> Array:
    cells, name = signal.take(signal.column.cells), quoted(signal.name)
    lines = signal.take(table.lines)
    values, _ = read_numbers(cells, signal.name, table.style, options)
    faults = {"not a number": (np.isnan(values) & (cells != ""), cells)}
    if signal.quality:
        qualities = signal.take(signal.quality.cells)
        faults["marked bad"] = (
            _marked_bad(qualities, signal.quality.heading) & np.isfinite(values),
            qualities,
        )
    faults["a code for no reading"] = _no_value_codes(values, role), cells
    for reason, (faulty, shown) in faults.items():
        if faulty.any():
            first = int(np.argmax(faulty))
            options.note(
                f"Left out {counted(int(faulty.sum()), 'value')} of {name} as {reason}, "
                f"first {quoted(shown[first])} on line {lines[first]}."
            )
            values[faulty] = np.nan
    if np.isnan(values).all():
        example = f" (line {lines[0]} has {quoted(cells[0])})"
        raise InputError(f"{name} has no good values{example}. Give --{role} another column or tag.")
    return values


def _marked_bad(qualities: Cells, heading: str) -> Mask:
    """Words speak for themselves. Numbers are trusted only in the codes of OPC."""
    groups = dict(by_text(qualities.tolist(), _MOST_QUALITIES))
    bad = np.zeros(len(qualities), bool)
    for text, rows in groups.items():
        if re.fullmatch("[0-9]{1,10}", text):
            bad[rows] = str(_OPC_GOOD) in groups and not _OPC_GOOD <= int(text) < 256
        elif squeezed(heading) == "quality" and "good" in groups:
            bad[rows] = text != "" and not text.lower().startswith("good")
        else:
            bad[rows] = _BAD.search(text) is not None and not text.lower().startswith(("good", "no"))
    return bad


def _no_value_codes(values: Array, role: str) -> Mask:
    """Only far from every other value; and an output may really be driven to the top of its word."""
    overflowed = np.abs(values) > NO_READING
    suspect = np.isin(values, _NO_VALUE_CODES if role == "pv" else _NO_VALUE_CODES[:2])
    others = values[np.isfinite(values) & ~suspect & ~overflowed]
    if len(others) <= np.count_nonzero(suspect):
        return overflowed
    low, high = float(others.min()), float(others.max())
    return overflowed | (suspect & (np.abs(values - (low + high) / 2) > 2.5 * (high - low)))
