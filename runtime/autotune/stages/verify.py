"""Close the loop with the new controller, move the setpoint out and back, and compare with the models."""

from collections import deque
from concurrent.futures import Future
from functools import partial
from math import copysign, inf

import numpy as np

from ....tuning.design import Design
from ....tuning.linear import Array
from ....tuning.performance import sustained_oscillation
from ...loops.procedure import Control
from ..bench import Bench
from ..phases import Finished, Outcome, Phase, Stage
from ..prediction import Check, PredictedMove, predict
from ..scales import reaction_time
from ..trace import FEWEST

MOVE_SHARE = 0.5
"""Of the test's excursion: small, and over ground that the test has covered."""
AT_REST = 0.15
"""Of that excursion."""
DEPARTURE = 0.25
SWING = 0.1
"""Shares of the move by which the pv may depart from the prediction, and may swing about it."""
OUTPUT_SWING = 0.25
"""The same for the output, as a share of its predicted travel. A fast cycle hardly shows in a slow pv."""
MOST_SWINGS = 3
DEVIATIONS = 3.5
"""Standard deviations of the measured noise and drift that are allowed on top of those shares."""


class Discrepancy:
    """How far a signal is outside all its predictions, averaged to forgive an edge that is early or late."""

    def __init__(self, time: Array, predictions: Array, width: int, threshold: float) -> None:
        self._time, self._low, self._high = time, predictions.min(axis=0), predictions.max(axis=0)
        self._width, self._threshold = width, threshold
        self._recent: deque[float] = deque()
        self._side = 0.0
        self.mean = 0.0
        self.swings = 0

    def add(self, time: float, value: float) -> None:
        low, high = (float(np.interp(time, self._time, edge)) for edge in (self._low, self._high))
        self._recent.append(error := value - min(max(value, low), high))
        dropped = self._recent.popleft() if len(self._recent) > self._width else 0.0
        self.mean += (error - dropped) / self._width
        if abs(self.mean) > self._threshold and self.mean * self._side <= 0:
            self._side, self.swings = self.mean, self.swings + 1


class Verify(Stage):
    phase = Phase.VERIFY

    def __init__(
        self, bench: Bench, design: Design, most_move: float = inf, *, may_bump: bool = False
    ) -> None:
        trace, scales, reaction = bench.trace, bench.scales, reaction_time(design)
        self._at_rest = max(FEWEST, round(min(scales.slowest, reaction) / bench.period / 2))
        is_held = isinstance(bench.waiting, Control)
        self._start = (
            bench.waiting.setpoint if isinstance(bench.waiting, Control) else trace.level(self._at_rest)
        )
        low, high = bench.settings.pv_limits
        room = high - self._start if bench.excursion > 0 else self._start - low
        self._move = copysign(min(MOVE_SHARE * abs(bench.excursion), room / 3, most_move), bench.excursion)
        note = f"the new controller is in; moving the setpoint by {self._move:+.3g} and back to check it"
        super().__init__(bench, Control(design.controller, self._start), note)
        self._design = design
        self._coming: Future[PredictedMove] | None = None
        self._prediction: PredictedMove | None = None
        # The prediction starts from rest, so a drift is worked off first.
        away = abs(trace.level(self._at_rest) - bench.baseline.at(trace.now))
        is_away = away > AT_REST * abs(bench.excursion) + bench.noise
        may_drift = may_bump or is_held or bench.baseline.slope or scales.slowest == inf or is_away
        self._move_after = min(design.analysis.settling_time, 12 * reaction) if may_drift else 0.0
        self._moved_at, self._moved_from, self._output_start = inf, 0, trace.output
        assert bench.study
        self._play = sum(map(bench.study.size_of, ("backlash", "stiction", "dead-zone")))
        self._slack = (
            abs(scales.rise(4 * reaction)) * self._play + min(trace.smallest_change, bench.visible) / 2
        )
        """What the pv may be off by, however true the model: a valve's play and a sensor's last digit."""
        self._slack += 0.0 if may_drift else away  # which it was still to come back by itself

    def advance(self) -> Stage:
        bench, trace, prediction = self.bench, self.bench.trace, self._prediction
        if prediction is None:
            self._judge(trace.level(FEWEST) - self._start, abs(self._move) + 2 * bench.visible + self._slack)
            self._prepare()
            return self
        since = trace.now - self._moved_at
        self._pv.add(since, trace.pv - self._start)
        self._output.add(since - bench.period, trace.output - self._output_start)
        self._judge(self._pv.mean, DEPARTURE * abs(self._move) + self._slack)
        is_over = since >= prediction.time[-1]
        if max(self._pv.swings, self._output.swings) > MOST_SWINGS or (is_over and self._cycles()):
            raise Finished("the loop oscillates, which the model did not predict", Outcome.ROLLED_BACK)
        if is_over:
            raise Finished("the pv followed the predicted response, out and back", Outcome.APPLIED)
        if since > prediction.turn - bench.period / 2:
            self.order = Control(self._design.controller, self._start)
        return self

    def check(self) -> Check | None:
        """The measured response so far, beside the predicted one."""
        if self._prediction is None:
            return None
        measured = self.bench.trace.recording(self._moved_from)
        return Check(self._prediction, measured.time - self._moved_at, measured.pv - self._start)

    def _prepare(self) -> None:
        bench, trace = self.bench, self.bench.trace
        if self._coming is None and self.count >= FEWEST and self.elapsed >= self._move_after:
            self._output_start = float(
                trace.recording(len(trace) - min(self._at_rest, self.count)).output.mean()
            )
            limits = bench.loop.regulator.limits
            job = partial(predict, self._design, bench.evidence, limits, self._output_start, self._move)
            self._coming = bench.worker().submit(job)
        if not (self._coming and self._coming.done()):
            return
        self._prediction = prediction = self._coming.result()
        self._moved_at, self._moved_from = trace.now, len(trace) - 1
        self._slack += DEVIATIONS * prediction.pv_noise
        width, travel = round(prediction.window / bench.period), float(abs(prediction.outputs[0]).max())
        self._pv = Discrepancy(prediction.time, prediction.pvs, width, SWING * abs(self._move) + self._slack)
        swing = OUTPUT_SWING * travel + DEVIATIONS * prediction.output_noise + self._play
        self._output = Discrepancy(prediction.time, prediction.outputs, width, swing)
        self.order = Control(self._design.controller, self._start + self._move)

    def _cycles(self) -> bool:
        """Whether the output has kept up a regular cycle, however small, that is new to the plant."""
        bench, noise = self.bench, self.bench.evidence.noise
        assert bench.study and noise and self._prediction
        if self._play or bench.study.size_of("cycle") or bench.has_relay:
            return False
        seen = bench.trace.recording(self._moved_from)
        expected = np.interp(seen.time - self._moved_at, self._prediction.time, self._prediction.outputs[0])
        smallest = 2 * self._design.analysis.noise_gain * noise.white + SWING * float(abs(expected).max())
        return bool(sustained_oscillation(seen.time, 0 * expected, seen.output - expected, smallest=smallest))

    def _judge(self, error: float, tolerance: float) -> None:
        if abs(error) > tolerance:
            raise Finished(
                f"the pv departed from the prediction by {abs(error):.3g}, on a move of "
                f"{abs(self._move):.3g}. The model does not describe the plant as it is now, "
                "or something is disturbing it",
                Outcome.ROLLED_BACK,
            )
