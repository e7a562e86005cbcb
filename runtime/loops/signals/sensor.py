"""A loop's pv: its value, for how long it has been missing, and whether it calls for a trip."""

from collections import deque
from math import exp, inf, nan

from ....drivers.device import GOOD, Quality, Reading
from ...config import PvConfig
from ...journal import Level, Log
from .judging import Judge
from .trip import TripLimits

MOST_TOLD = 10
"""Dropouts in a minute that get an event. The record's `quality` shows them all."""


class Sensor:
    def __init__(self, pv: PvConfig, log: Log) -> None:
        self._log = log
        self._judge = Judge(pv.tag)
        self._trip = TripLimits(pv, pv.trip) if pv.trip else None
        self._filter = pv.filter
        self._filtered, self._filtered_at = 0.0, -inf
        self._recent: deque[float] | None = deque(maxlen=3) if pv.despike else None
        self.value = self.unfiltered = nan
        """NaN unless the last reading was good."""
        self.quality = Quality.OFFLINE
        self.bad_since = inf
        self.bad_readings = 0
        """In a row."""
        self.problem = ""
        self._told_at: deque[float] = deque(maxlen=MOST_TOLD)
        self._is_told = False

    def observe(self, asked_at: float, reading: Reading) -> str | None:
        """Take a reading, and return the reason to trip if it gives one."""
        judged = self._judge.judged(reading)
        value, is_good = reading.value, judged.quality is GOOD
        if is_good:
            sound = value if self._recent is None else self._despiked(self._recent, value)
            self.value = self._smooth(asked_at, sound) if self._filter else sound
            self.unfiltered, self.quality = sound, GOOD
            if self.bad_since < inf:
                self._recover()
        else:
            self._reject(asked_at, judged)
        if self._trip and (is_good or (reading.quality is GOOD and self._judge.is_outlier(value))):
            return self._trip.reason(asked_at, value, is_outlier=not is_good)
        return None

    def miss(self, since: float, problem: str) -> None:
        """No reading was even asked for from that time on."""
        self.bad_since, self.problem = min(self.bad_since, since), problem

    def _despiked(self, recent: deque[float], value: float) -> float:
        """The median of the last three readings. Those from before a long gap say nothing of the present."""
        if self.bad_readings > 2:
            recent.clear()
        recent.append(value)
        return sorted(recent)[1] if len(recent) == 3 else value

    def _smooth(self, time: float, value: float) -> float:
        self._filtered = value + (self._filtered - value) * exp((self._filtered_at - time) / self._filter)
        self._filtered_at = time
        return self._filtered

    def _recover(self) -> None:
        if self._is_told:
            self._log("pv-good", "the pv is good again")
        self.bad_since, self.bad_readings, self._is_told = inf, 0, False

    def _reject(self, asked_at: float, reading: Reading) -> None:
        self.value = self.unfiltered = nan
        self.quality, self.problem = reading.quality, f"bad reading of the pv: {reading.detail}"
        self.bad_since = min(self.bad_since, asked_at)
        self.bad_readings += 1
        if self.bad_readings == 1:
            self._is_told = len(self._told_at) < MOST_TOLD or asked_at - self._told_at[0] > 60
            if self._is_told:
                self._told_at.append(asked_at)
                self._log("pv-bad", self.problem, Level.WARNING, quality=self.quality)
