"""A loop's table while it is being checked, as each of its parts sees it."""

from dataclasses import dataclass, field
from math import nan
from typing import TypeVar

from ...drivers.tag import Tag
from ...tuning.controllers import Controller
from .devices import Devices
from .resolved import InputConfig, OutputConfig, PvConfig
from .written import SignalTable, Table

S = TypeVar("S", bound=SignalTable)


@dataclass
class LoopDraft:
    """`key` is the table's place in the file. `pv` and `output` are None where they have mistakes."""

    key: str
    table: Table
    devices: Devices
    pv: PvConfig | None
    output: OutputConfig | None
    controller: Controller | None = None
    inputs: dict[str, InputConfig] = field(default_factory=dict)

    def signal(self, kind: type[S], table: Table, name: str) -> tuple[S | None, Tag | None]:
        """The table at `name`, which mixes the keys of `kind` with those of a tag."""
        return self.devices.signal(kind, table, f"{self.key}.{name}")

    def tag(self, device: str, table: Table, name: str) -> Tag | None:
        return self.devices.tag(device, table, f"{self.key}.{name}")

    def claim(self, device: str, tag: Tag, limits: tuple[float, float], name: str) -> None:
        self.devices.claim(device, tag, limits, f"{self.key}.{name}")

    def read(
        self, role: str, device: str, tag: Tag | None, simulated: float | str = 0.0, trusted: float = nan
    ) -> None:
        """Have this tag read on each tick. The last two are as in `InputConfig`."""
        if tag:
            self.note(role, tag.read_problem())
            self.inputs[role] = InputConfig(device, tag, simulated, trusted)

    def note(self, name: str, problem: str | None) -> None:
        """Report the problem, if any, of a key within the loop's table."""
        self.devices.note(f"{self.key}.{name}", problem)
