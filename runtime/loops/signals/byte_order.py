"""A float in the wrong byte order is tiny, or leaps about, and now and then lands inside its range."""

from math import inf, nan

from ....drivers.tag import TINY, Tag

WILD = 1000.0
"""Spans outside its range. No sensor reads there, though one may send a fixed code for its failure."""
WARY_FOR = 20
"""Readings."""
ADVICE = "Check the tag's address, type, order and scaling."


class ByteOrderCheck:
    """Doubts a pv that has lately had two different wild values.

    Soon after the start, a doubt or one wild value, it also doubts what the tag finds misordered. At other
    times that may be a good signal on its way down to zero.
    """

    def __init__(self, tag: Tag) -> None:
        low, high = tag.range or (-inf, inf)
        self._tame = low - WILD * (high - low), high + WILD * (high - low)
        self._tag = tag
        self.is_wary = True
        """Whether `doubts` need be asked."""
        self._wild_value = nan
        self._since_wild = self._since_leap = inf
        self._since_doubt = 0

    def note_outlier(self, value: float) -> None:
        if not self._tame[0] < value < self._tame[1]:
            if self._since_wild < WARY_FOR and value != self._wild_value:
                self._since_leap = 0
            self._wild_value, self._since_wild, self.is_wary = value, 0, True

    def doubts(self, raw: float) -> bool:
        """For a reading that is within its range."""
        self._since_wild += 1
        self._since_leap += 1
        is_doubted = self._since_leap <= WARY_FOR or (0 < abs(raw) < TINY and self._tag.is_misordered(raw))
        self._since_doubt = 0 if is_doubted else self._since_doubt + 1
        self.is_wary = self._since_doubt < WARY_FOR or self._since_wild < WARY_FOR
        return is_doubted
