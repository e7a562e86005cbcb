"""The console and the loops share no fate, except that the console ends with the run."""

import asyncio
import os
import signal
import socket
import subprocess
import sys
from contextlib import asynccontextmanager
from pathlib import Path

import httpx
import pytest

from loopwright.app.console import WebConsole, feed
from loopwright.app.console.bridge import Bridge
from loopwright.app.console.messages import Order, Safe
from loopwright.app.console.orders import Orders
from loopwright.app.console.server.api.views import status
from loopwright.app.console.server.client import RuntimeClient
from loopwright.app.running.rig import RigKind, prepare
from loopwright.runtime.config import Change
from loopwright.runtime.loading import build_config
from loopwright.runtime.runtime import Runtime
from loopwright.runtime.scheduling.punctuality import Timing

from .running import PATIENCE, oven, rig, running

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="stops and kills processes by signal")


def runtime_of(count):
    config = build_config(rig({f"oven{number}": oven(number) for number in range(count)}), Path("rig.toml"))
    return Runtime(config, prepare(config, RigKind.DRY_RUN).devices, rehearsal=True)


@asynccontextmanager
async def attached(runtime):
    console = WebConsole("0")
    async with console.attached(runtime, "dry-run"):
        run = asyncio.create_task(runtime.run())
        try:
            yield console
        finally:
            runtime.stop("the test is over")
            ending = await run
    assert (ending.error, ending.faults) == (None, {})
    assert console.process.poll() is not None


async def ticks(runtime, count):
    seen = asyncio.Queue()
    runtime.observers.append(lambda *tick: seen.put_nowait(tick))
    for _ in range(count):
        await asyncio.wait_for(seen.get(), PATIENCE)


@pytest.mark.slow
def test_the_control_process_imports_no_web_stack():
    code = "import sys, loopwright.app.console; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not {"fastapi", "starlette", "uvicorn", "plotly"} & set(modules.split())


async def test_the_console_s_death_is_only_an_event():
    runtime, lost = runtime_of(1), asyncio.Event()
    runtime.journal.listeners.append(lambda entry: entry.event == "console-lost" and lost.set())
    async with attached(runtime) as console:
        question = console.ask("oven0", None, None)
        console.process.kill()
        await asyncio.wait_for(lost.wait(), PATIENCE)
        await ticks(runtime, 10)
        assert question.result(0) is None
        assert console.ask("oven0", None, None).result(0) is None


@pytest.mark.slow
async def test_a_frozen_console_holds_up_no_tick_and_catches_up():
    runtime = runtime_of(100)
    async with attached(runtime) as console, httpx.AsyncClient(timeout=PATIENCE, trust_env=False) as client:
        await client.get(f"{console.url}api/status")
        assert os.getpriority(os.PRIO_PROCESS, console.process.pid) >= 5
        os.kill(console.process.pid, signal.SIGSTOP)
        await ticks(runtime, 100)  # 300 kB of samples, which is more than a socket holds
        runtime.loops["oven99"].apply(Change(setpoint=77), "the test")
        os.kill(console.process.pid, signal.SIGCONT)
        async with asyncio.timeout(PATIENCE):
            while (await client.get(f"{console.url}api/loops/oven99")).json()["setpoint"] != 77:
                await ticks(runtime, 1)


async def test_a_console_that_is_behind_still_learns_of_its_write_and_of_the_ending():
    runtime, client, (ours, theirs) = runtime_of(1), RuntimeClient(), socket.socketpair()
    bridge = Bridge(runtime, {})
    await bridge.open(ours, "token", "127.0.0.1", "dry-run")
    mirror = await client.open(theirs)
    backlog = bytes(5_000_000)  # the client ignores it
    bridge.channel.send(backlog)
    await client.order("the test", "oven0", Change(setpoint=50), "")
    assert mirror.loops["oven0"].state.setpoint == 50

    runtime.stop("Ctrl-C")
    await runtime.run()
    runtime.loops["oven0"].log("unconfirmed", "the output is UNKNOWN")
    bridge.channel.send(backlog)
    bridge.close()
    await asyncio.gather(client.channel.closed, bridge.channel.closed)
    assert dict(status(mirror, may_write=False).ending) == {"reason": "Ctrl-C", "unconfirmed": ["oven0"]}


def test_news_that_nobody_takes_is_dropped_oldest_first():
    runtime = runtime_of(100)
    runtime.timing = dict.fromkeys(runtime.loops, Timing())
    news, loops = feed.Feed(runtime), list(runtime.loops.values())
    runtime.journal.listeners.append(news.add_entry)
    for tick in range(6000):
        news.add_tick(loops, tick, 0.0)
        runtime.journal.log(None, "note", str(tick))
    frame = news.frame()
    assert sum(len(tick.values) for tick in frame.ticks) == feed.MOST_VALUES
    assert len(frame.entries) == feed.MOST_ENTRIES
    assert (frame.ticks[-1].time, frame.entries[-1].message) == (5999, "5999")


def test_an_order_that_was_held_up_is_dropped_unless_it_is_safe():
    runtime = runtime_of(1)
    orders, loop = Orders(runtime, feed.Feed(runtime), {}), runtime.loops["oven0"]
    assert orders.carry_out(Order(0, -1.0, "the test", "oven0", Change(setpoint=50), "")).refusal
    assert orders.carry_out(Order(1, -1.0, "the test", None, Safe(), "")).refusal is None
    assert (loop.setpoint, loop.mode) == (40, "fault")


@pytest.mark.slow
def test_a_stuck_client_delays_neither_others_nor_ctrl_c(tmp_path):
    with running(tmp_path, rig({"oven": oven()}), token="from-the-environment") as run:
        with socket.create_connection(("127.0.0.1", run.port)) as stuck:
            stuck.sendall(b"GET /static/plotly/plotly.min.js HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n" * 5)
            assert run.change("oven", setpoint=50)["setpoint"] == 50
            assert run.interrupt() == 0
        assert not run.is_listening()
        assert run.recorded("safe") and not run.recorded("console-lost")
        assert "from-the-environment" not in run.messages


def test_ctrl_c_while_the_console_starts_is_quiet(tmp_path):
    with running(tmp_path, rig({"oven": oven()}), ready=False) as run:
        assert run.interrupt() == 0
        assert not run.is_listening()
