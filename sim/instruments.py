"""A loop's sensor and valve, with their imperfections."""

import math
from enum import StrEnum
from random import Random
from typing import Annotated

from pydantic import Field, StrictInt, field_validator

from ..drivers.device import GOOD, Quality, Reading, made
from ..drivers.settings import Number, PositiveSeconds, Seconds, Settings
from .plant import Plant
from .wiring import WiredPart

_Size = Annotated[Number, Field(ge=0)]
_SHORTEST_LAG = 1e-6


class InjectedFault(StrEnum):
    NONE = "none"
    BAD = "bad"
    """The pv has bad quality."""
    FROZEN = "frozen"
    """The pv keeps its value, and looks good."""
    SILENT = "silent"
    """The pv's device obeys, but never answers."""
    OFFLINE = "offline"
    """The link to the pv's device is down."""


_NO_FAULT = InjectedFault.NONE


class Imperfections(Settings):
    """The keys of a `plant` table that describe the instruments and not the process."""

    noise: _Size = Field(default=0.0, description="Give a standard deviation, in pv units.")
    wander: _Size = Field(default=0.0, description="Give a standard deviation, in pv units.")
    wander_time: PositiveSeconds = Field(default=60.0, description="Give the time over which the pv wanders.")
    spikes: _Size = Field(default=0.0, description="Give the size of a spike, in pv units.")
    spike_share: Annotated[Number, Field(ge=0, le=1)] = Field(
        default=0.01, description="Give the share of readings that are spikes, such as 0.01."
    )
    sensor_period: Seconds = Field(default=0.0, description="Give the time between the sensor's new values.")
    seed: StrictInt | None = Field(default=None, description="Give a whole number.")
    sensor_lag: Seconds = Field(default=0.0, description="Give the sensor's time constant, in seconds.")
    sensor_delay: Seconds = Field(default=0.0, description="Give the sensor's dead time, in seconds.")
    quantisation: _Size = Field(default=0.0, description="Give the sensor's smallest step, in pv units.")
    drift: Number = Field(default=0.0, description="Give pv units per second.")
    stiction: _Size = Field(default=0.0, description="Give the change that frees the valve, in output units.")
    deadband: _Size = Field(default=0.0, description="Give the valve's play on a reversal, in output units.")
    rate: _Size = Field(default=0.0, description="Give output units per second, or 0 for no limit.")
    rangeability: Annotated[Number, Field(ge=1)] = Field(
        default=1.0, description="Give an equal-percentage valve's ratio of most to least flow, such as 50."
    )
    fault: InjectedFault = InjectedFault.NONE

    @field_validator("sensor_lag")
    @classmethod
    def _can_be_simulated(cls, lag: float) -> float:
        if 0 < lag < _SHORTEST_LAG:
            raise ValueError(f"is too short to simulate. Give 0, or at least {_SHORTEST_LAG:g} s.")
        return lag


class SimulatedSensor:
    """Without a seed, the noise follows from `name`: it still repeats, and differs from loop to loop."""

    def __init__(self, plant: Plant, probe: int, flaws: Imperfections, name: str) -> None:
        self._plant, self._probe = plant, probe
        self._random = Random(name if flaws.seed is None else flaws.seed)
        self._wandered, self._wandered_until = 0.0, math.inf
        self._held, self._held_in = math.nan, math.nan
        self._flaws = flaws
        self._drifted = 0.0
        self._drifted_until: float | None = None
        self._frozen: Reading | None = None

    def change(self, flaws: Imperfections, time: float) -> None:
        self._drift(time)
        self._flaws = flaws
        if flaws.fault is not InjectedFault.FROZEN:
            self._frozen = None
        elif self._frozen is None:
            self._frozen = self.read(time)

    def truth(self, time: float) -> float:
        """What it senses, before its delay, noise and faults."""
        return self._plant.measure(self._probe, time)

    def read(self, time: float) -> Reading:
        flaws = self._flaws
        turn = (time + 1e-9) // flaws.sensor_period if flaws.sensor_period else math.nan
        if turn != self._held_in:
            self._held, self._held_in = self._sense(time), turn
        value = self._held
        if not math.isfinite(value):
            return Reading(math.nan, Quality.BAD, time, detail="the simulated plant has run away or failed")
        reading = made(Reading, (value, GOOD, time, math.nan, ""))
        return reading if flaws.fault is _NO_FAULT else self._faulty(reading)

    def _sense(self, time: float) -> float:
        flaws, random = self._flaws, self._random
        value = self._plant.measure(self._probe, time, flaws.sensor_delay)
        if flaws.drift or self._drifted:
            value += self._drift(time)
        if flaws.noise:
            value += random.gauss(0.0, flaws.noise)
        if flaws.wander:
            kept = math.exp(min(self._wandered_until - time, 0.0) / flaws.wander_time)
            self._wandered = random.gauss(kept * self._wandered, flaws.wander * math.sqrt(1 - kept**2))
            value, self._wandered_until = value + self._wandered, time
        if flaws.spikes and random.random() < flaws.spike_share:
            value += random.choice((-1, 1)) * flaws.spikes
        if flaws.quantisation and math.isfinite(value):
            value -= math.remainder(value, flaws.quantisation)
        return value

    def _faulty(self, sound: Reading) -> Reading:
        if self._flaws.fault is InjectedFault.BAD:
            return Reading(math.nan, Quality.BAD, sound.time, detail="the simulated sensor has failed")
        if self._flaws.fault is InjectedFault.FROZEN:
            self._frozen = (self._frozen or sound)._replace(time=sound.time)
        return self._frozen or sound

    def _drift(self, time: float) -> float:
        if self._drifted_until is not None:
            self._drifted += self._flaws.drift * (time - self._drifted_until)
        self._drifted_until = time
        return self._drifted


class Memory:
    """A signal that holds what was last written to it."""

    def __init__(self, value: float = 0.0) -> None:
        self.value = value

    def read(self, time: float) -> Reading:
        return Reading(self.value, GOOD, time)

    def write(self, value: float, time: float) -> None:
        self.value = value


class Valve(Memory):
    """It reads back the command, as a PLC's register does, wherever the stem really is.

    The stem trails the command by half of `deadband`. It sticks until it is more than `stiction` from where
    it should be, and then slips all the way there, no faster than `rate`.
    """

    def __init__(self, plant: Plant, inlet: int, rest: float, flaws: Imperfections) -> None:
        super().__init__(rest)
        self._plant, self._inlet, self._stem, self._rest = plant, inlet, rest, rest
        self.change(flaws)

    def change(self, flaws: Imperfections) -> None:
        self._play, self._stiction = flaws.deadband / 2, flaws.stiction
        self._rangeability = flaws.rangeability
        self._plant.limit_rate(self._inlet, flaws.rate or math.inf)

    def write(self, value: float, time: float) -> None:
        self.value = value
        if self._play:
            value = min(max(self._stem, value - self._play), value + self._play)
        if abs(value - self._stem) > self._stiction:
            self._stem = value
            self._plant.drive(self._inlet, self._flow(value) if self._rangeability > 1 else value, time)

    def load(self, value: float, time: float) -> None:
        self._plant.load(self._inlet, value, time)

    def _flow(self, stem: float) -> float:
        """An equal-percentage curve over 0 to 100 %, shifted so that the plant still rests where it did."""
        opening, at_rest = (self._rangeability ** (min(value, 100) / 100 - 1) for value in (stem, self._rest))
        return float(self._rest + 100 * (opening - at_rest))


class ValvePart(Memory):
    """One of several tags that move a valve together. It adds itself to `siblings`."""

    def __init__(self, valve: Valve, part: WiredPart, siblings: list["ValvePart"]) -> None:
        super().__init__(part.value_for(valve.value))
        self._valve, self._part, self._siblings = valve, part, siblings
        siblings.append(self)

    def write(self, value: float, time: float) -> None:
        self.value = value
        shares = (sibling._part.contribution(sibling.value) for sibling in self._siblings)
        self._valve.write(self._part.start + sum(shares), time)
