"""Shows a run as it goes. In real time a thread does the printing, so a blocked terminal delays no loop."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from rich.live import Live

from ...runtime.journal import Entry
from ...runtime.loops.loop import Loop
from ...runtime.runtime import Runtime
from ...runtime.scheduling.clock import is_virtual
from ..terminal.keyboard import no_echo
from ..terminal.streams import messages, unless_closed
from ..views.live import entry_lines, live_table, status_lines

REFRESH = 0.25
LINE_INTERVAL = 1.0
"""Seconds between plain lines, where there is no terminal to redraw."""
DRY_RUN_LINES = 10
MOST_WAITING = 10_000
"""Messages kept for a blocked terminal. The record has them all."""


class Display:
    def __init__(self) -> None:
        self.asked = False
        self._tasks: deque[Entry | Callable[[], None]] = deque(maxlen=MOST_WAITING)
        self._inline = self.stopping = False
        self._done = threading.Event()
        self._live: Live | None = None
        self._while_live = ExitStack()
        self._runtime: Runtime | None = None

    def later(self, task: Entry | Callable[[], None]) -> None:
        """Print an entry, or do something else that is slow, off the control path."""
        self._tasks.append(task)
        if self._inline:
            with unless_closed():
                self._do_tasks()

    def stop_asking(self) -> None:
        """Safe in a signal handler."""
        self.stopping = True

    @contextmanager
    def asking(self) -> Iterator[Runtime]:
        """For a task that asks the user. The live table makes way for it."""
        assert self._runtime
        self._while_live.close()
        self.asked = True
        yield self._runtime
        self._go_live()

    @contextmanager
    def showing(self, runtime: Runtime, duration: float, on_close: Callable[[], None]) -> Iterator[None]:
        self._runtime, self._inline = runtime, is_virtual()
        runtime.journal.listeners.append(self._hear)
        if self._inline:
            if duration < math.inf:
                runtime.observers.append(_DryRunProgress(runtime, duration / DRY_RUN_LINES))
            yield
            return
        thread = threading.Thread(target=self._keep_showing, args=[runtime, on_close], daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._done.set()
            thread.join()

    def _hear(self, entry: Entry) -> None:
        if entry.event == "stop":
            self.stopping = True
        self.later(entry)

    def _keep_showing(self, runtime: Runtime, on_close: Callable[[], None]) -> None:
        with unless_closed(on_close), self._while_live:
            if messages.is_terminal and not messages.is_dumb_terminal:
                self._live = Live(console=messages, auto_refresh=False, transient=True, redirect_stdout=False)
                self._go_live()
            lines_due = 0.0
            while not self._done.wait(REFRESH):
                self._do_tasks()
                if self._live:
                    self._live.update(live_table(runtime), refresh=True)
                elif runtime.journal.elapsed() > lines_due and not self.stopping:
                    messages.out(status_lines(runtime))
                    lines_due = (runtime.journal.elapsed() // LINE_INTERVAL + 1) * LINE_INTERVAL
        self._done.wait()
        self._do_tasks()

    def _go_live(self) -> None:
        if self._live and not self._done.is_set():
            self._while_live.enter_context(no_echo())
            self._while_live.enter_context(self._live)

    def _do_tasks(self) -> None:
        """Entries that are printed together may share a line, so what a loop says again is printed apart."""
        entries: dict[tuple[str | None, str], Entry] = {}
        while self._tasks:
            task = self._tasks.popleft()
            if not isinstance(task, Entry) or (task.loop, task.message) in entries:
                _print([*entries.values()])
                entries.clear()
            if isinstance(task, Entry):
                entries[task.loop, task.message] = task
            else:
                task()
        _print([*entries.values()])


def _print(entries: Sequence[Entry]) -> None:
    for line in entry_lines(entries):
        messages.print(line, soft_wrap=True)


class _DryRunProgress:
    """Prints the loops' state at even steps of virtual time."""

    def __init__(self, runtime: Runtime, interval: float) -> None:
        self._runtime, self._interval, self._due = runtime, interval, interval

    def __call__(self, loops: Sequence[Loop], elapsed: float, late: float) -> None:
        if elapsed >= self._due:
            self._due = (elapsed // self._interval + 1) * self._interval
            self._due += self._interval * (self._due <= elapsed)
            messages.out(status_lines(self._runtime))
