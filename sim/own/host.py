"""An engine in a process of its own, where it can hang, crash or print and do no harm."""

import pickle
import shutil
import subprocess
import sys
import tempfile
import threading
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from operator import methodcaller
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, Any

from . import child
from .engine import Engine, ModelError

_LONGEST_START = 60.0
_ENDED = object()


class HostedEngine(Engine):
    """`make` is called over there, in `folder`. An answer may take `timeout` seconds.

    What the model prints goes to standard error, or nowhere if it is to be `quiet`.
    """

    def __init__(self, make: Callable[[], Engine], folder: Path, timeout: float, *, quiet: bool) -> None:
        scratch = tempfile.mkdtemp(prefix="loopwright-model-")
        # In a session of its own, so that Ctrl-C does not reach it before the outputs are safe.
        self._process = process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", child.__name__, folder, scratch],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if quiet else None,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self.close = weakref.finalize(self, _end_process, process, scratch)
        self._timeout = timeout
        self._replies: SimpleQueue[Any] = SimpleQueue()
        threading.Thread(target=_collect, args=(process.stdout, self._replies), daemon=True).start()
        self.initial = self.ask(make, max(timeout, _LONGEST_START))

    def advance(self, levels: Sequence[float], dt: float, count: int) -> Sequence[float]:
        outputs: Sequence[float] = self.ask(methodcaller("advance", levels, dt, count), self._timeout)
        return outputs

    def ask(self, request: Callable[..., Any], timeout: float) -> Any:
        """What `request` returns when it is given the engine. After a ModelError, the process is gone."""
        assert self._process.stdin
        if not self.close.alive:
            raise ModelError("has been ended.")
        with suppress(OSError, ValueError):  # it has died, as its reply will say
            self._process.stdin.write(pickle.dumps(request))
            self._process.stdin.flush()
        try:
            reply = self._replies.get(timeout=min(timeout, threading.TIMEOUT_MAX))
        except Empty:
            reply = ModelError(
                f"hangs: it gave no answer in {timeout:g} s. If it is only slow, raise its `timeout`."
            )
        if reply is _ENDED:
            self.close()
            raise ModelError(f"has crashed: its process ended with code {self._process.returncode}.")
        if isinstance(reply, ModelError):
            self.close()
            raise reply
        return reply


def _collect(pipe: IO[bytes], replies: "SimpleQueue[Any]") -> None:
    with pipe, suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            replies.put(pickle.load(pipe))
    replies.put(_ENDED)


def _end_process(process: "subprocess.Popen[bytes]", scratch: str) -> None:
    assert process.stdin
    process.kill()
    process.wait()
    with suppress(OSError):
        process.stdin.close()
    shutil.rmtree(scratch, ignore_errors=True)
