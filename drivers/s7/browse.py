"""A stretch of a DB or another area, word by word. PUT/GET knows no names and no types."""

import struct
from contextlib import suppress
from itertools import takewhile

from pydantic import Field, StrictInt, field_validator

from ..browsing import DeviceBrowser, Findings, NotFoundError, Row, could_be_measured, shown
from ..device import DeviceError, Quality
from ..settings import Settings
from .device import S7Device
from .settings import S7Settings
from .tag import BYTES, Address, S7Tag

_LEGEND = "* marks a plausible Real. Compare with the offsets and types in TIA Portal."


def _start_of(text: str) -> Address:
    """A DB or an area by itself stands for its first byte."""
    for spelling in (f"{text}.DBB0", f"{text}B0"):
        with suppress(ValueError):
            return Address.parse(spelling)
    try:
        return Address.parse(text)
    except ValueError:
        raise ValueError(f"cannot be {text!r}. Give DB1, DB1.DBD20, MW100, or M, I or Q.") from None


class Words(Settings):
    address: str = Field("DB1", description="Give a DB, an area or an address: DB1, M or DB1.DBD20.")
    count: StrictInt = Field(20, ge=1, le=10_000, description="Give how many words to read.")

    @field_validator("address")
    @classmethod
    def _is_a_start(cls, address: str) -> str:
        _start_of(address)
        return address


class S7Browser(DeviceBrowser[S7Settings, Words]):
    query_type = Words

    def __init__(self, settings: S7Settings, query: Words) -> None:
        super().__init__(settings, query)
        self._device = S7Device(settings)
        area, db, first, *_ = _start_of(query.address)
        places = (Address(area, db, byte, 2) for byte in range(first, BYTES - 7, 2)[: query.count])
        self._words = [S7Tag(address=str(place), type="Word") for place in places]
        self._notes = [_LEGEND]
        self._reals: set[int] = set()

    async def poll(self) -> Findings:
        readings = await self._device.read(self._words)
        if readings[0].quality is not Quality.GOOD:
            raise (NotFoundError if readings[0].quality is Quality.BAD else DeviceError)(readings[0].detail)
        words = [int(reading.raw) for reading in takewhile(lambda it: it.quality is Quality.GOOD, readings)]
        if len(words) < len(self._words):
            self._notes.insert(0, f"It ends before {self._words[len(words)].location}.")
            del self._words[len(words) :]
        data = struct.pack(f">{len(words)}H", *words)
        reals = [struct.unpack_from(">f", data, 2 * index)[0] for index in range(len(words) - 1)]
        self._choose_reals(reals)
        rows = [
            self._row(index, word, reals[index] if index < len(reals) else None)
            for index, word in enumerate(words)
        ]
        return Findings(rows, self._notes)

    def _choose_reals(self, reals: list[float]) -> None:
        """Of two that overlap, the earlier choice stands. Then comes the one that starts a double word."""
        plausible = [index for index, real in enumerate(reals) if could_be_measured(real)]
        earlier, self._reals = self._reals, set()
        for index in sorted(plausible, key=lambda at: (at not in earlier, self._words[at].place.byte % 4)):
            if not {index - 1, index + 1} & self._reals:
                self._reals.add(index)

    def _row(self, index: int, word: int, real: float | None) -> Row:
        place, is_real = self._words[index].place, index in self._reals
        whole, is_half = word - (word >> 15 << 16), index - 1 in self._reals
        double = str(place._replace(size=4))
        cells = {
            "address": str(place),
            "hex": f"{word:04X}",
            "Int": str(whole),
            "Real": "" if real is None or is_half else shown(real) + ("*" if is_real else " "),
        }
        details = {
            "address": str(place),
            "hex": cells["hex"],
            "int": whole,
            "real": real,
            "plausible": is_real,
        }
        if is_real:
            return Row(str(place), real, cells, details, {"address": double, "type": "Real"}, 1)
        tag = {"address": str(place), "type": "Int"}
        return Row(str(place), whole, cells, details, tag, -1 if is_half else 0)


BROWSER = S7Browser
