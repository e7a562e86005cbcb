"""A design: its candidates, its figures and its predicted response."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from rich.columns import Columns
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from ...runtime.loading.save import inline_toml
from ...tuning.analysis import Analysis, load_response, setpoint_response
from ...tuning.controllers import Controller, Pid
from ...tuning.design import Design
from ...tuning.present import Present
from .figures import comparison, figure_text, jitter_text
from .identification import model_words
from .plot import terminal_plot
from .tables import figures_table

_MARGINS = {
    "Ms": ("Ms", "Ms_worst"),
    "Gain": ("GM", "GM_worst"),
    "Phase": ("PM", "PM_worst"),
    "Gain, lower": ("GM_lower",),
    "Delay": ("delay_margin",),
    "Mt": ("Mt",),
    "Noise gain": ("noise_gain",),
}
_STEPS = {
    "IAE": ("IAE_setpoint", "IAE_load"),
    "ISE": ("ISE_setpoint", "ISE_load"),
    "Output travel": ("TV_setpoint", "TV_load"),
    "Overshoot": ("overshoot",),
    "Rise time": ("rise_time",),
    "Settling time": ("settling_time",),
}
_LEGEND = (
    "Ms says how near the loop is to oscillating: 1.4 is cautious, and above 2 is fragile. IAE is the area "
    "between the pv and the setpoint, so less is better. A load is a disturbance."
)


def design_view(design: Design) -> list[RenderableType]:
    """All but the warnings, which are messages, and `controller_line`, which must not be wrapped."""
    parts: list[RenderableType] = [_summary(design), Text(), _figures(design.analysis), Text()]
    parts += [Text(_LEGEND, "dim"), Text(), *_responses(design)]
    if design.present:
        parts += [Text(), *_before_and_after(design, design.present)]
    return [_candidates(design), Text(), *parts] if len(design.candidates) > 1 else parts


def controller_line(controller: Controller) -> str:
    """One line of TOML for a loop's table, without the keys that have their defaults."""
    return f"controller = {toml_words(_stated(controller))}"


def toml_words(table: Mapping[str, Any]) -> str:
    return inline_toml(_rounded(table))


def _stated(controller: Controller) -> dict[str, Any]:
    table = controller.to_dict()
    keys = [field.name for field in fields(controller) if getattr(controller, field.name) != field.default]
    if isinstance(controller, Pid):
        return {key: table[key] for key in keys if controller.Td or key != "c"}
    return {key: table[key] for key in ("structure", *keys)}


def _rounded(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_rounded, value))
    return float(f"{value:.6g}") if isinstance(value, float) else value


def _summary(design: Design) -> Table:
    sampling = f"every {design.period:g} s" if design.period else "none: give --period to allow for it"
    stated = _stated(design.controller)
    filters = {key: value for key, value in stated.items() if isinstance(value, dict)}
    gains = {key: value for key, value in stated.items() if key not in filters}
    rows = {
        "Model": model_words(design.model),
        "Reduced to": model_words(design.reduced) if design.reduced else "",
        "Sampling": sampling,
        "Rule": f"{design.rule}  {_words(design.parameters)}",
        "Controller": _words(gains),
        "Jitter": f"{jitter_text(design.jitter)} of the output's span" if design.jitter else "",
        **{key.replace("_", " ").capitalize(): _words(value) for key, value in filters.items()},
    }
    table = Table.grid(padding=(0, 2))
    table.add_column(style="bold", no_wrap=True)
    table.add_column(overflow="fold")
    for name, text in rows.items():
        if text:
            table.add_row(name, Text(text))
    return table


def _candidates(design: Design) -> Table:
    noise = "Jitter" if design.jitter else "Noise gain"
    table = figures_table("Candidate", "Ms", "Load IAE", "Overshoot", noise)
    table.add_column("")
    for it in design.candidates:
        cells = [figure_text(it.analysis, key) for key in ("Ms", "IAE_load", "overshoot")]
        cells.append(jitter_text(it.jitter) if design.jitter else figure_text(it.analysis, "noise_gain"))
        if it.rule == design.rule:
            table.add_row(it.rule, *cells, "chosen", style="bold green")
        else:
            table.add_row(it.rule, *cells, it.objection or "")
    return table


def _figures(analysis: Analysis) -> Columns:
    margins = figures_table("Margins", "Model", f"{100 * analysis.uncertainty:g} % off")
    steps = figures_table("Unit step", "Setpoint", "Load")
    for table, rows in ((margins, _MARGINS), (steps, _STEPS)):
        for name, keys in rows.items():
            table.add_row(name, *(figure_text(analysis, key) for key in keys))
    return Columns([margins, steps], padding=(1, 4))


def _responses(design: Design) -> Iterator[RenderableType]:
    """Beside present gains, the load's too. Slow ones get up to three times as long as the design needs."""
    controllers, end = {"pv": design.controller}, design.analysis.settling_time
    steps = {"setpoint": setpoint_response}
    if (present := design.present) and present.analysis.stable:
        controllers = {"present": present.as_run, "design": design.controller}
        end = min(max(end, present.analysis.settling_time), 3 * end)
        steps["load"] = load_response
    time = np.linspace(0, 1.5 * end, 600)
    for step, respond in steps.items():
        responses = {
            name: respond(design.model, it, period=design.period) for name, it in controllers.items()
        }
        series = {name: np.interp(time, it.time, it.pv) for name, it in responses.items()}
        digits = 4 - math.floor(math.log10(max(abs(it).max() for it in series.values()) or 1))
        yield Text(f"Predicted response to a unit {step} step", style="bold")
        yield terminal_plot(time, {name: it.round(digits) + 0.0 for name, it in series.items()}, height=8)


def _before_and_after(design: Design, present: Present) -> Iterator[RenderableType]:
    table = figures_table("Before and after", "Present", "Design")
    for row in comparison([present.analysis, design.analysis]):
        table.add_row(*row)
    if design.jitter:
        table.add_row("Jitter", jitter_text(present.jitter), jitter_text(design.jitter))
    worth_changing, advice = present.against(design.analysis, design.jitter)
    yield from (table, Text(f"\nThe present gains are {_words(_stated(present.controller))}."))
    yield Text(advice, style="bold" if worth_changing else "bold yellow")


def _words(table: Mapping[str, Any]) -> str:
    """As they would be typed, to four digits."""

    def text(value: object) -> str:
        if isinstance(value, list):
            return ",".join(map(text, value))
        return f"{float(f'{value:.4g}'):.7g}" if isinstance(value, float) else str(value)

    return " ".join(f"{key}={text(value)}" for key, value in table.items())
