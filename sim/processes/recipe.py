"""What each kind of plant provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from ...drivers.settings import Mistake
from .keeper import Keeper
from .process import Probe, Process


class Recipe(ABC):
    """A checked description of a process. The first input and the first output are a loop's defaults."""

    inputs: tuple[str, ...] = ("output",)
    outputs: tuple[str, ...] = ("pv",)
    lists_inputs = False
    """The model may have further inputs, which its table's `inputs` leaves out."""

    @abstractmethod
    def build(self, probes: Sequence[Probe], keeper: Keeper) -> Process: ...

    def examine(self, folder: Path) -> None:  # noqa: B027
        """Raise InputError for what is wrong in any file that it names, without running that."""

    def changeable(self) -> list[str]:
        """The keys whose new values, from an event, go to `changed`."""
        return []

    def changed(self, changes: Mapping[str, Any], key: str, mistakes: list[Mistake]) -> Self | None:
        """With new values for some `changeable` keys; None after adding to `mistakes`."""
        return self


class WrittenRecipe(Recipe):
    """One that a config can hold."""

    @classmethod
    @abstractmethod
    def keys(cls, kind: str) -> list[str]:
        """What a table of this kind may hold, besides `kind`."""

    @classmethod
    @abstractmethod
    def read(cls, table: Mapping[str, Any], key: str, mistakes: list[Mistake]) -> Self | None:
        """From a table that has only known keys; None after adding to `mistakes`."""
