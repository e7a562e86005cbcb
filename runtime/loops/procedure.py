"""How a sequence such as autotune takes a loop over for a while."""

from typing import NamedTuple, Protocol

from ...tuning.controllers import Controller


class Drive(NamedTuple):
    """Open the loop, and put the output here."""

    output: float


class Control(NamedTuple):
    """Close the loop with this controller and setpoint."""

    controller: Controller
    setpoint: float


class Release(NamedTuple):
    """Give the loop back: in auto with `controller`, or else as it was found.

    `output`, where given, is returned to first. `setpoint` serves a loop that had none.
    """

    controller: Controller | None = None
    output: float | None = None
    setpoint: float | None = None


Order = Drive | Control | Release


class Procedure(Protocol):
    def sample(self, time: float, pv: float, output: float) -> Order:
        """The order for this sample. `output` is what was applied since the last."""

    def abort(self, reason: str) -> Release: ...
