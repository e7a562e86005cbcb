"""Dates and clock times to seconds."""

import re
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...linear import Array
from ...wording import quoted
from ..limits import check_size
from ..options import ReadOptions
from .dates import DAY, date_fields, read_dates
from .text import Cells, Rows, by_shape

_ZONES = {"Z": 0, "UTC": 0, "GMT": 0, "BST": 1, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_ZONES |= {"MEZ": 1, "MESZ": 2, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6}
_ZONES |= {"PST": -8, "PDT": -7, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}

_FRACTION = r"(?:(?P<mark>[.,;:]|\ (?=000(?!0)))(?P<fraction>0{1,12}))?"
_AFTER = rf"""(?:\s*(?P<half>[AaPp])\.?\s?[Mm]\b\.?)? (?:\s*(?P<zone>{"|".join(_ZONES)})\b)?
    (?:\s*(?P<sign>[-+−])(?P<zone_h>00?):?(?P<zone_m>00)?(?![-0/.]))?
    (?:\s*(?:\(.*\)|\[.*\]|[A-Z]{{3,4}}$))?"""
_CLOCKS = [
    re.compile(clock + _FRACTION + _AFTER, re.VERBOSE)
    for clock in (
        r"(?:(?P<east>[上下]午|午[前後])\s?)?(?<!0)(?P<h>0{1,4}):(?P<m>00?)(?::(?P<s>00?))?(?!0)",
        r"(?<=0[\ T_])(?P<h>00?)[-.h](?P<m>00)[-.m](?P<s>00)s?(?!0)",
        r"(?<=^0{8})[\ T_-]?(?P<h>00)(?P<m>00)(?P<s>00)(?!0)",
    )
]
_DAYS_ELAPSED = re.compile(r"0+(?: days?,? ?|d ?|\.)")
_DATE_ALONE = re.compile(r"00?([-/.]) ?00?\1 ?00(?:00)?\.?|0000([-/.])00?\2(?:00?)|0000年00?月00?日")
_EPOCH = date(2025, 1, 1).toordinal()  # recent, so that a float keeps its microseconds
_AFTERNOON = ("p", "P", "下午", "午後")


@dataclass(frozen=True)
class StampForm:
    """Where a shape has its clock time, and whether the text around that is a date or a count of days."""

    clock: re.Match[str] | None
    dated: bool
    day_digits: int = 0


@dataclass(frozen=True, eq=False)
class Times:
    """Seconds, NaN where unreadable. `local` ones jump with daylight saving; others may wrap at `cycles`."""

    seconds: Array
    local: bool = False
    cycles: tuple[float, ...] = ()


def stamp_form(shape: str) -> StampForm | None:
    clock = (
        None if re.fullmatch("[0.]*", shape) else next(filter(None, (c.search(shape) for c in _CLOCKS)), None)
    )
    rest = shape[: clock.start()] + " " + shape[clock.end() :] if clock else shape
    if clock and _DAYS_ELAPSED.fullmatch(shape[: clock.start()]):
        return StampForm(clock, False, len(shape) - len(shape.lstrip("0")))
    fields = date_fields(rest)
    if fields is None or ";" in rest:
        return None
    if clock and not fields:
        return None if "-" in rest else StampForm(clock, False)
    months = sum(not field.isdigit() for field in fields)
    if clock:
        is_date = len(fields) == 3 or (len(fields) == 2 and "," not in rest)
    else:
        is_date = (len(fields), months) == (3, 1) or _DATE_ALONE.fullmatch(shape) is not None
    return StampForm(clock, True) if is_date and months < 2 else None


class _Digits:
    """The cells of one shape, as a matrix of digits."""

    def __init__(self, texts: list[str]) -> None:
        codes = np.frombuffer("".join(texts).encode("ascii", "replace"), np.uint8)
        self._matrix = codes.reshape(len(texts), -1)

    def at(self, places: range | list[int]) -> Array:
        number = np.zeros(len(self._matrix))
        for place in places:
            number = 10 * number + (self._matrix[:, place] - ord("0"))
        return number

    def field(self, clock: re.Match[str], name: str) -> Array:
        return self.at(range(*clock.span(name)))


class _Group(NamedTuple):
    form: StampForm
    shape: str
    rows: Rows
    texts: list[str]


def read_stamps(cells: Cells, name: str, options: ReadOptions) -> Times:
    groups = [_Group(form, *group) for group in by_shape(cells) if (form := stamp_form(group[0]))]
    dated = sum(len(group.rows) * (1 if group.form.dated else -1) for group in groups) > 0
    groups = [group for group in groups if group.form.dated == dated]
    clocks = [group.form.clock for group in groups if group.form.clock]
    longest_fraction = max((len(clock["fraction"] or "") for clock in clocks), default=0)

    seconds = np.full(len(cells), np.nan)
    for form, _, rows, texts in groups:
        digits = _Digits(texts)
        seconds[rows] = _time_of_day(form.clock, digits, longest_fraction) if form.clock else 0
        seconds[rows] += DAY * digits.at(range(form.day_digits))
    known = np.isfinite(seconds)
    if not known.any():
        return Times(seconds)
    if dated:
        dates, which = _dates_written(groups, len(cells))
        seconds[known] += (read_dates(dates, which[known], seconds[known], options) - _EPOCH) * DAY
        return Times(seconds, local=not any(clock["zone"] or clock["sign"] for clock in clocks))
    two_fields = not any(clock["s"] or clock["half"] for clock in clocks)
    if two_fields and (longest_fraction or _counts_minutes(name, groups[0].texts[0], options)):
        return Times(seconds if longest_fraction else seconds / 60, cycles=(3600.0,))
    return Times(seconds, cycles=(DAY / 2, DAY))


def _dates_written(groups: list[_Group], length: int) -> tuple[list[str], Rows]:
    """The different dates, and for each row which of them it has."""
    dates: dict[str, int] = {}
    which = np.zeros(length, np.intp)
    for form, shape, rows, texts in groups:
        start, end = form.clock.span() if form.clock else (0, 0)
        places = [i for i, letter in enumerate(shape) if letter == "0" and not start <= i < end]
        _, firsts, inverse = np.unique(_Digits(texts).at(places), return_index=True, return_inverse=True)
        check_size(len(dates) + len(firsts), "different dates")
        written = [f"{texts[i][:start].removesuffix('T')} {texts[i][end:]}".strip() for i in firsts]
        which[rows] = np.array([dates.setdefault(text, len(dates)) for text in written])[inverse]
    return list(dates), which


def calendar_date(seconds: float) -> date:
    """The date of one of `read_stamps`' dated times."""
    return date.fromordinal(min(max(_EPOCH + int(seconds // DAY), 1), date.max.toordinal()))


def _time_of_day(clock: re.Match[str], digits: _Digits, longest_fraction: int) -> Array:
    hours, minutes, seconds = (digits.field(clock, name) for name in "hms")
    valid = (minutes < 60) & (seconds < 61)
    if half := clock["half"] or clock.groupdict().get("east"):
        hours = hours % 12 + 12 * (half in _AFTERNOON)
    total = 3600 * hours + 60 * minutes + seconds
    if clock["fraction"]:
        # After a colon or a semicolon comes a count of milliseconds, which may not be padded.
        places = len(clock["fraction"]) if clock["mark"] in ".," else longest_fraction
        total = (total if clock["s"] else total / 60) + digits.field(clock, "fraction") / 10.0**places
    if clock["sign"]:
        offset = 3600 * digits.field(clock, "zone_h") + 60 * digits.field(clock, "zone_m")
        total -= offset if clock["sign"] == "+" else -offset
    elif clock["zone"]:
        total -= 3600 * _ZONES[clock["zone"]]
    return np.where(valid, total, np.nan)


def _counts_minutes(name: str, example: str, options: ReadOptions) -> bool:
    """Whether 12:58 is minutes and seconds, rather than hours and minutes."""
    if options.time_unit in ("s", "min"):
        return options.time_unit == "s"
    if hint := re.search(r"(m:ss)|h:mm", name.lower()):
        return hint[1] is not None
    raise InputError(
        f"{quoted(example)} in {quoted(name)} could be hours and minutes, or minutes and seconds. "
        "Give the unit of its last field: --time-unit min or --time-unit s."
    )
