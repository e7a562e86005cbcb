"""Read every tag of a config, time the reads, and say what looks wrong. Nothing is written."""

import asyncio
import statistics
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..drivers.device import Device, DeviceError, Quality, Reading
from ..drivers.tag import Tag
from .config import Config, LoopConfig
from .garbling import ADVICE, is_tiny
from .sensor import plausible_span

READS = 10
READ_FOR = 2.0
"""Seconds, after which a slow device is not asked again."""
BUSY = 0.7
"""A tick that fills this share of its period has no time to spare."""


class TagReading(NamedTuple):
    key: str
    device: str
    tag: Tag
    reading: Reading

    def to_dict(self) -> dict[str, Any]:
        value, quality, _, raw, detail = self.reading
        place = {"key": self.key, "device": self.device, "location": self.tag.location, "unit": self.tag.unit}
        return place | {"raw": raw, "value": value, "quality": quality, "detail": detail}


@dataclass
class Survey:
    periods: dict[str, float]
    reachable: dict[str, bool] = field(default_factory=dict)
    """For each device that was tried."""
    read_times: dict[str, float] = field(default_factory=dict)
    """For each device, the median time to read all of its tags."""
    round_trips: dict[str, float] = field(default_factory=dict)
    """For each loop, an estimate of one tick's read and write."""
    tags: list[TagReading] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def blank(cls, config: Config) -> "Survey":
        return cls({name: loop.period for name, loop in config.loops.items()})

    def to_dict(self) -> dict[str, Any]:
        return {
            "loops": {
                name: {"period": period, "round_trip": self.round_trips.get(name)}
                for name, period in self.periods.items()
            },
            "devices": {
                name: {"reachable": is_reachable, "round_trip": self.read_times.get(name)}
                for name, is_reachable in self.reachable.items()
            },
            "tags": [tag.to_dict() for tag in self.tags],
            "problems": self.problems,
            "warnings": self.warnings,
        }


async def survey(config: Config, devices: Mapping[str, Device[Any]]) -> Survey:
    found = Survey.blank(config)
    wanted: dict[str, dict[str, Tag]] = {name: {} for name in devices}
    for key, device, tag in _tags(config):
        if not tag.read_problem():
            wanted[device][key] = tag
    try:
        await asyncio.gather(*(_visit(name, devices[name], tags, found) for name, tags in wanted.items()))
    finally:
        await asyncio.gather(*(device.close() for device in devices.values()))
    readings = {entry.key: entry.reading for entry in found.tags if entry.reading.quality is Quality.GOOD}
    optional = {
        f"loops.{name}.output" for name, loop in config.loops.items() if loop.output.initial is not None
    }
    for key, _, _, reading in found.tags:
        if key not in readings:
            (found.warnings if key in optional else found.problems).append(f"{key} is bad: {reading.detail}")
    for loop in config.loops.values():
        _judge_values(loop, readings, found)
        _judge_period(loop, found)
    return found


def _tags(config: Config) -> Iterator[tuple[str, str, Tag]]:
    for name, loop in config.loops.items():
        yield from ((f"loops.{name}.{key}", it.device, it.tag) for key, it in loop.signals_read().items())
    for name, beat in config.heartbeats.items():
        yield f"devices.{name}.heartbeat", name, beat.tag


async def _visit(name: str, device: Device[Any], tags: Mapping[str, Tag], found: Survey) -> None:
    now = asyncio.get_running_loop().time
    found.reachable[name] = False
    try:
        await device.open()
    except DeviceError as error:
        found.problems.append(f"devices.{name} is unreachable: {error}")
        return
    times: list[float] = []
    while len(times) < READS and sum(times) < READ_FOR:
        began = now()
        readings = await device.read(tuple(tags.values()))
        times.append(now() - began)
        if silence := next((it.detail for it in readings if it.quality is Quality.OFFLINE), None):
            found.problems.append(f"devices.{name} does not answer: {silence}")
            return
    found.reachable[name], found.read_times[name] = True, statistics.median(times)
    for (key, tag), reading in zip(tags.items(), readings, strict=True):
        found.tags.append(TagReading(key, name, tag, _bad_if_unlikely(tag, reading)))
        found.warnings += [f"{key}: {hint}" for hint in device.advise(tag, reading)]


def _bad_if_unlikely(tag: Tag, reading: Reading) -> Reading:
    (low, high), value = plausible_span(tag), reading.value
    if reading.quality is not Quality.GOOD or (low < value < high and not is_tiny(value)):
        return reading
    return reading._replace(quality=Quality.BAD, detail=f"{value:g} is no likely value. {ADVICE}")


def _judge_values(loop: LoopConfig, readings: Mapping[str, Reading], found: Survey) -> None:
    key = f"loops.{loop.name}"
    pv, trip = readings.get(f"{key}.pv"), loop.pv.trip
    if pv and trip and not trip[0] <= pv.value <= trip[1]:
        found.warnings.append(f"{key}.pv is {pv.value:g}, beyond its trip limits: a run would trip at once.")
    output = readings.get(f"{key}.output") if loop.output.is_direct and not loop.watch else None
    if output and (moved := loop.output.limits.clamp(output.value)) != output.value:
        found.warnings.append(
            f"{key}.output is {output.value:g}, outside its limits: a run moves it to {moved:g}."
        )


def _judge_period(loop: LoopConfig, found: Survey) -> None:
    """A write is not tried, so it is taken to cost what a read does."""
    devices = [loop.pv.device, *([] if loop.output.inner or loop.watch else [loop.output.device])]
    if not all(device in found.read_times for device in devices):
        return
    found.round_trips[loop.name] = tick = sum(found.read_times[device] for device in devices)
    if tick > BUSY * loop.period:
        found.warnings.append(
            f"loops.{loop.name}.period is too short for the link: a read and a write take about "
            f"{1e3 * tick:.3g} ms of its {1e3 * loop.period:.3g} ms. Give at least {2 * tick:.2g} s."
        )
