"""Calendar dates to day numbers. A recording has few different dates, so each is read on its own."""

import re
from datetime import date, datetime

import numpy as np

from ...errors import InputError
from ...linear import Array
from ...wording import quoted
from ..options import DATE_ORDERS, SECONDS_IN, ReadOptions
from .names import plain
from .text import Rows

DAY = SECONDS_IN["d"]
SPREADSHEET_DAYS = (36_526, 73_051)
"""A spreadsheet's serial dates for the years 2000 and 2100."""

# English, German, French, Spanish, Italian, Portuguese and Dutch. Any start of three letters or more counts.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTH_OF = {
    name[:length]: names[:3] for names in _MONTHS for name in names.split() for length in range(3, 11)
}
_WEEKDAYS = (
    "monday tuesday wednesday thursday friday saturday sunday "
    "montag dienstag mittwoch donnerstag freitag samstag sonntag "
    "lundi mardi mercredi jeudi vendredi samedi dimanche"
)
_FILLERS = {name[:length] for name in _WEEKDAYS.split() for length in range(2, 11)}
_FILLERS |= {"t", "d", "dt", "tod", "at", "de", "um", "a", "st", "nd", "rd", "uhr", *"年月日"}
_NO_YEAR = 2001


def date_fields(text: str) -> list[str] | None:
    """The numbers and the month's name, in the order written; None if there is any other word."""
    fields = []
    for word in re.findall(r"[0-9]+|[^\W\d_]+", plain(text)):
        if word.isascii() and word.isdigit():
            fields.append(word)
        elif word in _MONTH_OF:
            fields.append(_MONTH_OF[word])
        elif word not in _FILLERS:
            return None
    if len(fields) == 1 and len(fields[0]) == 8:
        return [fields[0][:4], fields[0][4:6], fields[0][6:]]
    return fields


def _day_number(text: str, order: str) -> float:
    fields = date_fields(text) or []
    try:
        if not all(field.isdigit() for field in fields):
            from dateutil import parser

            default = datetime(_NO_YEAR, 1, 1)
            return parser.parse(" ".join(fields), default=default, yearfirst=order == "ymd").toordinal()
        if fields and len(fields[0]) == 4:
            order = "ymd"
        parts = dict(
            zip(order if len(fields) == 3 else order.replace("y", ""), map(int, fields), strict=True)
        )
        year = parts.get("y", _NO_YEAR)
        return date(year + 2000 if year < 100 else year, parts["m"], parts["d"]).toordinal()
    except (ValueError, OverflowError):
        return np.nan


def _day_numbers(dates: list[str], order: str) -> Array:
    days = np.array([_day_number(text, order) for text in dates], float)
    if len(date_fields(dates[0]) or []) == 2:  # with no year, January follows December
        days[days < np.fmax.reduce(days) - 183] += 365
    return days


def read_dates(dates: list[str], which: Rows, clock: Array, options: ReadOptions) -> Array:
    """The day number of each row, whose date is `dates[which]` and whose time of day is `clock`."""
    if options.date_order:
        return _day_numbers(dates, options.date_order)[which]
    readings = {order: _day_numbers(dates, order)[which] for order in DATE_ORDERS}
    read = {order: np.count_nonzero(np.isfinite(days)) for order, days in readings.items()}
    readings = {order: days for order, days in readings.items() if read[order] == max(read.values())}
    if _agree(list(readings.values())):
        return next(iter(readings.values()))
    unbroken = {order: days for order, days in readings.items() if _longest_gap(days * DAY + clock) < DAY / 2}
    if unbroken and _agree(list(unbroken.values())):
        order, days = next(iter(unbroken.items()))
        options.note(f"Read the dates as {order}: any other --date-order leaves a gap of weeks at midnight.")
        return days
    flags = " or ".join(f"--date-order {order}" for order in readings)
    raise InputError(
        f"dates such as {quoted(dates[0])} and {quoted(dates[-1])} could have the day or the month first. "
        f"Give {flags}."
    )


def _agree(readings: list[Array]) -> bool:
    """Only differences of time matter, so the order of a single day's date needs no answer."""
    first, *others = (days - np.fmin.reduce(days) for days in readings)
    return all(np.array_equal(first, other, equal_nan=True) for other in others)


def _longest_gap(seconds: Array) -> float:
    return float(np.diff(np.sort(seconds[np.isfinite(seconds)])).max(initial=0))
