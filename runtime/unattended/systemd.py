"""Readiness and the watchdog of a systemd service, by its sd_notify protocol."""

import asyncio
import os
import socket
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from ..config import Config
from ..loops.loop import Loop
from ..scheduling.scan import Observer, Scan

_EXCHANGES = 4
"""Timeouts that one tick can take: its reads, `safe`, its other writes, and another's turn on the bus."""


@contextmanager
def reporting(config: Config, scans: Sequence[Scan], observers: list[Observer]) -> Iterator[None]:
    """Ready at the first tick. The watchdog is fed only while every scan keeps ticking."""
    address = os.environ.get("NOTIFY_SOCKET")
    if sys.platform != "linux" or not address:
        yield
        return
    event_loop = asyncio.get_running_loop()
    interval = int(os.environ.get("WATCHDOG_USEC") or 0) / 4e6
    slack = interval + _EXCHANGES * max(device.timeout for device in config.devices.values())
    due = {scan.loops[0].name: event_loop.time() + scan.period + slack for scan in scans}
    timer: asyncio.TimerHandle | None = None
    is_ready = False

    def tell(state: str) -> None:
        with suppress(OSError):  # a full socket must not hold up a loop
            line.sendto(state.encode(), "\0" + address[1:] if address.startswith("@") else address)

    def observe(loops: Sequence[Loop], time: float, late: float) -> None:
        nonlocal is_ready
        due[loops[0].name] = event_loop.time() + loops[0].config.period + slack
        if not is_ready:
            is_ready = True
            tell("READY=1")
            if interval:
                feed()

    def feed() -> None:
        nonlocal timer
        timer = event_loop.call_later(interval, feed)
        if event_loop.time() < min(due.values()):
            tell("WATCHDOG=1")

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as line:
        line.setblocking(False)
        observers.append(observe)
        try:
            yield
        finally:
            observers.remove(observe)
            if timer:
                timer.cancel()
            tell("STOPPING=1")
