"""Neighbouring tags, read or written with one request.

All that does not change from one tick to the next is worked out when a block is made.
"""

from collections.abc import Iterator, Sequence
from math import isfinite, isnan, nan

from pymodbus.pdu.utils import unpack_bitstring

from ..device import CONFIRMED, GOOD, Quality, Reading, Receipt, made
from .advice import advise
from .codec import swap_bytes
from .messages import READ_FUNCTIONS, Request, most_addresses, read_request, write_request
from .tag import BIT_TABLES, ModbusTag

Member = tuple[int, ModbusTag]
"""A tag, after its position in the caller's list."""


class Unwritable(Exception):
    """A value is not within what its tag has as `writable`."""


class ReadBlock:
    writes = False

    def __init__(self, members: Sequence[Member]) -> None:
        self.members = members
        first = members[0][1]
        count = max(tag.address + tag.width for _, tag in members) - first.address
        self.request = read_request(READ_FUNCTIONS[first.table], first.address, count)
        self.divisible = count > max(tag.width for _, tag in members)
        self._bits = first.table in BIT_TABLES
        self._swaps = any(tag.codec.swapped for _, tag in members)
        size = 1 if self._bits else 2
        self._fields = [
            (
                index,
                tag.codec.layout,
                tag.codec.swapped,
                size * (tag.address - first.address),
                tag.bit,
                *tag.line,
            )
            for index, tag in members
        ]

    def decode(self, reply: bytes, time: float, readings: list[Reading]) -> None:
        """Put each member's reading in its place."""
        data = bytes(unpack_bitstring(reply[2:])) if self._bits else reply[2:]
        views = (data, swap_bytes(data) if self._swaps else data)
        for index, layout, swapped, offset, bit, slope, intercept in self._fields:
            (raw,) = layout.unpack_from(views[swapped], offset)
            if bit is not None:
                raw = raw >> bit & 1
            value = raw * slope + intercept
            if isfinite(value):
                readings[index] = made(Reading, (value, GOOD, time, raw, ""))
            else:
                tag = dict(self.members)[index]
                hints = advise(tag, data[offset : offset + layout.size]) if isnan(raw) else []
                detail = " ".join([f"{tag.location} holds {raw:g}: the sensor may have failed.", *hints])
                readings[index] = Reading(nan, Quality.BAD, time, raw, detail)


class WriteBlock:
    writes = True

    def __init__(self, members: Sequence[Member]) -> None:
        self.members = members
        first = members[0][1]
        lone_coil = first.table == "coil" and len(members) == 1 and first.write_function is None
        self._function, self._address = 5 if lone_coil else _write_function(first), first.address
        self.divisible = len(members) > 1
        forms = [(tag.codec.encode, *tag.line, *tag.capacity.storable, *tag.writable) for _, tag in members]
        # Equal forms are shared: with thousands of tags, reaching memory takes most of the time.
        shared = {form: form for form in forms}
        self._fields = [(index, shared[form]) for (index, _), form in zip(members, forms, strict=True)]

    def encode(self, values: Sequence[tuple[ModbusTag, float]], receipts: list[Receipt]) -> Request:
        """The request, with the receipts that its success would earn put in their places.

        The clamps only undo rounding, at the ends of a range.
        """
        parts = []
        for index, (encode, slope, intercept, least, most, low, high) in self._fields:
            value = values[index][1]
            if not low <= value <= high:
                raise Unwritable
            raw = (value - intercept) / slope
            data, raw = encode(least if raw < least else most if raw > most else raw)
            parts.append(data)
            stored = raw * slope + intercept
            stored = low if stored < low else high if stored > high else stored
            receipts[index] = made(Receipt, (CONFIRMED, stored, ""))
        return write_request(self._function, self._address, b"".join(parts))


def _write_function(tag: ModbusTag) -> int:
    return tag.write_function or (15 if tag.table == "coil" else 16)


def runs(members: Sequence[Member], writing: bool, max_registers: int) -> Iterator[list[Member]]:
    """Groups with no gap that fit one request. Tags that are read may overlap."""
    run: list[Member] = []
    kind = start = end = 0
    keyed = (
        (_write_function(tag) if writing else READ_FUNCTIONS[tag.table], tag.address, index, tag)
        for index, tag in members
    )
    for function, address, index, tag in sorted(keyed, key=lambda entry: entry[:3]):
        touches = address == end if writing else address <= end
        fits = address + tag.width - start <= most_addresses(function, max_registers)
        if function != kind or not touches or not fits:
            if run:
                yield run
            run, kind, start, end = [], function, address, address
        run.append((index, tag))
        end = max(end, address + tag.width)
    if run:
        yield run
