"""New gains into a config, with every comment, and the gains that they replace, still in it."""

import difflib
import os
import shutil
import tempfile
import tomllib
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from ...drivers.host.replacing import put_in_place
from ...tuning.controllers import Controller
from ...tuning.errors import InputError
from ..config.document import read_text, with_plain_line_ends


def save_controller(path: Path, loop: str, controller: Controller, by: str = "autotune") -> dict[str, Any]:
    """The file is never left half written, unless a whole copy lies beside it.

    A comment says who the old gains were replaced `by`. Returns the table that was written.
    """
    text, encoding = read_text(path)
    keys = {key: value for key, value in controller.to_dict().items() if value is not None}
    try:
        edited = _edited(with_plain_line_ends(text), loop, keys, by)
    except (TOMLKitError, ValueError, KeyError):
        edited = None
    if edited is None:
        raise InputError(
            f"{path} was left alone: loops.{loop} could not be edited safely. Paste the gains in."
        )
    try:
        _replace(path.resolve(), edited.replace("\n", "\r\n" if "\r\n" in text else "\n").encode(encoding))
    except OSError as error:
        raise InputError(f"{path} could not be written: {error.strerror}. Paste the gains in.") from None
    return keys


def _edited(text: str, loop: str, keys: Mapping[str, Any], by: str) -> str | None:
    """The old controller's lines become comments, and the new one takes a line of its own."""
    expected = tomllib.loads(text)
    expected["loops"][loop]["controller"] = keys
    document: Any = tomlkit.parse(text)
    table = document["loops"][loop]
    if "controller" in table:
        del table["controller"]
    kept = tomlkit.dumps(document).splitlines()
    old = _lines_missing_from(kept, text.splitlines())
    document = tomlkit.parse("\n".join(kept) + "\n")
    new = tomlkit.value(inline_toml(keys))
    if old:
        heading = f"# Replaced by {by} on {datetime.now():%Y-%m-%d at %H:%M}:\n"
        new.trivia.indent = heading + "".join(f"# {line}\n" for line in old)
    document["loops"][loop]["controller"] = new
    edited = tomlkit.dumps(document)
    return edited if tomllib.loads(edited) == expected else None


def _lines_missing_from(kept: list[str], original: list[str]) -> list[str]:
    matcher = difflib.SequenceMatcher(None, original, kept, autojunk=False)
    spans = [(start, end) for action, start, end, *_ in matcher.get_opcodes() if action != "equal"]
    return [line for start, end in spans for line in original[start:end] if line.strip()]


def inline_toml(value: Any) -> str:
    """On one line, spaced as people write it."""
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {inline_toml(item)}" for key, item in value.items()) + " }"
    return str(tomlkit.item(value).as_string())


def _replace(path: Path, data: bytes) -> None:
    handle, draft = tempfile.mkstemp(dir=path.parent, prefix=f".{path.name}.")
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(handle)
        shutil.copymode(path, draft)
        put_in_place(Path(draft), path)
    finally:
        Path(draft).unlink(missing_ok=True)
