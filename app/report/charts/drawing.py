"""Charts as inline SVG, in one style, with any number of samples."""

import io
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np

from ....tuning.linear import Array
from ...views.thinning import thin
from ...views.wording import time_unit
from ..markup import Html

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panels = Sequence["Axes"]
Draw = Callable[[Panels], None]

INK, GREY, PALE = "#1f2429", "#7a828a", "#b9bfc5"
BLUE = "#2a6496"
LEVEL_COLOURS = {"warning": "#b26a00", "alarm": "#b3261e"}
PAGE_WIDTH = 9.0
"""Inches, at which the lettering of a chart matches the text."""
HALF_WIDTH = PAGE_WIDTH / 2 - 0.15
_POINTS = 2000
_LONGEST_LABEL = 28
_LEFT, _RIGHT, _TOP, _BOTTOM, _GAP = 0.85, 0.15, 0.42, 0.5, 0.16
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 9,
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": PALE,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0,
    "axes.ymargin": 0.08,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 7),
    "grid.color": INK,
    "grid.alpha": 0.1,
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.1,
    "path.simplify": False,
    "xtick.color": "#565e66",
    "ytick.color": "#565e66",
    "xtick.major.size": 0,
    "ytick.major.size": 0,
}


@contextmanager
def styled_figure(
    description: str, heights: Sequence[float], draw: Draw, width: float = PAGE_WIDTH
) -> Iterator["Figure"]:
    """Panels of these heights in inches, over one horizontal axis, with one legend above them.

    Save it before leaving, since some of the style is only read then.
    """
    from matplotlib import style
    from matplotlib.figure import Figure

    total = _TOP + sum(heights) + _GAP * (len(heights) - 1) + _BOTTOM
    layout = {"left": _LEFT / width, "right": 1 - _RIGHT / width, "top": 1 - _TOP / total}
    layout |= {"bottom": _BOTTOM / total, "hspace": _GAP * len(heights) / sum(heights)}
    with style.context(["default", _STYLE | {"svg.hashsalt": ascii(description)}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # in SVG, the browser's fonts draw the text
        figure = Figure(figsize=(width, total))
        grid = figure.subplots(
            len(heights), sharex=True, squeeze=False, height_ratios=heights, gridspec_kw=layout
        )
        panels = list(grid[:, 0])
        draw(panels)
        for panel in panels:
            panel.yaxis.set_label_coords(-0.54 / (width - _LEFT - _RIGHT), 0.5)
        if any(panel.get_legend_handles_labels()[0] for panel in panels):
            corner = (_LEFT / width, 1 - 0.22 / total)
            spacing = {"borderaxespad": 0.0, "borderpad": 0.1, "columnspacing": 1.3, "handlelength": 1.6}
            figure.legend(loc="lower left", bbox_to_anchor=corner, ncols=12, frameon=False, **spacing)
        yield figure


def chart(description: str, heights: Sequence[float], draw: Draw, width: float = PAGE_WIDTH) -> Html:
    text = io.StringIO()
    with styled_figure(description, heights, draw, width) as figure:
        figure.savefig(text, format="svg")
    return _inline(text.getvalue(), description, width * 72, figure.get_figheight() * 72)


def label(name: str, unit: str = "") -> str:
    text = "".join(letter for letter in (f"{name} ({unit})" if unit else name) if letter.isprintable())
    return text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"


def time_axis(panel: "Axes", end: float) -> float:
    """Label the axis in the unit that suits times up to `end`, and return that unit's length."""
    length, unit = time_unit(end)
    panel.set_xlabel(label("time", unit))
    return length


def line(panel: "Axes", time: Array, values: Array, *, held: bool = False, **style: Any) -> None:
    """A `held` signal keeps its value until the next sample. A sample between two gaps is a dot."""
    time, values = thin(time, values, _POINTS)
    if held:
        time, values = at_changes(time, values)
    panel.plot(time, values, drawstyle="steps-post" if held else "default", **style)
    is_gap = np.pad(np.isnan(values), 1, constant_values=True)
    if (alone := is_gap[:-2] & ~is_gap[1:-1] & is_gap[2:]).any() and not held:
        panel.plot(time[alone], values[alone], ".", color=style["color"], markersize=3)


def at_changes(time: Array, values: Array) -> tuple[Array, Array]:
    """Only the samples at which a held signal changes, and its last."""
    rows = np.append(np.flatnonzero(np.diff(values, prepend=np.nan)), -1)
    return time[rows], values[rows]


def _inline(svg: str, description: str, width: float, height: float) -> Html:
    """Without the prologue, the repeated ids, and the digits that no screen or printer shows."""
    body = svg[svg.index('<g id="figure_1"') :]
    body = re.sub(r'<g id="\w+"', "<g", body)
    body = re.sub(r'(?<= d=")[^"]*', lambda path: re.sub(r"(?<=\.\d\d)\d+| \n| +$", "", path[0]), body)
    body = re.sub(r"font-family: [^;\"]*;? ?", "", re.sub(r">\s+<", "><", body))
    return Html(
        f'<svg viewBox="0 0 {width:g} {height:g}" role="img" aria-label="{escape(description)}">{body}'
    )
