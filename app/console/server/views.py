"""The mirror in the API's words."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ....drivers.device import Quality
from ....tuning.controllers import Controller
from ....tuning.identification import Identification
from ...thinning import thin
from ..messages import SIGNALS, Findings
from .mirror import LoopMirror, Mirror
from .proposals import Proposals
from .schemas import Autotune, Device, LoopDetail, LoopSummary, Status, Trend

_TEST_POINTS = 1200


class _Sign(NamedTuple):
    """What one tag tells of its device's link."""

    device: str
    problem: str | None
    is_silent: bool


def loop_summary(mirror: Mirror, loop: LoopMirror) -> LoopSummary:
    config, state, findings = loop.config, loop.state, loop.findings
    pv, working_setpoint, output = loop.signals
    failures = {"pv": state.read_problem, "output": state.write_problem}
    return LoopSummary(
        name=config.name,
        pv=pv,
        setpoint=working_setpoint if loop.follows else state.setpoint,
        output=output,
        mode=state.mode,
        quality=state.quality,
        stale=mirror.is_stale(loop),
        pv_unit=config.pv.tag.unit,
        output_unit=config.output.tag.unit,
        pv_range=config.pv.tag.range,
        limits=state.limits,
        fault=state.fault,
        alarms={name: problem for name, problem in failures.items() if problem} | state.alarms,
        phase=findings.phase if findings and findings.outcome is None else None,
        watch_only=config.watch_only,
    )


def loop_detail(mirror: Mirror, loop: LoopMirror) -> LoopDetail:
    config, state = loop.config, loop.state
    return LoopDetail(
        **dict(loop_summary(mirror, loop)),
        period=config.period,
        late=loop.scan.tick.late if loop.scan else None,
        working_setpoint=loop.working_setpoint,
        trip=config.pv.trip,
        safe=config.output.safe,
        controller=state.controller.to_dict() if state.controller else None,
        undo=dict(state.undo) if state.undo else None,
        details=dict(state.details),
        alarm_limits=config.alarms.model_dump(exclude_none=True) if config.alarms else {},
        inner=config.output.inner,
        has_program=config.program is not None,
        is_scheduled=config.schedule is not None,
        autotune=config.autotune.model_dump() if config.autotune else None,
        autotune_revision=loop.revision,
    )


def status(mirror: Mirror, *, may_write: bool) -> Status:
    loops = mirror.loops.values()
    return Status(
        title=mirror.greeting.title,
        kind=mirror.greeting.kind,
        started=mirror.started,
        time=mirror.time,
        stale=mirror.is_silent,
        ending=mirror.ending,
        may_write=may_write,
        loops=len(loops),
        faults=sum(bool(loop.state.fault) for loop in loops),
        alarms=sum(_is_in_alarm(mirror, loop) for loop in loops if not loop.state.fault),
        devices=list(_devices(mirror)),
        last_event=mirror.last_event,
    )


def trend(loop: LoopMirror, start: float, end: float, points: int) -> Trend:
    if loop.scan is None:
        return Trend(time=[], pv=[], setpoint=[], output=[])
    time, values = loop.scan.history.between(loop.place, start, end, points)
    return Trend(time=time.round(6).tolist(), **dict(zip(SIGNALS, values.T.tolist(), strict=True)))


def autotune(findings: Findings, proposals: Proposals | None, present: Controller | None) -> Autotune:
    """It predicts responses, so call it in a thread."""
    found, design = findings.identification, findings.design
    return Autotune(
        phase=findings.phase,
        note=findings.note,
        outcome=findings.outcome,
        reason=findings.reason,
        identification=found.to_dict() if found else None,
        test=_test(found) if found else None,
        design=proposals.describe(design) if proposals and design else None,
        candidates=proposals.candidates if proposals else [],
        present=proposals.describe_present(present) if proposals and present else None,
        slider=proposals.slider if proposals else None,
        verification=dict(findings.verification) if findings.verification else None,
        warnings=[*(found.warnings if found else ()), *findings.warnings],
    )


def _is_in_alarm(mirror: Mirror, loop: LoopMirror) -> bool:
    state = loop.state
    return bool(state.alarms or state.read_problem or state.write_problem or mirror.is_stale(loop))


def _signs(loop: LoopMirror) -> Iterator[_Sign]:
    config, state = loop.config, loop.state
    yield _Sign(config.pv.device, state.read_problem, state.quality is Quality.OFFLINE)
    for role, signal in config.inputs.items():
        bad = state.bad_inputs.get(role)
        yield _Sign(signal.device, bad and bad.detail, bool(bad and bad.quality is Quality.OFFLINE))
    # A device that is silent when read is not written to, so only a failed write is news there.
    if state.write_problem or config.output.device != config.pv.device:
        yield _Sign(config.output.device, state.write_problem, bool(state.write_problem))


def _devices(mirror: Mirror) -> Iterator[Device]:
    signs = defaultdict(list)
    for loop in mirror.loops.values():
        for sign in _signs(loop):
            signs[sign.device].append(sign)
    has_ticked = any(loop.scan for loop in mirror.loops.values())
    for name, driver in mirror.greeting.drivers.items():
        if problem := next((sign.problem for sign in signs[name] if sign.problem), None):
            is_down = all(sign.is_silent for sign in signs[name])
            yield Device(name=name, driver=driver, link="down" if is_down else "degraded", problem=problem)
        elif signs[name]:
            is_heard = has_ticked and not all(sign.is_silent for sign in signs[name])
            yield Device(name=name, driver=driver, link="good" if is_heard else "waiting", problem=None)


def _test(found: Identification) -> dict[str, Any]:
    recording = found.recording
    fitted = np.full_like(recording.pv, math.nan) if found.fitted is None else found.fitted
    time, values = thin(recording.time, np.column_stack([recording.pv, fitted]), _TEST_POINTS)
    return {"time": time.tolist(), "pv": values[:, 0].tolist(), "fitted": values[:, 1].tolist()}
