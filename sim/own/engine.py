"""A model that keeps its own state, and only goes forward.

A model's process imports this, so it must stay free of numpy and pydantic.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from difflib import get_close_matches
from typing import NamedTuple

_MOST_LISTED = 40


class ModelError(Exception):
    """`problem` completes a sentence that starts with the plant, or with its `key` if one is to blame."""

    def __init__(self, problem: str, key: str = "") -> None:
        super().__init__(problem, key)
        self.problem, self.key = problem, key

    def about(self, plant: str) -> str:
        return f"{plant}{'.' * bool(self.key)}{self.key} {self.problem}"


class InitialState(NamedTuple):
    """The inputs and outputs at the start, and the step in seconds that the model asks for, if any."""

    inputs: Sequence[float]
    outputs: Sequence[float]
    step: float | None = None
    has_fixed_step: bool = False
    """It can take no other step, or, with no `step`, none that differ in length."""


class Engine(ABC):
    initial: InitialState

    @abstractmethod
    def advance(self, levels: Sequence[float], dt: float, count: int) -> Sequence[float]:
        """The outputs after `count` steps of `dt` seconds, with the inputs held at `levels`."""


def chosen(
    wanted: Sequence[str], usual: Collection[str], key: str, others: Collection[str] = ()
) -> list[str]:
    """The `wanted` names, or without any the only `usual` one. `others` may be named too."""
    known = [*usual, *others]
    if not wanted and len(usual) != 1:
        raise ModelError(f"is missing. Name those to use. {_listed(known)}", key)
    for name in wanted:
        if name not in known:
            guess = "".join(f'Did you mean "{it}"? ' for it in get_close_matches(name, known, n=1))
            raise ModelError(f"cannot have {name!r}. {guess}{_listed(known)}", key)
    return list(wanted or usual)


def _listed(names: Sequence[str]) -> str:
    more = f", and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return f"The model has: {', '.join(names[:_MOST_LISTED]) or 'none'}{more}."
