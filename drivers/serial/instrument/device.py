"""An instrument, which says nothing of a line that it cannot obey until its error queue is read."""

import math
from collections.abc import Sequence

from ...device import Delivery, DeviceError, Quality, Reading, Receipt
from .. import scpi
from ..conversation.board import Board
from ..conversation.dialogue import RefusedError, WrongReplyError
from ..device import SerialDevice, now
from ..settings import SerialSettings
from ..tag import SerialTag
from ..template import Template

LONGEST_LINE = 120
"""Queries are joined up to this many characters, which the smallest input buffers take."""
SKIPPED_FOR = 30.0
"""Seconds for which a query that the instrument does not know is not asked again: each costs a timeout."""
ROUNDING = 0.002
"""The share of its span by which an instrument may round a setting, with no error in its queue."""
_LONGEST_QUEUE = 32
_COMMAND_ERRORS = range(-199, -99)


class _AnyLine(Template):
    def fields(self, line: str) -> dict[str, str]:
        return {"value": line}

    def parse(self, line: str) -> None:
        """So that an echo of the request is not taken for its reply."""


_ANY_LINE = _AnyLine("")


class ScpiDevice(SerialDevice):
    def __init__(self, settings: SerialSettings) -> None:
        super().__init__(settings)
        self._skipped: dict[str, tuple[float, str]] = {}
        self._joins = True
        """Until it has failed to answer queries in one line that it answers one by one."""

    async def read(self, tags: Sequence[SerialTag]) -> list[Reading]:
        queries = list(dict.fromkeys(tag.read.strip() for tag in tags if tag.read))
        try:
            async with self._my_turn() as board:
                replies = await self._ask_all(board, queries)
        except DeviceError as error:
            return [Reading(math.nan, Quality.OFFLINE, now(), detail=str(error))] * len(tags)
        return [self._interpret(tag, replies.get((tag.read or "").strip())) for tag in tags]

    async def identity(self) -> str:
        async with self._my_turn() as board:
            return board.dialogue.greeting

    async def _ask_all(self, board: Board, queries: list[str]) -> dict[str, str | WrongReplyError]:
        replies: dict[str, str | WrongReplyError] = {
            query: RefusedError(why) for query, (until, why) in self._skipped.items() if now() < until
        }
        for group in self._groups([query for query in queries if query not in replies]):
            if len(group) > 1:
                together = await self._ask(board, scpi.joined(group))
                if isinstance(together, str) and together.count(";") == len(group) - 1:
                    replies.update(zip(group, together.split(";"), strict=True))
                    continue
                board.dialogue.doubt()  # it may answer each on a line of its own
            alone = {query: await self._ask(board, query) for query in group}
            if len(group) > 1 and all(isinstance(reply, str) for reply in alone.values()):
                self._joins = False
            replies |= alone
        return replies

    def _groups(self, queries: list[str]) -> list[list[str]]:
        groups: list[list[str]] = []
        for query in queries:
            line = scpi.joined([*groups[-1], query]) if groups and self._joins else None
            if line and len(line) <= LONGEST_LINE and line.count(";") == len(groups[-1]):
                groups[-1].append(query)
            else:
                groups.append([query])
        return groups

    async def _ask(self, board: Board, query: str) -> str | WrongReplyError:
        """Silence from an instrument that still says who it is comes from the query, not from the link."""
        await board.clear_the_line()
        try:
            return await _query(board, query)
        except WrongReplyError as error:
            return error
        except DeviceError:
            await board.clear_the_line()
        errors = await _errors(board)
        if not errors:
            return WrongReplyError(
                f"{self._settings.port} did not answer {query!r} within {self._settings.timeout:g} s. "
                "Check the query, or raise `timeout`: a measurement can take a second."
            )
        why = f"{self._settings.port} refused {query!r} with {errors[-1]}. Check it in the manual."
        if scpi.error_code(errors[-1]) in _COMMAND_ERRORS:
            self._skipped[query] = now() + SKIPPED_FOR, why
        return RefusedError(why)

    def _interpret(self, tag: SerialTag, reply: str | WrongReplyError | None) -> Reading:
        port = self._settings.port
        if not isinstance(reply, str):
            return Reading(
                math.nan, Quality.BAD, now(), detail=str(reply or f"This tag {tag.read_problem()}")
            )
        raw = _number_in(tag, reply)
        if raw is None:
            detail = (
                f"{port} answered {tag.read!r} with {reply[:60]!a}, not {tag.lines.reply.text!r}. "
                'Give the shape as `reply`, such as "{value},{}" for the first of two numbers.'
            )
            return Reading(math.nan, Quality.BAD, now(), detail=detail)
        if math.isinf(raw):
            detail = (
                f"{port} is overloaded at {tag.read!r}. Choose a higher range, or check the sensor's wires."
            )
            return Reading(math.nan, Quality.BAD, now(), raw, detail)
        return self._reading(tag, raw, now())

    def _lines_of_a_write(self, tag: SerialTag, command: str) -> tuple[str, ...]:
        """It is read back, or else the error queue is cleared so that an entry there is this command's."""
        return (command, tag.read) if tag.read else (scpi.CLEAR, command)

    async def _confirm(self, board: Board, tag: SerialTag, raw: float, *, lasting: bool) -> Receipt:
        port, held = self._settings.port, None
        if tag.read:
            held = _number_in(tag, await board.dialogue.reply(_ANY_LINE))
            if held is not None and abs(held - raw) <= 0.5 * 10.0**-tag.lines.decimals + 1e-6 * abs(raw):
                return Receipt(Delivery.CONFIRMED, tag.to_units(held))
        errors = await _errors(board)
        if errors:
            detail = f"{port} refused {raw:g} with {errors[-1]}. Check `write`, and the tag's range."
            # Without *CLS before it the error may be an old one, and what is read back a clamped value.
            return Receipt(Delivery.UNKNOWN if tag.read else Delivery.FAILED, detail=detail)
        if not tag.read and errors is not None:
            return Receipt(Delivery.CONFIRMED, tag.to_units(raw))
        low, high = tag.range or (0.0, 0.0)
        stored = math.nan if held is None or errors is None else tag.to_units(held)
        if abs(stored - tag.to_units(raw)) <= ROUNDING * (high - low):
            return Receipt(Delivery.CONFIRMED, min(max(stored, low), high))
        raise WrongReplyError(
            f"{port} was sent {raw:g}, and {tag.read!r} gives {held}. Check that it asks for the setting and "
            "not for a measurement, and that `decimals` is no more than the instrument keeps."
            if tag.read
            else f"{port} did not answer {scpi.NEXT_ERROR!r}. If it has no error queue, give `read`."
        )

    async def _disconnect(self) -> None:
        """A socket is opened anew: it resets nothing, and what it has not sent must never arrive."""
        if self._session and self._settings.address:
            await self._session.port.close()
        await super()._disconnect()


async def _query(board: Board, query: str) -> str:
    board.dialogue.tell(query)
    return await board.dialogue.reply(_ANY_LINE)


async def _errors(board: Board) -> list[str] | None:
    """Empty the error queue. Its entries, oldest first, or None from a live instrument that has no queue."""
    errors: list[str] = []
    while len(errors) < _LONGEST_QUEUE:
        try:
            entry = await _query(board, scpi.NEXT_ERROR)
        except (DeviceError, WrongReplyError):
            entry = ""
        code = scpi.error_code(entry)
        if code is None:
            await board.dialogue.get_in_step()
            return errors or None
        if not code:
            break
        errors.append(entry)
    return errors


def _number_in(tag: SerialTag, reply: str) -> float | None:
    fields = tag.lines.reply.parse(scpi.as_numbers(reply))
    return None if fields is None else scpi.without_codes(fields["value"])
