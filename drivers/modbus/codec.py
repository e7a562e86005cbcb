"""Numbers as the bytes of registers."""

import math
import sys
from array import array
from dataclasses import dataclass
from functools import cache
from struct import Struct
from typing import Literal, get_args

Type = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64", "bool"]
Order = Literal["ABCD", "CDAB", "BADC", "DCBA"]

_LETTERS = {
    "int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q",
    "float32": "f", "float64": "d", "bool": "B",
}  # fmt: skip
_FLOAT32 = Struct(">f")
_LARGEST = {"float32": (2 - 2**-23) * 2.0**127, "float64": sys.float_info.max}


def swap_bytes(data: bytes) -> bytes:
    """`data` with the two bytes of each register exchanged."""
    registers = array("H", data)
    registers.byteswap()
    return registers.tobytes()


@dataclass(frozen=True, slots=True)
class Codec:
    """One type in one byte order. A coil or a discrete input is handled as one byte, 0 or 1.

    Each order is big- or little-endian, once the bytes of every register are `swapped` or not. So a whole
    block is swapped once, and each value in it then takes one `layout.unpack_from`.
    """

    layout: Struct
    swapped: bool
    whole: bool
    lowest: float
    highest: float

    def encode(self, raw: float) -> tuple[bytes, float]:
        """The bytes of the type's nearest value to `raw`, which must be within its span, and that value."""
        data = self.layout.pack(round(raw) if self.whole else raw)
        return swap_bytes(data) if self.swapped else data, self.layout.unpack(data)[0]

    def decode(self, data: bytes) -> float:
        raw: float = self.layout.unpack(swap_bytes(data) if self.swapped else data)[0]
        return raw

    def step_at(self, raw: float) -> float:
        """The distance between neighbouring values of the type, near `raw`."""
        if self.whole:
            return 1.0
        return max(math.ulp(raw) * 2**29, 2**-149) if self.layout.size == _FLOAT32.size else math.ulp(raw)

    def within(self, low: float, high: float) -> tuple[float, float]:
        """The least and the greatest value of the type from `low` to `high`; crossed if there is none."""
        low, high = max(low, self.lowest), min(high, self.highest)
        if low > high:
            return low, high
        if self.whole:
            return math.ceil(low), math.floor(high)
        up, down = self.step_at(low), self.step_at(high)
        return math.ceil(low / up) * up, math.floor(high / down) * down


@cache
def codec_for(kind: Type, order: Order = "ABCD") -> Codec:
    layout = Struct((">" if order in ("ABCD", "BADC") else "<") + _LETTERS[kind])
    swapped = order in ("BADC", "CDAB")
    if kind in _LARGEST:
        return Codec(layout, swapped, False, -_LARGEST[kind], _LARGEST[kind])
    values = 2 if kind == "bool" else 256**layout.size
    lowest = -values // 2 if kind.startswith("int") else 0
    return Codec(layout, swapped, True, lowest, lowest + values - 1)


def in_each_order(kind: Type, data: bytes) -> dict[Order, float]:
    return {order: codec_for(kind, order).decode(data) for order in get_args(Order)}
