"""Where a signal is in a Modbus device, and how it is stored there."""

import math
import re
from functools import cached_property
from typing import Any, Literal, Self

from pydantic import Field, StrictInt, model_validator

from ..storage import Capacity
from ..tag import TINY, Tag
from .codec import Codec, Order, Type, codec_for, in_each_order

Table = Literal["input", "holding", "coil", "discrete"]

BIT_TABLES = ("coil", "discrete")
_TABLE_OF_DIGIT = {"0": "coil", "1": "discrete", "3": "input", "4": "holding"}
_WRITABLE_TWIN = {"input": "holding", "discrete": "coil"}
ADDRESSES = 65536


def parse_reference(reference: object) -> tuple[str, int] | None:
    """The table and the address that a reference of five or six digits means: 40001 is holding 0."""
    match = re.fullmatch(r"([0134])([0-9]{4,5})", str(reference))
    if match and 1 <= int(match[2]) <= ADDRESSES:
        return _TABLE_OF_DIGIT[match[1]], int(match[2]) - 1
    return None


def reference_of(table: str, address: int) -> str:
    """As a manual has it: five digits, or six where five are too few."""
    digit = next(digit for digit, name in _TABLE_OF_DIGIT.items() if name == table)
    return f"{digit}{address + 1:04}"


class ModbusTag(Tag):
    table: Table = Field(
        description='Give "input", "holding", "coil" or "discrete"; or a `reference` such as 40001.'
    )
    address: StrictInt = Field(
        ge=0, lt=ADDRESSES, description="Give the address, counted from 0; or a `reference` such as 40001."
    )
    reference: int | str | None = None
    type: Type = Field(description='Give how the device stores the value, such as "int16" or "float32".')
    order: Order = "ABCD"
    bit: StrictInt | None = Field(None, ge=0, description="Give the bit's number. The lowest is 0.")
    write_function: Literal[5, 6, 15, 16] | None = None

    @model_validator(mode="before")
    @classmethod
    def _fill_in_what_is_implied(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        if (reference := keys.get("reference")) is not None:
            if (place := parse_reference(reference)) is None:
                raise ValueError(
                    f"has the reference {reference!r}. Give five or six digits that count from 1: 40001 "
                    '(holding), 30001 (input), 10001 (discrete) or "00001" (coil, in quotes).'
                )
            keys = {"table": place[0], "address": place[1]} | keys
            if (keys["table"], keys["address"]) != place:
                raise ValueError(
                    f"has the reference {reference}, which is {place[0]} {place[1]}, and also another table "
                    "or address. Give either `reference`, or `table` and `address`."
                )
        if keys.get("bit") is not None:
            if keys.get("table") in BIT_TABLES:
                raise ValueError(f"is a single bit already, in the {keys['table']} table. Remove `bit`.")
            return keys | {"type": "uint16"} if keys.get("type", "bool") == "bool" else keys
        return {"type": "bool"} | keys if keys.get("table") in BIT_TABLES else keys

    @model_validator(mode="after")
    def _fits_its_table(self) -> Self:
        bit = self.table in BIT_TABLES
        if bit and (self.type, self.order) != ("bool", "ABCD"):
            raise ValueError(f"is a single bit, in the {self.table} table. Remove `type` and `order`.")
        if not bit and self.type == "bool":
            raise ValueError('is a register, which cannot be "bool". Use "uint16", or give its `bit`.')
        if self.bit is not None and not self.codec.whole:
            raise ValueError(f"has a `bit` of a {self.type}. Remove `type`, or give an integer type.")
        if self.bit is not None and self.bit >= 16 * self.width:
            raise ValueError(
                f"has bit {self.bit}, but a {self.type} has bits 0 to {16 * self.width - 1}. If the manual "
                'counts from 1, subtract 1. For a word of two registers, give type = "uint32".'
            )
        if self.address + self.width > ADDRESSES:
            raise ValueError(f"runs past the last address, 65535: a {self.type} takes {self.width}.")
        if self.write_function is not None and (self.write_function in (5, 15)) != bit:
            raise ValueError(
                "has the wrong `write_function`. Give 6 or 16 for a register, 5 or 15 for a coil."
            )
        if self.write_function == 6 and self.width > 1:
            raise ValueError(
                f"is a {self.type}, which function 6 would write in parts, with a wrong value in between. "
                "Use function 16, or a 16-bit type."
            )
        return self

    @cached_property
    def codec(self) -> Codec:
        return codec_for(self.type, self.order)

    @cached_property
    def width(self) -> int:
        """How many addresses it takes."""
        return max(1, self.codec.layout.size // 2)

    @cached_property
    def capacity(self) -> Capacity:
        return Capacity(self, self.codec)

    @cached_property
    def writable(self) -> tuple[float, float]:
        """The span of values that can be written; crossed if there is none."""
        is_read_only = self.table in _WRITABLE_TWIN or self.bit is not None
        return (math.inf, -math.inf) if is_read_only else self.capacity.writable

    @property
    def location(self) -> str:
        return f"{self.table} {self.address}" + ("" if self.bit is None else f" bit {self.bit}")

    @property
    def footprint(self) -> tuple[str, ...]:
        return tuple(f"{self.table} {self.address + index}" for index in range(self.width))

    @property
    def resolution(self) -> float:
        return self.capacity.resolution

    def is_misordered(self, raw: float) -> bool:
        if not (self.range and 0 < abs(raw) < TINY):
            return False
        (low, high), data = self.range, self.codec.encode(raw)[0]
        values = map(self.to_units, in_each_order(self.type, data).values())
        return any(
            low <= value <= high and abs(value - self.to_units(0)) > 0.01 * (high - low) for value in values
        )

    def write_problem(self, limits: tuple[float, float]) -> str | None:
        if self.bit is not None:
            return (
                "is one bit of a register, and a write would overwrite the other bits. "
                "Use a coil, or a register of its own."
            )
        if instead := _WRITABLE_TWIN.get(self.table):
            return f'is in the {self.table} table, which cannot be written. Use table = "{instead}".'
        return self.capacity.problem(limits)
