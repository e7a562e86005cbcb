"""An engine behind the virtual PLC, which must go on answering however long the model takes."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence

from .child import describe_exception
from .engine import Engine, ModelError

_LONGEST_WAIT = 0.05
"""Seconds for which a reply may be held up, for the sake of a fresh value."""
_SLACK = 1.0
"""Seconds, or two periods if that is longer, by which a model may fall behind."""


class PacedEngine(Engine):
    """It steps `engine` on a thread, and gives the latest outputs. `tell` is given the rest of a sentence.

    Time that the model cannot make up is dropped. While it gives no answer at all, the outputs are NaN.
    """

    def __init__(self, engine: Engine, period: float, tell: Callable[[str], None]) -> None:
        self.initial = engine.initial
        self._engine, self._tell = engine, tell
        self._patience, self._slack = min(_LONGEST_WAIT, period / 2), max(_SLACK, 2 * period)
        self._changed = threading.Condition()
        self._owed: deque[tuple[Sequence[float], float, int]] = deque()
        self._outputs = engine.initial.outputs
        self._error: ModelError | None = None
        self._busy_since = math.inf
        self._behind = self._simulated = self._spent = 0.0
        self._has_told = self._is_closed = False
        self._worker = threading.Thread(target=self._work, daemon=True)

    def advance(self, levels: Sequence[float], dt: float, count: int) -> Sequence[float]:
        if not self._worker.ident:  # not before, so that a simulation that never runs leaves nothing behind
            self._worker.start()
        with self._changed:
            was_idle = self._is_idle()
            self._owed.append((levels, dt, count))
            self._behind += dt * count
            self._changed.notify_all()
            if was_idle:
                self._changed.wait_for(self._is_idle, self._patience)
            if self._error:
                raise self._error
            silence = time.monotonic() - self._busy_since
            while self._behind > self._slack and len(self._owed) > 1:
                self._take()
                self._complain(silence)
            return [math.nan] * len(self._outputs) if silence > self._slack else self._outputs

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def _is_idle(self) -> bool:
        return not self._owed and self._busy_since == math.inf

    def _take(self) -> tuple[Sequence[float], float, int]:
        _, dt, count = job = self._owed.popleft()
        self._behind -= dt * count
        return job

    def _complain(self, silence: float) -> None:
        """Once, until it has caught up."""
        if self._has_told:
            return
        self._has_told = True
        if silence > self._slack / 2 or not self._simulated:
            cause = "it gives no answer, and its readings are bad until it does."
        else:
            cause = (
                f"1 s of it takes {self._spent / self._simulated:.2g} s. Its time now runs slow, so the "
                "results do not hold. Give it a longer `step`, or use a dry run."
            )
        self._tell(f"cannot keep up with real time: {cause}")

    def _work(self) -> None:
        while not self._error:
            with self._changed:
                if not self._owed:
                    self._has_told, self._simulated, self._spent = False, 0.0, 0.0
                self._changed.wait_for(lambda: self._owed or self._is_closed)
                if self._is_closed:
                    return
                (levels, dt, count), self._busy_since = self._take(), time.monotonic()
            try:
                self._outputs = self._engine.advance(levels, dt, count)
            except Exception as error:
                self._error = (
                    error if isinstance(error, ModelError) else ModelError(describe_exception(error))
                )
            with self._changed:
                self._simulated += dt * count
                self._spent += time.monotonic() - self._busy_since
                self._busy_since = math.inf
                self._changed.notify_all()
