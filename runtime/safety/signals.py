"""Ctrl-C, SIGTERM, SIGHUP and a closed terminal all ask for the same safe stop. Nothing suspends a run."""

import asyncio
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress

CTRL_C = "Ctrl-C"
_STOPPING = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")
_SUSPENDING = ("SIGTSTP", "SIGTTIN", "SIGTTOU")
"""Ctrl-Z, and a background job's use of the terminal. Each would freeze the loops with their outputs held."""
_CONSOLE_CLOSING = (2, 5, 6)
"""Windows's CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT and CTRL_SHUTDOWN_EVENT."""


@contextmanager
def stop_on_signals(ask: Callable[[str], None]) -> Iterator[None]:
    """`ask` is called with the reason, from a signal handler or another thread.

    A second signal does not cut the ending short: `safe` still has to be confirmed.
    """
    if threading.current_thread() is not threading.main_thread():  # only that one is ever given a signal
        yield
        return
    with ExitStack() as stack:

        def handle(name: str, handler: Callable[..., None] | signal.Handlers) -> None:
            if number := getattr(signal, name, None):
                stack.callback(signal.signal, number, signal.signal(number, handler))

        for name in _STOPPING:
            reason = CTRL_C if name == "SIGINT" else name
            if not (name == "SIGHUP" and _is_under_nohup()):
                handle(name, lambda *_, reason=reason: ask(reason))
        for name in _SUSPENDING:
            handle(name, signal.SIG_IGN)
        # A signal may land on any thread. This wakes the one that runs the handlers, however long its period.
        with suppress(RuntimeError):  # this thread has no event loop to wake
            if waker := getattr(asyncio.get_running_loop(), "_csock", None):
                stack.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(waker.fileno()))
        stack.enter_context(_hold_closing_console(ask))
        yield


def _is_under_nohup() -> bool:
    return hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is signal.SIG_IGN


@contextmanager
def _hold_closing_console(ask: Callable[[str], None]) -> Iterator[None]:
    """Windows ends the process as soon as this handler returns, so it waits for the run to finish."""
    if sys.platform != "win32":
        yield
        return
    import ctypes
    from ctypes import wintypes

    finished = threading.Event()

    def on_event(event: int) -> bool:
        if event in _CONSOLE_CLOSING:
            ask("the terminal was closed")
            finished.wait()
        return event in _CONSOLE_CLOSING

    # A BOOL has 32 bits. With a narrower type the rest is undefined, and Ctrl-C would pass for handled.
    handler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)(on_event)
    ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
    try:
        yield
    finally:
        finished.set()
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, False)
