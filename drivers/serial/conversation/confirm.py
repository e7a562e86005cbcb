"""Whether a write arrived, by the best evidence that its channel offers."""

import asyncio
import math
from decimal import Decimal

from ..channel import Channel
from ..template import number
from .board import Board
from .dialogue import RefusedError, WrongReplyError
from .stream import Stream


async def confirm(board: Board, channel: Channel, sent: float, *, lasting: bool) -> float:
    """The raw value that the device holds after the write that was just told.

    Only a `lasting` value waits for the stream to show it: the next output would be due before that.
    """
    if channel.ack:
        echo = await board.dialogue.reply(channel.ack)
        return _checked(board, echo, sent) if echo else sent
    if channel.read:
        try:
            return _checked(board, await board.ask(channel), sent)
        except RefusedError:
            board.dialogue.doubt()  # either request may have been refused, so a reply may still come
            raise
    if board.stream and channel.column and lasting:
        if not await _shows(board, board.stream, channel, sent):
            raise WrongReplyError(
                f"{board.settings.port} was sent {sent:g}, and {channel.column!r} does not show it. "
                "Check `write`, and that `decimals` is no more than the column has."
            )
    elif board.settings.hello:
        await board.dialogue.make_sure_it_was_heard()
    return sent


def _checked(board: Board, echo: str, sent: float) -> float:
    value = number(echo)
    if math.isfinite(value) and _agree(value, sent, decimals=max(0, -int(Decimal(echo).as_tuple().exponent))):
        return value
    board.dialogue.doubt()
    raise WrongReplyError(
        f"{board.settings.port} was sent {sent:g} and answered {echo}. "
        "Check the tag's range and `decimals` against what the device takes."
    )


async def _shows(board: Board, stream: Stream, channel: Channel, sent: float) -> bool:
    sent_at = asyncio.get_running_loop().time()

    def is_shown() -> bool:
        is_current = board.settings.on_change or stream.time >= sent_at
        return is_current and _agree(
            stream.values.get(channel.column or "", math.nan), sent, channel.decimals
        )

    return await stream.arrivals.until(is_shown, board.settings.timeout)


def _agree(shown: float, sent: float, decimals: int) -> bool:
    """Whether `sent` could come back as `shown` from a device that works in single precision."""
    return abs(shown - sent) <= 0.5001 * 10.0**-decimals + 1e-6 * abs(sent)
