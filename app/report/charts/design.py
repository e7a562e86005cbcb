"""What a model predicts of some controllers."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ....tuning.analysis import Response, frequency_response, load_response, setpoint_response
from ....tuning.controllers import Controller
from ....tuning.models import Model
from ..markup import Html
from .drawing import BLUE, GREY, HALF_WIDTH, INK, PALE, Panels, chart, label, time_axis

_LINES: list[dict[str, Any]] = [
    {"color": INK, "linewidth": 1.7, "zorder": 3},
    {"color": BLUE, "linestyle": (0, (5, 2))},
    {"color": "#3d8577", "linestyle": (0, (5, 2, 1, 2))},
    {"color": "#7d6aa3", "linestyle": (0, (1, 1.5))},
    {"color": GREY},
    {"color": GREY, "linestyle": (0, (2, 2))},
]
"""Told apart by their dashes too, for a printer without colour."""
_VISIBLE = 0.02
_POINTS = 500


def responses_chart(model: Model, controllers: Mapping[str, Controller], period: float) -> Html:
    """The controllers must be stable. The first is the choice, and sets the length of the time axis."""
    responses = {
        name: [respond(model, controller, period=period) for respond in (setpoint_response, load_response)]
        for name, controller in controllers.items()
    }
    end = 1.6 * max(map(_visible_until, next(iter(responses.values()))))
    time = np.linspace(0, end, _POINTS)

    def draw(panels: Panels) -> None:
        unit = time_axis(panels[-1], end)
        for (name, pair), style in zip(responses.items(), _LINES, strict=False):
            for panel, response, legend in zip(panels, pair, (label(name), ""), strict=True):
                panel.plot(time / unit, np.interp(time, response.time, response.pv), label=legend, **style)
        panels[0].set_ylabel("pv, setpoint step")
        panels[1].set_ylabel("pv, load step")

    return chart("Predicted responses", [1.7, 1.4], draw)


def nyquist_chart(model: Model, controllers: Mapping[str, Controller], period: float, Ms: float) -> Html:
    """The circle is that of the first controller."""
    curves = {name: frequency_response(model, it, period=period)[1] for name, it in controllers.items()}
    first = next(iter(curves.values()))
    crossings = first.real[1:][(first.imag[1:] * first.imag[:-1] < 0) & (abs(first[1:]) < 6)]
    left = min(-2.2, 1.15 * crossings.min(initial=0.0))
    size = 1.0 - left

    def draw(panels: Panels) -> None:
        [panel] = panels
        circle = np.exp(2j * np.pi * np.linspace(0, 1, 120))
        for rule in (panel.axhline, panel.axvline):
            rule(0, color=PALE, linewidth=0.8)
        panel.plot(circle.real, circle.imag, color=PALE, linewidth=0.7, linestyle=":")
        for (name, curve), style in zip(curves.items(), _LINES, strict=False):
            near = np.where(abs(curve) < 100 * size, curve, np.nan)
            # The dead time winds the curve round and round, which a heavy line would turn into a blot.
            phase = np.unwrap(np.angle(curve))
            wound = np.searchsorted(phase[0] - np.minimum.accumulate(phase), 2.5 * np.pi)
            panel.plot(near.real[: wound + 1], near.imag[: wound + 1], label=label(name), **style)
            panel.plot(near.real[wound:], near.imag[wound:], color=style["color"], linewidth=0.3, alpha=0.5)
        panel.fill(circle.real / Ms - 1, circle.imag / Ms, fc="#e4e6e880", ec=GREY, label=f"Ms = {Ms:.2f}")
        panel.plot(-1, 0, "+", color=INK, markersize=9)
        panel.set(xlim=(left, 1), ylim=(-0.6 * size, 0.4 * size), xlabel="real", ylabel="imaginary")
        panel.set_aspect("equal")

    return chart("Nyquist plot", [3.4], draw, width=HALF_WIDTH)


def _visible_until(response: Response) -> float:
    distance = abs(response.pv - response.pv[-1])
    return float(response.time[distance >= _VISIBLE * distance.max()][-1]) or float(response.time[-1])
