"""A config's loops from start to safe ending, on whatever devices and clock they are handed."""

import asyncio
import math
import traceback
from collections.abc import Awaitable, Callable, Collection, Mapping, Sequence
from contextlib import ExitStack, closing, nullcontext, suppress
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from ..drivers.device import Device, DeviceError
from .assembly import build_heartbeats, build_loops, build_scans, used_devices
from .config import Config, ConfigError
from .journal import Entry, Journal, Level
from .loading.load import start_mistakes
from .loops.loop import Loop
from .loops.states import Trigger
from .loops.watched import WatchedLoop
from .records.ending import Ending
from .records.expectations import Examiner
from .records.record import Record
from .safety.awake import awake
from .safety.cautions import cautions
from .safety.claims import claim_outputs
from .safety.heartbeat import HeartbeatWriter
from .safety.latches import Latches
from .safety.leaving import leave
from .scheduling.clock import is_virtual
from .scheduling.priority import undisturbed
from .scheduling.punctuality import Timing
from .scheduling.scan import Observer, Scan
from .scheduling.worker import InlineWorker, ProcessWorker, Worker
from .unattended.notifying import notifying
from .unattended.recipients import recipients
from .unattended.restart import WarmRestart
from .unattended.systemd import reporting

if TYPE_CHECKING:
    from .autotune import Autotuner, Confirm


class Runtime:
    """Build it, listen to its `journal` if you like, and await `run` once.

    A `rehearsal` drives no real output, so it claims none and neither sees nor stores a latched trip.
    `confirm` decides whether an autotune's design is applied; without it, designs are only proposed.
    A caller who knows that no autotune will start can say so, and spare the time that it takes to import.
    """

    def __init__(
        self,
        config: Config,
        devices: Mapping[str, Device[Any]],
        record: Record | None = None,
        *,
        rehearsal: bool = False,
        confirm: "Confirm | None" = None,
        may_autotune: bool = True,
    ) -> None:
        if mistakes := start_mistakes(config):
            raise ConfigError(config.path, mistakes)
        if may_autotune:  # now, since an import would later hold up every loop
            import_module(".autotune", __package__)
        self.config = config
        self.record = record
        self.journal = Journal()
        self.observers: list[Observer] = []
        self.on_start: list[Callable[[float], None]] = []
        """Each is told the event loop's time at the first tick."""
        self.autotuners: dict[str, Autotuner] = {}
        """The latest of each loop."""
        self.timing: dict[str, Timing] = {}
        """Each loop's, once the run has begun."""
        self._recipients = recipients(config) if config.notify else []
        self._devices = devices
        self._rehearsal = rehearsal
        self._confirm = confirm
        self._restart: WarmRestart | None = None
        self._worker: Worker | None = None
        self._parts: list[Scan | HeartbeatWriter] = []
        self._event_loop: asyncio.AbstractEventLoop | None = None
        self._stopped: str | None = None
        self._error: str | None = None
        self.loops = build_loops(config, self.journal, self._autotuner)
        self._examiner = Examiner(config.expectations, self.loops)
        if config.expectations:
            self.observers.append(self._examiner.observe)
        if record:
            self.journal.listeners += [record.add_entry, self._keep_autotune]
            self.observers.append(record.add_tick)

    def stop(self, reason: str) -> None:
        """End the run with every output safe. Call it on the event loop's thread."""
        self._stopped = self._stopped or reason
        if self._restart:
            self._restart.freeze(is_deliberate=not self._error)
        for part in self._parts:
            part.stop()

    def stop_from_anywhere(self, reason: str) -> None:
        """`stop`, for a signal handler or another thread."""
        self._stopped = self._stopped or reason
        if self._event_loop:
            with suppress(RuntimeError):  # the run has ended already
                self._event_loop.call_soon_threadsafe(self.stop, reason)

    async def run(
        self, duration: float = math.inf, *, acknowledge: Collection[str] = (), fresh: bool = False
    ) -> Ending:
        """Run until `duration` or `stop`. `acknowledge` names loops whose stored trip is to be cleared.

        With `fresh`, the state that `[restart]` saved is not gone on from.
        """
        self._event_loop = asyncio.get_running_loop()
        with ExitStack() as stack:
            if not self._rehearsal:
                stack.enter_context(claim_outputs(self.config))
                stack.enter_context(awake())
            if self.record:
                loops, complain = self.loops.values(), self._complainer("record-failed")
                stack.enter_context(self.record.writing(loops, complain, in_background=not is_virtual()))
            if self._recipients:
                stack.enter_context(notifying(self.config, self._recipients, self.journal, self.loops))
            if self.config.restart and not self._rehearsal:
                restart = self._restart = WarmRestart(self.config, self.loops, self.journal)
                stack.callback(restart.close)
                restart.begin(acknowledge, fresh=fresh)
                self.observers.append(restart.observe)
            if not self._rehearsal:
                latches = Latches(self.config, self._complainer("latch-failed"), at_once=is_virtual())
                self._restore_trips(stack.enter_context(closing(latches)), acknowledge)
            stack.callback(lambda: self._worker.close() if self._worker else None)
            if any(loop.procedure for loop in self.loops.values()):
                self._get_worker()
            try:
                ending = await self._control(duration)
            finally:
                closings = (device.close() for device in self._devices.values())
                await asyncio.gather(*closings, return_exceptions=True)
            if self.record:
                self.record.add_ending(ending)
            return ending

    async def _control(self, duration: float) -> Ending:
        now = asyncio.get_running_loop().time
        scans = build_scans(self.config, self.loops, self._devices)
        self.timing = {loop.name: scan.timing for scan in scans for loop in scan.loops}
        heartbeats = build_heartbeats(self.config, self.loops, self._devices, self.journal)
        self._parts = [*scans, *heartbeats]
        if self._stopped:
            self.stop(self._stopped)
        # Time starts when the first scan's devices have been tried, so that a slow one holds up no other.
        openings = {name: asyncio.ensure_future(self._open(name)) for name in used_devices(self.config)}
        ready = {scan: asyncio.gather(*(openings[name] for name in scan.device_names)) for scan in scans}
        await asyncio.wait(ready.values(), return_when=asyncio.FIRST_COMPLETED)
        origin = now()
        self.journal.elapsed = lambda: now() - origin
        if self.record:
            self.record.begin()
        for tell in self.on_start:
            tell(origin)
        self.journal.log(None, "start", f"running {len(self.loops)} loop{'s' * (len(self.loops) > 1)}")
        for name, caution in cautions(self.config):
            self.journal.log(name, "caution", caution, Level.WARNING)

        beating = [asyncio.create_task(self._guarded(heartbeat.run())) for heartbeat in heartbeats]
        scanning = asyncio.gather(
            *(self._scan_to_safe(scan, ready[scan], origin, duration) for scan in scans)
        )
        try:
            with (
                nullcontext() if is_virtual() else undisturbed(len(self.loops)),
                reporting(self.config, scans, self.observers),
            ):
                await asyncio.shield(scanning)
        finally:  # being cancelled is one more way to stop, and it too waits for safe
            self.stop("it was cancelled")
            await asyncio.gather(scanning, *beating, *openings.values(), return_exceptions=True)
        unconfirmed = [loop for loops in scanning.result() for loop in loops]
        return self._ending(unconfirmed)

    def _ending(self, unconfirmed: Sequence[Loop]) -> Ending:
        duration, loops = self.journal.elapsed(), self.loops.values()
        self.journal.log(None, "stop", f"stopped: {self._stopped}")
        return Ending(
            reason=str(self._stopped),
            duration=duration,
            error=self._error,
            faults={loop.name: loop.fault.reason for loop in loops if loop.fault},
            expected_faults=[loop.name for loop in loops if self._examiner.expects_fault(loop)],
            unconfirmed=[loop.name for loop in unconfirmed],
            timing=self.timing,
            verdicts=self._examiner.verdicts(duration),
        )

    async def _scan_to_safe(
        self, scan: Scan, ready: Awaitable[object], origin: float, duration: float
    ) -> list[Loop]:
        """Each scan makes its own outputs safe, so that a dead device keeps no other waiting."""
        await self._guarded(ready)
        await self._guarded(scan.run(origin, duration, self.observers))
        self._stopped = self._stopped or "the duration is over"
        for loop in scan.loops:
            with suppress(Exception):  # nothing may stand between here and safe
                loop.abort(f"the run was stopped: {self._stopped}")
        return await leave(scan)

    async def _guarded(self, work: Awaitable[object]) -> None:
        try:
            await work
        except Exception as error:
            self._error = self._error or traceback.format_exc()
            self._stopped = "an internal error"
            self.stop(self._stopped)
            self.journal.log(None, "error", f"internal error: {error!r}", Level.ALARM, traceback=self._error)

    async def _open(self, name: str) -> None:
        try:
            await self._devices[name].open()
        except DeviceError as error:
            message = f"{name}: {error} Trying again meanwhile."
            self.journal.log(None, "unreachable", message, Level.WARNING, device=name, problem=str(error))

    def _restore_trips(self, latches: Latches, acknowledge: Collection[str]) -> None:
        self.journal.listeners.append(latches.hear)
        for name, loop in self.loops.items():
            reason = latches.reason(name)
            if isinstance(loop, WatchedLoop):
                loop.keep_notes(partial(latches.store, name, adds=True))
            if reason is None:
                continue
            if name in acknowledge:
                loop.log("acknowledged", f"an earlier trip was acknowledged: {reason}", source="the operator")
            elif isinstance(loop, WatchedLoop):
                loop.find_unfinished(
                    f"{reason}, and did not finish. Check the PLC, then give --acknowledge {name}"
                )
            else:
                loop.go_safe(Trigger.TRIP, f"still tripped: {reason}. Clear it with --acknowledge {name}")

    def _complainer(self, event: str) -> Callable[[str], None]:
        """Logs an alarm, from any thread. Listeners only queue, so they do not mind which."""
        return lambda problem: self.journal.log(None, event, problem, Level.ALARM)

    def _autotuner(self, loop: Loop) -> "Autotuner":
        from .autotune import Autotuner

        self.autotuners[loop.name] = Autotuner(loop, self._get_worker, self._confirm)
        return self.autotuners[loop.name]

    def _get_worker(self) -> Worker:
        self._worker = self._worker or (InlineWorker() if is_virtual() else ProcessWorker())
        return self._worker

    def _keep_autotune(self, entry: Entry) -> None:
        if self.record and entry.loop and entry.event == "autotune-ended":
            self.record.add_autotune(entry.loop, self.autotuners[entry.loop].to_dict())
