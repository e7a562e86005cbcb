"""An instrument that knows the config's queries and commands as they are spelt, and has an error queue."""

import math
import re
from collections import deque

from ....drivers.serial.scpi import CLEAR, IDENTIFY, NOT_A_NUMBER
from ....drivers.serial.tag import SerialTag
from ....drivers.serial.template import Template
from ..station import Station
from .replies import reply_to

_NEXT_ERROR = re.compile(r"SYST(EM)?:ERR(OR)?(:NEXT)?\?")


class VirtualInstrument:
    def __init__(self, station: Station[SerialTag]) -> None:
        self._station = station
        self._errors: deque[str] = deque(maxlen=20)

    def reply(self, line: str) -> str | None:
        """A tag's own line may have several parts. Otherwise each is obeyed in turn, up to an error."""
        replies = []
        try:
            replies.append(self._obey(_plain(line)))
        except LookupError:
            try:
                replies.extend(self._obey(_plain(part)) for part in line.split(";"))
            except LookupError:
                self._errors.append('-113,"Undefined header"')
        return ";".join(filter(None, replies)) or None

    def _obey(self, line: str) -> str | None:
        if asked := [point for point in self._station.points if _plain(point.tag.read or "") == line != ""]:
            return reply_to(self._station, asked, _in_scpi)
        for point in self._station.points:
            given = point.writable and point.tag.write and Template(_plain(point.tag.write)).parse(line)
            if given and math.isfinite(raw := given["VALUE"]):
                self._station.write(point, raw)
                return None
        if _NEXT_ERROR.fullmatch(line):
            return self._errors.popleft() if self._errors else '+0,"No error"'
        if line == CLEAR:
            self._errors.clear()
            return None
        return {IDENTIFY: "Loopwright,Virtual instrument,0,1", "*OPC?": "1"}[line]


def _in_scpi(raw: float) -> str:
    return f"{raw if math.isfinite(raw) else NOT_A_NUMBER:+.9E}"


def _plain(line: str) -> str:
    return " ".join(line.upper().split()).removeprefix(":")
