"""Read every tag of a config, time the reads, and say what looks wrong. Nothing is written."""

import asyncio
import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..drivers.device import Device, DeviceError, Quality, Reading
from ..drivers.tag import TINY, Tag
from .assembly import scan_groups
from .config import Config, LoopConfig
from .loops.signals.byte_order import ADVICE
from .loops.signals.judging import CODES, RAW_CODES, Judge
from .scheduling.scan import silence_probe

READS = 7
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
class CheckResult:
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
    def blank(cls, config: Config) -> "CheckResult":
        return cls({name: loop.period for name, loop in config.loops.items()})

    def reaches(self, loop: LoopConfig) -> bool:
        return all(self.reachable[signal.device] for signal in loop.signals_read().values())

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


async def check_rig(config: Config, devices: Mapping[str, Device[Any]]) -> CheckResult:
    found = CheckResult.blank(config)
    wanted: dict[str, dict[str, Tag]] = {name: {} for name in devices}
    for key, device, tag in _tags(config):
        if not tag.read_problem():
            wanted[device][key] = tag
    try:
        await asyncio.gather(*(_visit(name, devices[name], tags, found) for name, tags in wanted.items()))
        for loops in scan_groups(loop for loop in config.loops.values() if found.reaches(loop)):
            found.round_trips |= dict.fromkeys([it.name for it in loops], await _tick_time(loops, devices))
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
    trips = {f"loops.{name}.pv": loop.pv.trip for name, loop in config.loops.items()}
    for key, _, tag, reading in found.tags:
        if key in trips and (hint := _scale_hint(tag, reading, trips[key] or tag.range)):
            found.warnings.append(f"{key}: {hint}")
    return found


def _tags(config: Config) -> Iterator[tuple[str, str, Tag]]:
    for name, loop in config.loops.items():
        yield from ((f"loops.{name}.{key}", it.device, it.tag) for key, it in loop.signals_read().items())
    for name, beat in config.heartbeats.items():
        yield f"devices.{name}.heartbeat", name, beat.tag


async def _visit(name: str, device: Device[Any], tags: Mapping[str, Tag], found: CheckResult) -> None:
    found.reachable[name] = False
    try:
        await device.open()
    except DeviceError as error:
        found.problems.append(f"devices.{name} is unreachable: {error}")
        return
    readings, time = await _timed(device, tags.values())
    if silence := _silence(readings):
        found.problems.append(f"devices.{name} does not answer: {silence}")
        return
    found.reachable[name], found.read_times[name] = True, time
    for (key, tag), reading in zip(tags.items(), readings, strict=True):
        found.tags.append(TagReading(key, name, tag, _bad_if_unlikely(tag, reading)))
        found.warnings += [f"{key}: {hint}" for hint in device.advise(tag, reading)]


async def _timed(device: Device[Any], tags: Iterable[Tag]) -> tuple[list[Reading], float]:
    """The last of several reads, and their median time."""
    now, batch = asyncio.get_running_loop().time, tuple(tags)
    times: list[float] = []
    while True:
        began = now()
        readings = await device.read(batch)
        times.append(now() - began)
        if len(times) == READS or sum(times) > READ_FOR or _silence(readings):
            return readings, statistics.median(times)


def _silence(readings: Iterable[Reading]) -> str | None:
    return next((it.detail for it in readings if it.quality is Quality.OFFLINE), None)


async def _tick_time(loops: Sequence[LoopConfig], devices: Mapping[str, Device[Any]]) -> float:
    """For loops that share a scan. A write is not tried, so it is taken to cost what reading its tag does."""
    read: dict[str, list[Tag]] = defaultdict(list)
    for loop in loops:
        for signal in (loop.pv, *loop.inputs.values()):
            read[signal.device].append(signal.tag)
        if loop.output.readback:
            read[loop.output.device].append(loop.output.readback)
    if probe := silence_probe(loops):
        read[loops[0].output.device].append(probe)
    reading = max([(await _timed(devices[name], tags))[1] for name, tags in read.items()])
    written = [tag for loop in loops if not loop.watch for tag in loop.output.device_tags()]
    if any(tag.read_problem() for tag in written):
        return 2 * reading
    return reading + ((await _timed(devices[loops[0].output.device], written))[1] if written else 0.0)


def _bad_if_unlikely(tag: Tag, reading: Reading) -> Reading:
    value, judge = reading.value, Judge(tag)
    if reading.quality is Quality.GOOD and (judge.is_outlier(value) or 0 < abs(value) < TINY):
        return reading._replace(quality=Quality.BAD, detail=f"{value:g} is not a plausible value. {ADVICE}")
    return judge.judged(reading)._replace(value=value)


def _judge_values(loop: LoopConfig, readings: Mapping[str, Reading], found: CheckResult) -> None:
    key = f"loops.{loop.name}"
    pv, trip = readings.get(f"{key}.pv"), loop.pv.trip
    if pv and trip and not trip[0] <= pv.value <= trip[1]:
        found.warnings.append(f"{key}.pv is {pv.value:g}, beyond its trip limits: a run would trip at once.")
    output = readings.get(f"{key}.output") if loop.output.is_direct and not loop.watch else None
    if output and (moved := loop.output.limits.clamp(output.value)) != output.value:
        found.warnings.append(
            f"{key}.output is {output.value:g}, outside its limits: a run moves it to {moved:g}."
        )


def _scale_hint(tag: Tag, reading: Reading, span: tuple[float, float] | None) -> str | None:
    """A register list's "x10" is easily left out, or copied as scale = 10."""
    raw = reading.raw
    is_count = abs(raw) < min(map(abs, RAW_CODES)) and raw % 1 == 0 and raw not in CODES
    if not span or not is_count or tag.raw or tag.offset or span[0] <= reading.value <= span[1]:
        return None
    for scale, name in (0.1, "tenths"), (0.01, "hundredths"):
        if tag.scale in (1, round(1 / scale)) and span[0] <= raw * scale <= span[1]:
            return f"The device may hold {name}. With scale = {scale} it is {raw * scale:g}."
    return None


def _judge_period(loop: LoopConfig, found: CheckResult) -> None:
    tick = found.round_trips.get(loop.name, 0.0)
    if tick > BUSY * loop.period:
        found.warnings.append(
            f"loops.{loop.name}.period is too short for the link: a read and a write take about "
            f"{1e3 * tick:.3g} ms of its {1e3 * loop.period:.3g} ms. Give at least {2 * tick:.2g} s."
        )
