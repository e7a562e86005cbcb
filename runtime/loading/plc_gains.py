"""`watch.gains`: the settings of a PID in the PLC, each as a tag or as a value that is known."""

from dataclasses import replace
from typing import Any

from ...drivers.settings import did_you_mean
from ...drivers.tag import Tag
from ...tuning.controllers import Pid
from ...tuning.errors import InputError, ParameterError
from ...tuning.export import TARGETS, Spans, read_settings
from ...tuning.export.entered import short_name
from ...tuning.export.retuning import gains_of, settings_of
from ...tuning.export.table import target_name
from ..config.draft import LoopDraft
from ..config.resolved import GAINS, SETPOINT, TRIAL, OutputConfig, PlcGainsConfig
from ..config.written import LoopTable, WatchTable


def build_gains(loop: LoopTable, output: OutputConfig, draft: LoopDraft) -> PlcGainsConfig | None:
    """None if there are mistakes, which are noted."""
    assert loop.watch
    table, device, mistakes = loop.watch, output.device, len(draft.devices.mistakes)
    name = _target(table, draft)
    if name is None or draft.pv is None:
        return None
    target = TARGETS[name]
    ranges = draft.pv.tag.range, output.tag.range
    spans = Spans(*(it and it[1] - it[0] for it in ranges))
    for signal in target.in_percent:
        if getattr(spans, signal) is None:
            draft.note(f"{signal}.range", f"is missing. {target.title} works in percent of the PLC's range.")
    entries = _by_name(table, name, draft)
    stated = {key: entry for key, entry in entries.items() if not isinstance(entry, dict)}
    tagged = [key for key in entries if key not in stated]
    _check_entries(name, tagged, stated, draft)
    if len(draft.devices.mistakes) > mistakes:
        return None
    period = table.period or loop.period
    simulated = _simulated(name, spans, period, draft)
    for key in tagged:
        tag = draft.tag(device, entries[key], GAINS + key)
        draft.read(GAINS + key, device, tag, simulated[key], trusted=0.0)
    written = tuple(key for key in gains_of(target) if key in tagged)
    if loop.autotune:
        _claim(table, device, [GAINS + key for key in written], draft)
    return PlcGainsConfig(name, spans, period, tuple(tagged), written, stated)


def _target(table: WatchTable, draft: LoopDraft) -> str | None:
    if table.gains is None:
        draft.note("watch.gains", "is missing. Give the tags of the PID's gains, by their names there.")
        return None
    try:
        return target_name(table.target or "")
    except InputError:
        problem = f"cannot be {table.target!r}" if table.target else "is missing"
        draft.note("watch.target", f"{problem}. {did_you_mean(table.target or '', TARGETS)}")
        return None


def _by_name(table: WatchTable, target: str, draft: LoopDraft) -> dict[str, Any]:
    known = list(settings_of(TARGETS[target]))
    names, entries = {name.lower(): name for name in known}, dict[str, Any]()
    for key, entry in (table.gains or {}).items():
        name = names.get(short_name(key).lower())
        if name is None:
            draft.note(GAINS + key, f"is not a setting of {target}, which has {', '.join(known)}.")
        elif name in entries:
            draft.note(GAINS + key, "is given twice. Give it once.")
        else:
            entries[name] = entry
    return entries


def _check_entries(name: str, tagged: list[str], stated: dict[str, Any], draft: LoopDraft) -> None:
    described, terms = settings_of(TARGETS[name]), gains_of(TARGETS[name])[:3]
    for key in terms:
        if key not in tagged:
            draft.note(GAINS + key, f"needs a tag. {', '.join(terms)} are always written together.")
    for key in tagged:
        if isinstance(described[key].value, str):
            draft.note(GAINS + key, f"cannot be a tag. Give one of: {', '.join(described[key].words)}.")
    try:
        read_settings(name, stated | dict.fromkeys(terms, 1.0), Spans(1.0, 1.0))
    except ParameterError as error:
        for key, problem in error.problems.items():
            draft.note(GAINS + short_name(key), problem)


def _simulated(name: str, spans: Spans, period: float, draft: LoopDraft) -> dict[str, float]:
    """The loop's `controller` in the target's units. With none, the gain is zero."""
    target, own = TARGETS[name], draft.controller if isinstance(draft.controller, Pid) else None
    pid = replace(own, Kc=own.Kc * target.scale(spans)) if own else Pid(1.0)
    values = {short_name(it.name): it.value for it in target.settings(pid, period)}
    numbers = {key: float(value) if isinstance(value, int | float) else 0.0 for key, value in values.items()}
    return numbers if own else numbers | {gains_of(target)[0]: 0.0}


def _claim(table: WatchTable, device: str, gains: list[str], draft: LoopDraft) -> None:
    has_heartbeat = device in draft.devices.heartbeats
    if table.setpoint is None:
        draft.note(SETPOINT, "is missing. Autotune moves the PID's setpoint to verify new gains.")
    if has_heartbeat and table.trial is None:
        draft.note(
            TRIAL,
            "is missing. Give an integer tag for the Trial of plc/retune.st, the watchdog that puts the old "
            "gains back. Any other would return a half-written set to auto.",
        )
    elif has_heartbeat and table.trial is not None:
        trial = draft.tag(device, table.trial, TRIAL)
        draft.read(TRIAL, device, trial)
        if trial:
            draft.claim(device, trial, (0, 2), TRIAL)
    elif table.trial is not None:
        draft.note(TRIAL, f"needs devices.{device}.heartbeat, which is what the PLC's watchdog watches.")
    for role in (*gains, SETPOINT):
        if signal := draft.inputs.get(role):
            draft.claim(device, signal.tag, _some_value(signal.tag), role)


def _some_value(tag: Tag) -> tuple[float, float]:
    """What will be written is not known yet, and is checked then."""
    value = sum(tag.range) / 2 if tag.range else tag.to_units(0)
    return value, value
