"""How well the runtime keeps time, each figure beside a peer's from the same run. Linux only.

python -m benchmarks.timing [PART ...] [--seconds S]

The parts are lateness, kilohertz, round_trip, many_loops, law, dry_run, disturbed and memory.
It needs the test peers: libmodbus, a C compiler, and node-opcua.
"""

import argparse
import asyncio
import csv
import os
import re
import subprocess
import tempfile
import time
import timeit
from contextlib import contextmanager
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
from pymodbus.client import AsyncModbusTcpClient

from benchmarks import peers
from loopwright.app.running.rig import RigKind, prepare
from loopwright.runtime import Limits, Regulator
from loopwright.runtime.assembly import build_scans
from loopwright.runtime.laws.pid import PidLaw
from loopwright.runtime.records.record import Record
from loopwright.runtime.runtime import Runtime
from loopwright.runtime.scheduling import clock
from loopwright.tuning import Filter, Pid
from tests.drivers.opcua.rig import NAMESPACE, OpcUaRig, plain
from tests.peers.libmodbus import Libmodbus
from tests.peers.node_opcua import NodeOpcUa
from tests.rigs import configured, device, loop, rig, saved
from tests.support import LOOPWRIGHT

PLANT = {"K": 1, "tau": 5, "theta": 1, "pv0": 50, "output0": 30}
ROUNDS = 4
"""Ours and the peer take turns this many times, so that both meet the same moods of the machine."""


def on(plc, loops, **devices):
    return rig(loops, devices={"plc": device(plc.port, timeout=1)} | devices)


def cpu_seconds(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


@contextmanager
def command(document, *options):
    """`loopwright run`, from when it has started. Yields the process and its record's directory."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        arguments = [*LOOPWRIGHT, "run", saved(document, folder), "--record", folder / "record", *options]
        with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            events = folder / "record/events.jsonl"
            while not (events.exists() and events.stat().st_size):
                assert process.poll() is None
                time.sleep(0.1)
            yield process, folder / "record"


def measure(document, seconds, name="it", meanwhile=lambda record: None):
    """Each tick's lateness, and the share of a core."""
    with command(document, "--duration", str(seconds)) as (process, record):
        before, began = cpu_seconds(process), time.monotonic()
        meanwhile(record)
        time.sleep(max(seconds - 1.2 - (time.monotonic() - began), 0))
        share = (cpu_seconds(process) - before) / (time.monotonic() - began)
        process.wait()
        with (record / f"{name}.csv").open() as file:
            return np.array([float(row["late"]) for row in csv.DictReader(file)]), share


def spread(name, rounds):
    median, tail = np.percentile(np.concatenate(rounds), [50, 99])
    print(f"  {name:26} median {1e6 * median:8.1f} µs   p99 {1e6 * tail:8.1f} µs")
    return np.array([median, tail])


def lateness(seconds):
    for period in (0.01, 0.001):
        c, sleeping, ours, shares = [], [], [], []
        with Libmodbus(**PLANT) as plc:
            for _ in range(ROUNDS):
                c.append(peers.c_lateness(period, seconds))
                sleeping.append(asyncio.run(peers.asyncio_lateness(period, seconds)))
                late, share = measure(on(plc, {"it": loop(period=period)}), seconds)
                ours.append(late)
                shares.append(share)
        print(f"Lateness at {1e3 * period:g} ms; ours is a recorded Modbus loop")
        spread("asyncio.sleep", sleeping)
        ratios = spread("Loopwright", ours) / spread("C, clock_nanosleep", c)
        print(
            f"  median {ratios[0]:.2f} × C's, p99 {ratios[1]:.2f} × C's, on {np.mean(shares):.1%} of a core"
        )


def kilohertz(seconds):
    ours = theirs = 0
    with Libmodbus(**PLANT) as plc:
        for _ in range(ROUNDS):
            theirs += peers.blocking_ticks_served(plc.port, 0.001, seconds)
            ours += len(measure(on(plc, {"it": loop(period=0.001)}), seconds)[0])
    print(f"One Modbus TCP loop at 1 kHz: {ours} ticks, {ours / theirs:.3f} × a blocking client's {theirs}")


async def compare_ticks(name, document, bare):
    prepared = prepare(configured(document), RigKind.RIG)
    [scan] = build_scans(prepared.config, Runtime(prepared.config, prepared.devices).loops, prepared.devices)
    await prepared.devices["plc"].open()
    now, times = asyncio.get_running_loop().time, []
    for _ in range(2000):
        marks = now(), await scan.tick(now()) or now(), await bare() or now()
        times.append(np.diff(marks))
    await prepared.devices["plc"].close()
    assert scan.loops[0].actuator.failing_since == np.inf
    ours, theirs = 1e6 * np.median(times, axis=0)
    print(f"Read, compute, write: {ours:.0f} µs, {ours / theirs:.2f} × bare {name}'s {theirs:.0f} µs")


async def modbus_round_trip(plc):
    async def bare():
        await client.read_input_registers(0, count=2)
        await client.write_registers(0, [0x41F0, 0])

    async with AsyncModbusTcpClient("127.0.0.1", port=plc.port) as client:
        await compare_ticks("pymodbus", on(plc, {"it": loop()}), bare)


async def opcua_round_trip(peer):
    from asyncua import Client, ua

    async def bare():
        await pv.read_value()
        await output.write_value(ua.DataValue(ua.Variant(30.0, kind)))

    ends = {"pv": {"device": "plc"} | peer.pv, "output": {"device": "plc", "safe": 0} | peer.output}
    async with Client(peer.device["url"]) as client:
        space = await client.get_namespace_index(NAMESPACE)
        pv, output = (client.get_node(f"ns={space};s={name}") for name in ("PV", "Output"))
        kind = await output.read_data_type_as_variant_type()
        await compare_ticks("asyncua", rig({"it": loop() | ends}, devices={"plc": peer.device}), bare)


def round_trip(seconds):
    with Libmodbus(**PLANT) as plc:
        clock.run(modbus_round_trip(plc))
    with NodeOpcUa() as server:
        clock.run(opcua_round_trip(OpcUaRig(server, plain(server))))


def many_loops(seconds):
    for count in (100, 1000, 3000):
        with Libmodbus(**PLANT) as plc:
            served, cpu = asyncio.run(peers.task_per_loop(plc.port, count, 0.1, 2 * seconds))
            loops = {f"loop{number}": loop(2 * number, plant=None) for number in range(count)}
            late, share = measure(on(plc, loops), ROUNDS * seconds, "loop0")
        ours, theirs = share / (10 * count), cpu / served
        print(
            f"{count:4} loops at 10 Hz: {len(late)} of {10 * ROUNDS * seconds:g} ticks served on "
            f"{share:.1%} of a core; "
            f"{1e6 * ours:.1f} µs a sample, {ours / theirs:.2f} × a task per loop's {1e6 * theirs:.0f} µs"
        )


def law(seconds):
    weights = {"Kc": 2.5, "Ti": 5.0, "Td": 0.4, "b": 0.6, "c": 0.3}
    full = Pid(**weights, lag=0.2, setpoint_filter=Filter((1, 1), (2, 3, 1)))
    for name, gains in ("2DOF PID", Pid(**weights)), ("with a lag and a setpoint filter", full):
        names = {
            "peer": peers.pid(),
            "step": PidLaw(gains, 0.1).step,
            "automatic": Regulator(gains, Limits(0.0, 100.0), 0.1, 30.0).automatic,
        }
        calls = "peer(50.0, 0.1)", "step(50.0, 50.0, 0.1)", "automatic(50.0, 50.0, 0.1)"
        best = np.min(
            [
                [timeit.timeit(it, timer=time.thread_time, globals=names, number=2000) for it in calls]
                for _ in range(200)
            ],
            0,
        )
        print(
            f"One step, {name}: {best[1] / best[0]:.2f} × simple-pid's {500 * best[0]:.2f} µs; "
            f"with limits, anti-windup and transfer {best[2] / best[0]:.2f} ×"
        )


def dry_run(seconds, samples=100_000):
    def ours():
        prepared = prepare(configured(rig({"it": loop(period=0.01)})), RigKind.DRY_RUN)
        with tempfile.TemporaryDirectory() as folder:
            record = Record(prepared.config, "dry-run", Path(folder))
            runtime = Runtime(prepared.config, prepared.devices, record, rehearsal=True)
            clock.run(runtime.run(samples * 0.01), virtual=True)

    jobs = ours, lambda: peers.bare_simulation(samples, 0.01)
    best = np.min([[timeit.timeit(job, number=1) for job in jobs] for _ in range(ROUNDS)], axis=0) / samples
    print(f"Dry run, recorded: {1e6 * best[0]:.1f} µs a sample, {best[0] / best[1]:.1f} × a bare loop's")


def disturbed(seconds):
    def stall_the_disk(record):
        """Opening a pipe that nobody reads blocks, as a write to a stalled disk does."""
        file = record / "other.csv"
        file.unlink()
        os.mkfifo(file)
        time.sleep(2 * seconds - 1.5)
        reader = os.open(file, os.O_RDONLY | os.O_NONBLOCK)
        file.unlink()
        time.sleep(0.1)
        os.close(reader)

    rounds = {"undisturbed": [], "autotune fitting": [], "disk stalled": []}
    test = {"step": 10, "pv_limits": [20, 80], "timeout": 600}
    for _ in range(ROUNDS):
        for name, found in rounds.items():
            with (
                Libmodbus(**PLANT) as plc,
                Libmodbus(**PLANT | {"tau": 0.5, "theta": 0.1, "noise": 0.05}) as far,
            ):
                other = loop(
                    device="far", period=0.02, autotune=test, mode="autotune" if "auto" in name else "manual"
                )
                document = on(plc, {"it": loop(period=0.01), "other": other}, far=device(far.port, timeout=1))
                found.append(
                    measure(document, 2 * seconds, meanwhile=stall_the_disk if "disk" in name else str)[0]
                )
    print("Lateness at 10 ms, beside another loop")
    calm, fitting, stalled = (spread(name, found)[1] for name, found in rounds.items())
    print(f"  p99 {fitting / calm:.2f} × while fitting, {stalled / calm:.2f} × while the disk stalls")


def peak_megabytes(process):
    """Until it ends. Its `ru_maxrss` would not do, since that starts from its parent's."""
    peak = None
    while found := re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text()):
        peak = int(found[1]) / 1024
        time.sleep(0.2)
    return peak


def memory(seconds):
    peaks = []
    for samples in (10**6, 10**7):
        with command(rig({"it": loop()}), "--dry-run", "--duration", str(samples / 10)) as (process, _):
            peaks.append(peak_megabytes(process))
    print(f"Ten million samples: {peaks[1]:.0f} MB, {peaks[1] / peaks[0]:.3f} × the first million's")


def main():
    parts = [lateness, kilohertz, round_trip, many_loops, law, dry_run, disturbed, memory]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[part.__name__ for part in parts])
    parser.add_argument("--seconds", type=float, default=5.0, help="for each turn")
    options = parser.parse_args()
    for part in parts:
        if part.__name__ in options.parts:
            part(options.seconds)


if __name__ == "__main__":
    main()
