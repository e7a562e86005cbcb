"""The table of drivers. Each is imported on first use, so a Modbus loop never loads OPC UA."""

from collections.abc import Mapping
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from .browsing import Browser
from .device import Device, DeviceError, DeviceSettings, Driver
from .host.shell import how_to_install

DRIVERS: dict[str, Driver | None] = dict.fromkeys(("modbus", "opcua", "serial", "s7", "logix"))
SCHEMES = {
    "tcp": "modbus", "rtu": "modbus", "rtu+tcp": "modbus", "opc.tcp": "opcua", "socket": "serial",
    "scpi": "serial",
}  # fmt: skip
"""The driver for a URL whose scheme is not the driver's own name."""
_LIBRARIES = {"s7": "snap7.s7protocol", "logix": "pylogix"}
"""What a driver imports from the extra of its own name. A dry run and `serve` do without."""


class MissingExtraError(DeviceError):
    """A driver's library is not installed."""


def register_driver(name: str, driver: Driver) -> None:
    """Let configs say `driver = name`, in this process."""
    DRIVERS[name] = driver


def driver_named(name: str) -> Driver:
    driver: Driver = DRIVERS[name] or import_module(f".{name}", __package__).DRIVER
    return driver


def browser_of(name: str, url: str) -> type[Browser[Any, Any]]:
    _require_library(name)
    package = "serial.instrument" if url.strip().lower().startswith("scpi://") else name
    browser: type[Browser[Any, Any]] = import_module(f".{package}.browse", __package__).BROWSER
    return browser


def create_devices(settings: Mapping[str, DeviceSettings]) -> dict[str, Device[Any]]:
    """A device for each entry, not yet opened."""
    devices: dict[str, Device[Any]] = {}
    for driver in dict.fromkeys(entry.driver for entry in settings.values()):
        _require_library(driver)
        its_own = {name: entry for name, entry in settings.items() if entry.driver == driver}
        devices |= driver_named(driver).create(its_own)
    return devices


def _require_library(driver: str) -> None:
    with suppress(ImportError):
        if driver not in _LIBRARIES or find_spec(_LIBRARIES[driver]):
            return
    raise MissingExtraError(
        f"The {driver} driver needs a library that is not installed. {how_to_install(driver)}"
    )
