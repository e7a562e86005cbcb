"""What is known of a loop's output in the device: what it holds, and whether our writes arrive.

Three values are kept apart: `confirmed` is what we commanded, `applied` what the device holds, and `cut_to`
what the anti-windup should see. Only `applied` is a base for the next output.
"""

from math import inf, isnan, nan

from ....drivers.device import CONFIRMED, GOOD, Delivery, Quality, Reading, Receipt
from ....drivers.tag import Tag
from ...config import OutputConfig
from ...journal import Level, Log
from ...laws.regulator import Limits
from .judging import Judge

LINGER = 2.0
"""Seconds after an unanswered write during which the device may still apply it, on top of a later one."""
_OWN_TOLERANCE, _OTHER_TOLERANCE = 1e-3, 0.01
"""Of the output's span, for a read-back of the output's own tag and of another."""
_FLOAT32_ROUNDING = 1e-6
_REFUSALS = 3
"""Bad readings before an output counts as unreadable. One garbled reply must not start it from `initial`."""
_AGREEMENTS = 100
"""Read-backs that must agree before another writer is worth a new warning."""


class Actuator:
    def __init__(self, output: OutputConfig, log: Log) -> None:
        self._output = output
        self._log = log
        self._reads_itself = output.readback is output.tag
        self._readable = not output.tag.read_problem()
        # A relay or a split range judges its own tags, and a cascade has none.
        self._own_judge = Judge.of_output(output.tag) if output.is_direct else None
        self._widest = inf, -inf
        self.fit_to(output.limits)
        self._refusals = 0
        self._agreements = _AGREEMENTS
        self.applied = nan
        """What the process gets. NaN until the device's own output has been read, or ours confirmed."""
        self.cut_to: float | None = None
        """What a limit further downstream has left of it, where a read-back shows one."""
        self.confirmed = nan
        """The last value sent, if the device confirmed it."""
        self.reached_at = inf
        """When the device first answered."""
        self.failing_since = inf
        self.last_unknown = -inf
        """When a write other than `safe` was last left unanswered."""
        self.has_written = False
        self.holds_safe = False
        """Whether `safe` was confirmed, and nothing else has been sent since."""
        self.owed: float | None = None
        """The output from before a test, until the device has confirmed that the test's is gone."""
        self.problem = ""

    def fit_to(self, limits: Limits) -> None:
        """Scale the tolerances to the configured limits. A read-back may still show earlier, wider ones."""
        (low, high), tag, readback = limits.span, self._output.tag, self._output.readback
        # Rounding is not fed back to the law: increments smaller than one count would never add up.
        self._rounding = tag.resolution + _FLOAT32_ROUNDING * max(abs(low), abs(high))
        share = _OWN_TOLERANCE if self._reads_itself else _OTHER_TOLERANCE
        self._tolerance = self._rounding + share * (high - low) + (readback or tag).resolution
        widest = tag.range or (min(2 * low - high, self._widest[0]), max(2 * high - low, self._widest[1]))
        if widest != self._widest:
            self._widest, self._judge = widest, Judge(readback, widest) if readback else None

    @property
    def safe(self) -> float | None:
        """None holds the output. What is held is never a test's step, but the output from before it."""
        safe = self._output.safe
        return self.owed if safe is None else safe

    @property
    def is_safe(self) -> bool:
        safe = self._output.safe
        return self.owed is None if safe is None else self.confirmed == safe

    def can_be_left(self, now: float) -> bool:
        """Whether no lost write can still land for good. Only "hold" ever stops writing."""
        return self._output.safe is not None or now >= self.last_unknown + LINGER

    @property
    def tag_to_read(self) -> Tag | None:
        """The output's own tag until its value is known, and then its read-back, if it has one."""
        if isnan(self.applied):
            return self._output.tag if self._readable else None
        return self._output.readback

    def observe(self, now: float, tag: Tag, reading: Reading) -> Reading:
        """Take the reading of what was `tag_to_read`. Returns it as it was judged."""
        judge = self._own_judge if tag is self._output.tag else self._judge
        reading = judge.judged(reading) if judge else reading
        self.cut_to = None
        if not isnan(self.applied):
            if reading.quality is GOOD and not isnan(self.confirmed):
                self._read_back(reading.value)
        elif tag is self._output.tag:
            self._adopt(now, reading)
        return reading

    def assume_initial(self) -> None:
        """An output that can never be read starts from `initial`."""
        if not self._readable and self._output.initial is not None:
            self.applied = self._output.initial

    def device_answered(self, now: float) -> None:
        """An output that cannot be read has no other sign of its device, until a write is confirmed."""
        if not self._readable:
            self.reached_at = min(self.reached_at, now)

    def watch(self, now: float, reading: Reading) -> None:
        """Take a reading of an output that something else decides."""
        self.applied = (self._own_judge.judged(reading) if self._own_judge else reading).value
        if reading.quality is Quality.OFFLINE:
            self.problem = reading.detail
        else:
            self.reached_at = min(self.reached_at, now)

    def delivered(self, now: float, sent: float, receipt: Receipt) -> None:
        is_confirmed = receipt.delivery is CONFIRMED
        self.holds_safe = (is_confirmed or self.holds_safe) and sent == self.safe
        if is_confirmed:
            self.applied = receipt.value if abs(receipt.value - sent) > self._rounding else sent
            self.confirmed = sent
            if self.has_written and self.failing_since == inf:
                return
        else:
            self.confirmed = nan
            if receipt.delivery is Delivery.UNKNOWN and sent != self.safe:
                self.last_unknown = now
        self.acknowledged(now, receipt)

    def acknowledged(self, now: float, receipt: Receipt) -> None:
        """Keep track of whether writes arrive, whatever they were."""
        if receipt.delivery is not CONFIRMED:
            self._fail(now, f"the output cannot be written: {receipt.detail}")
            return
        self.reached_at, self.has_written = min(self.reached_at, now), True
        if self.failing_since < inf:
            self.failing_since = inf
            self._log("output-good", "the output is being written again")

    def let_go(self) -> None:
        """While we do not write, anything may. Read the output again before carrying on from it."""
        self.failing_since, self.confirmed = inf, nan
        if self._readable:
            self.applied = nan

    def _adopt(self, now: float, reading: Reading) -> None:
        initial = self._output.initial
        if reading.quality is not Quality.OFFLINE:
            self.reached_at = min(self.reached_at, now)
        self._refusals += reading.quality is Quality.BAD
        if reading.quality is GOOD:
            self.applied, self.failing_since = reading.value, inf
        elif reading.quality is Quality.BAD and initial is not None:
            self.applied, self.failing_since = initial if self._refusals >= _REFUSALS else nan, inf
        elif self.reached_at == inf:
            self.problem = reading.detail
        else:
            remedy = " Set output.initial if it never can be." if reading.quality is Quality.BAD else ""
            self._fail(now, f"the output cannot be read: {reading.detail}{remedy}")

    def _read_back(self, value: float) -> None:
        """Believe the device over our own last write."""
        differs = abs(value - self.applied) > self._tolerance
        if not self._reads_itself:  # never a base for the next output, or an offset in it would add up
            self.cut_to = value if differs else None
            return
        if differs and self._agreements >= _AGREEMENTS:
            message = f"the output reads {value:g}, not our {self.applied:g}: something else is writing it"
            self._log("overwritten", message, Level.WARNING, output=value)
        self._agreements = 0 if differs else self._agreements + 1
        if differs:
            self.applied = value

    def _fail(self, now: float, problem: str) -> None:
        self.problem = problem
        if self.failing_since == inf:
            self.failing_since = now
            self._log("output-failed", problem, Level.WARNING)
