"""Every loop in a file, with its setpoint and its mode if they were logged, and with or without a time."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..linear import Mask
from ..recording import Recording
from ..wording import listed, quoted
from .cells.kinds import CellKind
from .cells.names import look_up, names_time, own_name, owner_of, plain, role_of, squeezed, words
from .cells.text import as_cells
from .columns.roles import assign_roles, loops_among, of_loop
from .columns.signals import LoggedSignal
from .columns.table import SampleTable
from .opening import opened
from .options import ReadOptions
from .times.aligning import align
from .times.assigning import timed_series
from .times.from_period import stated_period

_MODES = ("mode", "auto", "am", "automan", "betriebsart", "modus")
_AUTO = re.compile(r"a$|c$|aut|cas|rcas|rsp|rem|prog|comp|closed|on$|true")
_MANUAL = re.compile(r"m$|[ir]?man|hand|rout|lo$|oos|o/s|track|trk|fault|autotune|open|off$|false")
_MOST_MODES = 20


class LoggedLoop(NamedTuple):
    name: str
    """The tag that its signals share, if any."""
    recording: Recording
    auto: Mask | None
    is_timed: bool
    """If not, the recording's time counts rows."""


def read_loops(path: Path, options: ReadOptions, mode: str | None = None) -> list[LoggedLoop]:
    """Only one, if a column is named. `mode` names that of the modes. Raises `InputError`."""
    with opened(path, options) as (table, signals, options):
        return [_read(table, signals, each, mode) for each in _options_of_each_loop(signals, options, mode)]


def _options_of_each_loop(
    signals: list[LoggedSignal], options: ReadOptions, mode: str | None
) -> Iterator[ReadOptions]:
    loops = [] if options.named or mode else loops_among(signals)
    if len(loops) < 2:
        yield options
        return
    for loop in loops:
        yield replace(options, pv=loop["pv"].name, output=loop["output"].name, notes=[*options.notes])


def _read(
    table: SampleTable, signals: list[LoggedSignal], options: ReadOptions, mode: str | None
) -> LoggedLoop:
    named = [look_up(mode, signals, "--mode")] if mode else []
    modes = named or [
        it for it in signals if _names_a_mode(it.name) and it.name not in options.named.values()
    ]
    chosen = assign_roles([it for it in signals if it not in modes], options)
    owner = owner_of(chosen["pv"].name)
    free = [it for it in signals if it not in chosen.values()]
    setpoints = of_loop(owner, [it for it in free if _is_setpoint(it)])
    if "setpoint" not in chosen and len(setpoints) > 1:
        options.note(
            f"Read no setpoint. For --setpoint there is: {listed([quoted(it.name) for it in setpoints])}."
        )
    elif "setpoint" not in chosen and setpoints:
        chosen["setpoint"] = setpoints[0]
    if len(modes := named or of_loop(owner, modes)) == 1:
        chosen |= _as_numbers(modes[0], options)

    is_timed = bool(chosen["pv"].clock or options.period or stated_period(table))
    if not is_timed and not any(names_time(column.heading) for column in table.columns):
        options = replace(options, period=1.0)
        options.note("There is no time, so times are in samples. For seconds, give --time or --period.")
    time_name, series = timed_series(chosen, table, options)
    recording, auto = align(series, options), None
    if "mode" in chosen:
        # A mode holds until its next value, as a setpoint does.
        swap = {"mode": "setpoint", "setpoint": "mode"}
        swapped = [replace(it, roles=tuple(swap.get(role, role) for role in it.roles)) for it in series]
        auto = _in_auto(align(swapped, replace(options, notes=[])), options)
    columns = {"time": time_name if is_timed else "the row"} | {role: it.name for role, it in chosen.items()}
    return LoggedLoop(owner, replace(recording, columns=columns, notes=tuple(options.notes)), auto, is_timed)


def _names_a_mode(name: str) -> bool:
    return squeezed(own_name(name)) in _MODES or words(name)[-1:] == ["mode"]


def _is_setpoint(signal: LoggedSignal) -> bool:
    has_numbers = signal.rows is not None or signal.column.kind is CellKind.NUMBER
    return has_numbers and role_of(signal.name) == "setpoint"


def _as_numbers(signal: LoggedSignal, options: ReadOptions) -> dict[str, LoggedSignal]:
    """Words become −1 for auto and −2 for manual. A maker's own numbers stay."""
    texts, rows = np.unique(signal.take(signal.column.cells), return_inverse=True)
    codes = [_code(plain(text)) for text in texts.tolist()[:_MOST_MODES]]
    if len(texts) > _MOST_MODES or not any(codes):
        options.note(f"Left out {quoted(signal.name)}, whose values are not modes that are known.")
        return {}
    cells = signal.column.cells.astype(object)
    cells[slice(None) if signal.rows is None else signal.rows] = np.array(codes, dtype=object)[rows]
    column = replace(signal.column, kind=CellKind.NUMBER, cells=as_cells(cells.tolist()))
    return {"mode": replace(signal, column=column, quality=None)}


def _code(text: str) -> str:
    number = re.fullmatch(r"(\d+)(?:[.,]0*)?", text)
    return number[1] if number else "-2" if _MANUAL.match(text) else "-1" if _AUTO.match(text) else ""


def _in_auto(coded: Recording, options: ReadOptions) -> Mask | None:
    """Makers number their modes differently, so a number means auto if the output keeps moving in it."""
    assert coded.setpoint is not None
    codes, moves = coded.setpoint, np.diff(coded.output, append=coded.output[-1]) != 0
    if (codes < 0).any():
        return np.asarray(codes != -2)
    activity = {code: float(moves[codes == code].mean()) for code in np.unique(codes).tolist()}
    if len(activity) == 1:
        return None
    automatic = [code for code, share in activity.items() if share > 0.2 * max(activity.values())]
    if automatic:
        options.note(
            f"Took mode {' and '.join(f'{it:g}' for it in automatic)} as auto: the output moves in it."
        )
    return np.isin(codes, automatic)
