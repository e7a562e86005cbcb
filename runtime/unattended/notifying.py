"""`[notify]`: trouble, and the end of a program or a test, told to people who are not there."""

import math
import threading
import time
from collections import deque
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime

from ..config import Config
from ..journal import Entry, Journal, Level
from ..loops.loop import Loop
from .digest import Digest
from .recipients import Recipient, title_of

BATCH_TIME = 0.5
"""Seconds between sends, so that loops which fail together make one message."""
FIRST_RETRY, LONGEST_RETRY = 1.0, 300.0
FINAL_WAIT = 10.0
"""Seconds for the last messages, once the outputs are safe."""
_MOST_WAITING = 10_000
_UNCONFIRMED = "The device has NOT confirmed the safe output."


@contextmanager
def notifying(
    config: Config, recipients: Sequence[Recipient], journal: Journal, loops: Mapping[str, Loop]
) -> Iterator[None]:
    """Each recipient has a thread of its own, so that one which hangs delays neither a loop nor another."""
    senders = [_Sender(config, recipient, journal) for recipient in recipients]

    def hear(entry: Entry) -> None:
        if text := _message_for(entry, loops.get(entry.loop or "")):
            kind = entry.loop, entry.event, entry.details.get("alarm")
            line = f"{datetime.now():%Y-%m-%d %H:%M:%S} {entry.loop or 'the run'}, {entry.event}: {text}"
            for sender in senders:
                sender.waiting.append((kind, line))

    journal.listeners.append(hear)
    for sender in senders:
        sender.start()
    try:
        yield
    finally:
        give_up = time.monotonic() + FINAL_WAIT
        for sender in senders:
            sender.ending.set()
        for sender in senders:
            sender.join(max(give_up - time.monotonic(), 0))
            if sender.is_alive():
                sender.complain("is slow, so the last messages may be lost")


def _message_for(entry: Entry, loop: Loop | None) -> str | None:
    is_unconfirmed = (
        loop and loop.fault and loop.actuator.safe is not None and loop.actuator.failing_since < math.inf
    )
    if is_unconfirmed and entry.event in ("fault", "trip", "output-failed"):
        return f"{entry.message.rstrip('.')}. {_UNCONFIRMED}"
    is_over = entry.event == "autotune-ended" or (entry.event == "program" and entry.details.get("finished"))
    return entry.message if is_over or entry.level is Level.ALARM else None


class _Sender(threading.Thread):
    def __init__(self, config: Config, recipient: Recipient, journal: Journal) -> None:
        assert config.notify
        super().__init__(name="notify", daemon=True)
        self.waiting: deque[tuple[Hashable, str]] = deque(maxlen=_MOST_WAITING)
        self.ending = threading.Event()
        self._config, self._recipient, self._journal = config, recipient, journal
        self._digest = Digest(config.notify.interval)

    def run(self) -> None:
        retry = 0.0
        while not self.ending.wait(retry or BATCH_TIME):
            if self._send(time.monotonic()):
                retry = 0.0
                continue
            if not retry:
                self.complain("did not take a message, which will be tried again")
            retry = min(2 * retry or FIRST_RETRY, LONGEST_RETRY)
        for pause in (0.0, FIRST_RETRY, 2 * FIRST_RETRY):
            time.sleep(pause)
            if self._send(math.inf):
                return
        self.complain("did not take the last messages, which are lost")

    def complain(self, problem: str) -> None:
        message = f"{self._recipient.name} {problem}. Try `loopwright notify`"
        self._journal.log(None, "notify-failed", message, Level.WARNING)

    def _send(self, due_by: float) -> bool:
        while self.waiting:
            self._digest.add(time.monotonic(), *self.waiting.popleft())
        if lines := self._digest.due(due_by):
            if not self._recipient.send(title_of(self._config, lines[0]), "\n".join(lines)):
                return False
            self._digest.sent()
        return True
