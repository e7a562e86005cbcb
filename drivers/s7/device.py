"""An S7 CPU, behind the device interface."""

import asyncio
import math
from collections.abc import Sequence

from ..device import Delivery, DeviceError, Quality, Reading, Receipt
from ..reconnect import SessionDevice, UnsentError
from ..storage import reading_of
from ..tag import TINY
from .session import CpuRefusedError, S7Session, explain_refusal
from .settings import S7Settings
from .spans import ByteSpan, batched, joined
from .tag import TYPES, S7Tag


class S7Device(SessionDevice[S7Tag, S7Session]):
    def __init__(self, settings: S7Settings) -> None:
        super().__init__()
        self._settings = settings

    async def read(self, tags: Sequence[S7Tag]) -> list[Reading]:
        clock = asyncio.get_running_loop().time
        readings: dict[int, Reading] = {}
        try:
            session = self.live_session()
            spans = joined(enumerate(tags), session.pdu_size)
            while spans:
                spans = await _read_spans(session, spans, readings)
        except (DeviceError, CpuRefusedError) as error:
            quality = Quality.BAD if isinstance(error, CpuRefusedError) else Quality.OFFLINE
            return [Reading(math.nan, quality, clock(), detail=str(error))] * len(tags)
        return [readings[index] for index in range(len(tags))]

    async def write(self, values: Sequence[tuple[S7Tag, float]], expires: float = math.inf) -> list[Receipt]:
        return [await self._write(tag, value, expires) for tag, value in values]

    def advise(self, tag: S7Tag, reading: Reading) -> list[str]:
        low, high = tag.range or (-math.inf, math.inf)
        is_likely = low <= reading.value <= high and not 0 < abs(reading.raw) < TINY
        if is_likely or reading.quality is not Quality.GOOD or not tag.place.size:
            return []
        data, hints = tag.storage.layout.pack(reading.raw), []
        for name in ("SInt", "Int", "DInt", "Real", "LReal"):
            if name != tag.type and TYPES[name].layout.size == len(data):
                other = reading_of(tag, TYPES[name].layout.unpack(data)[0], reading.time)
                if low <= other.value <= high and abs(other.raw) > TINY:
                    hints.append(f'With type = "{name}" it is {other.value:g}.')
        return hints or [
            f"A wrong address or type gives a wrong number, and no error. Compare {tag.location} and "
            f"{tag.type} with the PLC's: offsets move when a DB is edited."
        ]

    async def _write(self, tag: S7Tag, value: float, expires: float) -> Receipt:
        if problem := tag.write_problem((value, value)):
            return Receipt(Delivery.FAILED, detail=f"{tag.location} {problem}")
        raw = tag.capacity.raw_for(value)
        try:
            await self.live_session().write(tag, raw, expires)
        except (UnsentError, CpuRefusedError) as error:
            return Receipt(Delivery.FAILED, detail=str(error))
        except DeviceError as error:
            return Receipt(Delivery.UNKNOWN, detail=str(error))
        return tag.capacity.receipt_for(raw)

    async def _connect(self) -> None:
        self._session = S7Session(self._settings, self._link.lost)
        await self._session.open()

    async def _disconnect(self) -> None:
        if self._session:
            await self._session.close()


async def _read_spans(
    session: S7Session, spans: Sequence[ByteSpan], readings: dict[int, Reading]
) -> list[ByteSpan]:
    """Fill in `readings`, and return a span for each tag that may have been refused for its neighbour."""
    clock, again = asyncio.get_running_loop().time, list[ByteSpan]()
    for batch in batched(spans, session.pdu_size):
        for span, answer in zip(batch, await session.read(batch), strict=True):
            if isinstance(answer, bytes):
                span.decode(answer, clock(), readings)
            elif len(span.members) > 1:
                again += map(ByteSpan.of, span.members)
            else:
                [(index, tag)] = span.members
                readings[index] = Reading(math.nan, Quality.BAD, clock(), detail=explain_refusal(tag, answer))
    return again
