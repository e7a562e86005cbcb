"""A signal on a serial line: a preset's channel, or the lines that read and write it."""

import unicodedata
from functools import cached_property
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StrictInt, model_validator

from ..tag import Tag
from . import tclab
from .channel import Channel
from .template import Template


def _one_line(text: str) -> str:
    if "\n" in text or "\r" in text:
        raise ValueError(f"has a line ending in it: {text!r}. Leave that to the device's `newline`.")
    return text


def _as_it_looks(text: str) -> str:
    """A command that is pasted from a manual may bring a space or a hyphen that only looks like one."""
    for letter in text:
        if not letter.isascii() and unicodedata.category(letter) in ("Zs", "Cf", "Pd"):
            name = unicodedata.name(letter).lower()
            raise ValueError(f"has a {name} in it, which a device would not understand. Type it again.")
    return text


def _not_blank(text: str) -> str:
    if not text.strip():
        raise ValueError("is empty. Give the text of the line, or leave the key out.")
    return text


def _has_value(text: str) -> str:
    if Template(text).names != ("value",):
        raise ValueError(f"must have {{value}} where the number goes, and no other name, not {text!r}.")
    return text


def _may_have_value(text: str) -> str:
    return _has_value(text) if Template(text).names else text


LineText = Annotated[str, AfterValidator(_one_line), AfterValidator(_not_blank)]
LineWithValue = Annotated[LineText, AfterValidator(_has_value)]
_Sent = AfterValidator(_as_it_looks)
_DESCRIBING_KEYS = ("read", "reply", "write", "ack", "column", "decimals")


class SerialTag(Tag):
    channel: Literal["T1", "T2", "Q1", "Q2"] | None = None
    read: Annotated[LineText, _Sent] | None = Field(
        None, description='Give the request that asks for the value, such as "T?".'
    )
    reply: LineWithValue | None = Field(None, description='Give the shape of its reply, such as "T={value}".')
    write: Annotated[LineWithValue, _Sent] | None = Field(
        None, description='Give the line that sets it, such as "Q {value}".'
    )
    ack: Annotated[str, AfterValidator(_one_line), AfterValidator(_may_have_value)] | None = None
    column: LineText | None = Field(None, description='Give the name of a field of `stream`, such as "T".')
    decimals: Annotated[StrictInt, Field(ge=0, le=12)] | None = None

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        given = [key for key in _DESCRIBING_KEYS if getattr(self, key) is not None]
        if self.channel and given:
            raise ValueError(f"has `{given[0]}`, but the preset describes its `channel`. Keep one of them.")
        if not (self.channel or self.read or self.write or self.column):
            raise ValueError("names no signal. Give `read`, `write` or `column`, or a preset's `channel`.")
        if self.read and self.column:
            raise ValueError("has both `read` and `column`. Keep the one that its value should come from.")
        for key, needs in ("reply", "read"), ("ack", "write"), ("decimals", "write"):
            if key in given and needs not in given:
                raise ValueError(f"has `{key}` but no `{needs}`. Add `{needs}`, or remove `{key}`.")
        return self

    @cached_property
    def lines(self) -> Channel:
        if self.channel:
            return tclab.CHANNELS[self.channel]
        return Channel(
            read=self.read,
            reply=Template(self.reply) if self.reply else Channel.reply,
            write=Template(self.write) if self.write else None,
            ack=Template(self.ack) if self.ack else None,
            column=self.column,
            decimals=Channel.decimals if self.decimals is None else self.decimals,
        )

    @property
    def location(self) -> str:
        return self.channel or " ".join((self.write or self.read or f"column {self.column}").split())

    @property
    def resolution(self) -> float:
        """Half of the last digit, or all of it where an end of `range` is rounded inwards."""
        decimals = self.lines.decimals
        is_inward = any(self.raw_for(end) != round(self.to_raw(end), decimals) for end in self.range or ())
        error = (1.0 if is_inward else 0.5) * 10.0**-decimals
        return abs(self.to_units(error) - self.to_units(0)) if self.lines.write else 0.0

    def raw_for(self, value: float) -> float:
        """The number that is sent. A value that is within `range` is not rounded out of it."""
        decimals, step = self.lines.decimals, 10.0**-self.lines.decimals
        raw = round(self.to_raw(value), decimals)
        if not (self.range and self.range[0] <= value <= self.range[1]):
            return raw
        # Scaling leaves an end a hair from the number that it means.
        low, high = sorted(round(self.to_raw(end), decimals + 6) for end in self.range)
        choices = (round(raw + change, decimals) for change in (0, -step, step))
        return next((choice for choice in choices if low <= choice <= high), raw)

    def read_problem(self) -> str | None:
        if self.lines.read or self.lines.column:
            return None
        return "cannot be read. Give `read`, the request that asks for it, or its `column` in the stream."

    def write_problem(self, limits: tuple[float, float]) -> str | None:
        if self.lines.write is None:
            remedy = 'Use "Q1" or "Q2".' if self.channel else 'Give `write`, such as "Q {value}", and `ack`.'
            return f"cannot be written. {remedy}"
        low, high = sorted(round(self.to_raw(limit), self.lines.decimals) for limit in limits)
        least, most = self.lines.accepts
        if low < least or high > most:
            return f"takes {least:g} to {most:g}, but would be sent {low:g} to {high:g}. Narrow its range."
        if low == high and limits[0] != limits[1]:
            return f"would be sent {low:g} whatever its value. Give more `decimals`."
        return None
