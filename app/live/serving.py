"""A virtual PLC in this process, for someone else's controller. Loopwright's loops only watch.

They see each plant as it truly is, so samples and expectations judge the controller and not the sensor.
"""

import math
from asyncio import get_running_loop
from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any

from ...drivers.device import Device, Quality, Reading, Receipt
from ...drivers.network import LOOPBACK
from ...runtime.config import Change, Config, LoopConfig, ScriptedEvent
from ...runtime.config.resolved import InputConfig, OutputConfig, OwnTag, PvConfig, WatchConfig
from ...runtime.loops.loop import Loop
from ...runtime.mode import Mode
from ...sim.processes.recipe import Recipe
from ...sim.simulation import Simulation
from ...sim.virtual.plc import VirtualPlc
from ...sim.virtual.ports import Listening
from ...sim.virtual.station import Impairment
from ...tuning.errors import InputError, RefusalError
from ..running.rig import Rig, RigKind
from ..running.virtual_plc import blueprint, describe_plc
from .backends import VirtualBackend
from .job import Job, Result

_SETPOINT = "watch.setpoint"


class _TrueValues(Device[OwnTag]):
    """Shows one loop's true pv, its output, and the setpoint that it is judged by."""

    def __init__(self, simulation: Simulation, loop: LoopConfig) -> None:
        self._simulation, self._loop = simulation, loop.name
        self.setpoints = [(-math.inf, math.nan if loop.setpoint is None else loop.setpoint)]
        """Each holds from its time on the event loop's clock. Of two at one time, the later counts."""

    async def open(self) -> None: ...

    async def close(self) -> None: ...

    async def read(self, tags: Sequence[OwnTag]) -> list[Reading]:
        now = get_running_loop().time()
        _, setpoint = max((it for it in reversed(self.setpoints) if it[0] <= now), key=itemgetter(0))
        shown = {_SETPOINT: setpoint} | self._simulation.truth(self._loop, now)
        values = (shown[tag.name] for tag in tags)
        bad = Reading(math.nan, Quality.BAD, now, detail="the simulation has no value for it")
        return [Reading(it, Quality.GOOD, now) if math.isfinite(it) else bad for it in values]

    async def write(self, values: Sequence[tuple[OwnTag, float]], expires: float = math.inf) -> list[Receipt]:
        raise AssertionError("a loop that only watches has written")


def _watch_only(loop: LoopConfig) -> LoopConfig:
    """It reads a device of its true values, which has the loop's name."""
    name, output = loop.name, OwnTag(name="output")
    return replace(
        loop,
        mode=Mode.AUTO,
        pv=PvConfig(name, OwnTag(name="pv"), None, 0.0, 0.0),
        output=OutputConfig(name, output, loop.output.limits, None, None, readback=output),
        inputs={_SETPOINT: InputConfig(name, OwnTag(name=_SETPOINT))},
        watch=WatchConfig(math.nan, math.nan, None),
        controller=None,
        autotune=None,
        strategies={},
        outer=None,
    )


class ServingBackend(VirtualBackend):
    """Run a job on its `rig`. The events are timed from the start, as the expectations are."""

    def __init__(self, config: Config, own: Mapping[str, Recipe], host: str | None, port: int | None) -> None:
        super().__init__(config.path)
        if port is not None and not (isinstance(port, int) and 0 < port < 65536):
            raise InputError(f"`port` cannot be {port!r}. Give a number from 1 to 65535, or none.")
        self._listening = Listening(host or LOOPBACK, port)
        self._plan = plan = blueprint(config, own=own)
        self._plc = VirtualPlc(self._plan, Impairment(), lambda news: None)
        self._events = config.events
        self._true_values = {name: _TrueValues(plan.simulation, loop) for name, loop in config.loops.items()}
        watching = replace(
            config,
            devices={name: config.devices[loop.pv.device] for name, loop in config.loops.items()},
            heartbeats={},
            notify=None,
            loops={name: _watch_only(loop) for name, loop in config.loops.items()},
            events=tuple(replace(event, change=Change()) for event in config.events),
        )
        self.rig = Rig(RigKind.VIRTUAL, watching, self._true_values, plan.simulation)

    async def around(self, job: Job) -> Result:
        job.runtime.on_start.append(self._begin)
        async with self._plc.serving(self._listening):
            return await job.carry_out()

    def devices(self) -> Mapping[str, Mapping[str, Any]]:
        devices: Mapping[str, Mapping[str, Any]] = describe_plc(self._plan, self._plc)["devices"]
        return devices

    def _begin(self, origin: float) -> None:
        self._plc.begin(self._plan.script)
        for event in self._events:
            if event.change.setpoint is not None:
                self._true_values[event.loop].setpoints.append((origin + event.at, event.change.setpoint))

    def _change(self, event: ScriptedEvent, loop: Loop) -> None:
        if replace(event.change, setpoint=None) != Change():
            raise RefusalError(
                "The controller is not Loopwright's, so only the plant and the setpoint that it is judged by "
                "can change. To run the loops too, start them beside this with virtual=True."
            )
        if event.change.setpoint is not None:
            self._true_values[loop.name].setpoints.append((get_running_loop().time(), event.change.setpoint))
