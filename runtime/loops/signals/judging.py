"""Whether a reading that a device called good can be believed. Every tag that a loop reads passes here."""

from math import inf, isclose, nan

from ....drivers.device import GOOD, Quality, Reading
from ....drivers.tag import Tag
from .byte_order import ADVICE, ByteOrderCheck

OVERRANGE = 0.1
"""A value further than this share of its span outside its range is a broken sensor, not a measurement."""
RAW_CODES = (32767, -32767, -32768, 65535)
CODES = (*(code / scale for code in RAW_CODES for scale in (1, 10, 100)), -127, -999, -999.9, -9999)
"""What input cards send for a broken wire, in counts, tenths and hundredths; a DS18B20's; and loggers'."""
HUGE = 1e30
"""Instruments send 9.9E37 or the largest float for an overload."""
_LEAP = 0.05
"""A signal that was within this share of a code has come there by itself."""


class Judge:
    """Of one tag's readings. With no range to hold them to, it knows only the codes of a broken sensor.

    `span` stands in for a missing range. The value `trusted` is always believed.
    """

    def __init__(self, tag: Tag, span: tuple[float, float] | None = None, trusted: float = nan) -> None:
        self._range = tag.range or span
        low, high = self._range or (-HUGE, HUGE)
        self._low, self._high = low - OVERRANGE * (high - low), high + OVERRANGE * (high - low)
        self._trusted = trusted
        self._byte_order = ByteOrderCheck(tag)
        self._codes = () if self._range else (*CODES, *map(tag.to_units, RAW_CODES))
        self._least_code = (1 - _LEAP) * min(map(abs, self._codes), default=inf)
        self._last = inf

    @classmethod
    def of_output(cls, tag: Tag, span: tuple[float, float] | None = None) -> "Judge":
        """A register that was never written holds zero counts, whatever its range."""
        return cls(tag, span, trusted=tag.to_units(0))

    def is_outlier(self, value: float) -> bool:
        return not self._low < value < self._high

    def judged(self, reading: Reading) -> Reading:
        """The same reading, or a bad one that says why."""
        value = reading.value
        if reading.quality is not GOOD or value == self._trusted:
            return reading
        if not self._low < value < self._high:
            self._byte_order.note_outlier(value)
            low, high = self._range or (-HUGE, HUGE)
            problem = f"is far outside its range [{low:g}, {high:g}]. Try `loopwright check`."
        elif self._byte_order.is_wary and self._byte_order.doubts(reading.raw):
            problem = f"may be in the wrong byte order. {ADVICE}"
        elif self._codes and self._is_code(value):
            problem = "is a common code for a broken sensor. If it is a true value, give the tag a `range`."
        else:
            return reading
        return reading._replace(value=nan, quality=Quality.BAD, detail=f"{value:g} {problem}")

    def _is_code(self, value: float) -> bool:
        has_leapt = abs(value) > self._least_code and abs(value - self._last) > _LEAP * abs(value)
        if has_leapt and any(isclose(value, code, rel_tol=1e-6) for code in self._codes):
            return True
        self._last = value
        return False
