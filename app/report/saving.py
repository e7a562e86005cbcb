"""A report as a file."""

from collections.abc import Iterable
from contextlib import suppress
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

from ...drivers.host.replacing import put_in_place
from ...tuning.errors import InputError
from .markup import Html, tag

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def check_report_path(path: Path) -> None:
    """Call it before the work, so that a slip costs no time. A report never overwrites data."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path} is no name for a report. End it in .html.")
    try:
        if not path.parent.is_dir():
            raise InputError(f"{path}: there is no folder {path.parent}. Create it, or choose another.")
    except OSError as error:
        raise _unwritable(path, error) from None


def save(path: Path, kind: str, title: str, parts: Iterable[Html]) -> None:
    check_report_path(path)
    head = tag(
        "head",
        Html('<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'),
        Html(f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'),
        Html('<link rel="icon" href="data:,">'),
        tag("title", f"{title}: {kind.lower()}"),
        tag("style", Html(files(__package__).joinpath("report.css").read_text(encoding="utf-8"))),
    )
    body = tag(
        "body",
        tag("header", tag("p", kind), tag("h1", title)),
        tag("main", *parts),
        tag("footer", f"Made by Loopwright {version('loopwright')}."),
    )
    draft = path.with_name(f".{path.name}.new")
    try:
        page = f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"
        draft.write_text(page, encoding="utf-8", errors="replace")
        put_in_place(draft, path)
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        raise _unwritable(path, error) from None


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path} cannot be written: {error.strerror}. Choose another file.")
