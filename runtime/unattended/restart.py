"""`[restart]`: a run that follows a kill or a power cut goes on from where the last one was."""

import asyncio
import math
import threading
from collections.abc import Collection, Mapping, Sequence

from ..config import Config, LoopConfig
from ..journal import Entry, Journal, Level
from ..loops.loop import Loop
from ..loops.memory import recall, remember
from ..loops.states import Trigger
from ..scheduling.clock import is_virtual, wall_time
from .state_file import SavedLoop, StateFile, UnusableStateError, fingerprint_of

CLOCK_SLACK = 5.0
"""Seconds by which the wall clock may have been set back."""
_PAUSE = 0.2
"""Seconds between writes, so that one write serves many scans."""


class WarmRestart:
    """The control path only takes note of each loop. A thread writes the latest notes, and skips the rest."""

    def __init__(self, config: Config, loops: Mapping[str, Loop], journal: Journal) -> None:
        assert config.restart
        self._settings, self._journal = config.restart, journal
        self._loops = {name: loop for name, loop in loops.items() if not loop.config.watch}
        self._file = StateFile(config)
        self._notes: dict[str, SavedLoop] = {}
        self._fingerprints: dict[str, tuple[LoopConfig, str]] = {}
        self._restarted: set[Loop] = set()
        """Those that went on from the saved state, until `within` has passed."""
        self._noted_at, self._due = 0.0, dict.fromkeys(loops, -math.inf)
        self._event_loop = asyncio.get_running_loop()
        self._changed, self._closing = threading.Event(), threading.Event()
        self._is_failing = self._is_deliberate = False
        # In virtual time there is nothing to delay, and a thread would race it.
        self._thread = None if is_virtual() else threading.Thread(target=self._keep_writing, name="restart")

    def begin(self, acknowledged: Collection[str], *, fresh: bool) -> None:
        """Put each loop where it was, or say why it starts fresh."""
        try:
            age, saved = (0.0, {}) if fresh else self._read()
        except UnusableStateError as reason:
            self._journal.log(None, "fresh-start", f"starting fresh: {reason}", Level.WARNING)
        else:
            if not saved:
                why = "--fresh was given" if fresh else "there is no saved state, as after a deliberate stop"
                self._journal.log(None, "fresh-start", f"starting fresh: {why}")
            for name, loop in self._loops.items() if saved else ():
                if name in saved and saved[name].suits(loop.config):
                    message = f"going on from the state saved {age:.0f} s ago, in {saved[name].memory.mode}"
                    loop.log("restarted", message, age=age)
                    recall(loop, saved[name].memory, is_acknowledged=name in acknowledged)
                    self._restarted.add(loop)
                else:
                    loop.log("fresh-start", "starting fresh: the loop's config has changed", Level.WARNING)
        self._note(list(self._loops.values()))
        self._journal.listeners.append(self._hear)
        if self._thread:
            self._thread.start()

    def observe(self, loops: Sequence[Loop], time: float, late: float) -> None:
        if self._restarted and time > self._settings.within:
            self._give_up_on_absent_devices(loops)
        if time >= self._due[loops[0].name]:
            self._due[loops[0].name] = time + self._settings.every - loops[0].config.period / 2
            self._note(loops)

    def freeze(self, *, is_deliberate: bool) -> None:
        """The run is ending, and what that does to the loops is not to be gone on from.

        A deliberate stop removes the state at once, since a kill may follow while `safe` is being sent.
        """
        if not self._closing.is_set():
            self._is_deliberate = is_deliberate
            self._closing.set()
            self._changed.set()

    def close(self) -> None:
        self.freeze(is_deliberate=False)
        if self._thread and self._thread.ident:
            self._thread.join()
        else:
            self._finish()

    def _read(self) -> tuple[float, dict[str, SavedLoop]]:
        saved_at, saved = self._file.read() or (wall_time(), {})
        age, within = wall_time() - saved_at, self._settings.within
        if age < -CLOCK_SLACK:
            raise UnusableStateError(
                "the saved state is dated in the future, so the computer's clock is wrong"
            )
        if age > within:
            raise UnusableStateError(
                f"the saved state is too old: {age:.0f} s, and restart.within is {within:g} s"
            )
        return max(age, 0.0), saved

    def _give_up_on_absent_devices(self, loops: Sequence[Loop]) -> None:
        """A PLC may be without power for much longer than the computer. The saved state ages meanwhile.

        `loops` have just taken a sample. A slower loop may not have asked since its device came back.
        """
        for loop in loops:
            if loop in self._restarted and loop.actuator.reached_at == math.inf:
                problem = f"the device has not answered for restart.within, {self._settings.within:g} s"
                loop.go_safe(Trigger.OUTAGE, problem)
        self._restarted.difference_update(loops)

    def _hear(self, entry: Entry) -> None:
        """An operator's change is saved at once, when the loop has made all of it."""
        if entry.loop in self._loops:
            self._event_loop.call_soon(self._note, [self._loops[entry.loop]])

    def _note(self, loops: Sequence[Loop]) -> None:
        if self._closing.is_set():
            return
        for loop in loops:
            if loop.name in self._loops:
                self._notes[loop.name] = SavedLoop(
                    self._fingerprint(loop), loop.config.controller, remember(loop)
                )
        self._noted_at = wall_time()
        if self._thread:
            self._changed.set()
        else:
            self._write()

    def _fingerprint(self, loop: Loop) -> str:
        known = self._fingerprints.get(loop.name)
        if known is None or known[0] is not loop.config:
            known = self._fingerprints[loop.name] = loop.config, fingerprint_of(loop.config)
        return known[1]

    def _keep_writing(self) -> None:
        while self._changed.wait() and not self._closing.is_set():
            self._changed.clear()
            self._write()
            if self._closing.wait(_PAUSE):
                break
        self._finish()

    def _finish(self) -> None:
        if not self._is_deliberate:
            return
        try:
            self._file.remove()
        except OSError as error:
            self._complain(f"the saved state cannot be removed: {error.strerror}. Start with --fresh")

    def _write(self) -> None:
        try:
            self._file.write(self._noted_at, self._notes.copy(), durably=self._thread is not None)
        except OSError as error:
            if not self._is_failing:
                self._complain(f"the state for a restart cannot be saved: {error.strerror}. Control goes on")
            self._is_failing = True
        else:
            self._is_failing = False

    def _complain(self, problem: str) -> None:
        self._journal.log(None, "restart-failed", problem, Level.ALARM)
