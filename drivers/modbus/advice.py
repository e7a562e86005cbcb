"""Hints for a value that looks wrong. Nothing in Modbus says how a device lays its numbers out."""

import math

from .codec import codec_for, in_each_order
from .tag import ModbusTag

_BELIEVABLE = (1e-6, 1e9)
"""The sizes of a float that a process is likely to give. Misordered bytes mostly land outside them."""


def advise(tag: ModbusTag, data: bytes) -> list[str]:
    """`data` is what the tag's registers hold."""
    if _looks_right(tag, tag.codec.decode(data)):
        return []
    hints = []
    if tag.type.startswith("uint"):
        signed = codec_for(tag.type[1:], tag.order).decode(data)
        if _looks_right(tag, signed):
            hints.append(f'With type = "{tag.type[1:]}", which has a sign, it is {tag.to_units(signed):g}.')
    if tag.width > 1:
        raws = in_each_order(tag.type, data)
        values = ", ".join(f"{order} {tag.to_units(raw):g}" for order, raw in raws.items())
        likely = [f'order = "{order}"' for order, raw in raws.items() if _looks_right(tag, raw)]
        remedy = f"Try {' or '.join(likely)}." if likely else "None looks right: check `address` and `type`."
        hints.append(f"In each byte order it is: {values}. {remedy}")
    return hints


def _looks_right(tag: ModbusTag, raw: float) -> bool:
    low, high = tag.range or (-math.inf, math.inf)
    believable = tag.codec.whole or raw == 0 or _BELIEVABLE[0] <= abs(raw) <= _BELIEVABLE[1]
    return believable and low <= tag.to_units(raw) <= high
