"""A Logix controller, behind the device interface."""

import asyncio
import math
from collections.abc import Sequence

from ..device import Delivery, DeviceError, Quality, Reading, Receipt
from ..reconnect import SessionDevice
from .settings import LogixSettings
from .tag import LogixTag
from .thread import LogixThread


class LogixDevice(SessionDevice[LogixTag, LogixThread]):
    def __init__(self, settings: LogixSettings) -> None:
        super().__init__()
        self._settings = settings

    async def read(self, tags: Sequence[LogixTag]) -> list[Reading]:
        try:
            return await self.live_session().run(lambda controller: controller.read(tags))
        except DeviceError as error:
            now = asyncio.get_running_loop().time()
            return [Reading(math.nan, Quality.OFFLINE, now, detail=str(error))] * len(tags)

    async def write(
        self, values: Sequence[tuple[LogixTag, float]], expires: float = math.inf
    ) -> list[Receipt]:
        receipts: dict[int, Receipt | None] = {}
        problem = ""
        try:
            await self.live_session().run(lambda controller: controller.write(values, expires, receipts))
        except DeviceError as error:
            problem = str(error)
        return [
            receipts.get(place)
            or Receipt(Delivery.UNKNOWN if place in receipts else Delivery.FAILED, detail=problem)
            for place in range(len(values))
        ]

    async def _connect(self) -> None:
        self._session = LogixThread(self._settings, self._link.lost)
        await self._session.run(lambda controller: controller.wire.open())

    async def _disconnect(self) -> None:
        if self._session:
            self._session.close()
