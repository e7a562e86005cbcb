"""What a serial port says unasked, and the columns of its lines. Nothing is ever sent to it."""

import math
import re
from collections import deque
from contextlib import suppress
from itertools import pairwise
from typing import Any

from ..browsing import Browser, Findings, Row, shown
from ..device import DeviceError
from ..settings import Settings
from .arrivals import Arrivals
from .port import GARBLED, Line, LinePort
from .settings import SerialSettings
from .template import Template

LINES = 10
"""Enough to show what a device says."""
_LISTEN = 2.0
"""Seconds to wait for them, once the device has had its `boot_time`, unless its `timeout` is longer."""
# Digits that end a word belong to it, as in "T1=20.5", unless they have a decimal point, as in "T20.5".
_NUMBER = re.compile(
    r"(?<![\w.])[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|(?:nan|inf|ovf)\b)|(?<=[a-z])-?\d+\.\d+",
    re.I | re.A,
)
_LABEL = re.compile(r"([A-Za-z]\w*)\"?\s*[=:]?\s*$", re.A)


class SerialBrowser(Browser[SerialSettings, Settings]):
    def __init__(self, settings: SerialSettings, query: Settings) -> None:
        super().__init__(settings, query)
        self._lines: deque[Line] = deque(maxlen=LINES)
        self._arrivals = Arrivals()
        self._port = LinePort(settings, self._hear, self._lose)
        self._loss = ""
        self._shape: Template | None = None

    @staticmethod
    def keys_for(url: str) -> dict[str, Any]:
        return {"port": re.sub(r"(?i)^serial://(/(?=COM\d+$))?", "", url)}

    async def open(self) -> None:
        await self._port.open()
        settings = self.settings
        patience = settings.boot_time + max(_LISTEN, settings.timeout)
        await self._arrivals.until(lambda: len(self._lines) == LINES or bool(self._loss), patience)

    async def close(self) -> None:
        await self._port.close()

    async def poll(self) -> Findings:
        if self._loss:
            raise DeviceError(self._loss)
        texts = [line.text for line in self._lines]
        shape = self._shape = self._shape or self.settings.stream_line or _commonest_shape(texts)
        fitting = [line for line in self._lines if shape and shape.parse(line.text)]
        if shape is None or not fitting:
            return Findings([], [self._why_no_columns(texts)], lines=texts)
        rows = [
            Row(
                name,
                value,
                {"column": name, "value": shown(value)},
                {"column": name},
                {"column": name},
                1 if value % 1 else 0,
            )
            for name, value in (shape.parse(fitting[-1].text) or {}).items()
        ]
        device: dict[str, Any] = {"stream": shape.text}
        gap = max((later.ended - earlier.ended for earlier, later in pairwise(fitting)), default=0)
        if 2 * gap > self.settings.timeout:
            device["timeout"] = math.ceil(2 * gap)
        return Findings(rows, device=device, lines=texts)

    def _why_no_columns(self, texts: list[str]) -> str:
        if any(GARBLED in text for text in texts) or (self._port.unfinished and not texts):
            return "That is not lines of text. Check --baud and --parity. For Modbus, give rtu://PORT."
        if texts:
            return "No lines of numbers with one shape were heard."
        return (
            "It said nothing. A device that speaks only when it is asked needs `read` in a config, "
            "scpi://PORT, or for Modbus rtu://PORT. One that prints seldom needs a longer --timeout."
        )

    def _hear(self, line: Line) -> None:
        self._lines.append(line)
        self._arrivals.set()

    def _lose(self, problem: str) -> None:
        self._loss = problem
        self._arrivals.set()


def _commonest_shape(texts: list[str]) -> Template | None:
    """Of shapes that are as common, the latest: the first line may be a banner, or the tail of one."""
    readable = (" ".join(text.split()) for text in reversed(texts) if GARBLED not in text)
    shapes: dict[tuple[str, ...], list[list[str]]] = {}
    for literals in map(_NUMBER.split, readable):  # padding comes and goes with a number's width
        shapes.setdefault(tuple(map(str.strip, literals)), []).append(literals)
    for latest, *others in sorted(shapes.values(), key=len, reverse=True):
        if len(latest) > 1 and others:
            with suppress(ValueError):
                return Template(_with_fields(latest))
    return None


def _with_fields(literals: list[str]) -> str:
    """Each number is named for the label before it, or else for its place."""
    names: list[str] = []
    for place, before in enumerate(literals[:-1], 1):
        label = _LABEL.search(before)
        names.append(label[1] if label and label[1] not in names else f"column_{place}")
    return (
        "".join(f"{before}{{{name}}}" for before, name in zip(literals, names, strict=False)) + literals[-1]
    )


BROWSER = SerialBrowser
