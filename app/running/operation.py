"""One run of a rig from the command line: its record, its display, its signals and its exit code."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...runtime.journal import Level
from ...runtime.mode import Mode
from ...runtime.records.ending import Ending
from ...runtime.records.record import Record
from ...runtime.runtime import Runtime
from ...runtime.safety.signals import stop_on_signals
from ...runtime.scheduling import clock
from ...runtime.scheduling.priority import pin_to, raise_priority
from ...tuning.errors import InputError
from ..terminal.streams import Exit, messages, print_json, results, say, unless_closed, warn
from ..views.live import ending_view
from .display import Display
from .outcome import exit_code
from .rig import Rig, RigKind

if TYPE_CHECKING:
    from ...runtime.autotune import Confirm


@dataclass(frozen=True)
class RunOptions:
    """The options that `run`, `autotune` and `demo` share."""

    record: Path | None = None
    yes: bool = False
    acknowledge: Sequence[str] = ()
    web: str | None = None
    priority: int | None = None
    cpu: int | None = None
    fresh: bool = False


class Operation:
    """Building one checks all that can be checked. No device is opened until `run`."""

    def __init__(self, rig: Rig, request: RunOptions, *, will_autotune: bool = False) -> None:
        config = rig.config
        rig.refuse_simulated_events()
        config.require_loops(request.acknowledge, "--acknowledge")
        self.rig = rig
        self.request = request
        self.record = Record(config, rig.kind, request.record)
        self.display = Display()
        self.console = None
        if request.web is not None:
            from ..console import WebConsole

            self.console = WebConsole(request.web)
        # Somebody who watches a dry run in a browser needs it at the pace of the real thing.
        self.in_virtual_time = rig.kind is RigKind.DRY_RUN and self.console is None
        rehearsal = rig.kind is RigKind.DRY_RUN
        modes = [*(it.mode for it in config.loops.values()), *(it.change.mode for it in config.events)]
        may_autotune = will_autotune or self.console is not None or Mode.AUTOTUNE in modes
        confirm = self._asker() if may_autotune else None
        self.runtime = Runtime(
            config, rig.devices, self.record, rehearsal=rehearsal, confirm=confirm, may_autotune=may_autotune
        )
        self.runtime.on_start.append(self._set_priority)

    def run(self, duration: float) -> Ending:
        for caution in self.rig.cautions():
            warn(caution)
        ending = None
        try:
            with self.rig.simulating(self.runtime):
                ending = clock.run(self._run(duration), virtual=self.in_virtual_time)
        except InputError:
            if ending:  # a model has failed, and the record shows what led to that
                say(f"Recorded in {self.record.directory}")
            raise
        return ending

    def report(self, ending: Ending, *, as_json: bool, result: Mapping[str, Any] = {}) -> Exit:
        """Say how the run ended, and return its exit code. `result` holds further keys for the JSON."""
        with unless_closed():
            if as_json:
                print_json({**result, "record": str(self.record.directory), **ending.to_dict()})
                sys.stdout.flush()
            for part in ending_view(ending, timed=not self.in_virtual_time):
                (messages if as_json else results).print(part)
            if self.record.dropped:
                warn(f"{self.record.dropped} rows could not be written to the record.")
            say(f"Recorded in {self.record.directory}")
        return exit_code(ending)

    async def _run(self, duration: float) -> Ending:
        runtime, on_close = self.runtime, partial(self._stop, "the terminal was closed")
        with stop_on_signals(self._stop):
            async with self.console.attached(runtime, self.rig.kind) if self.console else nullcontext():
                with self.display.showing(runtime, duration, on_close):
                    return await runtime.run(
                        duration, acknowledge=self.request.acknowledge, fresh=self.request.fresh
                    )

    def _stop(self, reason: str) -> None:
        self.display.stop_asking()
        self.runtime.stop_from_anywhere(reason)

    def _set_priority(self, origin: float) -> None:
        """Only now, so that the threads that were started earlier are not favoured too."""
        for ask, value in (raise_priority, self.request.priority), (pin_to, self.request.cpu):
            if value is not None and not self.in_virtual_time and (refusal := ask(value)):
                self.runtime.journal.log(None, "refused", refusal, Level.WARNING)

    def _asker(self) -> "Confirm | None":
        from ...runtime.autotune import accept
        from .question import Question

        if self.request.yes:
            return accept
        if self.console:
            return self.console.ask
        return Question(self.display) if sys.stdin and sys.stdin.isatty() else None
