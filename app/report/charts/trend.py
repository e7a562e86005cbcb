"""A loop's signals against time."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ....runtime.mode import Mode
from ....tuning.linear import Array, Mask
from ...views.thinning import thin
from ..markup import Html, figure
from ..stored.assessment import output_limits
from ..stored.record import LoopRecord, StoredEvent
from ..stored.samples import LoopSamples
from .drawing import BLUE, GREY, INK, LEVEL_COLOURS, PALE, Panels, at_changes, chart, label, line, time_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_OTHERS = 8
MANUAL_SHADE = "#e4e6e8"
_SHADES = {Mode.MANUAL: MANUAL_SHADE, Mode.AUTOTUNE: "#edf2f7", Mode.FAULT: "#f8dedc"}
_MARKS = 600
"""Across a chart, marks that would be closer together than one in this many are drawn once."""
_SPARK_WIDTH, _SPARK_HEIGHT = 120, 20


def trend_figure(loop: LoopRecord, samples: LoopSamples, events: Sequence[StoredEvent]) -> Html:
    steady = {name: values[0] for name, values in samples.others.items() if np.ptp(values) == 0}
    moving = [name for name in samples.others if name not in steady]
    caption = "Dashed lines are limits, shown where a signal comes near them."
    caption += "".join(f" {name} is {value:g} throughout." for name, value in steady.items())
    if left_out := moving[_MOST_OTHERS:]:
        caption += f" Not drawn: {', '.join(left_out)}."
    others = {label(name).replace("_", "\n", 1): samples.others[name] for name in moving[:_MOST_OTHERS]}
    return figure(_chart(loop, samples, events, others), caption)


def _chart(
    loop: LoopRecord, samples: LoopSamples, events: Sequence[StoredEvent], others: dict[str, Array]
) -> Html:
    if (samples.late > 0).any():
        others[label("late", "ms")] = 1e3 * samples.late

    def draw(panels: Panels) -> None:
        top, middle, *rest = panels
        unit = time_axis(panels[-1], samples.time[-1])
        time = samples.time / unit
        line(top, time, samples.pv, color=INK, linewidth=0.9, label="pv")
        # In manual, and in an open-loop test, the setpoint may only be following the pv.
        setpoint = np.where(_follows(samples), np.nan, samples.setpoint)
        line(top, time, setpoint, held=True, color=BLUE, label="setpoint")
        line(middle, time, samples.output, held=True, color=INK, linewidth=0.9)
        top.set_ylabel(label("pv", loop.unit("pv")))
        middle.set_ylabel(label("output", loop.unit("output")))
        for panel, (name, values) in zip(rest, others.items(), strict=True):
            line(panel, time, values, color=GREY, linewidth=0.9)
            panel.set_ylabel(name)
            panel.locator_params("y", integer=not (values % 1 > 0).any())
        _limits(top, time, [np.full_like(time, limit) for limit in loop.span("pv", "trip") or ()])
        _limits(middle, time, output_limits(loop, samples.time))
        _shade_modes(panels[:2], time, samples)
        _mark_events(top, events, time, unit)
        if time[-1] > time[0]:
            top.set_xlim(time[0], time[-1])

    return chart(f"Trend of {loop.name}", [2.5, 1.2, *[0.8] * len(others)], draw)


def sparkline(samples: LoopSamples) -> Html:
    """The pv as a word-sized line. A thousand of these cost less than one chart."""
    good = ~np.isnan(samples.pv)
    if good.sum() < 2:
        return Html()
    time, pv = thin(samples.time[good], samples.pv[good], _SPARK_WIDTH)
    across = np.interp(time, samples.time[[0, -1]], [0, _SPARK_WIDTH])
    down = np.interp(pv, [pv.min(), pv.max()], [_SPARK_HEIGHT - 1, 1]) if np.ptp(pv) else 0 * pv + 10
    points = " ".join(f"{x:.0f},{y:.1f}" for x, y in zip(across.tolist(), down.tolist(), strict=True))
    box = f"0 0 {_SPARK_WIDTH} {_SPARK_HEIGHT}"
    return Html(f'<svg class="spark" viewBox="{box}" aria-hidden="true"><polyline points="{points}"/></svg>')


def _follows(samples: LoopSamples) -> Mask:
    return np.asarray((samples.setpoint == samples.pv) & ~samples.in_mode(Mode.AUTO))


def _limits(panel: "Axes", time: Array, limits: Sequence[Array]) -> None:
    """Only those that the signal comes near: a far one would flatten it."""
    low, high = panel.get_ylim()
    for limit in limits:
        if ((low <= limit) & (limit <= high)).any():
            panel.step(
                *at_changes(time, limit), where="post", color=GREY, linewidth=0.8, linestyle=(0, (4, 3))
            )
    panel.set_ylim(low, high)


def shade(panels: Panels, time: Array, where: Mask, colour: str, name: str) -> None:
    if stretches := _stretches(time, where):
        for panel in panels:
            _bars(panel, stretches, 1.0, colour, name if panel is panels[0] else "")


def _shade_modes(panels: Panels, time: Array, samples: LoopSamples) -> None:
    for mode, colour in _SHADES.items():
        shade(panels, time, samples.in_mode(mode), colour, mode)
    if stretches := _stretches(time, np.isnan(samples.pv)):
        _bars(panels[0], stretches, 0.04, LEVEL_COLOURS["warning"], "bad reading")


def _bars(panel: "Axes", stretches: list[tuple[float, float]], height: float, colour: str, name: str) -> None:
    limits = panel.get_ylim()
    panel.broken_barh(
        stretches,
        (0, height),
        transform=panel.get_xaxis_transform(),
        color=colour,
        lw=0,
        zorder=0,
        label=name,
    )
    panel.set_ylim(limits)


def _stretches(time: Array, mask: Mask) -> list[tuple[float, float]]:
    """The start and length of each, widened to the nearest marks so that the shortest still shows."""
    resolution = (time[-1] - time[0]) / _MARKS or 1.0
    edges = time[np.minimum(np.flatnonzero(np.diff(mask, prepend=False, append=False)), len(time) - 1)]
    starts = ((edges[::2] - time[0]) / resolution).round().clip(max=_MARKS - 1).astype(int)
    ends = np.maximum(((edges[1::2] - time[0]) / resolution).round().astype(int), starts + 1)
    depth = np.cumsum(np.bincount(starts, minlength=_MARKS + 1) - np.bincount(ends, minlength=_MARKS + 1))
    merged = np.flatnonzero(np.diff(depth > 0, prepend=False)).reshape(-1, 2)
    return [(time[0] + resolution * start, resolution * (end - start)) for start, end in merged]


def _mark_events(panel: "Axes", events: Sequence[StoredEvent], time: Array, unit: float) -> None:
    resolution = (time[-1] - time[0]) / _MARKS or 1.0
    for level, colour in ({"info": PALE} | LEVEL_COLOURS).items():
        times = np.array([event.time / unit for event in events if event.level == level])
        times = times[np.unique((times / resolution).round(), return_index=True)[1]].clip(time[0], time[-1])
        if len(times):
            style: dict[str, Any] = {
                "color": colour,
                "label": "event" if level == "info" else level,
                "clip_on": False,
            }
            panel.plot(
                times, 0 * times + 1, "v", markersize=5, transform=panel.get_xaxis_transform(), **style
            )
