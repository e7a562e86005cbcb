"""From a config to the virtual PLC that stands in for its devices, for `serve` and for `start` alike."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ...drivers.tag import Tag
from ...runtime.config import Config, LoopConfig
from ...sim.instruments import InjectedFault
from ...sim.processes.recipe import Recipe
from ...sim.virtual.plc import FAST_TASK, Blueprint, Cue, VirtualPlc
from ...sim.virtual.station import Point
from ...sim.virtual.watchdog import WatchedBeat
from ...sim.wiring import GuardedPid
from .wiring import guarded_pid, simulate


def blueprint(
    config: Config,
    faults: Sequence[tuple[float, InjectedFault]] = (),
    task_period: float | None = None,
    own: Mapping[str, Recipe] = {},
) -> Blueprint:
    loops = config.loops
    beats = [
        WatchedBeat(
            Point(f"{device}.heartbeat", device, beat.tag, writable=True),
            beat.timeout,
            _guarded_pids(config, device),
        )
        for device, beat in config.heartbeats.items()
    ]
    points = [*(point for loop in loops.values() for point in _points(loop)), *(beat.point for beat in beats)]
    # What can be written comes first, so that it keeps a location that is also read.
    points.sort(key=lambda point: not point.writable)
    script = [Cue(event.at, event.loop, event.simulated) for event in config.events if event.simulated]
    script += [Cue(at, name, {"fault": fault}) for at, fault in faults for name in loops]
    period = min(loop.period for loop in loops.values())
    if task_period is None and any(loop.watch for loop in loops.values()):
        task_period = min(FAST_TASK, period / 4)  # like a real one, a PID of its own outruns the polls
    simulation = simulate(config, task_period, own, real_time=True)
    return Blueprint(config.path, simulation, config.devices, points, beats, script, period, task_period)


def _points(loop: LoopConfig) -> Iterator[Point[Tag]]:
    """What an operator could set in a real PLC, such as a watched PID's setpoint, can be written here too."""
    output = loop.output
    written = {signal.tag for signal in loop.signals_written()}
    for key, signal in loop.signals_read().items():
        is_output = key.startswith("output") and signal.tag in written
        is_setting = key in loop.inputs and key != "feedforward" and not signal.tag.write_problem((0.0, 1.0))
        safe = output.device_tags().get(signal.tag) if is_output else None
        name = f"{loop.name}.{key.replace('output.readback', 'readback')}"
        yield Point(name, signal.device, signal.tag, signal.tag in written or is_setting, safe)
    if loop.watch and loop.watch.manual_output and loop.watch.manual_output != output.tag:
        yield Point(
            f"{loop.name}.watch.manual_output", output.device, loop.watch.manual_output, writable=True
        )


def _guarded_pids(config: Config, device: str) -> list[GuardedPid]:
    return [
        pid for loop in config.loops.values() if loop.output.device == device and (pid := guarded_pid(loop))
    ]


def describe_plc(plan: Blueprint, plc: VirtualPlc) -> dict[str, Any]:
    """`settings` is a `[devices.NAME]` table that reaches the virtual device."""
    devices = {name: {"settings": table, "tags": {}} for name, table in plc.stand_ins.items()}
    for point in sorted(plan.points, key=lambda point: point.name):
        devices[point.device]["tags"][point.name] = _describe_point(point, plc)
    return {"devices": devices}


def _describe_point(point: Point[Tag], plc: VirtualPlc) -> dict[str, Any]:
    tag = point.tag
    return {
        "where": plc.describe(point),
        "writable": point.writable,
        "unit": tag.unit,
        "scale": tag.to_units(1) - tag.to_units(0),
        "offset": tag.to_units(0),
    }
