"""Marlin's and Prusa's temperature reports, "T:210.3 /210.0 B:60.1 /60.0 @:79 B@:12", as a host logs them."""

import re

from ..document import Document
from ..grid import Grid, by_name
from .prefixes import RECEIVED, stamp_in

_REPORT = re.compile(r"(?<!\w)T\d?: ?-?\d[^@]{0,200}@\d?: ?\d")
_FIELD = re.compile(r"(?<![\w@])([TBC]\d?|[BC]@|@\d?): ?(-?[\d.]+)(?: ?/ ?(-?[\d.]+))?")
_HEATERS = {"T": "hotend", "@": "hotend", "B": "bed", "C": "chamber"}


def read(document: Document) -> Grid | None:
    """Each signal has a plain name, such as bed.pwm, and answers to Marlin's too, such as B@."""
    if sum(1 for line in document.lines if "@" in line and _REPORT.search(line)) < 5:
        return None
    labels = {RECEIVED: ""}
    rows = []
    for number, line in document.printed(_REPORT.search):
        fields = list(_FIELD.finditer(line))
        row = {RECEIVED: stamp_in(re.split(r"\bok\b|T\d?:", line)[0])}
        for label, value, target in (field.groups() for field in fields):
            heater = _HEATERS[label[0]] + label.lstrip("TBC@")
            name = f"{heater}.pwm" if "@" in label else f"{heater}.temp"
            row[name], labels[name] = value, label
            if target:
                row[f"{heater}.target"], labels[f"{heater}.target"] = target, ""
        rows.append((number, row))
    return by_name([list(labels), list(labels.values())], rows)
