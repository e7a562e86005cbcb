"""Bring the signals onto one time axis."""

import numpy as np

from ...errors import InputError
from ...linear import Array
from ...recording import Recording, usual_step
from ...wording import counted
from ..cells.text import last_where
from ..options import ReadOptions
from .ordering import Series

_LEAD_IN = 10  # samples' worth of the output's history that is kept from before the first pv
_LONG_GAP = 50  # samples' worth
_QUIET = 3  # samples' worth, which is more than a sensor's jitter
_MOST_REPEATS = 100_000


def align(all_series: list[Series], options: ReadOptions) -> Recording:
    """The pv keeps its own samples, since interpolating would invent some. The other signals hold."""
    signals = {
        role: (series.time, series.values[:, index])
        for series in all_series
        for index, role in enumerate(series.roles)
    }
    pv_time, pv = signals.pop("pv")
    if options.on_change:
        pv_time, pv = _with_repeats(pv_time, pv, max(series.time[-1] for series in all_series), options)
    if options.step:
        signals["output"] = _stated_output(pv_time, options)
    if len(all_series) == 1 and not (options.step or options.on_change):
        time = pv_time
        held = {role: values[last_where(np.isfinite(values))] for role, (_, values) in signals.items()}
    else:
        known = {role: (t[np.isfinite(x)], x[np.isfinite(x)]) for role, (t, x) in signals.items()}
        time, pv = _with_changes(pv_time, pv, list(known.values()))
        held = {role: _held(*samples, time) for role, samples in known.items()}
    if len(all_series) > 1:
        options.note("Each tag has its own times. The output holds each value until its next one.")

    output, setpoint = held["output"], held.get("setpoint")
    if options.output_before is not None and np.isfinite(output).any():
        output = np.where(np.isnan(output), options.output_before, output)
    kept = np.isfinite(output)
    if np.count_nonzero(np.isfinite(pv[kept])) < 2 or np.ptp(time[kept]) == 0:
        raise InputError(
            "it has fewer than two times with both a pv and an output. "
            "Export both over the whole test; if the time column does not move, give --period."
        )
    if early := int(np.isfinite(pv[~kept]).sum()):
        options.note(
            f"Left out {counted(early, 'sample')} from before the output's first value. "
            "To keep them, give the output at that time with --output-before."
        )
    if setpoint is not None:
        setpoint = _from_the_start(setpoint[kept], options)
    time = _from_zero(time[kept])
    _note_gap(time, options)
    before = options.output_before if options.output_before != output[kept][0] else None
    return Recording(time, output[kept], pv[kept], setpoint=setpoint, output_before=before)


def _stated_output(time: Array, options: ReadOptions) -> tuple[Array, Array]:
    after, values = np.array(sorted(options.step), float).T
    if after[-1] >= (length := time[-1] - time[0]):
        raise InputError(
            f"--step is at {after[-1]:g} s, and the recording lasts {length:g} s. "
            "Count the time of a step from the first row."
        )
    moves = ", ".join(f"{value:g} from {at:g} s" for at, value in zip(after, values, strict=True))
    options.note(f"Took the output as {options.output_before:g}, then {moves}, counted from the first row.")
    # A step that is meant for a sample's time must not miss it by a rounding.
    slack = 1e-6 * usual_step(time)
    following = time[np.searchsorted(time, time[0] + after - slack)]
    return np.where(following - time[0] - after < slack, following, time[0] + after), values


def _with_repeats(time: Array, pv: Array, end: float, options: ReadOptions) -> tuple[Array, Array]:
    """A pv that is stored on change stood still through each long gap, and after its last row."""
    gaps = np.diff(time, append=end)
    step = max(usual_step(time), (end - time[0]) / _MOST_REPEATS)
    if not step or not (quiet := (gaps > _QUIET * step) & np.isfinite(pv)).any():
        return time, pv
    counts = np.where(quiet, np.round(gaps / step), 1).astype(np.intp)
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    options.note(f"The pv is stored only when it changes, so it was repeated every {step:.3g} s in between.")
    return np.repeat(time, counts) + step * within, np.repeat(pv, counts)


def _with_changes(time: Array, pv: Array, others: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The pv's samples, and one with no reading wherever another signal changes between them."""
    start = time[0] - _LEAD_IN * usual_step(time)
    extra = []
    for other_time, values in others:
        changes = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
        moments = other_time[changes]
        inside = (moments > start) & (moments <= time[-1])
        if (early := inside & (moments <= time[0]) & (changes > 0)).any():
            # The value that an early step left needs a sample too.
            extra.append(np.maximum(other_time[changes[early][:1] - 1], start))
        extra.append(moments[inside & ((changes > 0) | (moments > time[0]))])
    added = np.setdiff1d(np.concatenate(extra), time)
    places = np.searchsorted(time, added)
    return np.insert(time, places, added), np.insert(pv, places, np.nan)


def _held(time: Array, values: Array, at: Array) -> Array:
    return np.concatenate([[np.nan], values])[np.searchsorted(time, at, side="right")]


def _from_the_start(setpoint: Array, options: ReadOptions) -> Array:
    known = np.isfinite(setpoint)
    if not known.any():
        raise InputError("the setpoint has no value during the test. Leave out --setpoint.")
    if not known[0]:
        options.note("The setpoint is unknown at the start, and was taken to have its first value there.")
    return np.where(known, setpoint, setpoint[known][0])


def _from_zero(time: Array) -> Array:
    """Rounded to the digits that subtracting a large origin leaves."""
    digits = 14 - int(np.log10(max(np.abs(time).max(), 1)))
    return np.round(time - float(time[0]), max(digits, 6))


def _note_gap(time: Array, options: ReadOptions) -> None:
    steps = np.diff(time)
    longest = int(np.argmax(steps))
    if steps[longest] > _LONG_GAP * usual_step(time):
        options.note(f"There are no samples for {steps[longest]:g} s, from {time[longest]:g} s on.")
