"""Help in comparing a Modbus config with the register list that it was copied from."""

from collections.abc import Iterator

from ....drivers.device import Quality
from ....drivers.modbus.tag import ModbusTag, parse_reference, reference_of
from ....drivers.tag import Tag
from ....runtime.check import CheckResult
from ....runtime.config import Config


def location_of(tag: Tag) -> str:
    """With the number that a register list has for it, which shows an address that is off by one."""
    if isinstance(tag, ModbusTag):
        return f"{tag.location} ({reference_of(tag.table, tag.address)})"
    return tag.location


def references_as_addresses(found: CheckResult) -> Iterator[str]:
    for key, _, tag, reading in found.tags:
        is_bad = reading.quality is Quality.BAD
        if is_bad and isinstance(tag, ModbusTag) and tag.reference is None and parse_reference(tag.address):
            yield (
                f"{key}: If {tag.address} is from a register list, give reference = {tag.address} in place "
                "of `table` and `address`."
            )


def unproven_orders(config: Config, found: CheckResult) -> Iterator[str]:
    """A write in the wrong order reads back as it was meant, so only the PLC's own value shows the order."""
    written = {(it.device, it.tag) for loop in config.loops.values() for it in loop.signals_written()}
    for key, device, tag, reading in found.tags:
        if isinstance(tag, ModbusTag) and tag.width > 1 and reading.raw == 0 and (device, tag) in written:
            yield (
                f'{key} holds 0, which is the same in every byte order. To test order = "{tag.order}", have '
                "the PLC put another value there, and check again."
            )
