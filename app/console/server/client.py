"""The console's end of the channel: news goes into the mirror, and orders wait for their replies."""

import asyncio
import socket
import time
from itertools import count
from typing import Any

from ....tuning.errors import RefusalError
from ..messages import Action, Frame, Greeting, Order, Reply, Safe
from ..pipe import MessagePipe
from .mirror import Mirror

ORDER_EXPIRY = 3.0
"""Seconds. A runtime that was held up for longer drops the order, instead of surprising the operator."""


class SilenceError(Exception):
    """The runtime did not answer an order."""


class RuntimeClient:
    def __init__(self) -> None:
        self.channel = MessagePipe(self._receive)
        self._mirror: asyncio.Future[Mirror] = asyncio.get_running_loop().create_future()
        self._numbers = count()
        self._waiting: dict[int, asyncio.Future[Reply]] = {}

    async def open(self, end: socket.socket) -> Mirror | None:
        """None if the run is over already."""
        await self.channel.open(end)
        either: list[asyncio.Future[Any]] = [self._mirror, self.channel.closed]
        await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        return None if self.channel.closed.done() else self._mirror.result()

    async def order(self, source: str, loop: str | None, action: Action, words: str) -> None:
        """Returns once it is done, and the mirror shows it."""
        number = next(self._numbers)
        reply = self._waiting[number] = asyncio.get_running_loop().create_future()
        self.channel.send(Order(number, time.monotonic() + ORDER_EXPIRY, source, loop, action, words))
        try:
            await asyncio.wait([reply], timeout=ORDER_EXPIRY + 1)
        finally:
            del self._waiting[number]
        if not reply.done():
            fate = "The outputs may NOT be safe" if isinstance(action, Safe) else "Check the loop"
            raise SilenceError(f"The runtime does not answer. {fate}.")
        if refusal := reply.result().refusal:
            raise RefusalError(refusal)

    def _receive(self, message: Greeting | Frame | Reply) -> None:
        match message:
            case Greeting():
                self._mirror.set_result(Mirror(message))
            case Frame():
                self._mirror.result().update(message)
            case Reply(number) if number in self._waiting:
                self._waiting[number].set_result(message)
