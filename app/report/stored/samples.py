"""A loop's CSV files as arrays, read in blocks so that a week of text is never in memory at once."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ....runtime.mode import Mode
from ....tuning.errors import InputError
from ....tuning.linear import Array, Mask
from ....tuning.wording import counted
from ...documents import ABSURD
from .record import LoopRecord

Columns = dict[str, NDArray[Any]]

ROUNDING = 2e-6
"""Seconds by which an event may seem to follow its own row, since both times are rounded to 1 µs."""
_BLOCK = 4_000_000
_NUMBERS = ("time", "setpoint", "pv", "output", "late")
_UNUSED = ("timestamp", "quality")
_TYPES = dict.fromkeys(_NUMBERS, "f8") | dict.fromkeys(_UNUSED, "S1") | {"mode": "S16"}
_NUMBER = rb"(?:[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|nan|-?inf)"
_TEXT = rb"[^,\r\n\0]*"


@dataclass(frozen=True, eq=False)
class LoopSamples:
    """What was blank is NaN. `others` holds any further columns of numbers."""

    time: Array
    setpoint: Array
    pv: Array
    output: Array
    late: Array
    modes: dict[str, Mask]
    others: dict[str, Array]

    def __len__(self) -> int:
        return len(self.time)

    def in_mode(self, mode: Mode) -> Mask:
        return self.modes.get(mode, np.zeros(len(self), dtype=bool))

    def row_at(self, time: float) -> int:
        """The row of the tick in which an event at `time` happened."""
        return max(int(np.searchsorted(self.time, time + ROUNDING)) - 1, 0)

    def between(self, start: float, end: float) -> Self:
        rows = slice(np.searchsorted(self.time, start), np.searchsorted(self.time, end, side="right"))
        return type(self)(
            self.time[rows],
            self.setpoint[rows],
            self.pv[rows],
            self.output[rows],
            self.late[rows],
            {name: mask[rows] for name, mask in self.modes.items()},
            {name: column[rows] for name, column in self.others.items()},
        )


def read_samples(loop: LoopRecord) -> tuple[LoopSamples, list[str]]:
    """The samples, and a sentence for each thing that was missing or damaged."""
    damage: list[str] = []
    start = min(loop.parts, default=1) if loop.is_bounded else 1
    first = next(part for part in count(start) if part not in loop.parts)
    if first <= max(loop.parts, default=1):
        damage.append(f"{loop.name}{f'.{first}' * (first > 1)}.csv is missing.")
    blocks = [block for _, path in sorted(loop.parts.items()) for block in _blocks(path, damage)]
    lengths = [len(block["time"]) for block in blocks]

    def column(name: str, filler: float | bool = np.nan) -> NDArray[Any]:
        pieces = (block.pop(name, np.full(n, filler)) for block, n in zip(blocks, lengths, strict=True))
        return np.concatenate([np.full(0, filler), *pieces])

    time = column("time")
    in_order = (np.diff(time) >= 0).all() and not np.isnan(time).any()
    order = slice(None) if in_order else np.argsort(time, kind="stable")[: np.isfinite(time).sum()]
    setpoint, pv, output, late = (column(name)[order] for name in _NUMBERS[1:])
    rest = dict.fromkeys(name for block in blocks for name in block)
    modes = {name.removeprefix("mode,"): column(name, False)[order] for name in rest if "," in name}
    others = {name: column(name)[order] for name in rest if "," not in name}
    others = {name: values for name, values in others.items() if not np.isnan(values).all()}
    return LoopSamples(time[order], setpoint, pv, output, late, modes, others), damage


def _blocks(path: Path, damage: list[str]) -> Iterator[Columns]:
    lost = 0
    try:
        with path.open("rb") as file:
            header = file.readline(_BLOCK)
            if not header.endswith(b"\n") and b"\r" not in header:
                damage.append(f"{path.name} is cut short before its first row.")
                return
            names = _names(path, header)
            while text := file.read(_BLOCK) + file.readline(_BLOCK):
                # Half a last line may still parse, with a wrong number in it.
                *lines, cut = _with_nans(text.replace(b"\r", b"")).split(b"\n")
                lines = list(filter(None, lines))
                rows = _rows(lines, names)
                lost += len(lines) - len(rows) + bool(cut)
                yield _columns(rows, names)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if lost:
        damage.append(f"{path.name}: {counted(lost, 'damaged line')} left out.")


def _with_nans(text: bytes) -> bytes:
    """In place of empty cells. Most blocks have none, which numpy sees much sooner than `replace` does."""
    letters = np.frombuffer(text, np.uint8)
    is_comma = letters == ord(",")
    if not (is_comma[:-1] & (is_comma[1:] | (letters[1:] == ord("\n")))).any():
        return text
    return text.replace(b",,", b",nan,").replace(b",,", b",nan,").replace(b",\n", b",nan\n")


def _names(path: Path, header: bytes) -> list[str]:
    names = header.decode("utf-8-sig", errors="replace").strip().split(",")
    if missing := [name for name in (*_NUMBERS, "mode") if name not in names]:
        raise InputError(
            f"{path} has no column {missing[0]!r} between commas. If a spreadsheet saved it, "
            "use the file as it was recorded."
        )
    return names


def _rows(lines: list[bytes], names: list[str]) -> NDArray[Any]:
    """Looking at each line is slow, so it is done only for a block that has a bad one."""
    kinds = np.dtype([("", _TYPES.get(name, "S32")) for name in names])

    def parse(lines: list[bytes]) -> NDArray[Any]:
        if not lines:
            return np.empty(0, kinds)
        return np.loadtxt(lines, kinds, delimiter=",", comments=None, ndmin=1, encoding="latin-1")

    try:
        return parse(lines)
    except ValueError:
        valid = re.compile(b",".join(_NUMBER if name in _NUMBERS else _TEXT for name in names))
        return parse(list(filter(valid.fullmatch, lines)))


def _columns(rows: NDArray[Any], names: list[str]) -> Columns:
    """Each mode gets a mask named "mode,<mode>", which no column can be named."""
    columns: Columns = {}
    for at, name in enumerate(names):
        cells = rows[f"f{at}"]
        if name == "mode":
            modes = np.unique(np.append(cells[:1], cells[1:][cells[1:] != cells[:-1]]))
            columns |= {f"mode,{mode.decode('latin-1')}": cells == mode for mode in modes}
        elif name not in _UNUSED:
            try:
                values = cells.astype(float)
            except ValueError:
                continue
            columns[name] = np.where(abs(values) < ABSURD, values, np.nan)
    return columns
