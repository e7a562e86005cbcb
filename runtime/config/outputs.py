"""A loop's `output`: one tag, a relay, a split range, or the setpoint of another loop."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from ...drivers.settings import Mistake, did_you_mean, validate
from ...drivers.tag import Tag
from ..laws.regulator import Limits
from .changes import outside, setpoint_problem
from .devices import Devices
from .parts import LoopConfig, Output, OwnTag, Part
from .tables import (
    CascadeTable,
    LimitsTable,
    OutputTable,
    RelayTable,
    SafeTable,
    SplitTable,
    Table,
    WatchedOutputTable,
)

_OFF_AND_ON = (0.0, 1.0)


def build_output(table: Table, key: str, devices: Devices, is_watched: bool) -> Output | None:
    if is_watched:
        return _watched(table, key, devices)
    builders = {"loop": _cascade, "relay": _relay, "split": _split}
    return next((build for mark, build in builders.items() if mark in table), _direct)(table, key, devices)


def cascade_mistakes(loops: Mapping[str, LoopConfig | None]) -> Iterator[Mistake]:
    inner_of = {
        name: loop.output.inner for name, loop in loops.items() if loop and loop.output.inner is not None
    }
    outer_of: dict[str, str] = {}
    for name, inner_name in inner_of.items():
        key, chain = f"loops.{name}.output", [name, inner_name]
        while chain[-1] in inner_of and chain[-1] not in chain[:-1]:
            chain.append(inner_of[chain[-1]])
        outer, inner = loops[name], loops.get(inner_name)
        if inner_name not in loops:
            yield Mistake(f"{key}.loop", f"names no loop: {inner_name!r}. {did_you_mean(inner_name, loops)}")
        elif chain[-1] == name:
            yield Mistake(key, f"makes a cycle of cascades: {' -> '.join(chain)}. One must drive a device.")
        elif (first := outer_of.setdefault(inner_name, name)) != name:
            yield Mistake(
                key, f"sets the setpoint of {inner_name}, and so does {first}. An output has one writer."
            )
        elif inner and (inner.watch or inner.program):
            yield Mistake(
                key, f"cannot set the setpoint of {inner_name}, which is watch-only or has a program."
            )
        elif inner and inner.ramp:
            yield Mistake(
                f"loops.{inner_name}.ramp", f"would delay a safe setpoint. Give {key}.rate instead."
            )
        elif outer and inner and outer.runaway and not inner.runaway:
            yield Mistake(f"loops.{inner_name}.runaway", f"must be true: opening this loop opens {name} too.")
        elif outer and inner:
            problems = (setpoint_problem(end, inner.pv) for end in outer.output.limits.span)
            yield from (Mistake(f"{key}.limits", f"reach a setpoint that {it}") for it in problems if it)


def _direct(table: Table, key: str, devices: Devices) -> Output | None:
    role, tag = devices.signal(OutputTable, table, key)
    output = _bounded(role, role.device, tag, key, devices) if role and tag else None
    if role is None or output is None:
        return None
    low, high = output.tag.range or output.limits.span
    devices.claim(role.device, output.tag, (max(low, output.limits.low), min(high, output.limits.high)), key)
    devices.note(f"{key}.initial", _start_problem(role, [output.tag]))
    readback = output.tag if role.readback is True else None
    if isinstance(role.readback, dict):
        readback = devices.tag(role.device, role.readback, f"{key}.readback")
    if readback:
        devices.note(f"{key}.readback", readback.read_problem())
    return replace(output, readback=readback)


def _watched(table: Table, key: str, devices: Devices) -> Output | None:
    if "safe" in table:
        devices.note(
            f"{key}.safe", "does not apply: the PLC's own PID is restored, never made safe. Remove it."
        )
    role, tag = devices.signal(WatchedOutputTable, {k: v for k, v in table.items() if k != "safe"}, key)
    if role is None or tag is None:
        return None
    devices.note(key, tag.read_problem())
    output = _bounded(role, role.device, tag, key, devices)
    return output and replace(output, readback=tag)


def _cascade(table: Table, key: str, devices: Devices) -> Output | None:
    role = validate(CascadeTable, table, key, devices.mistakes)
    if role is None:
        return None
    tag = OwnTag(name=f"the setpoint of {role.loop}", range=role.range, unit=role.unit)
    output = _bounded(role, "", tag, key, devices)
    return output and replace(output, inner=role.loop)


def _relay(table: Table, key: str, devices: Devices) -> Output | None:
    role, tag = devices.signal(RelayTable, table, key)
    if role is None or tag is None:
        return None
    devices.claim(role.device, tag, _OFF_AND_ON, key)
    if role.safe not in role.range:
        ends = f"{role.range[0]:g} for off or {role.range[1]:g} for on"
        devices.note(f"{key}.safe", f"must be {ends}: nothing cycles a relay after a stop.")
    if role.relay.min_on + role.relay.min_off > role.relay.window:
        devices.note(f"{key}.relay.window", "must be at least min_on and min_off together.")
    output = _in_parts(role, [Part(tag, _OFF_AND_ON, *role.range)], key, devices)
    return output and replace(output, relay=role.relay)


def _split(table: Table, key: str, devices: Devices) -> Output | None:
    device = devices.named_in(table, key)
    role = validate(SplitTable, table, key, devices.mistakes)
    if role is None:
        return None
    if not role.range[0] < role.split.at < role.range[1]:
        devices.note(f"{key}.split.at", "must lie inside the output's range, between the two sides.")
        return None
    parts = []
    low, high = role.range
    for side, own, end in ("below", role.split.below, low), ("above", role.split.above, high):
        tag = devices.tag(device, own, f"{key}.split.{side}")
        if tag and tag.range:
            devices.claim(device, tag, tag.range, f"{key}.split.{side}")
            parts.append(Part(tag, tag.range, role.split.at, end))
        elif tag:
            devices.note(
                f"{key}.split.{side}.range", "is missing. Give its span from shut to open: [0, 100]."
            )
    return _in_parts(role, parts, key, devices) if len(parts) == 2 else None


def _in_parts(role: RelayTable | SplitTable, parts: list[Part], key: str, devices: Devices) -> Output | None:
    devices.note(f"{key}.initial", _start_problem(role, [part.tag for part in parts]))
    tag = OwnTag(name=" and ".join(part.tag.location for part in parts), range=role.range, unit=role.unit)
    output = _bounded(role, role.device, tag, key, devices)
    return output and replace(output, parts=tuple(parts))


def _start_problem(role: SafeTable, tags: list[Tag]) -> str | None:
    if role.initial is None and any(tag.read_problem() for tag in tags):
        return "is missing. This output cannot be read, so give its value at the start."
    return None


def _bounded(role: LimitsTable, device: str, tag: Tag, key: str, devices: Devices) -> Output | None:
    limits = role.limits or tag.range
    if limits is None:
        devices.note(f"{key}.range", "is missing. Give the output's span, such as [0, 100].")
        return None
    safe = initial = None
    if isinstance(role, SafeTable):
        safe, initial = None if role.safe == "hold" else role.safe, role.initial
    devices.note(
        f"{key}.limits", outside(limits[0], tag.range, "range") or outside(limits[1], tag.range, "range")
    )
    devices.note(f"{key}.safe", outside(safe, limits, "limits"))
    devices.note(f"{key}.initial", outside(initial, limits, "limits"))
    return Output(device, tag, Limits(*limits, role.rate or math.inf), safe, initial)
