"""Klipper's two records of a heater: klippy.log, and the heattest.txt of PID_CALIBRATE WRITE_FILE=1."""

import re

from ..document import Document
from ..grid import Grid, by_name, by_tag

_NUMBER = r"-?\d{1,12}(?:\.\d{1,9})?"
_STATS = re.compile(rf"Stats ({_NUMBER}): ")
_HEATER = re.compile(r" ([^\s=]{1,80}): (?:target=(\S+) )?temp=(\S+)(?: pwm=(\S+))?")
_START = re.compile(rf"Start printer at .{{0,60}}\(({_NUMBER}) ({_NUMBER})\)")
_EVENT = re.compile(rf"pwm: ({_NUMBER}) ({_NUMBER})\s*$")
_READING = re.compile(rf"({_NUMBER}) ({_NUMBER})\s*$")
_TIME = "time (s)"
_FIELDS = ("target", "temp", "pwm")
_IDLE = 10.0
"""Seconds with no line, after which the heaters were off: a line is written every second while one is on."""


def read_log(document: Document) -> Grid | None:
    """Its print_time is the clock of the moves, and stands still between them, so it is not offered."""
    stats_lines = (line for line in document.lines if "Stats " in line)
    if not any(pwm for line in stats_lines for *_, pwm in _HEATER.findall(line)):
        return None
    names = {_TIME: 0}
    rows: list[tuple[int, dict[str, str]]] = []
    boot = last_boot = shift = 0.0
    last, before = None, None
    for number, line in document.printed(lambda line: "Stats " in line or "Start printer" in line):
        if start := _START.search(line):
            boot = float(start[1]) - float(start[2])
            before = before if rows else 0.0  # the first line is written only once a heater is on
        if not (stats := _STATS.search(line)):
            continue
        # The stamp counts from the host's boot. A host with no clock of its own may not know when that was.
        stamp = float(stats[1])
        if last is not None and (stamp + shift < last or boot - last_boot > last - shift):
            shift = max(shift + boot - last_boot, last + 2 * _IDLE - stamp)
        if last is not None and stamp + shift > last + _IDLE:
            off = {name: "0" for name in rows[-1][1] if name.endswith(".pwm")}
            rows.append((number, {_TIME: f"{last + 1:.2f}"} | off))
        last, last_boot = stamp + shift, boot
        row = {_TIME: f"{last:.2f}"}
        for heater, *values in _HEATER.findall(line):
            row |= {f"{heater}.{field}": value for field, value in zip(_FIELDS, values, strict=True) if value}
        names |= dict.fromkeys(row, 0)
        rows.append((number, row))
    return by_name([list(names)], rows, output_before=before)


def read_heat_test(document: Document) -> Grid | None:
    """Each change of the heater as "pwm: time value", then each reading as "time temperature"."""
    if not _EVENT.match(next(filter(None, document.lines), "")):
        return None
    samples = [
        (number, (match[1], tag, match[2]))
        for number, line in document.printed(bool)
        for tag, pattern in (("pwm", _EVENT), ("temp", _READING))
        if (match := pattern.match(line))
    ]
    if not any(tag == "temp" for _, (_, tag, _) in samples):
        return None
    if document.options.output_before is None:
        document.options.note("Took the heater as off before its first change (--output-before).")
    return by_tag(_TIME, samples, output_before=0.0)
