"""A device for as long as its port stays open: it boots once, and then answers, streams or both."""

import asyncio
import math
from collections.abc import Callable

from ...device import DeviceError
from ..channel import Channel
from ..port import Line, LinePort
from ..settings import SerialSettings
from ..tag import SerialTag
from .dialogue import Dialogue
from .stream import TAIL_ARRIVES_WITHIN, Stream

_SLOWEST_BOOT = 3.0
"""Seconds from opening the port for which an unanswered `hello` may only mean a slow start."""


class Board:
    def __init__(self, settings: SerialSettings, on_loss: Callable[[str], None]) -> None:
        self.settings = settings
        self._on_loss = on_loss
        self._clock = asyncio.get_running_loop().time
        self._booting_until = self._last_heard = -math.inf
        self._has_booted = False
        self._offered_at: dict[str, float] = {}
        self.port = LinePort(settings, self._hear, self._lose)
        self.dialogue = Dialogue(settings, self.port.send)
        self.stream: Stream | None = None

    async def boot(self) -> None:
        await self.port.open()
        if self.settings.stream_line:
            self.stream = Stream(self.settings, self.settings.stream_line)
        if self.settings.on_change:
            await asyncio.sleep(TAIL_ARRIVES_WITHIN)  # so that what it prints after `hello` is trusted
        if self.settings.boot_time:
            await self._sit_out_the_boot()
        self._has_booted = True

    async def wait_until_ready(self) -> None:
        """Raise DeviceError unless the device gives every sign of life that its settings promise."""
        if stream := self.stream:
            # The first line is never trusted, so it may take two.
            await stream.arrivals.until(lambda: not stream.has_stopped, 2 * self.settings.timeout)
            self._check_stream()
        while self.settings.hello or not self.dialogue.in_step:
            try:
                return await self._get_in_step()
            except DeviceError:
                if self._clock() > self._booting_until or not self.port.is_open:
                    raise
                await asyncio.sleep(0.01)
        return None

    async def check_alive(self) -> None:
        """Raise DeviceError if the stream has stopped. Silence is no fault in one that prints on change."""
        self._check_stream()
        is_silent = self._clock() - self._last_heard > self.settings.timeout
        if self.settings.on_change and self.settings.hello and is_silent:
            await self._get_in_step()

    async def clear_the_line(self) -> None:
        if not self.dialogue.in_step:
            await self._get_in_step()

    async def ask(self, channel: Channel) -> str:
        """The text of the channel's value."""
        assert channel.read is not None
        self.dialogue.may_probe_with(channel.read)
        await self.clear_the_line()
        self.dialogue.tell(channel.read)
        return await self.dialogue.reply(channel.reply)

    def offer(self, tag: SerialTag, line: str) -> bool:
        """Send `line` to a device that has gone quiet but may still hear. Was it sent?

        Once in a timeout is often enough, and keeps a frozen device's backlog short.
        """
        now = self._clock()
        if (
            not self._has_booted
            or now < self._offered_at.get(tag.location, -math.inf) + self.settings.timeout
        ):
            return False
        try:
            if not self.dialogue.tell_out_of_turn(line, has_reply=tag.lines.ack is not None):
                return False
        except DeviceError:
            return False
        self._offered_at[tag.location] = now
        return True

    async def _sit_out_the_boot(self) -> None:
        self._booting_until = self._clock() + _SLOWEST_BOOT
        await self.dialogue.wait_for_boot()
        if self.stream is None:
            self.port.forget_unfinished_line()
        elif not self.settings.on_change:
            self.stream.forget()

    async def _get_in_step(self) -> None:
        try:
            await self.dialogue.get_in_step()
        except DeviceError:
            if self.stream and self.settings.on_change:
                self.stream.forget()  # a change may have been lost with the reply
            raise

    def _check_stream(self) -> None:
        if self.stream and self.stream.has_stopped:
            raise DeviceError(self.stream.explain())

    def _hear(self, line: Line) -> None:
        self._last_heard = line.ended
        if self.stream is None:
            self.dialogue.hear(line)
        elif self.stream.take(line):
            return
        elif self.dialogue.accounts_for(line):
            self.dialogue.hear(line)
        else:
            self.stream.note_stray(line)
            self.dialogue.overhear(line)

    def _lose(self, problem: str) -> None:
        self.dialogue.lose(problem)
        self._on_loss(problem)
