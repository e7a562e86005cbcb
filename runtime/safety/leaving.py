"""Leaving every output safe, or with the PLC that owns it, and saying so where one could not be."""

import asyncio
import math
from collections.abc import Sequence
from contextlib import suppress

from ...drivers.device import Delivery, Receipt
from ..journal import Level
from ..loops.loop import Loop
from ..loops.signals.actuator import LINGER
from ..loops.watched import WatchedLoop
from ..scheduling.scan import DeviceLink, Scan

_RETRY = 0.1


async def leave(scan: Scan) -> list[Loop]:
    """Leave a stopped scan's outputs as they must be left. Returns the loops where that is not confirmed."""
    watched = [loop for loop in scan.loops if isinstance(loop, WatchedLoop)]
    return await (_give_back(watched, scan) if watched else _make_safe(scan.loops, scan.target))


def _patience(link: DeviceLink) -> float:
    """Seconds for which to keep writing to a device that does not answer."""
    return max(5.0, 3 * link.timeout)


async def _give_back(loops: Sequence[WatchedLoop], scan: Scan) -> list[Loop]:
    now = asyncio.get_running_loop().time
    give_up = now() + 2 * _patience(scan.target)
    for trial in filter(None, (loop.trial for loop in loops)):
        trial.hurry()
    while any(now() < (it.trial.give_up_at if it.trial else give_up) for it in loops if it.is_handed_over):
        with suppress(Exception):  # the run may be ending because this very driver broke
            await scan.tick(now())
        await asyncio.sleep(_RETRY)
    failed: list[Loop] = []
    for loop in loops:
        if loop.is_handed_over or not loop.restored:
            what = f"gains, which were {loop.old_gains}," if loop.old_gains else "output"
            loop.log(
                "unconfirmed", f"the PLC's mode and {what} are UNKNOWN: it did not read back", Level.ALARM
            )
        elif loop.actuator.reached_at < math.inf:
            continue
        failed.append(loop)
    return failed


async def _make_safe(loops: Sequence[Loop], link: DeviceLink) -> list[Loop]:
    """Send `safe` until it is confirmed and nothing older can follow it. Returns the loops that failed."""
    now = asyncio.get_running_loop().time
    safe = {loop: value for loop in loops if (value := loop.actuator.safe) is not None}
    ever_reached = any(loop.actuator.reached_at < math.inf for loop in loops)
    give_up = now() + (_patience(link) if ever_reached else 0.0)
    settled = max(loop.actuator.last_unknown for loop in loops) + LINGER
    while safe:
        sent_at = now()
        receipts = await _write(safe, link)
        for (loop, value), receipt in zip(safe.items(), receipts, strict=True):
            loop.actuator.delivered(now(), value, receipt)
        confirmed = all(receipt.delivery is Delivery.CONFIRMED for receipt in receipts)
        if (confirmed and sent_at >= settled) or (not confirmed and now() >= give_up):
            break
        await asyncio.sleep(_RETRY)
    return [loop for loop in loops if not _report(loop)]


async def _write(safe: dict[Loop, float], link: DeviceLink) -> list[Receipt]:
    if not link.name:  # a new setpoint would only kick an inner loop's last output, which may be held
        return [Receipt(Delivery.CONFIRMED, value) for value in safe.values()]
    try:
        return await link.device.write([(loop.config.output.tag, value) for loop, value in safe.items()])
    except Exception as error:  # the run may be ending because this very driver broke
        return [Receipt(Delivery.UNKNOWN, detail=repr(error))] * len(safe)


def _report(loop: Loop) -> bool:
    safe, actuator = loop.actuator.safe, loop.actuator
    if safe is None and (actuator.reached_at < math.inf or loop.config.output.inner):
        loop.log("held", "the output is left as it is")
    elif actuator.confirmed == safe:
        loop.log("safe", f"the output is safe at {safe:g}", output=safe)
    else:
        what = "the device never answered" if safe is None else f"safe ({safe:g}) could not be confirmed"
        loop.log("unconfirmed", f"the output is UNKNOWN: {what}; {actuator.problem}", Level.ALARM)
        return False
    return True
