"""An autotune in a record: what it measured, what it chose, and whether the plant agreed."""

import math
from collections.abc import Iterator

import numpy as np

from ....runtime.autotune.closed_loop import CLOSED_LOOP_KINDS, OPEN_LOOP_KINDS, best_model
from ....runtime.autotune.phases import WENT_WELL, Outcome, Phase
from ....tuning.controllers import Controller
from ....tuning.errors import RefusalError
from ....tuning.identification import Identification
from ....tuning.models import Model, numbers_of
from ....tuning.recording import Recording
from ...documents import Document, read_document
from ...views.autotune import design_remarks, schedule_text
from ...views.identification import model_words
from ...views.wording import duration, number, sentence
from ..charts.drawing import BLUE, GREY, INK, Panels, chart, label, line, time_axis
from ..markup import Html, figure, notice, remark, table, tag
from ..stored.record import LoopRecord, StoredEvent
from ..stored.samples import LoopSamples
from .design import design_section
from .model import fit_figure, model_section

_MOST_AUTOTUNES = 3
_HEADINGS = {Outcome.APPLIED: "After", Outcome.PROPOSED: "Proposed", Outcome.ROLLED_BACK: "Tried"}


def autotune_sections(loop: LoopRecord, samples: LoopSamples, start: float, end: float) -> Iterator[Html]:
    """Of those that ended between `start` and `end`."""
    ended = [event for event in loop.events if event.name == "autotune-ended"]
    # A bounded record keeps every result, but drops its oldest events.
    dropped = max(max(loop.autotunes, default=0) - len(ended), 0) if loop.is_bounded else 0
    endings = dict(enumerate(ended, dropped + 1))
    numbers = [n for n in sorted(loop.autotunes) if n not in endings or start <= endings[n].time <= end]
    if len(numbers) > _MOST_AUTOTUNES:
        yield remark(
            f"The last {_MOST_AUTOTUNES} of {len(numbers)} autotunes follow. --to shows earlier ones."
        )
    for n in numbers[-_MOST_AUTOTUNES:]:
        path = loop.autotunes[n]
        title = f"Autotune{f' {n}' * (len(loop.autotunes) > 1)} of {loop.name}"
        try:
            parts = list(_autotune(loop, samples, read_document(path, ""), endings.get(n)))
        except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RefusalError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
            parts = [notice(f"{path.name} cannot be shown. {sentence(cause)}", "warning")]
        yield tag("section", tag("h2", title), *parts)


def _autotune(
    loop: LoopRecord, samples: LoopSamples, result: Document, ending: StoredEvent | None
) -> Iterator[Html]:
    outcome = Outcome(result["outcome"])
    verdict = sentence(f"{outcome.replace('-', ' ')}: {result['reason']}")
    level = "" if outcome in WENT_WELL else "alarm"
    yield notice(f"{verdict} The {result['test']} test took {duration(result['test_duration'])}.", level)
    for warning in result["warnings"]:
        yield notice(str(warning), "warning")
    if found := result["identification"]:
        yield tag("h3", "Model")
        yield from model_section(found, _fit(loop, _test_data(loop, samples, result, ending), result))
    if design := result["design"]:
        before = Controller.from_dict(result["previous"]) if result["previous"] else None
        yield tag("h3", "Design")
        if before is None:
            yield remark("The loop had no controller before.")
        yield from (tag("p", text) for text in design_remarks(design, result.get("pv_range")))
        yield from design_section(design, before, _HEADINGS.get(outcome, "Not applied"))
    if plc := result.get("plc"):
        yield tag("h3", f"In the PLC: {plc['target']}")
        rows = (
            (it, f"{old:.6g}", f"{plc['new'][it]:.6g}", plc["units"].get(it, ""))
            for it, old in plc["old"].items()
        )
        yield table(("Gain", "Before", _HEADINGS.get(outcome, "Not applied"), "Unit"), rows)
        yield from (notice(str(warning), "warning") for warning in plc["warnings"])
    if schedule := result.get("schedule"):
        yield tag("h3", "Schedule")
        yield tag("pre", tag("code", schedule_text(schedule)))
    if check := result["verification"]:
        yield tag("h3", "Verification")
        yield _verification(check, loop.unit("pv"))


def _test_data(
    loop: LoopRecord, samples: LoopSamples, result: Document, ending: StoredEvent | None
) -> Recording | None:
    """The rows that were fitted: they end where the last fit began."""
    fits = [it.time for it in loop.events if it.details.get("phase") == Phase.IDENTIFY]
    fits = [time for time in fits if ending and time <= ending.time]
    end = samples.row_at(fits[-1]) + 1 if fits else 0
    rows = slice(end - result["identification"]["samples"]["total"], end)
    setpoint = samples.setpoint[rows] if result["test"] == "setpoint" else None
    is_unknown = np.isnan(samples.output[rows]).any() or (setpoint is not None and np.isnan(setpoint).any())
    if rows.start < 0 or end > len(samples) or is_unknown:
        return None
    return Recording(samples.time[rows], samples.output[rows], samples.pv[rows], setpoint=setpoint)


def _fit(loop: LoopRecord, recording: Recording | None, result: Document) -> Html:
    """A record without the fitted curve has its rows fitted again."""
    if recording is None:
        return remark("The test's samples are not in the record, so they cannot be drawn.")
    if curve := result.get("fitted"):
        fitted = np.interp(np.arange(len(recording.time)), curve["sample"], curve["pv"])
        found = Identification(recording=recording, kept=np.isfinite(recording.pv), fitted=fitted)
        return fit_figure(found, loop.unit("pv"), loop.unit("output"))
    found = best_model(recording, OPEN_LOOP_KINDS if recording.setpoint is None else CLOSED_LOOP_KINDS)
    differs = ""
    if (
        found.model
        and result["identification"]["model"]
        and not _agrees(found.model, result["identification"])
    ):
        differs = f"The line is a new fit, {model_words(found.model)}, which differs from the recorded one."
    return fit_figure(found, loop.unit("pv"), loop.unit("output"), differs)


def _agrees(model: Model, result: Document) -> bool:
    """A real run's rows are not timed quite as the fit saw them, so the recorded intervals are allowed."""
    recorded, intervals = Model.from_dict(result["model"]), result["fit"]["intervals"]
    new, old = numbers_of(model), numbers_of(recorded)

    def is_close(key: str) -> bool:
        low, high = intervals.get(key, (None, None))
        is_within = low is not None and high is not None and low <= new[key] <= high
        return is_within or math.isclose(new[key], old[key], rel_tol=0.01, abs_tol=1e-6)

    return (model.kind, new.keys()) == (recorded.kind, old.keys()) and all(map(is_close, new))


def _verification(check: Document, unit: str) -> Html:
    time, predicted, measured = (
        np.array(check[key], dtype=float) for key in ("time", "predicted", "measured")
    )

    def draw(panels: Panels) -> None:
        [panel] = panels
        scaled = time / time_axis(panel, time[-1])
        line(panel, scaled, measured, color=GREY, linewidth=0.9, label="measured")
        line(panel, scaled, predicted, color=BLUE, linewidth=1.4, label="predicted")
        setpoint = np.where(time < check.get("turn", math.inf), check["move"], 0.0)
        line(panel, scaled, setpoint, held=True, color=INK, linestyle=":", label="setpoint")
        panel.set_ylabel(label("change of pv", unit))

    caption = (
        f"Predicted against measured response to a setpoint move of {number(check['move'], unit)}. "
        f"They differ by {number(float(np.sqrt(np.mean((measured - predicted) ** 2))), unit)} rms."
    )
    return figure(chart("Predicted against measured response", [2.0], draw), caption)
