"""A config file's bytes to TOML tables, however the editor saved it."""

import codecs
import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...drivers.settings import Mistake
from ...tuning.errors import InputError

LARGEST_FILE = 4_000_000
"""Bytes: about ten thousand loops."""

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_HINTS = {
    "^```": "Remove the ``` lines that came with the pasted text.",
    "[“”„‘’]": 'Use straight quotes: "text".',
    "[\u00a0\u2007\u202f\u200b]": "It holds a no-break or invisible space: type the spaces again.",
    "[−–—]": "Use a plain hyphen for a minus sign.",
    r"=\s*-?\d+,\d": "Use a point for decimals: 0.5.",
    r"=\s*-?\.\d": "Put a digit before the point: 0.5.",
    r"=\s*[\d.]+\s*(us|ms|s|sec|min|h)\b": 'Put a time with a unit in quotes: "100 ms".',
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r'"[^"]*\\': "Put text with backslashes in single quotes: 'C:\\path'.",
    r"=\s*(?!true|false|inf|nan)[A-Za-z/]": "Put text in quotes.",
    r"\{[^}]*$": "Keep a { ... } table on one line.",
}


class ConfigError(InputError):
    """Everything that is wrong with a config, one line each.

    `path` is the file. Each of `mistakes` has the `key` that is wrong, and its problem.
    """

    def __init__(self, path: Path, mistakes: Sequence[Mistake]) -> None:
        super().__init__("\n".join(f"{path}: {key} {problem}" for key, problem in mistakes))
        self.mistakes = list(mistakes)


def read_text(path: Path) -> tuple[str, str]:
    """The file's text, with its own line ends, and its encoding."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. `loopwright init` writes a config.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}. Give the path of a config.") from None
    if len(data) > LARGEST_FILE:
        raise InputError(f"{path}: is over {LARGEST_FILE // 10**6} MB, the limit for a config. Split it.")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8"), encoding or "utf-8"
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}: line {line} is not UTF-8, and its code page cannot be known. Save the file as UTF-8."
        ) from None


def with_plain_line_ends(text: str) -> str:
    return re.sub(r"\r+\n?", "\n", text)


def read_tables(path: Path) -> dict[str, Any]:
    text = with_plain_line_ends(read_text(path)[0]).lstrip("\ufeff").rstrip("\x1a\0")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply to be a config.") from None
    except ValueError as error:
        raise InputError(f"{path}: is not valid TOML: {error}. {_hint(text, str(error))}") from None


def _hint(text: str, error: str) -> str:
    """What is probably wrong with the line. It is not quoted, since it could hold a password."""
    if re.search("overwrite|twice|Duplicate", error):
        return "Give each key and table once."
    place = re.search(r"line (\d+)", error)
    line = text.rstrip().rpartition("\n")[2] if place is None else text.split("\n")[int(place[1]) - 1]
    code = line.partition("#")[0]
    hints = (hint for pattern, hint in _HINTS.items() if re.search(pattern, code))
    return next(hints, "Compare it with a config from `loopwright init`.")
