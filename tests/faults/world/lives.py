"""The real runtime in the simulated world, from each start to its ending or its death."""

import asyncio
import os
import shutil
import tempfile
import traceback
from contextlib import nullcontext
from copy import deepcopy
from functools import reduce
from math import inf
from pathlib import Path
from unittest.mock import patch

from loopwright.drivers.settings import validate
from loopwright.runtime import ConfigError
from loopwright.runtime.autotune import accept
from loopwright.runtime.config.written import ChangeTable
from loopwright.runtime.loading import build_config
from loopwright.runtime.loading.changes import build_change
from loopwright.runtime.records.record import Record
from loopwright.runtime.runtime import Runtime
from loopwright.runtime.scheduling import clock
from loopwright.runtime.unattended.reload import edits, reload
from loopwright.tuning.errors import RefusalError
from tests.faults.evidence import INSTANT, Evidence, Life, Order

from .field import Field
from .link import Link

_PATH = Path("rig.toml")
_AFTERMATH = 10.0
"""Seconds for which the world goes on after a process, so that late writes land and watchdogs act."""
_MOMENT = 1e-5
"""What fell due in a stall happens this long after it, and so not between an answer and its use."""


def play(scenario, listen=None, meet=None):
    """The evidence of a scenario.

    `listen` is given the true time and each entry of the journal, and `meet` each process before it starts.
    """
    evidence = Evidence()
    field, document, last = Field(scenario, evidence), scenario.config(), {}
    endings = [it for it in scenario.mishaps if it["kind"] in ("kill", "stop")]
    # No address is opened, so the outputs of real runs on this host are not claimed.
    unclaimed = patch("loopwright.runtime.runtime.claim_outputs", nullcontext)
    with tempfile.TemporaryDirectory() as folder, unclaimed, patch.dict(os.environ):
        disk = Path(folder) / "state"
        for ending in [*endings, {"kind": "stop", "at": scenario.duration}]:
            if not field.time < ending["at"] <= scenario.duration:
                continue
            os.environ["LOOPWRIGHT_STATE"] = str(disk)
            life = Life(field.time, last.get("acknowledge", []), last.get("then") in ("fresh", "damaged"))
            life.loops = life.reloaded = document["loops"]
            evidence.lives.append(life)
            process = Process(document, field, life, disk, listen)
            if meet:
                meet(process)
            clock.run(process.live(ending, fresh=last.get("then") == "fresh"), virtual=True)
            field.catch_up(life.ended + ending.get("lasts", _AFTERMATH))
            last, disk, document = ending, process.disk, process.document
            if "edit" in ending:
                document = _edited(document, ending)
            for file in disk.glob("restart/*") if ending.get("then") == "damaged" else ():
                file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    evidence.ended = field.time
    return evidence


def _edited(document, mishap):
    """Its `edit` has the new values by their keys within the loop's table, such as "output.limits"."""
    document = deepcopy(document)
    for key, value in mishap["edit"].items():
        *path, last = key.split(".")
        reduce(lambda table, it: table.setdefault(it, {}), path, document["loops"][mishap["loop"]])[last] = (
            value
        )
    return document


class Process:
    """`disk` is the folder of its stored state, and `document` its config, as the next process finds them."""

    def __init__(self, document, field, life, disk, listen):
        self.document, self.life, self.disk, self.is_dead = document, life, disk, False
        self.field, self._began = field, life.began
        self._last = life.began
        config = build_config(document, _PATH)
        links = {name: Link(name, field, self) for name in config.devices}
        record = Record(config, "rig", disk.with_name(f"record-{life.began}")) if config.record else None
        self.runtime = Runtime(config, links, record, confirm=accept)
        self.runtime.journal.listeners.append(self._hear)
        if listen:
            self.runtime.journal.listeners.append(lambda entry: self.is_dead or listen(self._last, entry))

    def now(self):
        if not self.is_dead:
            self._last = max(self._true_time(), self._last + INSTANT)
            self.field.catch_up(self._last)
        return self._last

    async def live(self, ending, *, fresh):
        self._loop, life = asyncio.get_running_loop(), self.life
        self.clock, self._loop.epoch = self._loop.time, life.began
        deeds = {"order": self._order, "reload": self._reload, "stall": self._stall}
        agenda = [(it, deeds[it["kind"]]) for it in self.field.scenario.mishaps if it["kind"] in deeds]
        agenda.append((ending, self._kill if ending["kind"] == "kill" else self._stop))
        self._agenda = sorted((it for it in agenda if it[0]["at"] >= life.began), key=lambda it: -it[0]["at"])
        self._wait()
        result = await self.runtime.run(acknowledge=life.acknowledged, fresh=fresh)
        if not self.is_dead:
            life.ended, life.error = self.now(), life.error or result.error
            life.in_fault, life.unconfirmed = list(result.faults), result.unconfirmed

    def _true_time(self):
        return self._began + self.clock()

    def _wait(self):
        """One timer at a time, so that those which a stall has made late keep their order and stay apart."""
        if self._agenda and not self.is_dead:
            wait = max(self._agenda[-1][0]["at"] - self._true_time(), 0) + _MOMENT
            self._loop.call_later(wait, self._act)

    def _act(self):
        mishap, deed = self._agenda.pop()
        try:
            deed(mishap)
        except Exception:  # the event loop would only log it
            self.life.error = traceback.format_exc()
            self._stop(mishap)
        self._wait()

    def _hear(self, entry):
        if entry.event == "autotune-ended" and self.life.stopped == inf and not self.is_dead:
            outcome = str(entry.details["outcome"])
            change = {"mode": "auto", "controller": None} if outcome == "applied" else {}
            self.life.orders.append(Order(self.now(), entry.loop, change | {"outcome": outcome}, None))
            self.life.error = self.life.error or (
                entry.message if "internal error" in entry.message else None
            )

    def _order(self, mishap):
        if self.life.stopped < inf:
            return
        loop, mistakes, refusal = self.runtime.loops[mishap["loop"]], [], None
        asked = validate(ChangeTable, mishap["change"], "", mistakes)
        change = asked and build_change(asked, loop.config, "", mistakes)
        if mistakes:
            return
        try:
            loop.apply(change, "the operator")
        except RefusalError as error:
            refusal = str(error)
        self.life.orders.append(Order(self.now(), mishap["loop"], mishap["change"], refusal))

    def _reload(self, mishap):
        if self.life.stopped < inf:
            return
        name, document, refusal = mishap["loop"], _edited(self.document, mishap), None
        old, new = (it["loops"][name] for it in (self.document, document))
        try:
            reload(self.runtime.loops, edits(self.document, build_config(document, _PATH)), "the operator")
            self.document, self.life.reloaded = document, document["loops"]
        except (ConfigError, RefusalError) as error:
            refusal = str(error)
        pairs = {"controller": (old, new), "limits": (old["output"], new["output"])}
        change = {
            key: after[key] for key, (before, after) in pairs.items() if before.get(key) != after.get(key)
        }
        self.life.orders.append(Order(self.now(), name, change | {"edit": mishap["edit"]}, refusal))

    def _stall(self, mishap):
        began = self.now()
        self._loop.freeze(mishap["lasts"])
        self.life.stalls.append((began, self.now()))

    def _stop(self, mishap):
        self.life.stopped = min(self.life.stopped, self.now())
        self.runtime.stop("the scenario")

    def _kill(self, mishap):
        """It runs on to its end, but nothing that it does reaches a device, the evidence or the disk."""
        self.life.stopped = self.life.ended = self.now()
        self.life.was_killed = self.is_dead = True
        self.life, disk = Life(inf), self.disk
        self.disk = disk.with_name(f"state-{self._last}")
        if disk.exists():
            shutil.copytree(disk, self.disk)
        self.runtime.stop("the scenario")
