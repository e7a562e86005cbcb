"""The `tune` command's design, which allows for the recording's noise and its rival models."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from ....tuning.analysis import analyse
from ....tuning.design import Design
from ....tuning.errors import RefusalError
from ....tuning.evidence import FAST_JITTER, Evidence, design_from
from ....tuning.identification.doubts.rivals import TELLING_TEST
from ...views.identification import model_words
from ..model_input import GivenModel

_MISLEADING_RATIO = 1.15
"""The ratio of a rival's Ms to the model's, from which the figures on the model alone would mislead."""


def design_for(given: GivenModel, rule: str, options: Mapping[str, Any], *, force: bool) -> Design:
    evidence, warnings = given.evidence, list(given.warnings)
    if given.distrust:
        distrust = f"The model is not trusted. {given.distrust}"
        if not force:
            raise RefusalError(f"{distrust}\nTo use it all the same, add --force.")
        warnings.insert(0, distrust)
    try:
        result = design_from(evidence, rule, options)
    except RefusalError as refusal:
        if not evidence.plausible:
            raise
        design_from(replace(evidence, plausible=()), rule, options)  # refuses too, unless they are the cause
        raise RefusalError(
            f"{refusal}\nSeveral models fit the recording, and need different controllers. {TELLING_TEST} "
            f"If you know the plant, type its model: {model_words(evidence.model)}"
        ) from None
    noise = () if "max_noise_gain" in options else _noise_warnings(given, result)
    return replace(result, warnings=(*warnings, *result.warnings, *_rival_warnings(evidence, result), *noise))


def basis_line(evidence: Evidence) -> str | None:
    """What the design takes for granted of the loop, where a recording is the source."""
    if not (evidence.noise and evidence.span):
        return None
    return (
        f"Designing for a period of {evidence.period:.4g} s, noise of {evidence.noise.white:.2g} on the pv "
        f"and an output that spans {evidence.span:g}. If the loop differs, give --period or --output-span."
    )


def _rival_warnings(evidence: Evidence, result: Design) -> Iterator[str]:
    peaks = {it: analyse(it, result.controller, period=evidence.period).Ms for it in evidence.plausible}
    worst = max(peaks, key=peaks.__getitem__, default=None)
    if worst and peaks[worst] > _MISLEADING_RATIO * result.analysis.Ms:
        yield f"Ms is {peaks[worst]:.3g} on {model_words(worst)}, which fits the recording too."


def _noise_warnings(given: GivenModel, result: Design) -> Iterator[str]:
    if given.fit_error * result.analysis.noise_gain > FAST_JITTER:
        yield (
            "The file does not give the pv's noise: run `identify` again for one that does. If it is the "
            f"fit's error, {given.fit_error:.2g}, --set max_noise_gain={FAST_JITTER / given.fit_error:.2g} "
            f"keeps the output's jitter to {FAST_JITTER:g}."
        )
