"""Turn a trend export into a `Recording`, or say which flag would settle it.

formats   bytes to a grid of text, by the format that knows the file
columns   the grid's header and samples as named signals, each with its clock, and which is which
times     their values and times in order, on one axis
cells     what a text means, for all of them
"""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike

from ..errors import InputError
from ..recording import Recording
from .columns.roles import assign_roles
from .opening import opened
from .options import ReadOptions
from .times.aligning import align
from .times.assigning import timed_series

__all__ = ["read_recording"]


def read_recording(
    path: str | PathLike[str],
    *,
    time: str | int | None = None,
    output: str | int | None = None,
    pv: str | int | None = None,
    setpoint: str | int | None = None,
    period: float | None = None,
    time_unit: str | None = None,
    output_before: float | None = None,
    step: Sequence[tuple[float, float]] = (),
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    loop: str | None = None,
) -> Recording:
    """Read a text export, an xlsx workbook or a run's record. Time is returned in seconds from 0.

    Each keyword is the flag of the same name on `loopwright identify`. A column is a name, a tag, or a
    number from 1. The setpoint is read only if it is named. `step` stands in for an output that was not
    logged, as pairs of the seconds since the first row and the output from then on. Raises `InputError`.
    """
    if not isinstance(path, str | PathLike):
        raise InputError(
            f"path must name a file, not be of type {type(path).__name__}. "
            "For samples that are already in memory, use Recording(time, output, pv)."
        )
    options = ReadOptions(
        time=_text(time),
        output=_text(output),
        pv=_text(pv),
        setpoint=_text(setpoint),
        period=period,
        time_unit=time_unit,
        output_before=output_before,
        step=step,
        date_order=date_order,
        decimal=decimal,
        encoding=_text(encoding),
        sheet=_text(sheet),
        loop=_text(loop),
    )
    with opened(path, options) as (table, signals, options):
        chosen = assign_roles(signals, options)
        time_name, all_series = timed_series(chosen, table, options)
        recording = align(all_series, options)
    columns = {"time": time_name, "output": "--step"} | {role: each.name for role, each in chosen.items()}
    return replace(recording, columns=columns, notes=tuple(options.notes))


def _text(name: str | int | None) -> str | None:
    return None if name is None else str(name)
