"""An xlsx workbook's sheet as lines of text."""

import io
import warnings
import zipfile
from datetime import date, datetime, time, timedelta
from itertools import islice
from typing import TYPE_CHECKING, Any

from ...errors import InputError
from ...wording import listed, quoted
from ..cells.kinds import VALUES, kind_of
from ..cells.text import with_plain_digits
from ..limits import check_size
from ..options import ReadOptions
from .splitting import HEAD

if TYPE_CHECKING:
    from openpyxl import Workbook

_ROWS_OF_A_TREND = 5
_MOST_SHEET_ROWS = 1_048_576
# Sheets pack about tenfold. Far more than that is a bomb, whose parsing would take minutes.
_TIGHTEST_PACKING = 100
_ALWAYS_SMALL = 5_000_000


def read_workbook(data: bytes, options: ReadOptions) -> list[str]:
    """Each row as one string, its cells joined by NUL, which XML cannot hold."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            return _sheet_rows(data, options)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in zipfile, zlib, the XML parser or openpyxl
        raise InputError(
            f"it is not a readable xlsx workbook ({error}). Unpack it, or save it again as xlsx or CSV."
        ) from error


def _sheet_rows(data: bytes, options: ReadOptions) -> list[str]:
    from openpyxl import load_workbook

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    check_size(unpacked, "bytes when unpacked")
    if unpacked > max(_ALWAYS_SMALL, _TIGHTEST_PACKING * len(data)):
        raise InputError(f"it unpacks to over {_TIGHTEST_PACKING} times its size. Save the trend as CSV.")
    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    try:
        return _rows(book[_choose_sheet(book, options)], _MOST_SHEET_ROWS)
    finally:
        book.close()


def _rows(sheet: Any, most: int) -> list[str]:
    sheet.reset_dimensions()  # some writers state them wrongly
    rows: list[str] = []
    cells = letters = 0
    for row in islice(sheet.iter_rows(values_only=True), most):
        cells += len(row)
        check_size(cells, "cells")
        texts = list(map(_text, row))
        letters += sum(map(len, texts))  # one long shared string may stand in every cell
        check_size(letters, "bytes when unpacked")
        rows.append("\0".join(texts).rstrip("\0"))
    while rows and not rows[-1]:
        rows.pop()
    return rows


def _choose_sheet(book: "Workbook", options: ReadOptions) -> str:
    names = [sheet.title for sheet in book.worksheets]
    if options.sheet is not None:
        known = {str(number): name for number, name in enumerate(names, 1)}
        known |= {name.casefold(): name for name in names}
        if options.sheet.casefold() in known:
            return known[options.sheet.casefold()]
        problem = f"it has no sheet {quoted(options.sheet)}"
    else:
        trends = [name for name in names if len(names) > 1 and _holds_a_trend(book[name])] or names
        if len(trends) == 1:
            if len(names) > 1:
                options.note(
                    f"Read sheet {quoted(trends[0])}, the only one with a table of values (--sheet)."
                )
            return trends[0]
        problem, names = "it has several sheets", trends
    raise InputError(f"{problem}. Give --sheet one of: {listed([quoted(name) for name in names])}.")


def _holds_a_trend(sheet: Any) -> bool:
    counts = [sum(kind_of(cell) in VALUES for cell in row.split("\0")) for row in _rows(sheet, HEAD)]
    return sum(count > 1 for count in counts) >= _ROWS_OF_A_TREND


def _text(value: object) -> str:
    match value:
        case None:
            return ""
        case float():
            text = repr(value)
            return text + "0" if text[-4:-3] == "." and "e" not in text else text  # not 1.234's thousands
        case datetime() | time():
            return value.isoformat(timespec="milliseconds")
        case date():
            return value.isoformat()
        case timedelta():
            minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
        case _:
            return with_plain_digits(str(value)).replace("\n", " ").replace("\r", " ")
