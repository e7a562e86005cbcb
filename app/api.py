"""Run a config from Python, as a test would."""

import asyncio
import math
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from os import PathLike

from ..runtime.safety.signals import CTRL_C, stop_on_signals
from ..runtime.scheduling import clock
from ..sim.own.recipes import given_recipes
from ..tuning.errors import InputError
from .live.backends import DryRunBackend, RigBackend, VirtualBackend
from .live.background import SIGNAL_POLL
from .live.handle import Handle
from .live.job import Job, Result, Source, load, seconds_in
from .running.outcome import default_duration
from .running.rig import RigKind, prepare

__all__ = ["Result", "run", "start"]


def run(
    config: Source,
    *,
    duration: float | str | None = None,
    dry_run: bool = False,
    virtual: bool = False,
    record: str | PathLike[str] | None = None,
    acknowledge: str | Collection[str] = (),
    plants: Mapping[str, object] | None = None,
    apply_autotune: bool = False,
    fresh: bool = False,
) -> Result:
    """As `loopwright run`, but silent, and with the samples in memory.

    `config` is a file, or the tables of one. `duration` is seconds, or a time such as "5 min". `dry_run` runs
    simulated plants in virtual time; `virtual` connects to `loopwright serve`. In a dry run, `plants` stand
    in for those of the named loops, or for shared ones: each is an `OwnPlant`, or a linear system of scipy or
    python-control. `record` is a directory to record in. `acknowledge` names loops whose stored trip is
    cleared. With `apply_autotune`, an autotune's design is applied and not only proposed. With `fresh`,
    the state that `[restart]` saved is ignored.
    """
    kind = RigKind.of(dry_run=dry_run, virtual=virtual)
    if plants and not dry_run:
        raise InputError("`plants` are simulated in this process, so they need dry_run=True.")
    own = given_recipes(plants or {})
    loaded = load(config, own)
    seconds = default_duration(loaded, dry_run) if duration is None else seconds_in(duration, "duration")
    job = Job(prepare(loaded, kind, own), seconds, record, acknowledge, apply_autotune, fresh)

    async def main() -> Result:
        with stop_on_signals(job.runtime.stop_from_anywhere):
            return await job.carry_out()

    result = _wait_for(lambda: clock.run(main(), virtual=dry_run), job.runtime.stop_from_anywhere)
    if result.ending["reason"] == CTRL_C:  # the outputs are safe now, and the caller must stop too
        raise KeyboardInterrupt
    job.warn()
    return result


def start(
    config: Source,
    *,
    duration: float | str | None = None,
    dry_run: bool = False,
    virtual: bool = False,
    serve: bool = False,
    host: str | None = None,
    port: int | None = None,
    record: str | PathLike[str] | None = None,
    acknowledge: str | Collection[str] = (),
    plants: Mapping[str, object] | None = None,
    apply_autotune: bool = False,
    fresh: bool = False,
) -> Handle:
    """As `run`, but it returns after the first sample, with a handle on the run. Use that in a `with` block.

    Without a `duration`, the run lasts until the block is left. In a dry run, time passes only while the
    handle waits. With `serve`, this process is the virtual PLC, for a controller that is not Loopwright:
    the loops only watch, `plants` may be given, and `host` and `port` are as for `loopwright serve`.
    """
    kind = RigKind.of(dry_run=dry_run, virtual=virtual)
    if serve and kind is not RigKind.RIG:
        raise InputError(
            "serve=True runs no controller, so it does not go with dry_run or virtual. "
            "To run the loops on it, call start again with virtual=True."
        )
    if not serve and (host, port) != (None, None):
        raise InputError("`host` and `port` are where a virtual PLC listens, so they need serve=True.")
    if plants and not (dry_run or serve):
        raise InputError("`plants` are simulated in this process, so they need dry_run=True or serve=True.")
    own = given_recipes(plants or {})
    loaded, seconds = load(config, own), math.inf if duration is None else seconds_in(duration, "duration")
    backend: RigBackend
    if serve:
        from .live.serving import ServingBackend

        backend = ServingBackend(loaded, own, host, port)
        rig = backend.rig
    else:
        rig = prepare(loaded, kind, own)
        if rig.simulation:
            backend = DryRunBackend(rig.simulation)
        else:
            backend = VirtualBackend(loaded.path) if virtual else RigBackend()
    return Handle(loaded, Job(rig, seconds, record, acknowledge, apply_autotune, fresh), backend)


def _wait_for(job: Callable[[], Result], stop: Callable[[str], None]) -> Result:
    """A notebook's thread has an event loop already, so there the run gets a thread of its own."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        with stop_on_signals(stop), ThreadPoolExecutor(max_workers=1) as thread:
            running = thread.submit(job)
            while wait([running], SIGNAL_POLL).not_done:
                pass
            return running.result()
    return job()
