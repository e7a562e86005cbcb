"""Whether the pv has passed a trip limit, or only seems to have."""

from math import inf, nan

from ...config import PvConfig

_LARGEST_MOVE = 0.25
"""A pv may move this share of its span in one sample, or three times as far as it did in the last."""
_FURTHEST = 2.0
"""Spans outside its range, beyond which a pv that jumped there is never believed."""


class TripLimits:
    """A pv that jumps far out of its range is a broken sensor. One that climbs out is a process in trouble.

    The delay is restarted only by a good reading within the limits.
    """

    def __init__(self, pv: PvConfig, limits: tuple[float, float]) -> None:
        self._limits, self._delay = limits, pv.trip_delay
        self._range = pv.tag.range
        self._beyond_since = inf
        self._last, self._last_move, self._was_believed = nan, 0.0, False

    def reason(self, time: float, value: float, *, is_outlier: bool) -> str | None:
        """Why to trip. `value` is a good reading, or else one that is far outside its range."""
        is_believed = not is_outlier or self._has_climbed_to(value)
        self._last_move = abs(value - self._last) if is_believed and self._was_believed else 0.0
        self._last, self._was_believed = value, is_believed
        low, high = self._limits
        if not is_believed:
            return None
        if low <= value <= high:
            self._beyond_since = inf
            return None
        self._beyond_since = min(self._beyond_since, time)
        if time - self._beyond_since < self._delay * (1 - 1e-9):
            return None
        return f"the pv reached {value:g}, beyond its trip limits [{low:g}, {high:g}]"

    def _has_climbed_to(self, value: float) -> bool:
        if self._range is None:
            return False
        (low, high), last = self._range, self._last
        span, move = high - low, abs(value - last)
        if self._was_believed:
            return move <= max(_LARGEST_MOVE * span, 3 * self._last_move)
        is_rising = high < last < min(value, high + _FURTHEST * span)
        is_falling = max(value, low - _FURTHEST * span) < last < low
        return (is_rising or is_falling) and move <= span
