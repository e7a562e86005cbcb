"""A test's hold on a run that is going on."""

import atexit
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, Self

from ...drivers.settings import Mistake
from ...runtime.config import Config, ScriptedEvent
from ...runtime.journal import Entry
from ...runtime.loading.changes import build_event
from ...runtime.safety.signals import CTRL_C, stop_on_signals
from ...tuning.controllers import Controller
from ...tuning.errors import InputError, RefusalError
from .backends import RigBackend
from .background import Background
from .job import Job, Result, seconds_in

_SAME_TIME = 1e-9


@dataclass(frozen=True, kw_only=True)
class Snapshot:
    """One loop as it is now. `pv` is its last sample, and NaN if that was bad."""

    pv: float
    setpoint: float
    output: float
    mode: str
    fault: str | None
    """The reason, while the mode is "fault"."""
    alarms: Mapping[str, str]
    """The message of each active alarm, by its name."""
    controller: Controller | None


class Handle:
    """What `start` returns. Use it from one thread. Times are seconds, or text such as "5 min"."""

    def __init__(self, config: Config, job: Job, backend: RigBackend) -> None:
        self._config, self._job, self._backend = config, job, backend
        self._signals = ExitStack()
        self._is_leaving = False
        self._background = Background(job, lambda: backend.around(job))
        atexit.register(self._leave, "Python is exiting")
        with self._stopping_if_interrupted():
            self._background.await_first_samples()
            self._has_ended()

    def __enter__(self) -> Self:
        self._signals.enter_context(stop_on_signals(self._signalled))
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with self._signals:
            self._leave("the test has ended" if kind is None else f"the test raised {kind.__name__}")
        if kind is None:
            self._has_ended()
            self._job.warn()

    @property
    def time(self) -> float:
        """Seconds from the start of the run."""
        return self._background.time

    @property
    def events(self) -> Sequence[Entry]:
        """The event log so far."""
        return list(self._job.events)

    @property
    def devices(self) -> Mapping[str, Mapping[str, Any]]:
        """With `serve=True`, each device's `settings` and `tags`, as in the JSON of `loopwright serve`."""
        return self._backend.devices()

    @property
    def result(self) -> Result:
        """What `run` would have returned, once the run is over."""
        if not self._has_ended():
            raise RefusalError("The run is not over. Leave the `with` block, or call stop().")
        return self._background.outcome.result()

    def read(self, loop: str) -> Snapshot:
        """The loop of that name, as it is now."""
        self._config.require_loops([loop], "`loop`")
        it = self._job.runtime.loops[loop]
        return self._background.call(
            lambda: Snapshot(
                pv=it.sensor.value,
                setpoint=it.setpoint,
                output=it.actuator.applied,
                mode=str(it.mode),
                fault=it.fault.reason if it.fault else None,
                alarms=dict(it.alarms),
                controller=it.controller,
            )
        )

    def change(self, loop: str, **keys: Any) -> None:
        """Do now what an `[[events]]` table with these `keys` would, such as `setpoint=70` or `load=-5`.

        A wrong key raises InputError, and a change that cannot be made RefusalError. Nothing changes then.
        """
        event = self._event(loop, keys)
        if self._has_ended():
            raise RefusalError(f"The run is over: {self.result.ending['reason']}.")
        self._backend.play(event, self._job.runtime.loops[loop], self._background)

    def inject(self, loop: str, fault: str) -> None:
        """Give a simulated loop a `fault`: "bad", "frozen", "silent" or "offline". "none" ends it."""
        self.change(loop, plant={"fault": fault})

    def wait(self, duration: float | str) -> None:
        """Let `duration` pass, or what is left of the run."""
        until = self.time + seconds_in(duration, "duration")
        while not self._has_ended() and self.time < until - _SAME_TIME:
            self._let_run(until, one_tick=False)

    def wait_until(self, condition: Callable[[], object], timeout: float | str) -> float:
        """Call `condition` after each sample until it is true, and return the seconds that this took.

        TimeoutError is raised after `timeout`, or if the run ends first.
        """
        if not callable(condition):
            raise InputError('`condition` must be a function, such as lambda: rig.read("oven").pv > 60.')
        began, seconds = self.time, seconds_in(timeout, "timeout")
        while not condition():
            if self._has_ended():
                raise self._timed_out(f"by the end of the run: {self.result.ending['reason']}")
            if self.time >= began + seconds - _SAME_TIME:
                raise self._timed_out(f"within {seconds:g} s")
            self._let_run(began + seconds, one_tick=True)
        return self.time - began

    def stop(self) -> Result:
        """End the run, wait until the outputs are safe, and return the `result`."""
        self._leave("the test has ended")
        result = self.result
        self._job.warn()
        return result

    def _event(self, loop: str, keys: Mapping[str, Any]) -> ScriptedEvent:
        self._config.require_loops([loop], "`loop`")
        if "at" in keys:
            raise InputError("change.at is not a key here: the change is made now. To be later, wait first.")
        table = {key: it.to_dict() if isinstance(it, Controller) else it for key, it in keys.items()}
        mistakes: list[Mistake] = []
        event = build_event(table | {"at": 0, "loop": loop}, "change", self._config.loops, mistakes)
        if event is None or mistakes:
            raise InputError("\n".join(f"{key} {problem}" for key, problem in mistakes))
        return event

    def _timed_out(self, when: str) -> TimeoutError:
        loops = {name: self.read(name) for name in list(self._config.loops)[:10]}
        lines = (
            f"\n{name}: pv {it.pv:.5g}, setpoint {it.setpoint:.5g}, output {it.output:.5g}, "
            f"{it.fault or it.mode}"
            for name, it in loops.items()
        )
        return TimeoutError(f"The condition was not met {when}. At {self.time:.4g} s:{''.join(lines)}")

    def _has_ended(self) -> bool:
        """It raises whatever kept the run from starting, or made it fail."""
        outcome = self._background.outcome
        if not outcome.done():
            return False
        if error := outcome.result().ending["error"]:
            raise RuntimeError(f"The run has failed, and is over. {error}")
        return True

    def _let_run(self, until: float, *, one_tick: bool) -> None:
        with self._stopping_if_interrupted():
            self._background.let_run(until, one_tick=one_tick)

    @contextmanager
    def _stopping_if_interrupted(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self._leave("the test was interrupted")
            raise

    def _leave(self, reason: str) -> None:
        self._is_leaving = True
        atexit.unregister(self._leave)
        self._background.stop(reason)
        self._background.join()

    def _signalled(self, reason: str) -> None:
        """The loops stop at once, and so does the test, which leaves its block and waits there for safe."""
        self._background.stop(reason)
        if not self._is_leaving and threading.current_thread() is threading.main_thread():
            self._is_leaving = True
            raise KeyboardInterrupt if reason == CTRL_C else SystemExit(f"Stopped by {reason}.")
