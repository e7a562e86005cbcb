"""Serves until the control process lets go of its end of the channel, however that comes about."""

import asyncio
import os
import socket
import sys
import time

import uvicorn

from .client import RuntimeClient
from .site import build_site

LINGER = 0.8
"""Seconds, in which a page that is open asks once more and learns how the run ended."""


async def serve(listener: socket.socket, end: socket.socket) -> None:
    client = RuntimeClient()
    mirror = await client.open(end)
    if mirror is None:
        return
    site = build_site(mirror, client, bound=listener.getsockname()[0])
    config = uvicorn.Config(
        site, lifespan="off", ws="none", log_level="error", proxy_headers=False, server_header=False
    )
    serving = asyncio.create_task(uvicorn.Server(config).serve([listener]))
    await asyncio.wait([serving, client.channel.closed], return_when=asyncio.FIRST_COMPLETED)
    if serving.done():
        serving.result()
    elif mirror.stopped and time.monotonic() - mirror.watched_at < 3 * LINGER:
        await asyncio.sleep(LINGER)
    os._exit(0)  # a slow client, or a design in a thread, must not hold the port


def _given_sockets() -> list[socket.socket]:
    if sys.platform == "win32":
        sockets = [socket.fromshare(bytes.fromhex(share)) for share in sys.stdin.read().split()]
    else:
        sockets = [socket.socket(fileno=int(handle)) for handle in sys.argv[1:]]
    return sockets


if __name__ == "__main__":
    asyncio.run(serve(*_given_sockets()))
