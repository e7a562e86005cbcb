"""Who an instrument is, and its replies to queries that change nothing."""

import re
from typing import Any

from pydantic import Field, field_validator

from ...browsing import DeviceBrowser, Findings, Row, shown
from ...device import DeviceError, Quality
from ...settings import Settings
from ..scpi import is_query
from ..settings import SerialSettings
from ..tag import LineText, SerialTag
from .device import ScpiDevice

USUAL_PORT = 5025
_HARMLESS = ("FETC?", "VOLT?", "CURR?", "OUTP?")
"""MEASure? is not among them: it sets a meter up anew, and switches some sources on."""
_PORT = re.compile(r"/?(COM\d+)|(/.*)", re.IGNORECASE)


class Queries(Settings):
    query: LineText | None = Field(None, description='Give queries with ";" between them.')

    @field_validator("query")
    @classmethod
    def _only_asks(cls, text: str) -> str:
        if not all(is_query(query.split()[0]) for query in text.split(";") if query.strip()):
            raise ValueError(f'has a command in it: {text!r}. Give only queries, such as "MEAS:VOLT?".')
        return text


class ScpiBrowser(DeviceBrowser[SerialSettings, Queries]):
    query_type = Queries
    _device: ScpiDevice

    def __init__(self, settings: SerialSettings, query: Queries) -> None:
        super().__init__(settings, query)
        self._device = ScpiDevice(settings)
        asked = filter(None, map(str.strip, query.query.split(";"))) if query.query else _HARMLESS
        self._tags = [SerialTag.model_validate({"read": query}) for query in dict.fromkeys(asked)]
        self._notes = [] if query.query else ['Give --query for others, as in --query "MEAS:VOLT?".']
        self._is_first_poll = True

    @staticmethod
    def keys_for(url: str) -> dict[str, Any]:
        place = url.strip().partition("://")[2]
        if port := _PORT.fullmatch(place):
            return {"port": port[1] or port[2], "preset": "scpi"}
        usual = "" if re.search(r":\d+/?$", place) else f":{USUAL_PORT}"
        return {"port": f"socket://{place.rstrip('/')}{usual}", "preset": "scpi"}

    async def poll(self) -> Findings:
        rows = []
        for tag in list(self._tags):
            [reading] = await self._device.read([tag])
            if reading.quality is Quality.OFFLINE:
                raise DeviceError(reading.detail)
            if reading.quality is Quality.BAD and self._is_first_poll and not abs(reading.raw) > 0:
                self._tags.remove(tag)
                self._notes += [reading.detail] if self.query.query else []
                continue
            value = reading.raw if reading.quality is Quality.GOOD else None
            cells = {"query": tag.location, "value": "bad" if value is None else shown(value)}
            rows.append(Row(tag.location, value, cells, {"query": tag.location}, {"read": tag.location}))
        self._is_first_poll = False
        return Findings(rows, self._notes, lines=[await self._device.identity()])


BROWSER = ScpiBrowser
