"""A design: its gains, its margins and its others, beside the controller from before if there was one."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

from ....tuning.analysis import Analysis, analyse
from ....tuning.controllers import Controller
from ....tuning.models import Model
from ...documents import Document
from ...views.design import controller_line
from ...views.figures import UNSTABLE, comparison, figure_text, jitter_text
from ...views.identification import model_words
from ...views.wording import duration, number
from ..charts.design import nyquist_chart, responses_chart
from ..markup import Html, facts, figure, flagged, notice, side_by_side, table, tag


def design_section(
    design: Document, before: Controller | None = None, heading: str = "New", earlier: str = "Before"
) -> Iterator[Html]:
    """`design` is a design's JSON. `heading` names its column, and `earlier` that of the gains `before`."""
    model, period = Model.from_dict(design["model"]), design["period"]
    controller = Controller.from_dict(design["controller"])
    controllers, analyses = {heading: controller}, {heading: _analysis(design["analysis"])}
    gains = dict(controllers)
    if before:
        controllers[earlier] = gains[earlier] = before
        if present := design.get("present"):
            gains[earlier] = Controller.from_dict(present["controller"])
            analyses[earlier] = _analysis(present["analysis"])
            yield notice(str(present["advice"]))
        else:  # a record of the first release
            analyses[earlier] = analyse(
                model, before, period=period, uncertainty=analyses[heading].uncertainty
            )
    for warning in design["warnings"]:
        yield notice(str(warning), "warning")
    yield side_by_side(_gains(gains), _basis(design))
    yield tag("pre", tag("code", controller_line(controller)))
    nyquist = nyquist_chart(model, controllers, period, analyses[heading].Ms)
    caption = "Nyquist plot. The loop stays outside the Ms circle, of radius 1/Ms about −1."
    yield side_by_side(figure(nyquist, caption), _figures(analyses))

    others = [it for it in design["candidates"] if it["rule"] != design["rule"]]
    stable = {it["rule"]: Controller.from_dict(it["controller"]) for it in others if it["analysis"]["stable"]}
    was = {earlier.lower(): before} if before and analyses[earlier].stable else {}
    responses = responses_chart(model, {design["rule"]: controller} | was | stable, period)
    yield figure(responses, "Predicted responses to unit steps, with no limits on the output.")
    if others:
        yield _candidates(design, others)


def _basis(design: Document) -> Html:
    reduced, period = design["reduced"], design["period"]
    return facts(
        {
            "Rule": str(design["rule"]),
            "Its parameters": ", ".join(f"{key} = {_value(it)}" for key, it in design["parameters"].items()),
            "Model": model_words(Model.from_dict(design["model"])),
            "Reduced to": model_words(Model.from_dict(reduced)) if reduced else "",
            "Sampling": f"every {duration(period)}" if period else "none: designed as a continuous loop",
        }
    )


def _gains(controllers: Mapping[str, Controller]) -> Html:
    columns = {name: it.to_dict() for name, it in reversed(list(controllers.items()))}
    times = {key for it in controllers.values() for key in it.times}
    usual = {"structure": "pid", "lag": 0, "bias": 0, "anti_windup": "tracking"}
    keys = dict.fromkeys(
        key
        for gains in columns.values()
        for key, value in gains.items()
        if value not in (None, usual.get(key))
    )
    rows = ((key, *(_value(it.get(key), "s" * (key in times)) for it in columns.values())) for key in keys)
    return table(("Gains", *columns), rows)


def _analysis(table: Document) -> Analysis:
    """JSON has null for what is infinite."""
    keys = (field.name for field in fields(Analysis))
    values: dict[str, Any] = {key: math.inf if table[key] is None else table[key] for key in keys}
    return Analysis(**values)


def _figures(analyses: Mapping[str, Analysis]) -> Html:
    names = list(analyses)[::-1]
    rows = comparison([analyses[name] for name in names])
    return table(
        ("On the model", *names), ([flagged(it, "alarm" * (it == UNSTABLE)) for it in row] for row in rows)
    )


def _candidates(design: Document, others: list[Document]) -> Html:
    def row(candidate: Document) -> list[str]:
        analysis, is_chosen = _analysis(candidate["analysis"]), candidate is design
        keys = ("Ms", "IAE_load", "overshoot", "settling_time", "noise_gain")
        cells = [str(candidate["rule"]), *(figure_text(analysis, key) for key in keys)]
        cells.append(jitter_text(candidate.get("jitter")))
        cells.append("chosen" if is_chosen else str(candidate["objection"] or ""))
        return [tag("strong", cell) for cell in cells] if is_chosen else cells

    headings = ("Candidate", "Ms", "Load IAE", "Overshoot", "Settling", "Noise gain", "Jitter", "Verdict")
    return table(headings, map(row, [design, *others]), words=(0, 7))


def _value(value: object, unit: str = "") -> str:
    if isinstance(value, Mapping):
        return " / ".join(_polynomial(value[part]) for part in ("num", "den"))
    if isinstance(value, list):
        return ", ".join(map(_value, value))
    return number(value, unit, 4) if value is None or isinstance(value, float) else str(value)


def _polynomial(coefficients: list[float]) -> str:
    powers = ["", "s", "s²", "s³", *(f"s^{power}" for power in range(4, len(coefficients)))]
    terms = [number(it, "", 4) + power for it, power in zip(coefficients[::-1], powers, strict=False) if it]
    return f"({' + '.join(terms[::-1])})".replace("+ −", "− ") if len(terms) > 1 else terms[0]
