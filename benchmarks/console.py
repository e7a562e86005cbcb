"""How late a loop's ticks are with 20 console clients attached, and with none.

python -m benchmarks.console [--clients 20] [--rounds 12] [--seconds 4] [--loops 10] [--period 0.01]

Spells with and without clients alternate within one run, so that both meet the same weather on the machine.
Each client asks what an open loop page asks, as often. Lateness is read from the run's record.
It runs on Linux and macOS.
"""

import argparse
import csv
import http.client
import json
import os
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np

from tests.app.console.running import oven, rig, running

TARGET = 1.5
PAGE_INTERVAL = 0.4


def watch(port, loop, begin, end):
    """One client from `begin` to `end`. Returns how many requests were answered."""
    answered = 0
    with closing(http.client.HTTPConnection("127.0.0.1", port)) as connection:

        def get(path):
            nonlocal answered
            connection.request("GET", f"/api/{path}")
            answer = connection.getresponse()
            assert answer.status == 200
            answered += 1
            return answer.read()

        time.sleep(max(begin - time.monotonic(), 0))
        while time.monotonic() < end:
            now = json.loads(get("status"))["time"]
            get(f"loops/{loop}")
            get(f"loops/{loop}/trend?from={now - 60}&to={now}&points=1200")
            time.sleep(min(PAGE_INTERVAL, max(end - time.monotonic(), 0)))
    return answered


def spell(run, loops, clients, seconds):
    """When it began and ended in the run's time, and the requests that were answered."""
    began, now = run.get("status")["time"], time.monotonic()
    with ThreadPoolExecutor(clients or 1) as pool:
        watchers = [
            pool.submit(
                watch, run.port, loops[n % len(loops)], now + n * PAGE_INTERVAL / clients, now + seconds
            )
            for n in range(clients)
        ]
        time.sleep(seconds)
    # The status may be a frame old, so a spell's first moments may belong to the one before.
    return began + 0.3, began + seconds, sum(watcher.result() for watcher in watchers)


def measure(options, folder):
    """For each number of clients, the lateness of every tick, and the requests a second."""
    loops = {f"oven{number}": oven(number, period=options.period) for number in range(options.loops)}
    spells = {0: [], options.clients: []}
    with running(folder, rig(loops)) as run:
        for _ in range(options.rounds):
            for clients, done in spells.items():
                done.append(spell(run, list(loops), clients, options.seconds))
        run.interrupt()
    with (folder / "record" / "oven0.csv").open() as file:
        times, late = np.array([(row["time"], row["late"]) for row in csv.DictReader(file)], dtype=float).T
    return {
        clients: (
            np.concatenate([late[(began < times) & (times < ended)] for began, ended, _ in done]),
            sum(requests for *_, requests in done) / (options.rounds * options.seconds),
        )
        for clients, done in spells.items()
    }


def stolen_seconds():
    """The processor time that a virtual machine's host has kept from it. It shows up as lateness too."""
    counters = Path("/proc/stat")
    return int(counters.read_text().split()[8]) / os.sysconf("SC_CLK_TCK") if counters.exists() else 0.0


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in {"clients": 20, "rounds": 12, "seconds": 4.0, "loops": 10, "period": 0.01}.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    options = parser.parse_args()
    stolen = stolen_seconds()
    with tempfile.TemporaryDirectory() as folder:
        results = measure(options, Path(folder))
    print("clients  requests/s   ticks   late, ms: median      p99      max")
    for clients, (late, rate) in results.items():
        median, p99, worst = 1e3 * np.quantile(late, [0.5, 0.99, 1])
        print(f"{clients:7} {rate:11.0f} {len(late):7} {median:18.3f} {p99:8.3f} {worst:8.3f}")
    without, with_clients = (np.quantile(late, 0.99) for late, _ in results.values())
    print(f"p99 with clients is {with_clients / without:.2f} times that with none; the target is {TARGET}.")
    stolen = stolen_seconds() - stolen
    print(f"{os.cpu_count()} cores, load average {os.getloadavg()[0]:.1f}, {stolen:.0f} s taken by the host")
    sys.exit(int(with_clients > TARGET * without))


if __name__ == "__main__":
    main()
