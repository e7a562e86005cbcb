"""How long a report takes to make, against one pass of Python's csv module over the same record."""

import csv
import json
import tempfile
import time
from pathlib import Path

import numpy as np

from loopwright.app.report import report_record

WEEK = 7 * 86400
CASES = {"a week at 1 s": (1, 1.0, WEEK), "a week at 0.1 s": (1, 0.1, WEEK), "1,000 loops": (1000, 1.0, 3600)}
_HEADER = "time,timestamp,setpoint,pv,output,mode,quality,late\n"
_ROWS_PER_FILE = 1_000_000


def write_record(directory: Path, loops: int, period: float, duration: float) -> None:
    """The setpoint steps twenty times, and the pv has noise and one spike of a single sample."""
    t, random = np.arange(0, duration, period), np.random.default_rng(0)
    step, since = np.divmod(t, duration / 20)
    setpoint = 60 + 10 * (step % 2)
    pv = setpoint + (10 - 20 * (step % 2)) * np.exp(-since / 20) + random.normal(0, 0.1, len(t))
    pv[len(t) // 3] = 95
    columns = np.array([t, setpoint, pv, 40 + 2 * (setpoint - pv), random.exponential(2e-4, len(t))]).T
    row = "{:.6f},2026-01-01T00:00:00.000000+00:00,{:.10g},{:.10g},{:.10g},auto,good,{:.6f}\n".format
    names = [f"zone{n}" for n in range(loops)]
    for part, first in enumerate(range(0, len(t), _ROWS_PER_FILE), 1):
        text = _HEADER + "".join(row(*it) for it in columns[first : first + _ROWS_PER_FILE].tolist())
        for name in names:
            (directory / f"{name}{f'.{part}' * (part > 1)}.csv").write_text(text)
    loop = {"period": period, "pv": {"range": [0, 200], "unit": "°C"}, "output": {"range": [0, 100]}}
    run = {"config": {"loops": dict.fromkeys(names, loop)}, "ending": {"reason": "the duration is over"}}
    (directory / "run.json").write_text(json.dumps(run))
    (directory / "events.jsonl").touch()


def csv_seconds(directory: Path) -> float:
    began = time.process_time()
    for path in directory.glob("*.csv"):
        with path.open(newline="") as file:
            sum(1 for _ in csv.reader(file))
    return time.process_time() - began


def measure(name: str, directory: Path) -> None:
    """The peer runs before and after, since a shared core's speed drifts by tens of percent."""
    before, began = csv_seconds(directory), time.process_time()
    report_record(directory, directory / "report.html")
    own = time.process_time() - began
    peer = (before + csv_seconds(directory)) / 2
    size = (directory / "report.html").stat().st_size / 1e6
    print(f"{name}: {own:.1f} s of CPU, {own / peer:.1f} × csv.reader, {size:.2f} MB")


def main() -> None:
    for name, case in CASES.items():
        with tempfile.TemporaryDirectory() as directory:
            write_record(Path(directory), *case)
            measure(name, Path(directory))


if __name__ == "__main__":
    main()
