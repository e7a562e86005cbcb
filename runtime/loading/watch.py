"""A loop's `watch`: the tags of a PID that runs in the PLC."""

from ...drivers.tag import Tag
from ..config.draft import LoopDraft
from ..config.resolved import MODE, SETPOINT, OutputConfig, WatchConfig
from ..config.written import LoopTable, PlcModeTable
from ..strategies.table import BY_KEY


def build_watch(loop: LoopTable, output: OutputConfig, draft: LoopDraft) -> WatchConfig:
    assert loop.watch
    table, device = loop.watch, output.device
    unsuited = ["runaway", "fault", *(key for key, strategy in BY_KEY.items() if not strategy.suits_watched)]
    for name in filter(draft.table.__contains__, unsuited):
        draft.note(name, "does not apply to a loop that is only watched. Remove it, or remove `watch`.")
    if table.setpoint is not None:
        draft.read(SETPOINT, device, draft.tag(device, table.setpoint, SETPOINT))
    modes = mode_tag = manual_output = None
    if table.mode is not None:
        modes, mode_tag = draft.devices.split(PlcModeTable, table.mode, f"{draft.key}.watch.mode", device)
        draft.read(MODE, device, mode_tag)
    if modes and modes.manual == modes.auto:
        draft.note(MODE, "has one value for both manual and auto.")
    if loop.autotune:
        manual_output = _manual_output(loop, output, draft)
        if modes and mode_tag:
            span = min(modes.manual, modes.auto), max(modes.manual, modes.auto)
            draft.claim(device, mode_tag, span, MODE)
    gains = None
    if table.model_fields_set & {"target", "gains", "period", "trial"}:
        from .plc_gains import build_gains  # it loads scipy, which other runs need not wait for

        gains = build_gains(loop, output, draft)
    return WatchConfig(modes.manual if modes else 0.0, modes.auto if modes else 1.0, manual_output, gains)


def _manual_output(loop: LoopTable, output: OutputConfig, draft: LoopDraft) -> Tag | None:
    """The tag through which autotune moves the PLC's output."""
    assert loop.watch and loop.autotune
    table, device = loop.watch, output.device
    if table.mode is None:
        draft.note(MODE, "is missing. Autotune needs the tag that puts the PLC's PID in manual.")
    if loop.autotune.test == "setpoint":
        draft.note("autotune.test", 'cannot be "setpoint": the PLC\'s own PID is tested in manual.')
    if device not in draft.devices.heartbeats and not table.waive_heartbeat:
        draft.note(
            "watch",
            f"needs devices.{device}.heartbeat, so that the PLC can take its loop back if this "
            "process dies during a test. To test without one, set waive_heartbeat = true.",
        )
    name = "output" if table.manual_output is None else "watch.manual_output"
    tag = output.tag if table.manual_output is None else draft.tag(device, table.manual_output, name)
    if tag:
        draft.claim(device, tag, output.limits.span, name)
    return tag
