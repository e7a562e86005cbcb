"""How a loop's tags are connected to its plant."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from ..drivers.tag import Tag
from ..tuning.controllers import Pid

Place = tuple[str, Tag]
"""A device's name, and a tag of it."""


class WiredPart(Protocol):
    """One of the tags that together make an output, such as a relay or one side of a split range."""

    @property
    def tag(self) -> Tag: ...

    @property
    def start(self) -> float: ...

    def value_for(self, output: float) -> float: ...

    def contribution(self, value: float) -> float: ...


class GuardedPid(NamedTuple):
    """A PID of the PLC's own, which a controller may put in `manual` for a test.

    With a `trial` tag it may also be given new gains, and the old values of `kept` are put back.
    """

    mode: Tag
    manual: float
    manual_output: Tag
    trial: Tag | None = None
    kept: Sequence[Tag] = ()


class PlcLoop(NamedTuple):
    """A PID that runs in the simulated PLC. Without `gains` it only holds its output."""

    gains: Pid | None
    limits: tuple[float, float]
    setpoint: float | None
    starts_in_auto: bool
    manual: float
    auto: float
    manual_output: Tag | None
    task_period: float | None = None
    """Without one it runs at the loop's period, and takes a manual output at once."""
    tuning: Callable[[Mapping[str, float]], Pid | None] | None = None
    """Where its gains are in tags: what they mean, from the values of the loop's tags by role."""


class Wiring(NamedTuple):
    """`plant` is as the config has it."""

    plant: Any
    pv: Place
    output: Place
    readback: Tag | None = None
    """A tag of the output's device that shows the output too."""
    parts: Sequence[WiredPart] = ()
    """Where there are any, they stand in for the output's tag."""
    driven_by: str | None = None
    """The loop whose process value is this plant's input, in place of the output."""
    period: float = 1.0
    tags: Mapping[str, tuple[Place, float]] = {}
    """Further tags by role, each with its value at the start. Events set them."""
    measured: tuple[Place, str] | None = None
    """A tag that shows a disturbance: "load", or one of the plant's inputs."""
    plc: PlcLoop | None = None
