"""Starts the console's process beside a run, and ends it with the run."""

import asyncio
import os
import re
import secrets
import socket
import subprocess
import sys
from collections.abc import AsyncIterator
from concurrent.futures import Future
from contextlib import asynccontextmanager, suppress

from ...runtime.journal import Level
from ...runtime.runtime import Runtime
from ...runtime.scheduling.priority import BACKGROUND, give_way
from ...tuning.design import Design
from ...tuning.errors import InputError
from ...tuning.identification import Identification
from ..terminal.streams import say, unless_closed, warn
from .address import exposure, listen, parse_address, url_of
from .bridge import Bridge
from .orders import Questions

TOKEN_VARIABLE = "LOOPWRIGHT_TOKEN"
EXIT_TIMEOUT = 2.0
"""Seconds that the console is given, once the outputs are safe, to tell its pages how the run ended."""


class WebConsole:
    """Building one takes the port, so that a wrong address is refused before any device is opened."""

    def __init__(self, address: str) -> None:
        self._given_token = os.environ.get(TOKEN_VARIABLE, "").strip()
        if not re.fullmatch(r"[!-~]*", self._given_token):
            raise InputError(f"{TOKEN_VARIABLE} cannot be sent in a header. Use ASCII, with no spaces.")
        self.token = self._given_token or secrets.token_urlsafe(18)
        self._host, port = parse_address(address)
        self._listener = listen(self._host, port)
        self._bound, port = self._listener.getsockname()[:2]
        self.url = url_of(self._host, port)
        self._questions: Questions = {}
        self._gone = False

    def ask(self, loop: str, identification: Identification, design: Design) -> Future[Design | None]:
        """The findings reach the browser with the autotune's phase. With no console, the answer is no."""
        answer = self._questions[loop] = Future()
        if self._gone:
            self._decline_all()
        return answer

    @asynccontextmanager
    async def attached(self, runtime: Runtime, kind: str) -> AsyncIterator[None]:
        ours, theirs = socket.socketpair()
        with self._listener, theirs:
            self.process = _start_server(self._listener, theirs)
        bridge = Bridge(runtime, self._questions)
        await bridge.open(ours, self.token, self._host, kind)

        def on_lost(_: object) -> None:
            self._gone = True
            self._decline_all()
            runtime.journal.log(None, "console-lost", "the console has ended. Control goes on", Level.WARNING)

        bridge.channel.closed.add_done_callback(on_lost)
        try:
            with unless_closed():
                for line in self._address_lines():
                    say(line)
                if caution := exposure(self._bound):
                    warn(caution)
            yield
        finally:
            bridge.channel.closed.remove_done_callback(on_lost)
            await self._shut_down(bridge)

    def _address_lines(self) -> list[str]:
        if self._given_token:
            return [f"Console: {self.url}", f"Its token is the one in {TOKEN_VARIABLE}."]
        return [f"Console: {self.url}#token={self.token}", f"Token: {self.token}"]

    def _decline_all(self) -> None:
        while self._questions:
            self._questions.popitem()[1].set_result(None)

    async def _shut_down(self, bridge: Bridge) -> None:
        bridge.close()
        try:
            with suppress(subprocess.TimeoutExpired):
                await asyncio.to_thread(self.process.wait, EXIT_TIMEOUT)
        finally:
            self.process.kill()
            self.process.wait()
            bridge.channel.abort()
        await bridge.channel.closed


def _start_server(*sockets: socket.socket) -> "subprocess.Popen[bytes]":
    """Outside the terminal's process group, so that Ctrl-C stops the run and the run stops the console."""
    command = [sys.executable, "-P", "-m", f"{__package__}.server"]
    if sys.platform == "win32":
        # A virtual environment's python.exe only launches the real one, whose process id the sharing needs.
        process = subprocess.Popen(
            command,
            executable=getattr(sys, "_base_executable", None),
            env=os.environ | {"__PYVENV_LAUNCHER__": sys.executable},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            creationflags=subprocess.CREATE_NEW_PROCESS_GROUP | BACKGROUND,
        )
        assert process.stdin
        with suppress(OSError), process.stdin:  # if it has died, its closed channel will say so
            process.stdin.write(b" ".join(each.share(process.pid).hex().encode() for each in sockets))
    else:
        handles = [each.fileno() for each in sockets]
        process = subprocess.Popen(
            [*command, *map(str, handles)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            pass_fds=handles,
            process_group=0,
        )
    give_way(process.pid)
    return process
