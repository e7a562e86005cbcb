"""Where a virtual PLC's devices and tags are, for someone who brings their own controller."""

from collections.abc import Mapping
from typing import Any

from rich.text import Text

from ...terminal.streams import results


def show_plc(description: Mapping[str, Any]) -> None:
    for name, device in description["devices"].items():
        results.print(_heading(name, device["settings"]), soft_wrap=True)
        width = max(map(len, device["tags"]), default=0)
        for label, tag in device["tags"].items():
            access = "read, write" if tag["writable"] else "read"
            results.print(f"  {label:{width}}  {access:11}  {tag['where']}{_scaling(tag)}", soft_wrap=True)


def _heading(name: str, settings: Mapping[str, Any]) -> Text:
    keys = {key: settings[key] for key in ("unit_id", "baud", "preset", "stream") if key in settings}
    details = "".join(f", {key} {value}" for key, value in keys.items())
    address = settings.get("url") or settings["port"]
    return Text.assemble((name, "bold"), f": {settings['driver']} at ", (address, "bold"), details)


def _scaling(tag: Mapping[str, Any]) -> str:
    scale = f"× {tag['scale']:g}" if tag["scale"] != 1 else ""
    offset = f"{tag['offset']:+g}" if tag["offset"] else ""
    meaning = " ".join(filter(None, (scale, offset, tag["unit"])))
    return f"  ({meaning})" if meaning else ""
