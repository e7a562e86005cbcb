"""Waiting for what a callback makes true."""

import asyncio
import contextlib
from collections.abc import Callable


class Arrivals(asyncio.Event):
    """Set whenever something has arrived."""

    async def until(self, condition: Callable[[], bool], seconds: float) -> bool:
        """Whether `condition` came true in time."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while not condition():
                    self.clear()
                    await self.wait()
        return condition()
