"""Where a handle's changes go: to the loops, and to plants in this process, in `serve`'s, or nowhere."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...runtime.config import ScriptedEvent
from ...runtime.loops.loop import Loop
from ...runtime.scheduling.scan import log_simulated
from ...sim.simulation import Simulation
from ...tuning.errors import RefusalError
from .background import Background
from .job import Job, Result

_SOURCE = "the test"


class RigBackend:
    """The real rig. Its subclasses have plants to change too."""

    async def around(self, job: Job) -> Result:
        return await job.carry_out()

    def devices(self) -> Mapping[str, Mapping[str, Any]]:
        raise RefusalError("Only a virtual PLC of the test's own has `devices`. Start with serve=True.")

    def play(self, event: ScriptedEvent, loop: Loop, background: Background) -> None:
        """The plant's part is checked before the loop is asked, and made only after the loop has agreed."""
        if event.simulated:
            self._simulate(event, background, only_check=True)
        background.call(lambda: self._change(event, loop))
        if event.simulated:
            self._simulate(event, background, only_check=False)
            background.call(lambda: log_simulated(loop, event))

    def _change(self, event: ScriptedEvent, loop: Loop) -> None:
        loop.apply(event.change, _SOURCE)

    def _simulate(self, event: ScriptedEvent, background: Background, *, only_check: bool) -> None:
        raise RefusalError(
            f"{', '.join(event.simulated)} can only be played by a simulation, and this is the rig. "
            "Start with dry_run=True or virtual=True."
        )


class DryRunBackend(RigBackend):
    def __init__(self, simulation: Simulation) -> None:
        self._simulation = simulation

    def _simulate(self, event: ScriptedEvent, background: Background, *, only_check: bool) -> None:
        def act() -> None:
            self._simulation.catch_up(background.time)
            self._simulation.check(event.loop, event.simulated)
            if not only_check:
                self._simulation.apply(event.loop, event.simulated, background.time)

        background.call(act)


class VirtualBackend(RigBackend):
    """The virtual PLC that serves the config at `path`."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def _simulate(self, event: ScriptedEvent, background: Background, *, only_check: bool) -> None:
        from ...sim.virtual.mailbox import send

        send(self._path, event.loop, event.simulated, only_check=only_check)
