"""Requests and replies, kept in step.

Nothing in a reply says which request it answers, so one late or stray line would shift every reply after
it. After anything unexpected, no request is sent until the line is known to be clear.
"""

import asyncio
from collections import deque
from collections.abc import Callable

from ...device import DeviceError
from ..arrivals import Arrivals
from ..port import Line
from ..settings import Hello, SerialSettings
from ..template import Template
from .greetings import Greetings


class WrongReplyError(Exception):
    """The device is there, but what it said is not the answer."""


class RefusedError(WrongReplyError):
    """The device said no, in the way that `error` describes."""


class Dialogue:
    """One request at a time: the caller holds a lock. Silence and a lost port raise DeviceError."""

    def __init__(self, settings: SerialSettings, send: Callable[[str], None]) -> None:
        self._settings = settings
        self._send = send
        self._clock = asyncio.get_running_loop().time
        self._inbox: deque[Line] = deque(maxlen=16)
        self._arrivals = Arrivals()
        self._loss = ""
        self._last_sent = ""
        self._sent_at = 0.0
        self._expected: Template | None = None
        self._doubtful = False
        self._overdue = False
        self._is_coming_back = False
        self._greetings = Greetings()
        self._probes: deque[str] = deque()
        self.greeting = ""
        """The latest."""

    def hear(self, line: Line) -> None:
        if self._settings.is_greeting(line.text):
            self._greetings.heard += 1
            self.greeting = line.text
        else:
            self._inbox.append(line)
        self._arrivals.set()

    def overhear(self, line: Line) -> None:
        """A line that fits nothing, among a stream's, matters only if a reply is due."""
        if self._doubtful:
            self.hear(line)

    def accounts_for(self, line: Line) -> bool:
        """Whether `line` is a greeting, a refusal, or the last request's echo or reply."""
        text, settings = line.text, self._settings
        if settings.is_greeting(text) or settings.is_refusal(text) or text == self._last_sent.strip():
            return True
        return self._expected is not None and self._expected.parse(text) is not None

    def lose(self, problem: str) -> None:
        self._loss = problem
        self._arrivals.set()

    def may_probe_with(self, request: str) -> None:
        """Name a harmless request, to find out whether a device that has no `hello` is back."""
        if request not in self._probes:
            self._probes.append(request)

    def doubt(self) -> None:
        self._doubtful = True

    @property
    def in_step(self) -> bool:
        return not (self._doubtful or self._inbox)

    async def wait_for_boot(self) -> None:
        """Send nothing, since a bootloader may take it for a program. A greeting ends the wait."""
        await self._wait(lambda: self._greetings.heard > 0, self._settings.boot_time)
        self._inbox.clear()

    def tell(self, *requests: str) -> None:
        """They leave together, a line each. Only the last may have a reply."""
        self._send(self._settings.newline.join(requests))
        self._last_sent, self._sent_at = requests[-1], self._clock()
        self._greetings.request_sent()

    def tell_out_of_turn(self, request: str, *, has_reply: bool) -> bool:
        """Send while out of step, unless the device is answering again. Was it sent?"""
        if self._is_coming_back:
            return False
        self.tell(request)
        self._doubtful |= has_reply
        return True

    async def reply(self, expected: Template) -> str:
        """The text of the value, if any, in the reply to the request that was just told."""
        request, self._expected, self._doubtful = self._last_sent, expected, True
        line = await self._next_line(expected)
        if self._settings.is_refusal(line.text) and line.began >= self._sent_at:
            self._doubtful = False
            raise RefusedError(f"{self._settings.port} refused {request!r} with {line}.")
        fields = expected.fields(line.text)
        if fields is None:
            raise WrongReplyError(
                f"{self._settings.port} answered {request!r} with {line}, not {expected.text!r}. "
                "Check the tag, the baud rate and the cable."
            )
        if line.began < self._sent_at or self._inbox:
            raise WrongReplyError(
                f"{self._settings.port} printed {line}, which may not be its answer to {request!r}. "
                "If it prints lines unasked, describe them with `stream`."
            )
        self._doubtful = False
        self._greetings.request_answered()
        return fields.get("value", "")

    async def make_sure_it_was_heard(self) -> None:
        """For a request that has no reply: a greeting after it shows that the device got that far."""
        await self._catch_up()
        if self._inbox:
            raise WrongReplyError(
                f"{self._settings.port} answered {self._last_sent!r} with {self._inbox[0]}. "
                "If that is its usual answer, give it as `ack`."
            )
        self._doubtful = False

    async def get_in_step(self) -> None:
        await self._catch_up()
        self._inbox.clear()
        self._doubtful = self._overdue = False

    async def _next_line(self, expected: Template) -> Line:
        for _ in range(2):
            if not await self._wait(lambda: bool(self._inbox), self._settings.timeout):
                raise self._silence(self._last_sent)
            line = self._inbox.popleft()
            is_echo = line.text == self._last_sent.strip() and expected.parse(line.text) is None
            if not is_echo:
                break
        return line

    async def _catch_up(self) -> None:
        """Return once no reply is still to come."""
        self._doubtful = True
        try:
            await (self._greet(self._settings.hello) if self._settings.hello else self._sit_it_out())
        finally:
            self._is_coming_back = False

    async def _greet(self, hello: Hello) -> None:
        greetings, timeout = self._greetings, self._settings.timeout
        greetings.count_off()
        while True:
            self._send(hello.request)
            greetings.hello_sent()
            if not await self._wait(lambda: greetings.heard > 0, timeout):
                raise self._silence(hello.request)
            self._is_coming_back = True
            if greetings.count_off():
                return
            # They were lost, or else they are in a backlog, which shows by keeping the line busy.
            while greetings.many_are_missing:
                if await self._wait(lambda: greetings.heard > 0, timeout):
                    greetings.count_off()
                else:
                    greetings.write_off_most()

    async def _sit_it_out(self) -> None:
        quiet = timeout = self._settings.timeout
        if self._overdue:
            await self._probe()
            quiet = max(timeout, min(3 * timeout, 1.0))  # it has overrun once, and may do so again
        self._is_coming_back = True
        give_up = self._clock() + quiet
        self._inbox.clear()
        while await self._wait(lambda: bool(self._inbox), quiet):
            if self._clock() > give_up:
                raise DeviceError(
                    f"{self._settings.port} keeps printing lines such as {self._inbox[-1]}. "
                    "Describe them with `stream`, or check the baud rate."
                )
            self._inbox.clear()

    async def _probe(self) -> None:
        """A frozen device is quiet too, and answers all that it was sent when it thaws."""
        if not self._probes:
            return
        request = self._probes[0]
        self._inbox.clear()
        self._send(request)
        if not await self._wait(lambda: bool(self._inbox), self._settings.timeout):
            self._probes.rotate()
            raise self._silence(request)

    async def _wait(self, condition: Callable[[], bool], seconds: float) -> bool:
        await self._arrivals.until(lambda: condition() or bool(self._loss), seconds)
        if self._loss:
            raise DeviceError(self._loss)
        return condition()

    def _silence(self, request: str) -> DeviceError:
        self._overdue = True
        heard = f" It printed {self._inbox[-1]} instead." if self._inbox else ""
        self._inbox.clear()
        return DeviceError(
            f"{self._settings.port} did not answer {request!r} within {self._settings.timeout:g} s.{heard} "
            f"Check that it is running, knows that request, and is set to {self._settings.baud} baud."
        )
