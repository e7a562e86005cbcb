"""The health of each device's link, as its loops' readings and writes show it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from .....drivers.device import Quality
from ..mirror import LoopMirror, Mirror
from ..schemas import Device


class _TagHealth(NamedTuple):
    """What one tag tells of its device's link."""

    device: str
    problem: str | None
    is_silent: bool


def device_links(mirror: Mirror) -> Iterator[Device]:
    tags = defaultdict(list)
    for loop in mirror.loops.values():
        for tag in _tag_health(loop):
            tags[tag.device].append(tag)
    has_ticked = any(loop.scan for loop in mirror.loops.values())
    for name, driver in mirror.greeting.drivers.items():
        if problem := next((tag.problem for tag in tags[name] if tag.problem), None):
            is_down = all(tag.is_silent for tag in tags[name])
            yield Device(name=name, driver=driver, link="down" if is_down else "degraded", problem=problem)
        elif tags[name]:
            is_heard = has_ticked and not all(tag.is_silent for tag in tags[name])
            yield Device(name=name, driver=driver, link="good" if is_heard else "waiting", problem=None)


def _tag_health(loop: LoopMirror) -> Iterator[_TagHealth]:
    config, state = loop.config, loop.state
    yield _TagHealth(config.pv.device, state.read_problem, state.quality is Quality.OFFLINE)
    for role, signal in config.inputs.items():
        bad = state.bad_inputs.get(role)
        yield _TagHealth(signal.device, bad and bad.detail, bool(bad and bad.quality is Quality.OFFLINE))
    # A device that is silent when read is not written to, so only a failed write is news there.
    if state.write_problem or config.output.device != config.pv.device:
        yield _TagHealth(config.output.device, state.write_problem, bool(state.write_problem))
