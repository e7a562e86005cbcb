"""A serial line's settings, spelt the same way for every protocol that runs on one."""

from typing import Annotated, Literal

from pydantic import Field, StrictInt, field_validator

from .device import DeviceSettings

Baud = Annotated[
    StrictInt, Field(ge=50, le=20_000_000, description="Give the line's bits per second, such as 19200.")
]


class LineSettings(DeviceSettings):
    """Each protocol gives `baud` its own default."""

    baud: Baud
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: StrictInt = Field(1, ge=1, le=2, description="Give 1 or 2.")

    @field_validator("parity", mode="before")
    @classmethod
    def _parity_may_be_a_letter(cls, parity: object) -> object:
        spelt = str(parity).lower()
        return {"n": "none", "e": "even", "o": "odd"}.get(spelt, spelt)
