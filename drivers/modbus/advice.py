"""Guesses at a value's type and byte order. Nothing in Modbus says how a device lays its numbers out."""

import math
import struct
from bisect import bisect_left
from collections.abc import Mapping
from typing import get_args

from ..browsing import could_be_measured
from .codec import Order, codec_for, in_each_order
from .tag import ModbusTag

_BELIEVABLE = (1e-6, 1e9)
"""The sizes of a float that a process is likely to give. Misordered bytes mostly land outside them."""
_SMALL = range(-2000, 2000)

Floats = Mapping[int, Mapping[Order, float]]
"""For each address, what it and the next hold as a float32 in each order."""


def advise(tag: ModbusTag, data: bytes) -> list[str]:
    """`data` is what the tag's registers hold."""
    if tag.bit is not None or _looks_right(tag, tag.codec.decode(data)):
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


def find_floats(
    floats: Floats, earlier: Mapping[int, Order]
) -> tuple[dict[int, Order], set[tuple[int, Order]]]:
    """The likeliest floats that share no register, by first address; and those that are nearly as likely.

    A device tends to keep to one order, so the one that explains most by itself is favoured. An `earlier`
    guess stands for as long as it is plausible, which in the wrong order a noisy value soon is not.
    """
    merits = {
        (address, order): _merit(address, order, value)
        for address, values in floats.items()
        for order, value in values.items()
        if could_be_measured(value) and not _is_two_small_integers(order, value)
    }
    if not merits:
        return {}, set()
    alone = {order: {key: merits[key] for key in merits if key[1] == order} for order in get_args(Order)}
    *_, (second, _), (most, usual) = sorted((_best_tiling(it)[0], order) for order, it in alone.items())
    merits = {key: merit + min(0.5, most - second) * (key[1] == usual) for key, merit in merits.items()}
    best = _best_tiling({key: merit + 10 * (key in earlier.items()) for key, merit in merits.items()})[1]
    chosen = {address + word: merits[address, order] for address, order in best.items() for word in (0, 1)}
    rivals = {
        (address, order)
        for (address, order), merit in merits.items()
        if merit > max(chosen.get(address, 0), chosen.get(address + 1, 0)) - 0.7
    }
    return best, rivals - best.items()


def _is_two_small_integers(order: Order, value: float) -> bool:
    """Such as 65 and 0, which with their bytes exchanged are 8.0."""
    return all(word in _SMALL for word in _words(order, value))


def _words(order: Order, value: float) -> tuple[int, ...]:
    return struct.unpack(">hh", codec_for("float32", order).encode(value)[0])


def _merit(address: int, order: Order, value: float) -> float:
    """An everyday size counts most. So do few digits, an even address, no sign and a common order."""
    size = 1.4 - abs(math.log10(abs(value)) - 1.5) / 6
    is_round = codec_for("float32").encode(float(f"{value:.4g}"))[1] == value
    # The lower word of a float that is not round is seldom small. That of a neighbouring register often is.
    is_half = _words(order, value)[order in ("ABCD", "BADC")] in _SMALL
    digits = 0.8 if is_round else -0.5 * is_half
    return size + digits - 0.2 * (address % 2) - 0.2 * (value < 0) - 0.2 * (order in ("BADC", "DCBA"))


def _best_tiling(merits: Mapping[tuple[int, Order], float]) -> tuple[float, dict[int, Order]]:
    """The floats with the most merit in all, of which none overlaps the next."""
    starts = sorted(merits)
    totals = [0.0]  # the most that the first so many of `starts` can give
    before = [bisect_left(starts, (address - 1,)) for address, _ in starts]
    for key, earlier in zip(starts, before, strict=True):
        totals.append(max(totals[-1], totals[earlier] + merits[key]))
    taken, count = [], len(starts)
    while count:
        if totals[count] > totals[count - 1]:
            taken.append(starts[count - 1])
            count = before[count - 1]
        else:
            count -= 1
    return totals[-1], dict(taken)
