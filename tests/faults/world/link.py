"""A device as the runtime meets it, with the scenario's faults. It writes down all that it sees."""

import asyncio
from collections import deque
from math import inf, nan
from random import Random

from loopwright.drivers import Delivery, Device, DeviceError, Quality, Reading, Receipt
from loopwright.runtime.scheduling.clock import Alarm
from tests.faults.evidence import INSTANT, LATEST, Read, Write


class Link(Device):
    """`process` has the true time `now`, its event loop's `clock`, and the `life` in which to write."""

    def __init__(self, name, field, process):
        scenario = field.scenario
        self._name, self._field, self._process = name, field, process
        self._timeout, self._latency = scenario.devices[name]["timeout"], scenario.latencies[name]
        self._names = {table["address"]: tag for tag, (device, table) in field.tags.items() if device == name}
        tags = self._names.values()
        own = (it for it in scenario.mishaps if it.get("device") == name or it.get("tag") in tags)
        self._coming, self._spells = deque(it for it in own if "lasts" in it), []
        self._random = Random(f"{scenario.seed}{name}{field.time}")

    async def open(self):
        if (trouble := self._trouble(self._process.now(), [], "reads")[None])["kind"] in ("silent", "down"):
            await asyncio.sleep(self._timeout if trouble["kind"] == "silent" else 0)
            raise DeviceError("It does not answer.")

    async def close(self):
        pass

    async def read(self, tags):
        names, asked = [self._names[tag.address] for tag in tags], self._process.now()
        troubles = self._trouble(asked, names, "reads")
        found = [self._look(name, troubles) for name in names]
        ended = await self._answer(asked, troubles[None])
        reads, time, readings = self._process.life.reads, self._process.clock(), []
        for name, (value, outcome) in zip(names, found, strict=True):
            reads[name].append(Read(asked, ended, value, outcome))
            readings.append(Reading(value, _QUALITY[outcome], time, value, outcome))
        return readings

    async def write(self, values, expires=inf):
        names, asked = [self._names[tag.address] for tag, _ in values], self._process.now()
        shelf_life = expires - self._process.clock()
        troubles = self._trouble(asked, names, "writes") if shelf_life >= 0 else {None: _EXPIRED}
        writes, receipts = [], []
        for name, (_, value) in zip(names, values, strict=True):
            outcome, delivery = self._apply(name, value, asked, troubles)
            writes.append(write := Write(asked, inf, value, outcome, shelf_life))
            self._process.life.writes[name].append(write)
            receipts.append(Receipt(delivery, value, outcome))
        ended = await self._answer(asked, troubles[None])
        for write in () if self._process.is_dead else writes:
            write.ended = ended
        return receipts

    def _trouble(self, time, names, way):
        """What ails each tag now, and under None what ails the whole exchange."""
        troubles = {None: _WELL}
        while self._coming and self._coming[0]["at"] <= time:
            self._spells.append(self._coming.popleft())
        if self._spells:
            self._spells = [it for it in self._spells if time < it["at"] + it["lasts"]]
        for it in self._spells:
            only = "reads" if it["kind"] == "garbage" else it.get("only", way)
            if only != way or ("tag" in it and it["tag"] not in names):
                continue
            if "tag" in it and it["kind"] != "silent":
                troubles[it["tag"]] = it
            elif troubles[None]["kind"] in ("well", "slow") and self._random.random() < it.get("share", 1):
                troubles[None] = it
        return troubles

    def _look(self, name, troubles):
        value, own = self._field.show(name), troubles.get(name, _WELL)
        if troubles[None]["kind"] in ("silent", "down"):
            return nan, "unanswered"
        return (nan, "refused") if own["kind"] == "refused" else (float(own.get("value", value)), "answered")

    def _apply(self, name, value, time, troubles):
        kind = troubles[None]["kind"]
        if self._process.is_dead or kind == "down":
            return "unanswered", Delivery.FAILED
        if kind == "expired":
            return "expired", Delivery.FAILED
        if troubles.get(name, _WELL)["kind"] == "refused":
            return "refused", Delivery.FAILED
        if kind != "silent":
            self._field.store(name, value)
            return "answered", Delivery.CONFIRMED
        if (delay := self._random.choice((inf, inf, 0.0, self._random.uniform(0, LATEST)))) < inf:
            self._field.later(time + delay, self._field.store, name, value)
        return "unanswered", Delivery.UNKNOWN

    async def _answer(self, asked, trouble):
        kind = trouble["kind"]
        wait = self._timeout if kind == "silent" else trouble.get("by", 0) + self._latency
        if is_waiting := wait and kind not in ("down", "expired"):
            await Alarm().wait_until(self._process.clock() + wait)
        ended = self._process.now() if is_waiting else asked + INSTANT / 2
        if kind in ("well", "slow"):
            self._process.life.answers[self._name].append(ended)
        return ended


_WELL, _EXPIRED = {"kind": "well"}, {"kind": "expired"}
_QUALITY = {"answered": Quality.GOOD, "refused": Quality.BAD, "unanswered": Quality.OFFLINE}
