"""A float in the wrong byte order is tiny, or leaps about, and now and then lands inside its range."""

from math import inf, nan

WILD = 1000.0
"""Spans outside its range. No sensor reads there, though one may send a fixed code for its failure."""
WARY_FOR = 20
"""Readings."""
ADVICE = "Check the tag's address, type, order and scaling."


def is_tiny(value: float) -> bool:
    """No signal is this small without being zero. Below it is where a filter sticks as it decays to zero."""
    return 1e-42 < abs(value) < 1e-20


class Garbling:
    """Doubts a pv that starts tiny, and one that has lately had two different wild values."""

    def __init__(self, span: tuple[float, float]) -> None:
        low, high = span
        self._tame = low - WILD * (high - low), high + WILD * (high - low)
        self._is_new = True
        self.is_wary = True
        """Whether `doubts` need be asked."""
        self._wild_value = nan
        self._since_wild = self._since_leap = inf

    def note_outlier(self, value: float) -> None:
        if not self._tame[0] < value < self._tame[1]:
            if self._since_wild < WARY_FOR and value != self._wild_value:
                self._since_leap = 0
            self._wild_value, self._since_wild, self.is_wary = value, 0, True

    def doubts(self, value: float) -> bool:
        """For a value that is within its range."""
        self._is_new = self._is_new and is_tiny(value)
        self._since_wild += 1
        self._since_leap += 1
        self.is_wary = self._is_new or self._since_wild <= WARY_FOR
        return self._is_new or self._since_leap <= WARY_FOR
