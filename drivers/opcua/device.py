"""An OPC UA server as a device. It is polled, so a value that never changes is as alive as any other."""

import asyncio
import math
from collections.abc import Sequence
from typing import NamedTuple

from asyncua import ua
from asyncua.ua.attribute_ids import AttributeIds

from ..device import EXPIRED, Delivery, DeviceError, Quality, Reading, Receipt
from ..reconnect import SessionDevice
from .handshake import Handshake
from .parts import is_lone, part_of, range_for
from .session import Session
from .settings import OpcUaSettings
from .status import UnusableError
from .tag import OpcUaTag, Step
from .values import Typed, held_in, own_type, to_reading, to_receipt, to_stored, to_variant


class _Write(NamedTuple):
    place: int
    tag: OpcUaTag
    item: ua.ReadValueId
    stored: float
    kind: ua.VariantType


class OpcUaDevice(SessionDevice[OpcUaTag, Session]):
    """An unanswered write ends the session, so that writes never pile up in front of a frozen server."""

    def __init__(self, settings: OpcUaSettings) -> None:
        super().__init__()
        self._settings = settings
        self._handshake = Handshake(settings)

    async def read(self, tags: Sequence[OpcUaTag]) -> list[Reading]:
        clock = asyncio.get_running_loop().time
        try:
            session = self.live_session()
            items, unusable = await _find(session, tags)
            results = await session.read_items(list(items.values()))
            now, readings = clock(), {}
            for (place, item), result in zip(items.items(), results, strict=True):
                tag = tags[place]
                try:
                    held = held_in(result, tag.location)
                    if tag.steps:
                        held = await part_of(session, tag, held, _steps_in(tag, item))
                    readings[place] = to_reading(tag, held, now)
                except UnusableError as error:
                    unusable[place] = str(error)
        except DeviceError as error:
            return [Reading(math.nan, Quality.OFFLINE, clock(), detail=str(error))] * len(tags)
        readings |= {place: Reading(math.nan, Quality.BAD, now, detail=it) for place, it in unusable.items()}
        return [readings[place] for place in range(len(tags))]

    async def write(
        self, values: Sequence[tuple[OpcUaTag, float]], expires: float = math.inf
    ) -> list[Receipt]:
        try:
            session = self.live_session()
            writes, unusable = await _prepare(session, values)
        except DeviceError as error:
            return [Receipt(Delivery.FAILED, detail=str(error))] * len(values)
        receipts = {place: Receipt(Delivery.FAILED, detail=problem) for place, problem in unusable.items()}
        for first in range(0, len(writes), session.most_writes):
            batch = writes[first : first + session.most_writes]
            sent = await self._send(session, batch, expires)
            receipts.update(zip((write.place for write in batch), sent, strict=True))
        return [receipts[place] for place in range(len(values))]

    async def _connect(self) -> None:
        self._session = Session(await self._handshake.connect(), self._settings, self._link.lost)
        await self._session.start()

    async def _disconnect(self) -> None:
        if self._session:
            await self._session.close()
            self._session = None

    async def _send(self, session: Session, batch: Sequence[_Write], expires: float) -> list[Receipt]:
        if not self._link.up or session is not self._session:
            return [Receipt(Delivery.FAILED, detail=self._link.problem)] * len(batch)
        if asyncio.get_running_loop().time() > expires:
            return [EXPIRED] * len(batch)
        try:
            statuses = await session.write(
                [(it.item, to_variant(it.tag, it.stored, it.kind)) for it in batch]
            )
        except DeviceError as error:
            return [Receipt(Delivery.UNKNOWN, detail=str(error))] * len(batch)
        receipts = []
        for write, status in zip(batch, statuses, strict=True):
            if not status.is_good():
                session.types.pop(write.tag.location, None)  # a new program may have changed it
            receipts.append(to_receipt(write.tag, write.stored, status))
        return receipts


async def _find(
    session: Session, tags: Sequence[OpcUaTag]
) -> tuple[dict[int, ua.ReadValueId], dict[int, str]]:
    """By place in `tags`: what to ask the server for, and why the others cannot be asked for."""
    items, unusable = {}, {}
    for place, tag in enumerate(tags):
        try:
            items[place] = item = ua.ReadValueId(session.node(tag), AttributeIds.Value)
        except UnusableError as error:
            unusable[place] = str(error)
            continue
        if tag.index:
            item.IndexRange = await range_for(session, item.NodeId, tag.index)
    return items, unusable


def _steps_in(tag: OpcUaTag, item: ua.ReadValueId) -> Sequence[Step]:
    """An element that was asked for by its range comes as an array of one."""
    return (*(0 for _ in tag.index), *tag.steps[len(tag.index) :]) if item.IndexRange else tag.steps


async def _prepare(
    session: Session, values: Sequence[tuple[OpcUaTag, float]]
) -> tuple[list[_Write], dict[int, str]]:
    """Each value in its node's own type, which is asked for once in a session, and why the rest cannot go."""
    items, unusable = await _find(session, [tag for tag, _ in values])
    # An element with no range is written only as the whole of an array of one, which may yet grow.
    lasting = {place for place, item in items.items() if item.IndexRange or not values[place][0].index}
    types = {
        place: session.types.get(values[place][0].location) if place in lasting else None for place in items
    }
    new = list({items[place].NodeId for place, kind in types.items() if kind is None})
    declared = dict(zip(new, await session.read(new, AttributeIds.DataType), strict=True))
    held = dict(zip(new, await session.read(new), strict=True))
    writes = []
    for place, item in items.items():
        (tag, value), node = values[place], item.NodeId
        try:
            kind = types[place] or await _type_to_write(session, tag, item, declared[node], held[node])
            if place in lasting:
                session.types[tag.location] = kind
            writes.append(_Write(place, tag, item, to_stored(tag, value, kind), kind))
        except UnusableError as error:
            unusable[place] = str(error)
    return writes, unusable


async def _type_to_write(
    session: Session, tag: OpcUaTag, item: ua.ReadValueId, declared: ua.DataValue, held: ua.DataValue
) -> ua.VariantType:
    if problem := tag.write_problem((0, 0)):
        raise UnusableError(f"{tag.location} {problem}")
    whole = held_in(held, tag.location) if tag.index and not item.IndexRange else Typed.of(held.Value)
    kind = own_type(tag, declared, await part_of(session, tag, whole, tag.steps))
    if tag.index and not item.IndexRange and not is_lone(whole.value):
        raise UnusableError(
            f"{tag.location} is not written: the server does not heed an index range, and might "
            "replace the whole array. Give the output a variable of its own."
        )
    return kind
