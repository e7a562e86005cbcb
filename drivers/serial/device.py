"""A device that speaks lines of text."""

import asyncio
import math
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

from ..device import EXPIRED, Delivery, DeviceError, Quality, Reading, Receipt
from ..reconnect import SessionDevice
from .conversation.board import Board
from .conversation.confirm import confirm
from .conversation.dialogue import RefusedError, WrongReplyError
from .conversation.stream import Stream
from .settings import SerialSettings
from .tag import SerialTag
from .template import number


class SerialDevice(SessionDevice[SerialTag, Board]):
    """Opening a port may reset the board, so silence takes the link down but leaves the port open."""

    def __init__(self, settings: SerialSettings) -> None:
        super().__init__()
        self._settings = settings
        self._turn = asyncio.Lock()

    async def read(self, tags: Sequence[SerialTag]) -> list[Reading]:
        return [await self._read(tag) for tag in tags]

    async def write(
        self, values: Sequence[tuple[SerialTag, float]], expires: float = math.inf
    ) -> list[Receipt]:
        return [await self._write(tag, value, expires) for tag, value in values]

    async def close(self) -> None:
        await super().close()
        if self._session:
            await self._session.port.close()

    async def _connect(self) -> None:
        async with self._turn:
            if self._session is None or not self._session.port.is_open:
                self._session = Board(self._settings, self._link.lost)
                await self._session.boot()
            await self._session.wait_until_ready()
            if not self._session.port.is_open:
                raise DeviceError(self._link.problem)

    async def _disconnect(self) -> None:
        """Only a port that has gone is closed."""
        if self._session and not self._session.port.is_open:
            await self._session.port.close()

    @asynccontextmanager
    async def _my_turn(self) -> AsyncIterator[Board]:
        self.live_session()  # reconnecting takes turns too, and nobody waits for that
        async with self._turn:
            board = self.live_session()
            try:
                await board.check_alive()
                yield board
            except DeviceError as error:
                self._link.lost(str(error))
                raise

    async def _read(self, tag: SerialTag) -> Reading:
        if problem := self._settings.tag_problem(tag) or tag.read_problem():
            return Reading(math.nan, Quality.BAD, now(), detail=f"This tag {problem}")
        try:
            async with self._my_turn() as board:
                if board.stream and tag.column:
                    return self._read_column(board.stream, tag, tag.column)
                return self._reading(tag, number(await board.ask(tag.lines)), now())
        except WrongReplyError as error:
            return Reading(math.nan, Quality.BAD, now(), detail=str(error))
        except DeviceError as error:
            return Reading(math.nan, Quality.OFFLINE, now(), detail=str(error))

    def _read_column(self, stream: Stream, tag: SerialTag, column: str) -> Reading:
        if not stream.values:
            raise WrongReplyError(stream.explain())
        return self._reading(tag, stream.values[column], now() if self._settings.on_change else stream.time)

    def _reading(self, tag: SerialTag, raw: float, time: float) -> Reading:
        value = tag.to_units(raw)
        if math.isfinite(value):
            return Reading(value, Quality.GOOD, time, raw)
        detail = f"{self._settings.port} gave {raw}. Check the sensor."
        return Reading(math.nan, Quality.BAD, time, raw, detail)

    async def _write(self, tag: SerialTag, value: float, expires: float) -> Receipt:
        # A TCLab takes "nan" for full power.
        if not math.isfinite(tag.to_raw(value)):
            return Receipt(Delivery.FAILED, detail=f"{value} is not a number that can be sent.")
        if problem := self._settings.tag_problem(tag) or tag.write_problem((value, value)):
            return Receipt(Delivery.FAILED, detail=f"This tag {problem}")
        assert tag.lines.write is not None
        raw = tag.raw_for(value)
        line = tag.lines.write.render({"value": raw}, tag.lines.decimals)
        try:
            async with self._my_turn() as board:
                await board.clear_the_line()
                if now() > expires:
                    return EXPIRED
                board.dialogue.tell(*self._lines_of_a_write(tag, line))
                return await self._receipt(board, tag, raw, lasting=expires == math.inf)
        except DeviceError as error:
            # `safe` never expires, and must reach a board that has stopped talking but still listens.
            sent = expires == math.inf and self._session is not None and self._session.offer(tag, line)
            return Receipt(Delivery.UNKNOWN if sent else Delivery.FAILED, detail=str(error))

    async def _receipt(self, board: Board, tag: SerialTag, raw: float, *, lasting: bool) -> Receipt:
        try:
            return await self._confirm(board, tag, raw, lasting=lasting)
        except WrongReplyError as error:
            refused = isinstance(error, RefusedError) and tag.lines.ack is not None
            return Receipt(Delivery.FAILED if refused else Delivery.UNKNOWN, detail=str(error))
        except DeviceError as error:
            self._link.lost(str(error))
            return Receipt(Delivery.UNKNOWN, detail=str(error))

    def _lines_of_a_write(self, tag: SerialTag, command: str) -> tuple[str, ...]:
        return (command,)

    async def _confirm(self, board: Board, tag: SerialTag, raw: float, *, lasting: bool) -> Receipt:
        return Receipt(
            Delivery.CONFIRMED, tag.to_units(await confirm(board, tag.lines, raw, lasting=lasting))
        )


def now() -> float:
    return asyncio.get_running_loop().time()
