"""How a loop is given more to do than one PID."""

from collections.abc import Iterator, Mapping
from math import isnan
from typing import Any, ClassVar, Generic, Self, TypeVar

from ..config import Change, LoopConfig
from ..config.draft import LoopDraft
from ..config.written import ChangeTable
from ..loops.loop import Loop
from ..loops.requests import Requests, Tick
from ..mode import Mode

S = TypeVar("S")


class Strategy(Generic[S]):
    """Its key, its checks, its columns and its behaviour. `S` is the type of its settings.

    At each sample, after the readings and before the control law, it reads its loop and asks things of it.
    It never assigns to it.
    """

    key: ClassVar[str] = ""
    """Its key in a loop's table. One with no key decides in `settings_in` whether it applies."""
    written: ClassVar[Any]
    """The type of what is written at that key."""
    suits_watched: ClassVar[bool] = False
    """Whether a loop that is only watched can have it."""
    gives_gains: ClassVar[bool] = False
    """Whether it makes the loop's gains, so that the `controller` table need not be whole."""
    trips: ClassVar[bool] = False
    """Whether it protects the process by tripping the loop."""
    reloadable: ClassVar[tuple[str, ...]] = ()
    """The keys, within a loop's table, that can change while it runs. It is then `reloaded`."""
    columns: ClassVar[tuple[str, ...]] = ()
    """The numbers that it keeps in the loop's `details`, for the record."""

    @classmethod
    def resolve(cls, written: Any, draft: LoopDraft) -> S | None:
        """Its settings. Mistakes, and the tags that it needs read, are told to the draft."""
        settings: S = written
        return settings

    @classmethod
    def settings_in(cls, config: LoopConfig) -> S | None:
        return config.strategies.get(cls.key)

    @classmethod
    def change_problems(cls, asked: ChangeTable, config: LoopConfig) -> Iterator[tuple[str, str]]:
        """The keys of a change that can never suit this loop, with or without the strategy, and why."""
        yield from ()

    @classmethod
    def reloaded(cls, loop: Loop, settings: S | None, old: Self | None) -> Self | None:
        """The one to take over from `old`. It changes nothing yet, and may raise RefusalError."""
        return None if settings is None else cls(loop, settings)

    def __init__(self, loop: Loop, settings: S) -> None:
        self.loop = loop
        self.settings = settings

    def meet(self, loops: Mapping[str, Loop]) -> None:
        """Before the first sample, it is shown all of the run's loops, by name."""

    def sample(self, tick: Tick, ask: Requests) -> None:
        """Put what it wants of this sample in `ask`."""

    def is_controlling(self, ask: Requests) -> bool:
        """Whether the loop's own law decides its output."""
        return self.loop.mode is Mode.AUTO and ask.follow is None and not isnan(self.loop.actuator.applied)

    def checked_input(self, tick: Tick, what: str) -> float:
        """The value of the tag read under its key. A bad one is NaN, with an alarm that names `what`."""
        reading = tick.inputs[self.key]
        problem = f"bad reading of {what}: {reading.detail}" if isnan(reading.value) else None
        self.loop.set_alarm(self.key, problem)
        return reading.value

    def objection(self, change: Change) -> str | None:
        """Why the change cannot be made now."""
        return None

    def changed(self, change: Change) -> None:
        pass

    def remembered(self) -> Any:
        """What should outlast a restart, as plain JSON."""

    def recall(self, remembered: Any) -> None:
        """Go on from what an earlier run `remembered`."""
