"""Looking at a device with no config. Each driver's `browse.py` exports its `Browser` as `BROWSER`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Generic, Literal, NamedTuple, TypeVar

from .device import Device, DeviceSettings
from .settings import Settings

S = TypeVar("S", bound=DeviceSettings)
Q = TypeVar("Q", bound=Settings)

_LONGEST_CELL = 40


class Row(NamedTuple):
    """A register, a node, a column or a port."""

    name: str
    """The same at every poll, and like no other row's."""
    value: float | str | None
    """What it holds, as its `tag` would read it. A watch compares this."""
    cells: Mapping[str, str]
    """The row as people see it, by heading."""
    details: Mapping[str, Any]
    """The row as JSON."""
    tag: Mapping[str, Any] | None = None
    """The keys of a tag that reads it, if one can."""
    rank: Literal[-1, 0, 1] = 0
    """For the choice of an example: 1 if it looks like a measurement, -1 if part of another row's value."""


class Findings(NamedTuple):
    """What one poll of a device found."""

    rows: Sequence[Row]
    notes: Sequence[str] = ()
    """Sentences: what was left out, what a mark means, what to try next."""
    device: Mapping[str, Any] = {}
    """Further keys that the device's table needs for these tags."""
    lines: Sequence[str] = ()
    """What the device said in words of its own."""


class NotFoundError(Exception):
    """The device answers, but has not what the query names. The message gives the remedy."""


class Browser(ABC, Generic[S, Q]):
    """Only ever reads, and only from the address in `settings`. Its methods raise DeviceError."""

    query_type: ClassVar[type[Settings]] = Settings
    """Says what to look at. Its keys, like the device's, are given by the flags of the same names."""

    def __init__(self, settings: S, query: Q) -> None:
        self.settings, self.query = settings, query

    @staticmethod
    def keys_for(url: str) -> dict[str, Any]:
        """The keys of a device's table that `url` stands for."""
        return {"url": url}

    @abstractmethod
    async def open(self) -> None: ...

    @abstractmethod
    async def poll(self) -> Findings:
        """The first call finds the rows. A watch calls it again for their new values."""

    @abstractmethod
    async def close(self) -> None:
        """Called after any `open`, even one that failed."""


class DeviceBrowser(Browser[S, Q]):
    """One that reads through the driver's own device."""

    _device: Device[Any]

    async def open(self) -> None:
        await self._device.open()

    async def close(self) -> None:
        await self._device.close()


def could_be_measured(value: float) -> bool:
    """Whether a process is likely to give a float of this size. Other data that is read as one seldom is."""
    return 1e-4 <= abs(value) <= 1e7


def shown(value: float | str | None) -> str:
    """A value in a cell."""
    if isinstance(value, float):
        return f"{value:.7g}"
    text = "" if value is None else str(value)
    return text if len(text) <= _LONGEST_CELL else f"{text[:_LONGEST_CELL]}..."
