"""Ways to spoil a reply that is sent in clear."""

import asyncio
import struct
import time

from asyncua import ua

SERVICE_RESULT = slice(40, 44)
"""After the message's headers, the response's type, its timestamp and the request's handle."""


def resized(message):
    return message[:4] + struct.pack("<I", len(message)) + message[8:]


async def late(message):
    await asyncio.sleep(0.6)
    return message


async def at_the_deadline(message):
    """The event loop is held up, so it finds the reply and a timeout that has passed at the same moment."""
    time.sleep(0.5)  # noqa: ASYNC251
    return message


async def cut_off(message):
    return message[:-6]


async def short(message):
    return resized(message[:-10])


async def garbled(message):
    return message[:24] + b"\xfe" * (len(message) - 24)


async def channel_error(_):
    return resized(b"ERRF...." + struct.pack("<Ii", ua.StatusCodes.BadTcpInternalError, -1))


def with_result(status):
    async def spoil(message):
        spoilt = bytearray(message)
        spoilt[SERVICE_RESULT] = struct.pack("<I", status)
        return spoilt

    return spoil
