"""One Modbus unit, behind the device interface."""

import asyncio
import math
from collections.abc import Mapping, Sequence

from ..device import Delivery, Device, Quality, Reading, Receipt
from .advice import advise
from .blocks import ReadBlock, Unwritable, WriteBlock
from .bus import Bus
from .messages import Failure, unsent
from .plans import BlockPlans
from .settings import LINE_KEYS, ModbusSettings
from .tag import ModbusTag
from .unit import Unit

_UNREAD = Reading(math.nan, Quality.OFFLINE, math.nan)
_UNWRITTEN = Receipt(Delivery.FAILED)


class ModbusDevice(Device[ModbusTag]):
    def __init__(self, bus: Bus, unit: Unit, max_registers: int) -> None:
        self._bus, self._unit = bus, unit
        self._reads, self._writes = (
            BlockPlans(ReadBlock, max_registers),
            BlockPlans(WriteBlock, max_registers),
        )

    async def open(self) -> None:
        await self._bus.join(self)

    async def close(self) -> None:
        await self._bus.leave(self)

    async def read(self, tags: Sequence[ModbusTag]) -> list[Reading]:
        clock = asyncio.get_running_loop().time
        plan = self._reads.serving(tags, clock())
        readings = [_UNREAD] * len(tags)
        pending, stop = plan.blocks[::-1], None
        while pending:
            block = pending.pop()
            outcome = stop or await self._bus.ask(self, self._unit, block.request, math.inf)
            if isinstance(outcome, bytes):
                block.decode(outcome, clock(), readings)
            elif parts := plan.split(block, outcome, clock()):
                pending += reversed(parts)
            else:
                reading = Reading(math.nan, outcome.quality, clock(), detail=outcome.detail)
                for index, _ in block.members:
                    readings[index] = reading
                stop = _for_the_rest(outcome)
        return readings

    async def write(
        self, values: Sequence[tuple[ModbusTag, float]], expires: float = math.inf
    ) -> list[Receipt]:
        clock = asyncio.get_running_loop().time
        plan = self._writes.serving([tag for tag, _ in values], clock())
        receipts, stop = [_UNWRITTEN] * len(values), None
        try:
            pending = [(block, block.encode(values, receipts)) for block in reversed(plan.blocks)]
        except Unwritable:
            return await self._write_what_fits(values, expires)
        while pending:
            block, request = pending.pop()
            outcome = stop or await self._bus.ask(self, self._unit, request, expires)
            if isinstance(outcome, bytes):
                continue
            if parts := plan.split(block, outcome, clock()):
                pending += [(part, part.encode(values, receipts)) for part in reversed(parts)]
            else:
                receipt = Receipt(outcome.delivery, detail=outcome.detail)
                for index, _ in block.members:
                    receipts[index] = receipt
                stop = _for_the_rest(outcome)
        return receipts

    def advise(self, tag: ModbusTag, reading: Reading) -> list[str]:
        # A NaN does not keep the bytes that it came from, so its reading's detail has had the hints already.
        return [] if math.isnan(reading.raw) else advise(tag, tag.codec.encode(reading.raw)[0])

    async def _write_what_fits(
        self, values: Sequence[tuple[ModbusTag, float]], expires: float
    ) -> list[Receipt]:
        problems = [tag.write_problem((value, value)) for tag, value in values]
        fitting = [pair for pair, problem in zip(values, problems, strict=True) if not problem]
        sent = iter(await self.write(fitting, expires))
        return [
            Receipt(Delivery.FAILED, detail=f"{tag.location} {problem}") if problem else next(sent)
            for (tag, _), problem in zip(values, problems, strict=True)
        ]


def _for_the_rest(fault: Failure) -> Failure | None:
    """What a call's remaining blocks get unasked, so that a silent unit costs one timeout and not many."""
    return None if fault.is_answer else unsent(fault.detail)


def create(devices: Mapping[str, ModbusSettings]) -> dict[str, ModbusDevice]:
    """Devices with the same host and port, or the same serial port, share one connection."""
    sharing: dict[str, dict[str, ModbusSettings]] = {}
    for name, settings in devices.items():
        sharing.setdefault(settings.bus, {})[name] = settings
    created: dict[str, ModbusDevice] = {}
    for group in sharing.values():
        bus = Bus(next(iter(group.values())), _conflict(group))
        # Two names for one unit must know of each other's late replies. They get the longer timeout.
        by_timeout = sorted(group.values(), key=lambda settings: settings.timeout)
        units = {settings.unit_id: Unit(settings.unit_id, settings.timeout) for settings in by_timeout}
        for name, settings in group.items():
            created[name] = ModbusDevice(bus, units[settings.unit_id], settings.max_registers)
    return created


def _conflict(group: Mapping[str, ModbusSettings]) -> str:
    (first_name, first), *others = group.items()
    for name, settings in others:
        for key in (*LINE_KEYS, "local_echo"):
            if getattr(settings, key) != getattr(first, key):
                return f"devices.{first_name} and devices.{name} share a line. Give both the same `{key}`."
    return ""
