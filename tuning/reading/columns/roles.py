"""Which signal is the output, which the pv and which the setpoint."""

from ...errors import InputError
from ...wording import listed, quoted
from ..cells.kinds import CellKind
from ..cells.names import (
    COUNTERS,
    QUALITIES,
    choices,
    look_up,
    names_time,
    owner_of,
    plain,
    ranked_role,
    role_of,
    squeezed,
)
from ..options import ReadOptions
from .signals import LoggedSignal


def assign_roles(signals: list[LoggedSignal], options: ReadOptions) -> dict[str, LoggedSignal]:
    """There is no output among them where `--step` gives it."""
    chosen = _asked_for(signals, options)
    free = [signal for signal in signals if _could_be_a_signal(signal) and signal not in chosen.values()]
    missing = [role for role in (("pv",) if options.step else ("output", "pv")) if role not in chosen]
    if len(free) < len(missing):
        found = choices([*chosen.values(), *free]) or "none"
        raise InputError(
            f"it needs an output and a pv besides the time, and its signals are: {found}. "
            f"Export both tags.{_offer_of_steps(missing, free)}"
        )
    # Whoever names one signal of a loop means the rest of that loop.
    for owner in {owner_of(signal.name) for signal in chosen.values()} - {""}:
        chosen |= _by_name([role for role in missing if role not in chosen], of_loop(owner, free), options)
    chosen |= _by_name([role for role in missing if role not in chosen], free, options)
    if (
        not (options.pv or options.output or chosen.keys() >= {*missing})
        and len(loops := loops_among(free)) > 1
    ):
        flags = (" ".join(f"--{role} {quoted(loop[role].name)}" for role in missing[::-1]) for loop in loops)
        raise InputError(f"it holds several loops. Give one of: {listed(list(flags))}.")
    free = [signal for signal in free if signal not in chosen.values()]
    missing = [role for role in missing if role not in chosen]
    rest = [signal for signal in free if role_of(signal.name) != "setpoint"]
    if len(missing) == len(rest) == 1 and (not role_of(rest[0].name) or options.named or options.step):
        options.note(f"Took {quoted(rest[0].name)} as the {missing[0]}, being the only signal left.")
        chosen[missing.pop()] = rest[0]
    if missing:
        raise InputError(
            f"the names do not say which is the {' and which the '.join(missing)}. "
            f"Give {' and '.join(f'--{role}' for role in missing)} a name or a number from: {choices(free)}."
            + _offer_of_steps(missing, free)
        )
    return {role: chosen[role] for role in ("output", "pv", "setpoint") if role in chosen}


def _offer_of_steps(missing: list[str], free: list[LoggedSignal]) -> str:
    if "output" not in missing or any(role_of(signal.name) == "output" for signal in free):
        return ""
    return " If the output was not logged, give its moves with --output-before V --step TIME=VALUE."


def _asked_for(signals: list[LoggedSignal], options: ReadOptions) -> dict[str, LoggedSignal]:
    """A loop's name stands for its signal in that role, unless a signal has that very name."""
    roles: dict[LoggedSignal, str] = {}
    names = {plain(signal.name) for signal in signals}
    for role, name in options.named.items():
        own = [] if plain(name) in names or name.isdigit() else _best_named(role, of_loop(name, signals))
        signal = own[0] if len(own) == 1 else look_up(name, signals, f"--{role}")
        if signal in roles:
            raise InputError(
                f"--{roles[signal]} and --{role} both name {quoted(signal.name)}. Give each its own."
            )
        roles[signal] = role
    return {role: signal for signal, role in roles.items()}


def of_loop(owner: str, signals: list[LoggedSignal]) -> list[LoggedSignal]:
    """Those whose names start with `owner`, as "TIC101.PV" does with "TIC101"."""
    return [signal for signal in signals if plain(owner_of(signal.name)) == plain(owner)]


def loops_among(signals: list[LoggedSignal]) -> list[dict[str, LoggedSignal]]:
    """The pv and the output of each owner that has both."""
    owners: dict[str, list[LoggedSignal]] = {}
    for signal in signals:
        owners.setdefault(owner_of(signal.name), []).append(signal)
    pairs = [(_best_named("pv", own), _best_named("output", own)) for owner, own in owners.items() if owner]
    return [{"pv": pvs[0], "output": outputs[0]} for pvs, outputs in pairs if len(pvs) == len(outputs) == 1]


def _by_name(roles: list[str], signals: list[LoggedSignal], options: ReadOptions) -> dict[str, LoggedSignal]:
    # A controller's input is the plant's output, so "input" beside "output" could mean either.
    names = {squeezed(signal.name) for signal in signals}
    if len(roles) == 2 and names & {"input", "in"} and names & {"output", "out"} and "pv" not in names:
        return {}
    chosen = {role: found[0] for role in roles if len(found := _best_named(role, signals)) == 1}
    others = [signal for signal in signals if signal not in chosen.values() and not role_of(signal.name)]
    for role, signal in chosen.items():
        if ranked_role(signal.name)[1] == 1 and len(others) > len(roles) - len(chosen):
            options.note(
                f"Took {quoted(signal.name)} as the {role}. For --{role} there is also: {choices(others)}."
            )
    return chosen


def _could_be_a_signal(signal: LoggedSignal) -> bool:
    if signal.rows is not None:
        return True
    bookkeeping = squeezed(signal.name) in COUNTERS | QUALITIES or names_time(signal.name)
    return signal.column.kind is CellKind.NUMBER and (not bookkeeping or role_of(signal.name) is not None)


def _best_named(role: str, signals: list[LoggedSignal]) -> list[LoggedSignal]:
    """Those whose names suggest the role most firmly. A name that is the role itself beats them all."""
    exact = [signal for signal in signals if signal.name.casefold() == role]
    firm, loose = (
        [each for each in signals if ranked_role(each.name) == (role, firmness)] for firmness in (2, 1)
    )
    return exact or firm or loose
