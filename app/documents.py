"""A JSON result that Loopwright wrote earlier, however it has been saved or edited since."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from ..tuning.errors import InputError, ParameterError
from .terminal.streams import JSON_FORMAT

Document = Mapping[str, Any]
ABSURD = 1e100
"""No signal is this large, and the square of what is smaller still fits a float."""
_LARGEST_FILE = 20_000_000
_Built = TypeVar("_Built")


def read_document(path: Path, remedy: str) -> Document:
    """Refuses a format that it does not know."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. {remedy}") from None
    if len(data) > _LARGEST_FILE:
        raise InputError(f"{path} is over {_LARGEST_FILE // 10**6} MB, too large for a result. {remedy}")
    try:
        # PowerShell redirects to UTF-16, and Notepad may add a byte order mark or save in a code page.
        result = json.loads(data.decode(json.detect_encoding(data), errors="replace"))
    except (ValueError, RecursionError):
        result = None
    if not isinstance(result, dict):
        raise InputError(f"{path} is not a JSON object. {remedy}")
    if (version := result.get("format", JSON_FORMAT)) != JSON_FORMAT:
        cure = "Upgrade Loopwright." if isinstance(version, int) else remedy
        raise InputError(f"{path} has format {version!r}, not {JSON_FORMAT}. {cure}")
    return result


def table_at(document: object, *keys: str) -> Document:
    """Empty if there is none."""
    for key in keys:
        document = document.get(key) if isinstance(document, Mapping) else None
    return document if isinstance(document, Mapping) else {}


def built(from_dict: Callable[[Document], _Built], table: Document, where: str) -> _Built:
    """A model or a controller. An error names its keys as being under `where`."""
    try:
        return from_dict(table)
    except ParameterError as error:
        raise error.under(where) from None


def texts_in(value: object) -> tuple[str, ...]:
    return tuple(map(str, value)) if isinstance(value, list) else ()


def number_in(value: object) -> float | None:
    return float(value) if isinstance(value, int | float) and abs(value) < ABSURD else None


def span_in(value: object) -> tuple[float, float] | None:
    low, high = map(number_in, value) if isinstance(value, list) and len(value) == 2 else (None, None)
    return (low, high) if low is not None and high is not None and low < high else None
