"""Numbers and times as results are written, in a terminal or a report."""

import math

ABSENT = "–"
_TIE = "\N{NO-BREAK SPACE}"


def number(value: float | None, unit: str = "", digits: int = 3, *, zeros: bool = False) -> str:
    """With `zeros`, 1.8 is 1.80, so that a column of figures lines up."""
    if value is None or not math.isfinite(value):
        return ABSENT
    is_whole = 10 ** (digits - 1) - 0.05 <= abs(value) < 1e9
    text = (f"{value:,.0f}" if is_whole else f"{value + 0.0:{'#' * zeros}.{digits}g}").replace("-", "−")
    return f"{text}{_TIE * (unit not in ('', '°'))}{unit}"


def percent(value: float | None) -> str:
    if value is None or not math.isfinite(value):
        return ABSENT
    return f"<{_TIE}0.1{_TIE}%" if 0 < value < 0.05 else f"{value:,.1f}{_TIE}%"


def time_unit(span: float) -> tuple[float, str]:
    """The unit that suits this many seconds: its length, and its name."""
    return (3600.0, "h") if span >= 3 * 3600 else (60.0, "min") if span >= 1200 else (1.0, "s")


def duration(seconds: float | None) -> str:
    if seconds is None:
        return ABSENT
    length, unit = (1e-3, "ms") if 0 < seconds < 0.1 else time_unit(seconds)
    return number(seconds / length, unit)


def moment(seconds: float, span: float) -> str:
    """A time from the start, in the unit of the time axis of a record that is `span` long."""
    length, unit = time_unit(span)
    if unit != "h":
        return f"{seconds / length:,.2f}{_TIE}{unit}"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:].rstrip(".") + "."
