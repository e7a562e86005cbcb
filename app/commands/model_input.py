"""A model and a rule's options, from the words of a command line or from `identify`'s file."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ...drivers.settings import Mistake, with_seconds
from ...tuning.analysis.noise import Noise
from ...tuning.errors import InputError, ParameterError
from ...tuning.evidence import Evidence
from ...tuning.models import MODELS, Model
from ...tuning.models.scope import delayed
from ...tuning.parameters import suggest
from ...tuning.rules.table import TIME_OPTIONS, number_or_text
from ..documents import Document, built, number_in, read_document, table_at, texts_in

_POLYNOMIALS = ("num", "den")
_EXAMPLE = "foptd K=1 tau=5 theta=1"
_REMEDY = "Give the file that `loopwright identify --json` writes."
_MOST_RIVALS = 20


class GivenModel(NamedTuple):
    """A model, with what `identify` said of it."""

    evidence: Evidence
    distrust: str | None = None
    """The reason for which it is not trusted."""
    warnings: tuple[str, ...] = ()
    fit_error: float = 0.0
    """In a file that does not give the noise: the fit's error, which is the most that it can have been."""


def read_model(
    words: Sequence[str], period: float | None, span: float | None, *, has_other_use: bool = False
) -> GivenModel:
    """`period`, in seconds, and the output's `span` replace what a file says of them.

    A span that would go unused is an error, unless it `has_other_use`.
    """
    given = _given(words)
    if span is not None and not 0 < span < math.inf:
        raise InputError(
            f"--output-span is {span:g}. Give the output's highest value less its lowest, such as 100."
        )
    if span is not None and not (given.evidence.noise or has_other_use):
        raise InputError(
            "--output-span counts only beside the pv's noise, which this model does not give. "
            "Run `identify --json` for a file that does, or bound the noise with --set max_noise_gain."
        )
    period = given.evidence.period if period is None else period
    return given._replace(evidence=replace(given.evidence, period=period, span=span or given.evidence.span))


def _given(words: Sequence[str]) -> GivenModel:
    """From one file's name, or from a kind and its keys, quoted together or apart."""
    kind, *rest = " ".join(words).split() or [""]
    if len(words) == 1 and kind.lower() not in MODELS and _names_a_file(words[0]):
        return _from_file(Path(words[0]))
    if kind.lower() not in MODELS:
        raise InputError(
            f"{kind!r} is neither a file nor a kind of model. {suggest(kind, MODELS)} For example: {_EXAMPLE}"
        )
    table = read_pairs(" ".join(rest), Model.times)
    return GivenModel(Evidence(Model.from_dict(table | {"kind": kind.lower()})))


def read_options(settings: Iterable[str]) -> dict[str, Any]:
    """Each `--set KEY=VALUE`, with times in seconds."""
    return _table(settings, TIME_OPTIONS)


def read_pairs(text: str, times: Iterable[str]) -> dict[str, Any]:
    """From words such as "K=1 tau=5min", or a config's "{ Kc = 2, Ti = 5 }". The `times` become seconds."""
    return _table(filter(None, re.split(r"[\s,;]+(?=[A-Za-z][\w.]*\s*=)", text.strip("{} "))), times)


def _table(pairs: Iterable[str], times: Iterable[str]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.replace("−", "-").partition("="))
        if not (key and equals):
            raise InputError(f"{pair!r} is not KEY=VALUE.")
        if key in table:
            raise InputError(f"{key} is given twice. Give it once.")
        if key in _POLYNOMIALS:
            table[key] = [number_or_text(part) for part in re.split(r"\s*,\s*|\s+", text.strip("[](), "))]
        else:
            table[key] = number_or_text(text.rstrip(","))
    mistakes: list[Mistake] = []
    table = with_seconds(table, times, "", mistakes)
    if mistakes:
        raise ParameterError({key.lstrip("."): problem for key, problem in mistakes})
    return table


def _names_a_file(word: str) -> bool:
    try:
        return Path(word).exists() or ("=" not in word and bool(re.search(r"[./\\]", word)))
    except OSError:
        return False


def _from_file(path: Path) -> GivenModel:
    result = read_document(path, f"{_REMEDY} A recording goes to `identify` first.")
    if isinstance(result.get("identification"), Mapping):  # autotune's result holds identify's
        result = result["identification"]
    table = result if "kind" in result else result.get("model")
    if not isinstance(table, Mapping):
        if result.get("reason"):
            raise InputError(f"{path} holds no model. {result['reason']}")
        cause = f": {result['error']}" if "error" in result else "."
        raise InputError(f"{path} holds no model{cause} {_REMEDY}")
    model = built(Model.from_dict, table, f"{path}: model")
    period, noise, span = (_size(result, key, path) for key in ("period", "noise", "span"))
    evidence = Evidence(
        model,
        period,
        _rivals(result, model, path),
        noise=Noise.of_white(noise) if noise else None,
        span=span or None,
    )
    trusted = result.get("trusted", True) is True
    distrust = None if trusted else str(result.get("reason") or "No reason was given.")
    fit_error = None if "noise" in result else number_in(table_at(result, "fit").get("rmse"))
    return GivenModel(evidence, distrust, texts_in(result.get("warnings")), fit_error or 0.0)


def _size(result: Document, key: str, path: Path) -> float:
    """Zero where the file has none, as one from an earlier version."""
    value = result.get(key)
    size = 0.0 if value is None else number_in(value)
    if size is None or size < 0:
        raise InputError(f"{path}: {key} must be a number of zero or more, not {value!r:.40}. {_REMEDY}")
    return size


def _rivals(result: Document, model: Model, path: Path) -> tuple[Model, ...]:
    """Where the file names none, the model at the top of its dead time's interval."""
    tables = result.get("rivals") or []
    if not (
        isinstance(tables, list)
        and len(tables) <= _MOST_RIVALS
        and all(isinstance(it, Mapping) for it in tables)
    ):
        raise InputError(f"{path}: rivals must be a list of at most {_MOST_RIVALS} models. {_REMEDY}")
    if tables:
        return tuple(
            built(Model.from_dict, table, f"{path}: rivals[{index}]") for index, table in enumerate(tables)
        )
    interval = table_at(result, "fit", "intervals").get("theta")
    longest = number_in(interval[-1]) if isinstance(interval, list) and interval else None
    return (delayed(model, longest - model.theta),) if longest and longest > model.theta else ()
