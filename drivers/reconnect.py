"""Keeps a link up, for any protocol."""

import asyncio
from abc import abstractmethod
from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

from .device import Device, DeviceError, T

RETRY_INTERVAL = 0.25
"""Seconds between attempts. There is no back-off: a loop is open for as long as its link is down."""

S = TypeVar("S")


class UnsentError(DeviceError):
    """Nothing of the request left this computer."""


class Reconnector:
    """Owns a link's life: one task connects, waits until the link is `lost`, disconnects and starts again.

    `connect` raises DeviceError with the cause and the remedy. `disconnect` follows every attempt, failed or
    not. Whatever either of them raises, the link is tried again.
    """

    def __init__(self, connect: Callable[[], Awaitable[None]], disconnect: Callable[[], Awaitable[None]]):
        self._connect = connect
        self._disconnect = disconnect
        self._task: asyncio.Task[None] | None = None
        self._tried = asyncio.Event()
        self._lost = asyncio.Event()
        self._closing = False
        self.up = False
        self.problem = "the device has not been opened"
        """Why the link is down."""

    async def open(self) -> None:
        """Start, and wait for the first attempt. If that fails, raise DeviceError and go on trying."""
        if self._task is None:
            self._closing = False
            self._tried.clear()
            self._task = asyncio.create_task(self._keep_up())
        await self._tried.wait()
        if not self.up:
            raise DeviceError(self.problem)

    def lost(self, problem: str) -> None:
        if self.up:
            self.up, self.problem = False, problem
            self._lost.set()

    async def close(self) -> None:
        task, self._task = self._task, None
        if task is None:
            return
        # A library may swallow a cancellation, so the task also watches this flag.
        self._closing = True
        self.lost("the device is closed")
        self._tried.set()
        task.cancel()
        await asyncio.wait([task])
        await _problem_in(self._disconnect)

    async def _keep_up(self) -> None:
        while not self._closing:
            self._lost.clear()
            if problem := await _problem_in(self._connect):
                self.problem = problem
            else:
                self.up = not self._closing
            self._tried.set()
            was_up = self.up
            if was_up:
                await self._lost.wait()
            await _problem_in(self._disconnect)
            await asyncio.sleep(RETRY_INTERVAL / 5 if was_up else RETRY_INTERVAL)


class SessionDevice(Device[T], Generic[T, S]):
    """A device that starts a new session, of type `S`, on each connection."""

    def __init__(self) -> None:
        self._link = Reconnector(self._connect, self._disconnect)
        self._session: S | None = None

    async def open(self) -> None:
        await self._link.open()

    async def close(self) -> None:
        await self._link.close()

    def live_session(self) -> S:
        if self._session is None or not self._link.up:
            raise UnsentError(self._link.problem)
        return self._session

    @abstractmethod
    async def _connect(self) -> None: ...

    @abstractmethod
    async def _disconnect(self) -> None: ...


async def _problem_in(step: Callable[[], Awaitable[None]]) -> str:
    """Why `step` failed, or nothing. A cancellation that nobody asked of this task is just a failure."""
    try:
        await step()
    except DeviceError as error:
        return str(error) or repr(error)
    except Exception as error:
        return repr(error)
    except asyncio.CancelledError as error:
        if (task := asyncio.current_task()) and task.cancelling():
            raise
        return repr(error)
    return ""
