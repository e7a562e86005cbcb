"""What a PLC does when a controller's heartbeat stops: outputs go safe, and borrowed loops go back.

Scan for scan, this is the Structured Text in configs/plc/.
"""

from collections.abc import Callable, Sequence
from math import inf
from typing import NamedTuple

from ...drivers.tag import Tag
from ..device import SimulatedDevice
from ..take_back import TakeBack
from ..wiring import GuardedPid
from .station import Point


class WatchedBeat(NamedTuple):
    point: Point[Tag]
    timeout: float
    pids: Sequence[GuardedPid] = ()


class Watchdog:
    """The logic that a PLC should have. It waits for a first write, so an unattended plant stays at rest."""

    def __init__(
        self,
        heartbeat: WatchedBeat,
        points: Sequence[Point[Tag]],
        device: SimulatedDevice,
        tell: Callable[[str], None],
    ) -> None:
        self._name, self._timeout = heartbeat.point.device, heartbeat.timeout
        self._device, self._tell = device, tell
        self._outputs = [(device.memory(point.tag), point.safe) for point in points if point.safe is not None]
        self._pids = [
            TakeBack(it, heartbeat.point.tag, self._timeout, device.memory) for it in heartbeat.pids
        ]
        self._heartbeat = device.memory(heartbeat.point.tag)
        self._last_beat = self._heartbeat.value
        self._heard_at = inf
        self._tripped = False

    def scan(self, now: float) -> None:
        """One run of the PLC's task, which sees only what the tags hold at that moment."""
        is_beating, self._last_beat = self._heartbeat.value != self._last_beat, self._heartbeat.value
        if is_beating:
            self._heard_at = now
        was_tripped, self._tripped = self._tripped, now >= self._heard_at + self._timeout
        for pid in self._pids:
            if news := pid.scan(now):
                self._tell_of_silence(news)
        if self._tripped != was_tripped and (self._outputs or not self._pids):
            if self._tripped:
                self._tell_of_silence("its outputs are kept safe")
            else:
                self._tell(f"{self._name}: the heartbeat is back, and writes count again")
        self._keep_safe()

    def written(self, now: float) -> None:
        """A write cannot get past a tripped watchdog between two scans, since only a scan sets outputs."""
        self._heard_at = min(self._heard_at, now)
        self._keep_safe()

    def _keep_safe(self) -> None:
        for output, safe in self._outputs:
            if self._tripped and output.value != safe:
                output.write(safe, self._device.now())

    def _tell_of_silence(self, consequence: str) -> None:
        self._tell(f"{self._name}: no heartbeat for {self._timeout:g} s, so {consequence}")
