"""The tables as they are written in the file. A description is the remedy for a missing or wrong value."""

import re
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, StrictBool, field_validator, model_validator

from ...drivers.settings import Number, PositiveSeconds, Seconds, Settings, Span
from ...tuning.parameters import finite

FORMAT = 1
SHORTEST_PERIOD = 1e-6

Table = dict[str, Any]
ChosenMode = Literal["manual", "auto", "autotune"]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]


def _number_or_hold(value: object) -> float | Literal["hold"]:
    if value == "hold":
        return "hold"
    try:
        return finite(value)
    except ValueError:
        raise ValueError(f'must be a number or "hold", not {value!r}.') from None


def _flag_or_table(value: object) -> bool | Table:
    if isinstance(value, bool | dict):
        return value
    raise ValueError(f"must be true, or the table of a tag that holds the applied output, not {value!r}.")


class NotifyTable(Settings):
    """The URLs hold secrets, so the table only says where they are."""

    urls_env: str | None = None
    urls_file: str | None = None
    interval: Seconds = Field(900.0, description="Give the time for which repeats of a message are counted.")

    @model_validator(mode="before")
    @classmethod
    def _holds_no_url(cls, table: object) -> object:
        if "://" in repr(table):
            raise ValueError(
                "holds a URL, and a config is copied into every record. Put it in the environment variable "
                "LOOPWRIGHT_NOTIFY, or in a file that `urls_file` names."
            )
        if isinstance(table, dict) and {"urls_env", "urls_file"} <= table.keys():
            raise ValueError("has both urls_env and urls_file. Keep one.")
        return table


class RestartTable(Settings):
    within: PositiveSeconds = Field(description='Give the longest outage to go on after: "15 min".')
    every: PositiveSeconds = Field(1.0, description="Give the time between saves of the state.")


def _bytes(value: object) -> float:
    match = re.fullmatch(r"\s*(\d+\.?\d*)\s*([MG])B\s*", str(value), re.IGNORECASE)
    if not match or (size := float(match[1]) * {"M": 1e6, "G": 1e9}[match[2].upper()]) < 1e6:
        raise ValueError(f'is not a size: {value!r}. Give 1 MB or more, as "500 MB" or "2 GB".')
    return size


class RecordTable(Settings):
    max_size: Annotated[float, BeforeValidator(_bytes)] | None = None
    max_age: PositiveSeconds | None = None


class ConfigTable(Settings):
    format: int = FORMAT
    devices: Table = Field(description="Add a [devices.NAME] table: `loopwright init` writes an example.")
    loops: Table = Field(description="Add a [loops.NAME] table: `loopwright init` writes an example.")
    plants: Table = {}
    restart: RestartTable | None = None
    notify: NotifyTable | None = None
    record: RecordTable | None = None
    events: list[Any] = Field([], description="Start each event with [[events]], in double brackets.")
    expect: list[Any] = Field([], description="Start each expectation with [[expect]], in double brackets.")

    @field_validator("format", mode="plain")
    @classmethod
    def _known(cls, value: object) -> int:
        if isinstance(value, str):
            raise ValueError(f"must be a number, without quotes: format = {FORMAT}.")
        if value != FORMAT:
            raise ValueError(f"is {value!r}, but this Loopwright reads format {FORMAT}. Is it out of date?")
        return FORMAT


class HeartbeatTable(Settings):
    period: PositiveSeconds = 1.0
    timeout: PositiveSeconds = Field(3.0, description="Give the silence after which the PLC goes safe.")
    counter: StrictBool = False


class SignalTable(Settings):
    device: str = Field(description="Give the name of one of the [devices.NAME] tables.")


class PvTable(SignalTable):
    trip: Span | None = Field(None, description="Give the pv values beyond which the loop goes safe.")
    trip_delay: Seconds = Field(0.0, description="Give the time for which the pv must stay beyond `trip`.")
    filter: Seconds = Field(0.0, description="Give the time constant of a first-order filter.")
    despike: StrictBool = False


class LimitsTable(Settings):
    limits: Span | None = None
    rate: Positive | None = Field(None, description="Give the fastest change, in output units per second.")


class SafeTable(LimitsTable):
    safe: Annotated[float | Literal["hold"], PlainValidator(_number_or_hold)] = Field(
        description='Give the value to write on a stop or a fault, or "hold".'
    )
    initial: Number | None = None


class OutputTable(SignalTable, SafeTable):
    readback: Annotated[bool | Table, PlainValidator(_flag_or_table)] = False


class WatchedOutputTable(SignalTable, LimitsTable):
    pass


class CascadeOutputTable(SafeTable):
    loop: str = Field(description="Give the name of the inner loop, whose setpoint this is.")
    range: Span = Field(description="Give the span of the inner loop's setpoint.")
    unit: str = ""


class RelayTable(Settings):
    window: PositiveSeconds = Field(description="Give the length of one cycle of on and off.")
    min_on: Seconds = 0.0
    min_off: Seconds = 0.0


class RelayOutputTable(SignalTable, SafeTable):
    relay: RelayTable
    range: Span = (0.0, 100.0)
    unit: str = "%"


class SplitTable(Settings):
    at: Number = Field(description="Give the output at which both sides are at rest.")
    below: Table = Field(description="Give the tag, with its range or relay, that opens as the output falls.")
    above: Table = Field(description="Give the tag, with its range or relay, that opens as the output rises.")
    deadband: NonNegative = Field(0.0, description="Give the width about `at` where both rest.")
    changeover: Seconds = Field(0.0, description="Give the time from one side's stop to the other's start.")


class SideTable(Settings):
    """What a side of a split range may have besides its tag."""

    relay: RelayTable | None = None


class SplitOutputTable(SignalTable, SafeTable):
    split: SplitTable
    range: Span = Field(description="Give the span of the controller's output, such as [-100, 100].")
    unit: str = "%"


class PlcModeTable(Settings):
    manual: Number = Field(description="Give the tag's value in manual.")
    auto: Number = Field(description="Give the tag's value in auto.")


class WatchTable(Settings):
    """The tags of a PID that runs in the PLC. They are on the output's device."""

    setpoint: Table | None = None
    mode: Table | None = None
    manual_output: Table | None = None
    waive_heartbeat: StrictBool = False
    target: str | None = Field(None, description='Name the PID as `export --to` does, such as "siemens".')
    gains: Table | None = Field(None, description="Give the tag of each gain, by the name that it has there.")
    period: PositiveSeconds | None = Field(None, description="Give the time between the PID's own samples.")
    trial: Table | None = None


class FaultTable(Settings):
    grace: Seconds | None = None
    resume: StrictBool = False
    resume_from: Literal["safe", "last"] = "safe"


class AutotuneTable(Settings):
    step: Positive = Field(description="Give the size of the test's step; autotune chooses its direction.")
    pv_limits: Span = Field(description="Give the pv values that the test must stay between: [10, 120].")
    timeout: PositiveSeconds = Field(description='Give the longest that the test may take: "1 h".')
    test: Literal["step", "setpoint", "relay"] | None = None
    direction: Literal["raises", "lowers"] | None = None
    max_dead_time: PositiveSeconds | None = None
    rule: str = "auto"
    options: Table = {}
    jitter: Annotated[Number, Field(gt=0, le=100)] | None = Field(
        None, description="Give the most noise on the output, in percent of its span: 0.5."
    )
    reach: Literal["one-side", "both-sides", "setpoint"] | None = None

    @field_validator("direction", mode="before")
    @classmethod
    def _unambiguous(cls, value: object) -> object:
        if value in ("direct", "reverse"):
            raise ValueError(
                f"cannot be {value!r}, which means opposite things to different vendors. "
                'Say whether more output "raises" or "lowers" the pv.'
            )
        return {"1": "raises", "-1": "lowers"}.get(str(value), value)


class LoopTable(Settings):
    """The keys of every loop. Each strategy adds one of its own."""

    period: PositiveSeconds = Field(description='Give the time between samples: 0.1 or "100 ms".')
    mode: ChosenMode = "manual"
    setpoint: Number | None = None
    approach: Literal["bumpless", "step"] = "bumpless"
    runaway: StrictBool = False
    pv: Table = Field(description='Say where the measurement is: { device = "plc", ... }.')
    output: Table = Field(description='Say where the output goes: { device = "plc", safe = 0, ... }.')
    controller: Table | None = Field(None, description="Give the gains: { Kc = 2.5, Ti = 5.0 }.")
    fault: FaultTable = FaultTable()
    autotune: AutotuneTable | None = None
    plant: Any = None
    watch: WatchTable | None = Field(None, description="Give {} to watch only, or the tags of the PLC's PID.")

    @field_validator("period")
    @classmethod
    def _possible(cls, period: float) -> float:
        if period < SHORTEST_PERIOD:
            raise ValueError(f"is {period:g} s, and the shortest is {SHORTEST_PERIOD:g} s.")
        return period


class ChangeTable(Settings):
    setpoint: Number | None = None
    mode: ChosenMode | None = None
    output: Number | None = None
    controller: Table | None = None
    limits: Span | None = None
    acknowledge: StrictBool = False
    program: Literal["start", "stop", "hold", "continue", "skip"] | str | None = None


class EventTable(ChangeTable):
    at: Seconds = Field(description="Give the time from the start of the run.")
    loop: str | None = None
    load: Number | None = None
    plant: Table | None = None
    tags: dict[str, float] | None = Field(None, description="Give values by role, as in { interlock = 0 }.")


class ExpectationTable(Settings):
    """What must be true of `loop` from `after`, and `until` if that is given."""

    loop: str | None = None
    after: Seconds = 0.0
    until: Seconds | None = None
    max_overshoot: NonNegative | None = None
    max_settling_time: Seconds | None = None
    settling_band: Annotated[Number, Field(gt=0, lt=100)] = Field(2.0, description="Give a percentage.")
    max_iae: NonNegative | None = None
    pv: Span | None = None
    output: Span | None = None
    mode: Literal["manual", "auto", "autotune", "fault"] | None = None
    max_bad_readings: Annotated[int, Field(ge=0, strict=True)] | None = None
    max_missed: Annotated[int, Field(ge=0, strict=True)] | None = None
