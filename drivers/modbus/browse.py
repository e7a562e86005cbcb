"""A span of a Modbus device's tables, stepping over the addresses that it refuses."""

import asyncio
import math
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import Field, StrictInt, field_validator, model_validator
from pymodbus.pdu.utils import unpack_bitstring

from ..browsing import Browser, Findings, Row
from ..device import Delivery, DeviceError
from ..settings import Settings
from .advice import Floats, find_floats
from .bus import Bus, Outcome
from .codec import Order, in_each_order
from .messages import READ_FUNCTIONS, most_addresses, read_request
from .settings import ModbusSettings
from .tag import ADDRESSES, BIT_TABLES, Table, parse_reference, reference_of
from .unit import Unit

MOST_SILENT = 5
"""Addresses in a row that get no reply before the rest of a table is given up. Each costs two timeouts."""
_RECOVERY = 3.0
"""Seconds, besides two timeouts, for the link to come back after a request that was not answered."""
_ILLEGAL_FUNCTION = 1
_LEGEND = "* marks a plausible float, and ? another way to read the same registers. Compare with the display."


class Registers(Settings):
    table: Table | None = None
    address: StrictInt = Field(0, ge=0, lt=ADDRESSES, description="Give the first address, counted from 0.")
    reference: int | str | None = None
    """In place of `table` and `address`, which are then filled in from it."""
    count: StrictInt = Field(20, ge=1, le=10_000, description="Give how many addresses to read.")

    @model_validator(mode="before")
    @classmethod
    def _starts_at_one_place(cls, keys: Any) -> Any:
        if place := parse_reference(keys.get("reference")):
            if keys.keys() & {"table", "address"}:
                raise ValueError(
                    "has two places to start. Give either --reference, or --table and --address."
                )
            return keys | {"table": place[0], "address": place[1]}
        address = keys.get("address")
        if isinstance(address, int) and address >= ADDRESSES and (flags := _as_a_reference(address)):
            raise ValueError(f"has {address} for an address, but that is from a register list. Give {flags}.")
        return keys

    @field_validator("reference")
    @classmethod
    def _is_a_reference(cls, reference: int | str) -> int | str:
        if parse_reference(reference) is None:
            raise ValueError(
                f"cannot be {reference!r}. Give five or six digits that count from 1: 40001 (holding), "
                "30001 (input), 10001 (discrete) or 00001 (coil). To count from 0, give --address."
            )
        return reference


class ModbusBrowser(Browser[ModbusSettings, Registers]):
    query_type = Registers

    def __init__(self, settings: ModbusSettings, query: Registers) -> None:
        super().__init__(settings, query)
        self._bus, self._unit = Bus(settings), Unit(settings.unit_id, settings.timeout)
        self._wanted = range(query.address, min(query.address + query.count, ADDRESSES))
        self._spans: dict[str, list[range]] = {}
        """For each table, the requests that the device took."""
        self._guesses: dict[str, dict[int, Order]] = {table: {} for table in READ_FUNCTIONS}
        self._notes: list[str] = []

    async def open(self) -> None:
        await self._bus.join(self)

    async def close(self) -> None:
        await self._bus.leave(self)

    async def poll(self) -> Findings:
        rows: list[Row] = []
        for table in [self.query.table] if self.query.table else ["holding", "input"]:
            held = await (self._read_again(table) if table in self._spans else self._explore(table))
            rows += (
                _bits(table, held) if table in BIT_TABLES else _registers(table, held, self._guesses[table])
            )
        notes = [*self._notes, *[_LEGEND] * any(row.details.get("plausible") for row in rows)]
        if self.query.reference is not None:
            rows = [row._replace(tag=_by_reference(row)) for row in rows]
        elif (flags := _as_a_reference(self.query.address)) and not any(row.value for row in rows):
            notes.append(f"If {self.query.address} is from a register list, give {flags}.")
        elif not rows:
            notes.append("To start at a number from the device's register list, give it: --reference 40101.")
        return Findings(rows, notes)

    async def _explore(self, table: str) -> dict[int, int]:
        """After a refusal it asks for one address, and then for two: some devices refuse half of a value."""
        held: dict[int, int] = {}
        spans = self._spans[table] = []
        size = most = most_addresses(READ_FUNCTIONS[table], self.settings.max_registers)
        address, silent, refusals = self._wanted.start, 0, []
        while address in self._wanted and silent < MOST_SILENT:
            for count in dict.fromkeys(min(each, most, self._wanted.stop - address) for each in (size, 1, 2)):
                span = range(address, address + count)
                if isinstance(outcome := await self._ask_patiently(table, span), bytes):
                    break
            if isinstance(outcome, bytes):
                held |= _unpack(table, span, outcome)
                spans.append(span)
                address, size, silent = span.stop, 2 * len(span), 0
            elif not self._unit.has_answered:
                raise DeviceError(outcome.detail)
            elif outcome.exception == _ILLEGAL_FUNCTION:
                self._notes.append(f"The device has no {table} table.")
                return held
            else:
                refusals.append(outcome.detail)
                address, size, silent = address + 1, 1, 0 if outcome.is_answer else silent + 1
        if holes := [each for each in range(self._wanted.start, address) if each not in held]:
            why = "." if held or any(refusals[0] in note for note in self._notes) else f": {refusals[0]}"
            self._notes.append(f"Not readable: {table} {_as_spans(holes)}{why}")
        if address in self._wanted:
            self._notes.append(f"Stopped at {table} {address}, after {silent} addresses with no reply.")
        return held

    async def _read_again(self, table: str) -> dict[int, int]:
        held: dict[int, int] = {}
        for span in self._spans[table]:
            if isinstance(outcome := await self._ask(table, span), bytes):
                held |= _unpack(table, span, outcome)
            elif not outcome.is_answer:
                raise DeviceError(outcome.detail)
        return held

    async def _ask(self, table: str, span: range) -> Outcome:
        request = read_request(READ_FUNCTIONS[table], span.start, len(span))
        return await self._bus.ask(self, self._unit, request, math.inf)

    async def _ask_patiently(self, table: str, span: range) -> Outcome:
        """After a silence the bus reconnects, or on RTU doubts the next reply. Both are waited out."""
        clock, unit = asyncio.get_running_loop().time, self._unit
        deadline = clock() + _RECOVERY + 2 * unit.timeout
        while True:
            outcome = await self._ask(table, span)
            if isinstance(outcome, bytes) or outcome.exception:
                return outcome
            if outcome.delivery is Delivery.UNKNOWN and unit.misses:
                return outcome
            if clock() > deadline:
                raise DeviceError(outcome.detail)
            await asyncio.sleep(0.05)


def _unpack(table: str, span: range, reply: bytes) -> dict[int, int]:
    data = reply[2:]
    if table in BIT_TABLES:
        return dict(zip(span, map(int, unpack_bitstring(data)), strict=False))
    return {address: int.from_bytes(data[2 * place : 2 * place + 2]) for place, address in enumerate(span)}


def _place(table: str, address: int) -> dict[str, Any]:
    return {"table": table, "address": address, "reference": reference_of(table, address)}


def _bits(table: str, held: Mapping[int, int]) -> Iterator[Row]:
    for address, bit in held.items():
        details = _place(table, address)
        cells = {key: str(value) for key, value in details.items()} | {"value": str(bit)}
        yield Row(f"{table} {address}", bit, cells, details, {"table": table, "address": address})


def _registers(table: str, held: Mapping[int, int], guesses: dict[int, Order]) -> Iterator[Row]:
    """`guesses` has the floats of the last poll, and is brought up to date."""
    floats: Floats = {
        address: in_each_order("float32", word.to_bytes(2) + held[address + 1].to_bytes(2))
        for address, word in held.items()
        if address + 1 in held
    }
    best, rivals = find_floats(floats, guesses)
    guesses.clear()
    guesses |= best
    for address, word in held.items():
        order, signed = best.get(address), word - 0x10000 * (word >= 0x8000)
        details = _place(table, address) | {"hex": f"{word:04X}", "uint16": word, "int16": signed}
        cells = {key: str(value) for key, value in details.items()}
        for each, value in floats.get(address, {}).items():
            mark = "*" if each == order else "?" if (address, each) in rivals else " "
            cells[each] = f"{value:.{3 if mark == ' ' else 6}g}{mark}"
        details |= {"float32": floats.get(address), "plausible": order}
        value, form = (
            (floats[address][order], {"type": "float32", "order": order})
            if order
            else (signed, {"type": "int16"})
        )
        tag = {"table": table, "address": address, **form}
        yield Row(
            f"{table} {address}", value, cells, details, tag, 1 if order else -1 if address - 1 in best else 0
        )


def _as_spans(addresses: list[int]) -> str:
    known = set(addresses)
    firsts = (each for each in addresses if each - 1 not in known)
    lasts = (each for each in addresses if each + 1 not in known)
    return ", ".join(f"{a}" if a == b else f"{a} to {b}" for a, b in zip(firsts, lasts, strict=True))


def _by_reference(row: Row) -> dict[str, Any]:
    """Its tag for someone who works from a register list. A coil's leading zeros need quotes."""
    reference = row.details["reference"]
    form = {key: value for key, value in (row.tag or {}).items() if key not in ("table", "address")}
    return {"reference": reference if reference.startswith("0") else int(reference), **form}


def _as_a_reference(address: int) -> str | None:
    """The flags that were meant, if the number is a register list's."""
    place = parse_reference(address)
    return place and f"--reference {address}, which is --table {place[0]} --address {place[1]}"


BROWSER = ModbusBrowser
