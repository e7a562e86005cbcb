"""From a config to its loops, and to the scans and heartbeats that serve them."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import partial
from typing import Any

from ..drivers.device import Device
from .config import Config, LoopConfig
from .journal import Journal
from .loops.loop import Loop
from .loops.procedure import Procedure
from .loops.watched import WatchedLoop
from .outputs.cascade import CascadeOutput
from .outputs.parts import PartedOutput
from .safety.heartbeat import HeartbeatWriter
from .scheduling.scan import DeviceLink, Scan
from .strategies.table import equip

Devices = Mapping[str, Device[Any]]


def used_devices(config: Config) -> list[str]:
    names = [signal.device for loop in config.loops.values() for signal in loop.signals_read().values()]
    return list(dict.fromkeys([*names, *config.heartbeats]))


def build_loops(config: Config, journal: Journal, autotuner: Callable[[Loop], Procedure]) -> dict[str, Loop]:
    loops = {
        name: (WatchedLoop if loop.watch else Loop)(loop, partial(journal.log, name), autotuner)
        for name, loop in config.loops.items()
    }
    for loop in loops.values():
        if isinstance(loop, WatchedLoop) and (heartbeat := config.heartbeats.get(loop.config.output.device)):
            loop.rely_on(heartbeat)
    equip(loops)
    return loops


def build_scans(config: Config, loops: Mapping[str, Loop], devices: Devices) -> list[Scan]:
    links = {
        name: DeviceLink(name, devices[name], config.devices[name].timeout) for name in used_devices(config)
    }
    return [
        Scan([loops[it.name] for it in group], links, _target(group[0], config, links, loops), config.events)
        for group in scan_groups(config.loops.values())
    ]


def scan_groups(loops: Iterable[LoopConfig]) -> list[list[LoopConfig]]:
    groups: dict[Hashable, list[LoopConfig]] = defaultdict(list)
    for loop in loops:
        groups[_scan_of(loop)].append(loop)
    return list(groups.values())


def build_heartbeats(
    config: Config, loops: Mapping[str, Loop], devices: Devices, journal: Journal
) -> list[HeartbeatWriter]:
    return [
        HeartbeatWriter(
            beat, devices[name], [it for it in loops.values() if it.config.output.device == name], journal
        )
        for name, beat in config.heartbeats.items()
    ]


def _scan_of(loop: LoopConfig) -> Hashable:
    """Loops share a scan only if they wait for the same devices, so that a slow one delays no others."""
    if not loop.output.is_direct:
        return loop.name
    others = frozenset(signal.device for signal in loop.inputs.values()) - {loop.pv.device}
    return loop.period, loop.pv.device, loop.output.device, others, loop.watch_only


def _target(
    loop: LoopConfig, config: Config, links: Mapping[str, DeviceLink], loops: Mapping[str, Loop]
) -> DeviceLink:
    output = loop.output
    if output.inner:
        return DeviceLink("", CascadeOutput(loops[output.inner]), 0.0)
    link = links[output.device]
    if output.parts:
        return link._replace(device=PartedOutput(link.device, output, waits_at_start=bool(config.restart)))
    return link
