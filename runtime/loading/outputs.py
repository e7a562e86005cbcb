"""A loop's `output`: one tag, a relay, a split range, or the setpoint of another loop."""

import math
from dataclasses import replace

from ...drivers.settings import validate
from ...drivers.tag import Tag
from ..config.devices import Devices
from ..config.resolved import OutputConfig, OutputPart, OwnTag
from ..config.values import outside
from ..config.written import (
    CascadeOutputTable,
    LimitsTable,
    OutputTable,
    RelayOutputTable,
    RelayTable,
    SafeTable,
    SideTable,
    SplitOutputTable,
    Table,
    WatchedOutputTable,
)
from ..laws.regulator import Limits

_OFF_AND_ON = (0.0, 1.0)


def build_output(table: Table, key: str, devices: Devices, is_watched: bool) -> OutputConfig | None:
    if is_watched:
        return _watched(table, key, devices)
    builders = {"loop": _cascade, "relay": _relay, "split": _split}
    return next((build for mark, build in builders.items() if mark in table), _direct)(table, key, devices)


def _direct(table: Table, key: str, devices: Devices) -> OutputConfig | None:
    written, tag = devices.signal(OutputTable, table, key)
    output = _bounded(written, written.device, tag, key, devices) if written and tag else None
    if written is None or output is None:
        return None
    low, high = output.tag.range or output.limits.span
    extremes = [*output.limits.span, *([] if output.safe is None else [output.safe])]
    devices.claim(written.device, output.tag, (max(low, min(extremes)), min(high, max(extremes))), key)
    devices.note(f"{key}.initial", _start_problem(written, [output.tag]))
    readback = output.tag if written.readback is True else None
    if isinstance(written.readback, dict):
        readback = devices.tag(written.device, written.readback, f"{key}.readback")
    if readback:
        devices.note(f"{key}.readback", readback.read_problem())
    return replace(output, readback=readback)


def _watched(table: Table, key: str, devices: Devices) -> OutputConfig | None:
    if "safe" in table:
        devices.note(
            f"{key}.safe", "does not apply: the PLC's own PID is restored, never made safe. Remove it."
        )
    written, tag = devices.signal(WatchedOutputTable, {k: v for k, v in table.items() if k != "safe"}, key)
    if written is None or tag is None:
        return None
    devices.note(key, tag.read_problem())
    output = _bounded(written, written.device, tag, key, devices)
    return output and replace(output, readback=tag)


def _cascade(table: Table, key: str, devices: Devices) -> OutputConfig | None:
    written = validate(CascadeOutputTable, table, key, devices.mistakes)
    if written is None:
        return None
    tag = OwnTag(name=f"the setpoint of {written.loop}", range=written.range, unit=written.unit)
    output = _bounded(written, "", tag, key, devices)
    return output and replace(output, inner=written.loop)


def _relay(table: Table, key: str, devices: Devices) -> OutputConfig | None:
    written, tag = devices.signal(RelayOutputTable, table, key)
    if written is None or tag is None:
        return None
    if written.safe not in written.range:
        ends = f"{written.range[0]:g} for off or {written.range[1]:g} for on"
        devices.note(f"{key}.safe", f"must be {ends}: nothing cycles a relay after a stop.")
    return _in_parts(
        written, [_relay_part(written.device, tag, written.relay, written.range, key, devices)], key, devices
    )


def _relay_part(
    device: str, tag: Tag, relay: RelayTable, ends: tuple[float, float], key: str, devices: Devices
) -> OutputPart:
    devices.claim(device, tag, _OFF_AND_ON, key)
    if relay.min_on + relay.min_off > relay.window:
        devices.note(f"{key}.relay.window", "must be at least min_on and min_off together.")
    return OutputPart(tag, _OFF_AND_ON, *ends, relay=relay)


def _split(table: Table, key: str, devices: Devices) -> OutputConfig | None:
    device = devices.named_in(table, key)
    written = validate(SplitOutputTable, table, key, devices.mistakes)
    if written is None:
        return None
    split, (low, high), gap = written.split, written.range, written.split.deadband / 2
    if not low < split.at < high:
        devices.note(f"{key}.split.at", "must lie inside the output's range, between the two sides.")
        return None
    if not low + gap < split.at < high - gap:
        devices.note(
            f"{key}.split.deadband", "leaves a side nothing of the output's range. Make it narrower."
        )
        return None
    below = _side(device, split.below, (split.at, low), f"{key}.split.below", devices)
    above = _side(device, split.above, (split.at, high), f"{key}.split.above", devices)
    if below is None or above is None:
        return None
    parts = [below._replace(gap=-gap), above._replace(gap=gap)]
    relays = [part for part in parts if part.relay]
    if any(written.safe == "hold" or it.value_for(written.safe) not in it.span for it in relays):
        remedy = f"Give {split.at:g} for both off, or an end of the range"
        devices.note(
            f"{key}.safe", f"must leave each relay off or on: nothing cycles one after a stop. {remedy}."
        )
    output = _in_parts(written, parts, key, devices)
    return output and replace(output, changeover=split.changeover)


def _side(
    device: str, table: Table, ends: tuple[float, float], key: str, devices: Devices
) -> OutputPart | None:
    side, tag = devices.split(SideTable, table, key, device)
    if side is None or tag is None:
        return None
    if side.relay:
        return _relay_part(device, tag, side.relay, ends, key, devices)
    if tag.range is None:
        devices.note(f"{key}.range", "is missing. Give its span from shut to open: [0, 100].")
        return None
    devices.claim(device, tag, tag.range, key)
    return OutputPart(tag, tag.range, *ends)


def _in_parts(
    written: RelayOutputTable | SplitOutputTable, parts: list[OutputPart], key: str, devices: Devices
) -> OutputConfig | None:
    devices.note(f"{key}.initial", _start_problem(written, [part.tag for part in parts]))
    name = " and ".join(part.tag.location for part in parts)
    tag = OwnTag(name=name, range=written.range, unit=written.unit)
    output = _bounded(written, written.device, tag, key, devices)
    return output and replace(output, parts=tuple(parts))


def _start_problem(written: SafeTable, tags: list[Tag]) -> str | None:
    if written.initial is None and any(tag.read_problem() for tag in tags):
        return "is missing. This output cannot be read, so give its value at the start."
    return None


def _bounded(written: LimitsTable, device: str, tag: Tag, key: str, devices: Devices) -> OutputConfig | None:
    limits = written.limits or tag.range
    if limits is None:
        devices.note(f"{key}.range", "is missing. Give the output's span, such as [0, 100].")
        return None
    safe = initial = None
    if isinstance(written, SafeTable):
        safe, initial = None if written.safe == "hold" else written.safe, written.initial
    devices.note(
        f"{key}.limits", outside(limits[0], tag.range, "range") or outside(limits[1], tag.range, "range")
    )
    devices.note(
        f"{key}.safe", outside(safe, tag.range, "range") if tag.range else outside(safe, limits, "limits")
    )
    devices.note(f"{key}.initial", outside(initial, limits, "limits"))
    return OutputConfig(device, tag, Limits(*limits, written.rate or math.inf), safe, initial)
