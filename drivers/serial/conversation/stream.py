"""The latest of the lines that a device prints unasked."""

import asyncio

from ..arrivals import Arrivals
from ..port import Line
from ..settings import SerialSettings
from ..template import Template

TAIL_ARRIVES_WITHIN = 0.25
"""Seconds after a port opens in which a line may be the end of one that was under way."""


class Stream:
    def __init__(self, settings: SerialSettings, shape: Template) -> None:
        self._settings = settings
        self._shape = shape
        self._clock = asyncio.get_running_loop().time
        self._opened = self._clock()
        self._is_first_line = True
        self._stray: Line | None = None
        self.arrivals = Arrivals()
        self.values: dict[str, float] = {}
        self.time = self._opened
        """When `values` arrived."""

    def take(self, line: Line) -> bool:
        """Keep `line` if it is one of the stream's, and say whether it was."""
        may_be_a_tail = self._is_first_line and (
            not self._settings.on_change or line.began < self._opened + TAIL_ARRIVES_WITHIN
        )
        self._is_first_line = False
        values = self._shape.parse(line.text)
        if values is None:
            return False
        # A board that restarts in mid-line leaves a head that the next line completes.
        if may_be_a_tail or line.ended - line.began > self._settings.timeout:
            self.note_stray(line)
        else:
            self.values, self.time, self._stray = values, line.ended, None
            self.arrivals.set()
        return True

    def note_stray(self, line: Line) -> None:
        """A line that nothing accounts for may have been a change, which will not be printed again."""
        self._stray = line
        if self._settings.on_change:
            self.forget()

    def forget(self) -> None:
        self.values = {}

    @property
    def has_stopped(self) -> bool:
        if self._settings.on_change:
            return False
        return not self.values or self._clock() - self.time > self._settings.timeout

    def explain(self) -> str:
        """Why there is no value."""
        port = self._settings.port
        if self._stray and self._shape.parse(self._stray.text) is None:
            return (
                f"{port} printed {self._stray}, which does not fit {self._shape.text!r}. "
                "Check `stream` and the baud rate."
            )
        if self._settings.on_change:
            return f"{port} has not printed its value yet. Have it print once at start and after `hello`."
        return (
            f"{port} has printed no line for {self._settings.timeout:g} s. Check that it is running, "
            "and give a `timeout` longer than the gap between its lines, or on_change = true."
        )
