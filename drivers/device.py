"""The one interface behind which every protocol sits."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Generic, NamedTuple, TypeVar

from pydantic import Field

from .settings import PositiveSeconds, Settings
from .tag import Tag


class Quality(StrEnum):
    """Whether a reading can be used."""

    GOOD = "good"
    BAD = "bad"
    """The device answered, but not with a usable value."""
    OFFLINE = "offline"
    """The device did not answer."""


class Reading(NamedTuple):
    """`value` is in engineering units, and is finite exactly when the `quality` is good.

    `time` is seconds on the event loop's clock. `raw` is the number before scaling. `detail` says what went
    wrong and what to try.
    """

    value: float
    quality: Quality
    time: float
    raw: float = math.nan
    detail: str = ""


class Delivery(StrEnum):
    """What became of a write."""

    CONFIRMED = "confirmed"
    FAILED = "failed"
    """It was never sent, or the device refused it: the old value stands."""
    UNKNOWN = "unknown"
    """It was sent and not answered. The device may have applied it, or may yet."""


class Receipt(NamedTuple):
    """`value` is what a confirmed write left in the device, in engineering units, after any rounding.

    `detail` says why a write was not confirmed.
    """

    delivery: Delivery
    value: float = math.nan
    detail: str = ""


GOOD, CONFIRMED = Quality.GOOD, Delivery.CONFIRMED
"""For the path of every sample: on Python 3.11, naming an enum's member costs as much as a call."""
made = tuple.__new__
"""Likewise: `made(Reading, fields)` takes a third of the time of calling the class."""
EXPIRED = Receipt(Delivery.FAILED, detail="The value expired before it could be sent.")


class DeviceError(Exception):
    """A device cannot be reached. The message names the cause and the remedy."""


class DeviceSettings(Settings):
    """A `[devices.NAME]` table. Each driver's subclass adds the keys that say how to connect.

    `driver` is the driver's name, and `timeout` the longest wait for a reply, in seconds.
    """

    driver: str
    timeout: PositiveSeconds = Field(1.0, description="Give the longest wait for a reply, in seconds.")

    @property
    def endpoint(self) -> str:
        """What identifies the device on this host, spelt one way however the config spells it. No secrets."""
        return self.driver

    def tag_problem(self, tag: Tag) -> str | None:
        """Why this device cannot have `tag`, as the rest of the sentence "<key> ..."."""
        return None

    def cautions(self) -> list[str]:
        """What the user should know before a connection is opened."""
        return []


T = TypeVar("T", bound=Tag)


class Device(ABC, Generic[T]):
    """A connection that looks after itself.

    `read` and `write` answer for each tag in order, and never raise for a fault of the link or the device.
    Several tasks may call them at once. While the link is down they return at once; otherwise a silent
    device costs about one timeout. Nothing is ever retried or queued for later.
    """

    @abstractmethod
    async def open(self) -> None:
        """Connect, or raise DeviceError. Either way, keep reconnecting in the background until closed."""

    @abstractmethod
    async def read(self, tags: Sequence[T]) -> list[Reading]:
        """One reading for each of `tags`, in their order."""

    @abstractmethod
    async def write(self, values: Sequence[tuple[T, float]], expires: float = math.inf) -> list[Receipt]:
        """Send each tag its value, in engineering units, unless its turn comes after `expires`.

        `expires` is seconds on the event loop's clock. Only a safe value never expires.
        """

    @abstractmethod
    async def close(self) -> None:
        """Disconnect, leaving no task, thread or port behind. Safe to call twice, or without `open`."""

    def advise(self, tag: T, reading: Reading) -> list[str]:
        """Hints for a reading that looks wrong, such as its value in the other byte orders."""
        return []


@dataclass(frozen=True)
class Driver:
    """What a protocol's package exports as `DRIVER`.

    `settings` and `tag` are the types of its device's and its tags' tables. `create` is given the settings of
    all of the driver's devices at once, by name, so that those on one bus can share it. It does no I/O.
    """

    settings: type[DeviceSettings]
    tag: type[Tag]
    create: Callable[[Mapping[str, Any]], Mapping[str, Device[Any]]]
