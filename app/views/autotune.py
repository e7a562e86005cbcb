"""What an autotune found, and how it ended."""

from collections.abc import Iterator, Sequence

import numpy as np
from rich.console import RenderableType
from rich.rule import Rule
from rich.text import Text

from ...runtime.autotune import WENT_WELL, Autotuner
from ...tuning.design import Design
from ...tuning.identification import Identification
from .design import design_view
from .identification import identification_view
from .plot import terminal_plot


def findings_view(
    found: Identification | None, design: Design | None, warnings: Sequence[str]
) -> Iterator[RenderableType]:
    if found:
        yield Rule("The test, and the model", align="left", style="dim")
        yield identification_view(found)
    if design:
        yield Rule("The design", align="left", style="dim")
        yield from design_view(design)
    for warning in (*(design.warnings if design else ()), *warnings):
        yield Text(f"warning: {warning}", style="yellow")


def outcome_view(autotuner: Autotuner) -> Iterator[RenderableType]:
    if check := autotuner.bench.check:
        yield Rule(
            f"The tuned response to a setpoint move of {check.prediction.move:+.3g}",
            align="left",
            style="dim",
        )
        predicted = np.interp(check.time, check.prediction.time, check.prediction.pv)
        yield terminal_plot(check.time, {"measured": check.pv, "predicted": predicted})
    went_well = autotuner.outcome in WENT_WELL
    headline = str(autotuner.outcome).capitalize()
    yield Text.assemble("\n", (headline, "bold green" if went_well else "bold red"), f": {autotuner.reason}.")
