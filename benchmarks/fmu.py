"""The processor time of a dry run on an FMU, as a multiple of that on a built-in plant.

python -m benchmarks.fmu

Each run has 6000 samples, and the FMU takes ten steps to a sample. Its processes, and their start, count too.
It runs on Linux, once .ci/run has fetched the FMU.
"""

import os
import tempfile
from pathlib import Path
from statistics import median

from loopwright.app import run
from tests.peers.fmu import third_party
from tests.rigs import oven

ROUNDS = 3


def processor_time(plant):
    config = oven(plant=plant, setpoint=1, pv={"range": None}, controller={"Kc": 0.5, "Ti": 2})
    before = sum(os.times()[:4])
    assert run(config, dry_run=True, duration=600).passed
    return sum(os.times()[:4]) - before


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = third_party("Mass_Damper", Path(folder))
        fmu = {"kind": "fmu", "file": path, "parameters": {"spring.c": 1.0, "damper.d": 3.0}, "step": 0.01}
        plants = {"built-in": {}, "FMU": fmu, "FMU, check_step = false": fmu | {"check_step": False}}
        rounds = [[processor_time(plant) for plant in plants.values()] for _ in range(ROUNDS)]
    times = [median(each) for each in zip(*rounds, strict=True)]
    for name, seconds in zip(plants, times, strict=True):
        print(f"{name:24} {seconds:5.2f} s {seconds / times[0]:5.1f} ×")


if __name__ == "__main__":
    main()
