"""The tags, the plants behind them and the PLCs' watchdogs. It has no timers: it catches up when asked."""

from heapq import heappop, heappush
from itertools import count
from math import inf

from .plants import Plant


class Field:
    def __init__(self, scenario, evidence):
        self.scenario, self.evidence = scenario, evidence
        self.tags = scenario.tags()
        self.time = self._plants_time = 0.0
        self._values = {tag: float(scenario.values.get(tag, 0)) for tag in self.tags}
        self._worth = {tag: 100 if "relay" in table else 1 for tag, (_, table) in self.tags.items()}
        self._plants = {it: Plant(f"{scenario.seed}{it}", **scenario.plants[it]) for it in scenario.loops}
        self._pvs = {f"{name}.pv": plant for name, plant in self._plants.items()}
        self._shortest_step = min(loop["period"] for loop in scenario.loops.values()) / 2
        self._loads = dict.fromkeys(scenario.loops, 0.0)
        self._agenda, self._turn = [], count()
        self._beat_at, self._taken, self._before_test = {}, set(), {}
        for tag, value in self._values.items():
            evidence.held[tag].append((-inf, value))
        for it in scenario.mishaps:
            if it["kind"] == "overwrite":
                self.later(it["at"], self._offer, it["tag"], it["value"])
            elif it["kind"] == "load":
                self.later(it["at"], self._add_load, it["loop"], it["size"])
                self.later(it["at"] + it["lasts"], self._add_load, it["loop"], -it["size"])

    def later(self, time, action, *arguments):
        heappush(self._agenda, (time, next(self._turn), action, arguments))

    def catch_up(self, time):
        while self._agenda and self._agenda[0][0] <= time:
            due, _, action, arguments = heappop(self._agenda)
            self._move_to(due)
            action(*arguments)
        self._move_to(time)

    def show(self, tag):
        if plant := self._pvs.get(tag):
            return plant.measure()
        return self._values[tag.removesuffix(".readback")]

    def store(self, tag, value):
        """A write has arrived. A watchdog starts at the first."""
        device, table = self.tags[tag]
        heartbeat = self.scenario.devices[device].get("heartbeat")
        if heartbeat and (device not in self._beat_at or (table is heartbeat and value != self._values[tag])):
            self._beat_at[device] = self.time
            self._taken.discard(device)
            self.later(self.time + heartbeat["timeout"], self._time_out, device, self.time)
        if tag.endswith(".watch.mode") and value == table["manual"] != self._values[tag]:
            name = tag.partition(".")[0]
            self._before_test[device] = {it: self._values[it] for it in (tag, f"{name}.output")}
        self._offer(tag, value)

    def _offer(self, tag, value):
        """A watchdog that has timed out keeps its outputs safe, whoever writes them."""
        device, _ = self.tags[tag]
        if not (device in self._taken and tag in self._safe_values(device)):
            self._hold(tag, value)

    def _hold(self, tag, value):
        if value != self._values[tag]:
            self._values[tag] = value
            self.evidence.held[tag].append((self.time, value))

    def _time_out(self, device, beat_at):
        """Unless there has been a beat since, the outputs go safe, and a PID under test is taken back."""
        if self._beat_at[device] != beat_at:
            return
        self._taken.add(device)
        self.evidence.takeovers[device].append(self.time)
        for tag, value in self._safe_values(device).items():
            self._hold(tag, value)
        before = self._before_test.pop(device, {})
        if any(self._values[tag] == self.tags[tag][1].get("manual") for tag in before):
            for tag, value in before.items():
                self._hold(tag, value)

    def _safe_values(self, device):
        values = {}
        for name, loop in self.scenario.loops.items():
            output = loop["output"]
            if output.get("device") != device or (safe := output.get("safe", "hold")) == "hold":
                continue
            shares = {"split.below": -safe, "split.above": safe} if "split" in output else {"": safe}
            for part, share in shares.items():
                tag = f"{name}.output.{part}".rstrip(".")
                values[tag] = max(share, 0) / self._worth[tag]
        return values

    def _add_load(self, name, size):
        self._loads[name] += size

    def _move_to(self, time):
        self.time = max(self.time, time)
        if (dt := time - self._plants_time) >= self._shortest_step:
            self._plants_time = time
            for name, plant in self._plants.items():
                plant.step(self._input_of(name), self._loads[name], dt)

    def _input_of(self, name):
        output, tag = self.scenario.loops[name]["output"], f"{name}.output"
        if "loop" in output:
            return min(max(self._plants[output["loop"]].pv / 100, 0), 1)
        if "split" in output:
            return 0.5 + (self._share(f"{tag}.split.above") - self._share(f"{tag}.split.below")) / 2
        return self._share(tag)

    def _share(self, tag):
        return self._values[tag] * self._worth[tag] / 100
