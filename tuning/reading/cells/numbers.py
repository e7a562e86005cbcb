"""Numbers as they are written: either decimal mark, thousands marks, signs, units."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...linear import Array
from ...wording import quoted
from ..options import DECIMAL_MARKS, ReadOptions
from .text import Cells, Rows, by_shape, shape_of

SWITCH_STATES = {"on": 1.0, "off": 0.0, "true": 1.0, "false": 0.0, "wahr": 1.0, "falsch": 0.0}

_SPACERS = " '’_\u00a0\u202f\u2009"
_NUMBER = re.compile(
    rf"""(?:'|=")? (?P<sign>[-+−–(])? \s?
    (?P<digits> (?P<mantissa>[0.,](?:[0.,{_SPACERS}]*[0.])?) (?:[eE][-+−]?0+)? )
    (?P<after>[-)])? \s?
    (?P<unit> (?:[%‰°º℃℉\ufffd]|[^\W\d_]) (?:[%°²³/·\ufffd]|[^\W\d_]|(?<=[mH])0){{0,11}} )? "?""",
    re.VERBOSE,
)
_WITH_MARK = {
    mark: re.compile(rf"(?:0*|00?0?(?:[{group}{_SPACERS}]000?)*[{group}{_SPACERS}]000)(?:[{mark}]0*)?")
    for mark, group in (".,", ",.")
}


@dataclass(frozen=True)
class NumberForm:
    """`marks` holds each decimal mark under which the shape is a number: both for 12 and for 1,234."""

    digits: slice
    negative: bool
    marks: str
    doubtful: bool
    unit: str


@dataclass(frozen=True)
class NumberStyle:
    """How the rest of the file writes numbers: its cell separator, and the decimal mark if it shows one."""

    separator: str | None
    mark: str | None


def number_form(shape: str) -> NumberForm | None:
    match = _NUMBER.fullmatch(shape)
    if not match or "0" not in match["mantissa"] or (match["sign"] == "(") != (match["after"] == ")"):
        return None
    marks = "".join(mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(match["mantissa"]))
    separator = re.search("[.,]", match["mantissa"])
    if len(marks) == 2 and separator and match["digits"] != match["mantissa"]:
        marks = separator[0]
    negative = match["sign"] not in (None, "+") or match["after"] is not None
    doubtful = len(marks) == 2 and separator is not None
    digits = slice(*match.span("digits"))
    return NumberForm(digits, negative, marks, doubtful, match["unit"] or "") if marks else None


def _mark_shown(form: NumberForm, texts: list[str]) -> str | None:
    """The decimal mark, where these cells of one shape leave no doubt. No thousands start with a zero."""
    if form.doubtful and min(texts)[form.digits.start] == "0":
        return "." if "." in texts[0][form.digits] else ","
    return form.marks if len(form.marks) == 1 else None


def style_of(sample: Iterable[str], separator: str | None) -> NumberStyle:
    forms = ((number_form(shape_of(text)), text) for text in sample)
    marks = {_mark_shown(form, [text]) for form, text in forms if form} - {None}
    return NumberStyle(separator, marks.pop() if len(marks) == 1 else None)


@dataclass(frozen=True, eq=False)
class _Group:
    form: NumberForm
    rows: Rows
    texts: list[str]


def read_numbers(cells: Cells, name: str, style: NumberStyle, options: ReadOptions) -> tuple[Array, str]:
    """The values, NaN where a cell is not a number, and the unit that the cells carry."""
    values = np.full(len(cells), np.nan)
    groups = []
    for shape, rows, texts in by_shape(cells):
        if form := number_form(shape):
            groups.append(_Group(form, rows, texts))
        else:
            values[rows] = SWITCH_STATES.get(shape.lower(), np.nan)
    unit = _unit(groups, name)
    groups = [group for group in groups if group.form.unit == unit]
    mark = _decimal_mark(groups, name, style, options)
    for group in groups:
        values[group.rows] = _convert(group, mark if mark in group.form.marks else group.form.marks)
    values[~np.isfinite(values)] = np.nan
    return values, unit


def numbers_with(mark: str | None, cells: Cells, name: str) -> tuple[Array, str]:
    """As `read_numbers`, where the decimal mark is known, or is taken to be a point."""
    return read_numbers(cells, name, NumberStyle(None, mark), ReadOptions(decimal=mark or "."))


def _convert(group: _Group, mark: str) -> Array:
    form, texts = group.form, group.texts
    if form.digits != slice(0, len(texts[0])):
        texts = [text[form.digits] for text in texts]
    changes = dict.fromkeys(_SPACERS + ".,", "") | {mark: ".", "−": "-"}
    needed = {old: new for old, new in changes.items() if old != new and old in texts[0]}
    if needed:
        texts = "\n".join(texts).translate(str.maketrans(needed)).split("\n")
    values = np.fromiter(map(float, texts), float, len(texts))
    return -values if form.negative else values


def _unit(groups: list[_Group], name: str) -> str:
    """Dashboards rescale as they format (950 mV, then 1.2 V). A stray letter is only a corrupt cell."""
    counts: Counter[str] = Counter()
    for group in groups:
        counts[group.form.unit] += len(group.rows)
    units = [unit for unit, _ in counts.most_common(2)] or [""]
    if len(units) == 2 and counts[units[1]] > max(1, counts.total() / 50):
        first, second = (next(each.texts[0] for each in groups if each.form.unit == unit) for unit in units)
        raise InputError(
            f"{quoted(name)} changes its unit: it has both {quoted(first)} and {quoted(second)}. "
            "Export the values unformatted."
        )
    return units[0]


def _decimal_mark(groups: list[_Group], name: str, style: NumberStyle, options: ReadOptions) -> str:
    """The mark for cells like 1,234, which could be read either way."""
    doubtful = [group.texts[0] for group in groups if group.form.doubtful]
    if not doubtful:
        return "."
    if options.decimal:
        return DECIMAL_MARKS[options.decimal]
    shown = {mark for group in groups if (mark := _mark_shown(group.form, group.texts))}
    if len(shown) == 1:
        return shown.pop()
    example = doubtful[0]
    mark = "." if "." in example else ","
    if style.mark == mark or (mark == "." and style.separator in (",", None)):
        return mark
    # 987 beside 1.012 is the look of thousands.
    hundreds = any(shape_of(group.texts[0][group.form.digits]) == "000" for group in groups)
    if style.mark and (hundreds or style.separator == mark):
        return style.mark
    if style.mark or hundreds or (mark == "," and style.separator != ";"):
        raise InputError(
            f"{quoted(example)} in {quoted(name)} could have a decimal mark or a thousands mark. "
            "Say which mark is the decimal one: --decimal point or --decimal comma."
        )
    options.note(f"Took {quoted(example)} to have a decimal mark, not a thousands mark (--decimal).")
    return mark
