"""Values that each carry their name, gathered into columns."""

from collections import Counter
from collections.abc import Iterable
from itertools import groupby, pairwise
from typing import NamedTuple, TypeVar

from ...cells.names import names_time, plain, role_of
from ...limits import check_size
from ...options import ReadOptions
from ..grid import Grid, headed
from .prefixes import RECEIVED

Key = tuple[str, str]
"""Whose a value is, if the line says, and its label: ("extruder", "temp")."""

Thing = TypeVar("Thing")

_RARE = 20  # a label this many times rarer than the commonest belongs to some other message


class LogLine(NamedTuple):
    line: int
    stamp: str
    keys: tuple[Key, ...]
    values: tuple[str, ...]


def gathered(lines: Iterable[LogLine], options: ReadOptions) -> Grid:
    """A sample may take several lines, and lasts until a name repeats."""
    kinds: dict[tuple[Key, ...], tuple[Key, ...]] = {}  # so that lines of one kind share their keys
    entries = _without_dumps([each._replace(keys=kinds.setdefault(each.keys, each.keys)) for each in lines])
    counts = Counter(entry.keys for entry in entries)
    common = _usual(_tally((_labels(keys), count) for keys, count in counts.items()))
    rare = _rare_signals(entries, common, options)
    usual_lines = _usual(_tally(([_labels(keys)], count) for keys, count in counts.items()))
    shared = _shared_labels(entries, counts, common)

    columns: dict[tuple[str, int], int] = {}  # by name, and by how often a line has given that name
    aliases: dict[int, str] = {}
    places: dict[tuple[Key, ...], list[tuple[int, int]]] = {}
    for keys in counts:
        labels = _labels(keys)
        if labels not in usual_lines and len(common.intersection(labels)) < 2 and rare.isdisjoint(labels):
            continue
        seen: Counter[str] = Counter()
        for index, (owner, label) in enumerate(keys):
            if label in common or label in rare:
                full = f"{owner}.{label}" if owner and not label.startswith(f"{owner} ") else label
                seen[name := full if label in shared else label] += 1
                column = columns.setdefault((name, seen[name]), len(columns) + 1)
                aliases.setdefault(column, full)
                places.setdefault(keys, []).append((index, column))
    check_size(len(columns), "columns")

    samples: list[tuple[int, list[str]]] = []
    for line, stamp, keys, values in entries:
        if place := places.get(keys):
            is_event = stamp and keys[place[0][0]][1] in rare
            if not samples or is_event or any(samples[-1][1][column] for _, column in place):
                samples.append((line, [stamp] + [""] * len(columns)))
                check_size(len(samples) * len(columns), "cells")
            for index, column in place:
                samples[-1][1][column] = values[index]
    headings = [[RECEIVED, *(name for name, _ in columns)], ["", *aliases.values()]]
    return headed(headings, samples, "\t", one_clock=True)


def _without_dumps(entries: list[LogLine]) -> list[LogLine]:
    """Where samples have several values to a line, a long run of lines with one is a dump of settings."""
    if sum(len(entry.keys) > 1 for entry in entries) < _RARE:
        return entries
    runs = (list(run) for _, run in groupby(entries, lambda entry: len(entry.keys) > 1 or bool(entry.stamp)))
    return [each for run in runs if len(run) < _RARE or len(run[0].keys) > 1 or run[0].stamp for each in run]


def _labels(keys: tuple[Key, ...]) -> tuple[str, ...]:
    return tuple(label for _, label in keys)


def _tally(groups: Iterable[tuple[Iterable[Thing], int]]) -> Counter[Thing]:
    total: Counter[Thing] = Counter()
    for things, count in groups:
        total.update(dict.fromkeys(things, count))
    return total


def _usual(counts: Counter[Thing]) -> set[Thing]:
    most = max(counts.values(), default=0)
    return {thing for thing, count in counts.items() if _RARE * count > most and count > 2}


def _shared_labels(entries: list[LogLine], counts: Counter[tuple[Key, ...]], common: set[str]) -> set[str]:
    """Those that several owners use at one time. A state, as in "HEATING: temp=80", lasts for a stretch."""
    usual = _usual(_tally(counts.items()))
    labels = Counter(label for _, label in usual)
    shared = set()
    for label in (label for label in common if labels[label] > 1):
        mine = {keys: [key for key in keys if key[1] == label and key in usual] for keys in counts}
        owners = [key for entry in entries for key in mine[entry.keys]]
        fewer = len(owners) - max(Counter(owners).values())
        if 2 * sum(before != after for before, after in pairwise(owners)) >= fewer:
            shared.add(label)
    return shared


def _rare_signals(entries: list[LogLine], common: set[str], options: ReadOptions) -> set[str]:
    """An output may be printed only when it changes, on a line that tells the time as the samples do."""
    clocks = set(filter(names_time, common))
    timed = {entry.keys for entry in entries if entry.stamp or not clocks.isdisjoint(_labels(entry.keys))}
    rare = {label for keys in timed for label in _labels(keys)} - common
    named = set(map(plain, options.named.values()))
    lacking = "output" not in map(role_of, common)
    return {label for label in rare if plain(label) in named or (lacking and role_of(label) == "output")}
