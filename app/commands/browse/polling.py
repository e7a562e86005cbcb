"""One poll of a device, or a watch on it."""

import asyncio
from contextlib import suppress
from math import isinf
from typing import Any

from ....drivers.browsing import Browser, NotFoundError
from ....drivers.device import DeviceError
from ....drivers.ports import ports_present
from ....runtime.safety.signals import stop_on_signals
from ....tuning.errors import InputError
from ...terminal.streams import print_json, say, warn
from .changes import Changes
from .request import Request, in_flags
from .view import as_document, show_ending, show_findings, show_rows, showing_changes

INTERVAL = 0.5
"""Seconds between the polls of a watch."""


def browse(request: Request, watch_for: float | None, *, as_json: bool) -> None:
    for caution in request.settings.cautions():
        warn(caution)
    try:
        asyncio.run(_browse(request, watch_for, as_json))
    except NotFoundError as error:
        raise InputError(str(error)) from None
    except DeviceError as error:
        raise DeviceError(in_flags(str(error))) from None


def show_ports(*, is_plain: bool, as_json: bool) -> None:
    if not is_plain:
        raise InputError(
            "Those options need a URL or a port. `loopwright browse` alone lists the serial ports."
        )
    ports = ports_present()
    if as_json:
        print_json({"ports": ports})
    elif ports:
        show_rows(ports)
        say("Give one to see what it prints, or rtu://PORT if it speaks Modbus.")
    else:
        say("This computer has no serial ports now. For a device on the network, give its URL.")


async def _browse(request: Request, watch_for: float | None, as_json: bool) -> None:
    browser = request.browser_type(request.settings, request.query)
    try:
        await browser.open()
        changes = Changes(await browser.poll())
        if not as_json:
            show_findings(changes.findings)
        if watch_for is not None:
            await _watch(browser, changes, watch_for, as_json)
    finally:
        await browser.close()
    if as_json:
        print_json(as_document(request, changes, is_watched=watch_for is not None))
    else:
        show_ending(request, changes, is_watched=watch_for is not None)


async def _watch(browser: Browser[Any, Any], changes: Changes, seconds: float, as_json: bool) -> None:
    """A poll that fails is told once, and the watch goes on."""
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    began, was_failing = loop.time(), False

    def ask_to_stop(reason: str) -> None:
        loop.call_soon_threadsafe(stop.set)

    with stop_on_signals(ask_to_stop), showing_changes(changes, is_quiet=as_json) as show:
        how_long = "until Ctrl-C" if isinf(seconds) else f"for {seconds:g} s"
        say(f"Watching {how_long}. Warm the sensor, or move what you are looking for.")
        while not stop.is_set() and (left := began + seconds - loop.time()) > 0:
            with suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), min(INTERVAL, left))
            try:
                show(loop.time() - began, changes.update(await browser.poll()))
                was_failing = False
            except (DeviceError, NotFoundError) as error:
                if not was_failing:
                    warn(in_flags(str(error)))
                was_failing = True
