"""What the name of a column or a tag says about it."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Protocol, TypeVar

from ...errors import InputError
from ...wording import listed, quoted


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_TIME = _set(
    "time times timestamp timestring datetime date stamp tstamp ts elapsed uptime runtime epoch unix clock "
    "received millis micros zeit zeitstempel uhrzeit datum temps heure horodatage tiempo hora fecha "
    "tempo tijd tid czas cas время 时间 時間 時刻"
)
_UNITS = {
    "ns": _set("ns nsec nanos nanoseconds"),
    "us": _set("us μs usec micros microsecond microseconds"),
    "ms": _set("ms msec msecs millis millisec millisecond milliseconds millisekunden millitm мс 毫秒"),
    "s": _set("s sec secs second seconds sek sekunden seconde secondes seg segundos secondi с сек 秒"),
    "min": _set("min mins minute minutes minuten minutos minuti мин 分 分钟"),
    "h": _set("h hr hrs hour hours std stunden heures horas ore ч 小时"),
    "d": _set("d day days tage jours dias"),
}
# A controller's own words for its signals settle a role, even in "Flow.OP" or "Valve_PV".
_SIGNAL_WORDS = {
    "pv": _set("pv processvalue processvariable istwert"),
    "output": _set(
        "op cv mv co lmn cveu controlleroutput manipulatedvariable stellgrosse stellgrad stellwert"
    ),
    "setpoint": _set("sp sv setpoint sollwert soll consigne consigna target reference ref"),
}
_USUAL_WORDS = {
    "pv": _set("y measurement measured meas actual feedback ist mesure medida"),
    "output": _set("u output out ausgang sortie salida commande"),
}
_EQUIPMENT_WORDS = {
    "pv": _set(
        "temp temperature temperatur temperatura level niveau nivel fullstand flow debit durchfluss caudal "
        "pressure pression druck presion speed velocity velocidad vitesse drehzahl rpm ph sensor"
    ),
    "output": _set(
        "heater heizung valve ventil vanne valvula pwm duty power control command drive input hvac"
    ),
}
_ABOUT_A_SIGNAL = _set("mode quality status sts flag alarm limit hi lo min max error err ofl")

COUNTERS = _set("id index idx sample samples n no nr num number row record seq sequence count k i line scan")
QUALITIES = _set("quality qualitat qualite qualitycode status sts validity dataintegrity")
TAG_HEADINGS = _set(
    "tag tagname tagid tagpath tagindex varname variable name entityid field measurement item itemid point "
    "pointname signal channel sensor metric series parameter topic path key nodeid pen"
)
VALUE_HEADINGS = _set(
    "value values val varvalue valuey state floatvalue intvalue realvalue numericvalue reading "
    "wert valeur valor"
)


@lru_cache(maxsize=8192)
def plain(name: str) -> str:
    """Without case, accents or doubled spaces."""
    letters = unicodedata.normalize("NFKD", name.casefold())
    return " ".join("".join(letter for letter in letters if not unicodedata.combining(letter)).split())


def without_unit(name: str) -> str:
    return re.sub(r"\s?[(\[][^()\[\]]*[)\]]", "", name).strip() or name


def words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)))


def squeezed(name: str) -> str:
    """The letters alone, so that "Tag Name" and "tag_name" are alike."""
    return "".join(words(without_unit(name)))


def time_unit_in(name: str) -> str | None:
    """The last unit of time in a name: "Time (ms)", "time_ms", "t/min"."""
    found = (unit for word in reversed(words(name)) for unit, known in _UNITS.items() if word in known)
    return next(found, None) or next((u for u in ("ms", "min", "s") if squeezed(name) == "time" + u), None)


def names_time(name: str) -> bool:
    parts = words(without_unit(name))
    if _TIME.intersection(parts) or squeezed(name) in ("timestamp", "xvalue", "xaxis", "timems", "timemin"):
        return True
    if time_unit_in(name):  # but "h" alone is a level, and "control_ms" an output
        others = [word for word in parts if not time_unit_in(word)]
        return others in (["t"], ["x"]) or (not others and plain(name) not in ("h", "d", "min"))
    return without_unit(name) == "t"


def role_of(name: str) -> str | None:
    """The "pv", "output" or "setpoint" that a name suggests."""
    return ranked_role(name)[0]


def ranked_role(name: str) -> tuple[str | None, int]:
    """With how firmly: 2 for a word of control, such as "OP", and 1 for equipment, such as "heater"."""
    # In DeltaV's "PID1/PV.CV", CV is only the current value.
    parts = words(re.sub(r"(?i)(?<=/)(\w+)\.(?:F_)?CV$", r"\1", without_unit(name)))
    said = {*parts, *_pairs(parts)}
    if parts and parts[-1] in _ABOUT_A_SIGNAL:
        return None, 0
    signals = [role for role, known in _SIGNAL_WORDS.items() if said & known]
    if signals:
        return (signals[0], 2) if len(signals) == 1 else (None, 0)
    if re.fullmatch(r"[TQ]\d?", without_unit(name)):
        return "pv" if name[0] == "T" else "output", 1
    # In "heater_bed.temp" the last part says what the signal is, and the rest only whose.
    return _role_of_words(words(own_name(name))) or _role_of_words(parts) or (None, 0)


def _role_of_words(parts: list[str]) -> tuple[str, int] | None:
    said = {*parts, *_pairs(parts)}
    usual = {role for role, known in _USUAL_WORDS.items() if said & known}
    equipment = {role for role, known in _EQUIPMENT_WORDS.items() if said & known}
    if len(usual | equipment) != 1 or parts[:1] == ["t"]:  # "T_out" is not an output
        return None
    return (usual | equipment).pop(), 2 if usual else 1


def _pairs(parts: list[str]) -> list[str]:
    return [first + second for first, second in pairwise(parts) if len(first) > 1]


def own_name(name: str) -> str:
    """The last part of a path, such as "temp" of "extruder.temp"."""
    return re.split(r"[./\\](?=[^\W\d])", without_unit(name))[-1]


def owner_of(name: str) -> str:
    """The rest of that path; empty for a plain name."""
    return without_unit(name).removesuffix(own_name(name))[:-1]


class Named(Protocol):
    @property
    def number(self) -> int: ...
    @property
    def name(self) -> str: ...
    @property
    def labels(self) -> tuple[str, ...]: ...


Item = TypeVar("Item", bound=Named)


def look_up(wanted: str, columns: Sequence[Item], flag: str) -> Item:
    """By its name as written, else by number, else by ever looser spellings. Each must fit only one."""
    loose = plain(wanted)
    part = re.compile(rf"(?<![^\W_]){re.escape(loose)}(?![^\W_])")
    tests: list[Callable[[Item], bool]] = [
        lambda column: column.name == wanted.strip(),
        lambda column: str(column.number) == loose,
        lambda column: plain(column.name) == loose,
        lambda column: plain(without_unit(column.name)) == loose,
        lambda column: loose in map(plain, column.labels),
        lambda column: any(map(str.isalpha, loose)) and part.search(plain(column.name)) is not None,
    ]
    for test in tests:
        found = [column for column in columns if test(column)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{quoted(wanted)} fits more than one. Give {flag} one of: {choices(found)}.")
    raise InputError(f"it has no {quoted(wanted)}. Give {flag} one of: {choices(columns)}.")


def choices(columns: Sequence[Named]) -> str:
    return listed(
        [
            column.name
            if column.name == f"column {column.number}"
            else f"{quoted(column.name)} ({column.number})"
            for column in columns
        ]
    )
