"""An audited loop's trend, and its pv against its output."""

import numpy as np

from ....tuning.audit.trend import Trend
from ....tuning.audit.verdict import Symptoms
from ..markup import Html
from .drawing import BLUE, HALF_WIDTH, INK, PAGE_WIDTH, Panels, chart, label, line, time_axis
from .trend import MANUAL_SHADE, shade

_CYCLES = 12
_MOST_POINTS = 1500


def close_up(found: Symptoms) -> Trend:
    """A few cycles from the middle of an oscillation, in which their shape can be seen. Or else all."""
    if not (cycling := found.cycling) or cycling.cycles < 2 * _CYCLES:
        return found.trend.between(cycling.start, cycling.end) if cycling else found.trend
    middle, reach = (cycling.start + cycling.end) / 2, _CYCLES * cycling.period / 2
    return found.trend.between(middle - reach, middle + reach)


def signals_chart(trend: Trend, description: str, width: float = PAGE_WIDTH) -> Html:
    def draw(panels: Panels) -> None:
        top, bottom = panels
        bottom.set_xlabel("sample")
        time = trend.time / (time_axis(bottom, trend.time[-1]) if trend.is_timed else 1)
        line(top, time, trend.pv, color=INK, linewidth=0.9, label="pv")
        if trend.setpoint is not None:
            line(top, time, trend.setpoint, held=True, color=BLUE, label="setpoint")
        line(bottom, time, trend.output, held=True, color=INK, linewidth=0.9)
        for panel, name in zip(panels, ("pv", "output"), strict=True):
            panel.set_ylabel(label(name, trend.units.get(name, "")))
        if trend.auto is not None:
            shade(panels, time, ~trend.auto, MANUAL_SHADE, "not in auto")

    return chart(f"{description} of {trend.name}", [1.4, 1.0], draw, width)


def phase_chart(trend: Trend) -> Html:
    """Only the time in auto is drawn."""
    rows = np.flatnonzero(np.isfinite(trend.pv))
    rows = rows[:: len(rows) // _MOST_POINTS + 1]
    pv = trend.pv if trend.auto is None else np.where(trend.auto, trend.pv, np.nan)

    def draw(panels: Panels) -> None:
        [panel] = panels
        panel.plot(trend.output[rows], pv[rows], color=INK, linewidth=0.6, alpha=0.7)
        panel.set_xlabel(label("output", trend.units.get("output", "")))
        panel.set_ylabel(label("pv", trend.units.get("pv", "")))
        panel.margins(0.06)

    return chart(f"pv against output of {trend.name}", [2.56], draw, HALF_WIDTH)
