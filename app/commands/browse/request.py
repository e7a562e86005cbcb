"""From a URL and flags to a driver's browser, checked as a config's device would be."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from ....drivers.browsing import Browser
from ....drivers.device import DeviceSettings
from ....drivers.registry import DRIVERS, SCHEMES, browser_of, driver_named
from ....drivers.settings import Mistake, Settings, validate
from ....tuning.errors import InputError

_PORT = re.compile(r"[/\\.].*|COM\d+:?", re.IGNORECASE)
_FLAGS = "unit_id security server_certificate user password_env password_file baud parity timeout rack slot"
"""The keys of a device that have a flag, and that a driver's messages name."""


class Request(NamedTuple):
    """`device` is the `[devices.NAME]` table that `settings` came from."""

    browser_type: type[Browser[Any, Any]]
    device: dict[str, Any]
    settings: DeviceSettings
    query: Settings


def read_request(url: str, flags: Mapping[str, Any], more: Iterable[str]) -> Request:
    driver = _driver_for(url)
    kind, browser_type = driver_named(driver).settings, browser_of(driver, url)
    asked, placed = browser_type.query_type.model_fields, browser_type.keys_for(url)
    if strays := [key for key in flags if key not in asked and key not in kind.model_fields]:
        raise InputError(f"{_flag(strays[0])} does not apply to {driver} devices. Leave it out.")
    given = {**flags, **dict(map(_read_key, more))}
    if taken := given.keys() & {"driver", *placed}:
        raise InputError(f"--set cannot give `{taken.pop()}`: the URL does.")
    for key in given.keys() & {"address", "timeout"}:
        given[key] = _read_value(str(given[key]))
    device = {"driver": driver, **placed, **{key: value for key, value in given.items() if key not in asked}}
    mistakes: list[Mistake] = []
    settings = validate(kind, device, "", mistakes)
    query = validate(
        browser_type.query_type, {key: given[key] for key in given if key in asked}, "", mistakes
    )
    if settings is None or query is None:
        names = {"": "The request", **dict.fromkeys(placed, "The URL"), **{key: _flag(key) for key in flags}}
        raise InputError("\n".join(in_flags(f"{names.get(key, key)} {problem}") for key, problem in mistakes))
    return Request(browser_type, device, settings, query)


def in_flags(message: str) -> str:
    """A driver speaks of a config's keys, and here they are flags."""
    keys = _FLAGS.replace(" ", "|")
    return re.sub(rf"`({keys})`|\b({keys}) =(?= )", lambda found: _flag(found[1] or found[2]), message)


def _driver_for(url: str) -> str:
    scheme, has_scheme, _ = url.strip().lower().partition("://")
    driver = SCHEMES.get(scheme, scheme) if has_scheme else "serial" if _PORT.fullmatch(url) else ""
    if driver in DRIVERS:
        return driver
    others = "".join(f"{name}://HOST, " for name in (*DRIVERS, "scpi") if name not in SCHEMES.values())
    raise InputError(
        "The URL must say how to reach the device. Give tcp://HOST:502, rtu://PORT or rtu+tcp://HOST:PORT "
        f"for Modbus, opc.tcp://HOST:4840, {others}or a serial port: COM3, /dev/ttyACM0, socket://HOST:PORT."
    )


def _flag(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def _read_key(assignment: str) -> tuple[str, Any]:
    key, has_value, value = assignment.partition("=")
    if not has_value:
        raise InputError(f"--set {assignment} needs a value, as in --set stop_bits=2.")
    return key.strip().replace("-", "_"), _read_value(value.strip())


def _read_value(text: str) -> Any:
    """As in a config, except that text needs no quotes and a number may start with zeros."""
    with suppress(ValueError):
        return int(text) if text.isdecimal() else tomllib.loads(f"value = {text}")["value"]
    return text
