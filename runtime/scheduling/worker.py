"""Long computations, such as a model fit, kept off the control path. Run as a program, it is the worker."""

import pickle
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from importlib import import_module
from typing import Protocol, TypeVar

from .priority import BACKGROUND, give_way, leave_pinned_cpu

T = TypeVar("T")


class Worker(Protocol):
    def submit(self, job: Callable[[], T]) -> Future[T]: ...

    def close(self) -> None: ...


class InlineWorker:
    """For virtual time, which stands still while the job runs."""

    def submit(self, job: Callable[[], T]) -> Future[T]:
        result: Future[T] = Future()
        try:
            result.set_result(job())
        except Exception as error:
            result.set_exception(error)
        return result

    def close(self) -> None:
        pass


class ProcessWorker:
    """Another process, since a thread would hold the interpreter's lock. Jobs must be picklable.

    It shares no lock with this one, so either may die at any moment. It ends when its input does.
    """

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(max_workers=1, thread_name_prefix="worker")
        self._process: subprocess.Popen[bytes] | None = None
        self._closed = False
        self.submit(int)

    def submit(self, job: Callable[[], T]) -> Future[T]:
        return self._thread.submit(self._send, job)

    def close(self) -> None:
        self._closed = True
        if process := self._process:
            process.kill()
        self._thread.shutdown(cancel_futures=True)
        self._reap()

    def _send(self, job: Callable[[], T]) -> T:
        process = self._process = self._process or _start()
        assert process.stdin and process.stdout
        try:
            if self._closed:
                raise EOFError
            pickle.dump(job, process.stdin)
            process.stdin.flush()
            result: T
            result, error = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self._reap()
            raise RuntimeError("the process that fits models has died") from None
        if error:
            raise error
        return result

    def _reap(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            with suppress(OSError), process:
                pass


def _start() -> "subprocess.Popen[bytes]":
    """In a session of its own, so that a signal meant to stop the loops does not reach it."""
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        creationflags=BACKGROUND,
    )
    give_way(process.pid)
    return process


def _serve() -> None:
    leave_pinned_cpu()
    import_module("..autotune", __package__)
    while True:  # until EOFError
        done = InlineWorker().submit(pickle.load(sys.stdin.buffer))
        error = done.exception()
        pickle.dump((None if error else done.result(), error), sys.stdout.buffer)
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    _serve()
