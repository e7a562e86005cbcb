"""`loopwright browse`: what a device holds, with no config and no write."""

from typing import Annotated

import typer
from typer import Option

from ..options import JsonFlag, read_time

_OWN = ("url", "watch", "duration", "more", "as_json")
"""Every other option gives the key of its name, of the device's table or of the driver's query."""


def command(
    context: typer.Context,
    url: Annotated[
        str | None,
        typer.Argument(metavar="[URL]", help="The device. With none, the serial ports are listed."),
    ] = None,
    table: Annotated[
        str | None,
        Option(metavar="NAME", help="Modbus: holding, input, coil or discrete. Default: holding and input."),
    ] = None,
    address: Annotated[
        str | None,
        Option(metavar="N", help="Modbus: the first address, counted from 0. S7: DB1, M or DB1.DBD20."),
    ] = None,
    reference: Annotated[
        str | None,
        Option(metavar="N", help="Modbus: start at this number from a register list, such as 40001."),
    ] = None,
    count: Annotated[
        int | None,
        Option(metavar="N", help="Modbus, S7: how many words (20). OPC UA, Logix: the most rows (200)."),
    ] = None,
    unit_id: Annotated[int | None, Option(metavar="N", help="Modbus: the unit. Default: 1.")] = None,
    node: Annotated[str | None, Option(metavar="ID", help="OPC UA: start here, not at Objects.")] = None,
    search: Annotated[
        str | None, Option(metavar="WORDS", help="OPC UA, Logix: only names with these in them.")
    ] = None,
    depth: Annotated[int | None, Option(metavar="N", help="OPC UA, Logix: the most levels (8).")] = None,
    rack: Annotated[int | None, Option(metavar="N", help="S7: the CPU's rack. Default: 0.")] = None,
    slot: Annotated[
        int | None, Option(metavar="N", help="The CPU's slot. Default: 1 for S7, and 0 for Logix.")
    ] = None,
    query: Annotated[
        str | None, Option(metavar="TEXT", help='SCPI: what to ask, such as "MEAS:VOLT?;MEAS:CURR?".')
    ] = None,
    security: Annotated[
        str | None, Option(metavar="MODE", help="OPC UA: none, sign or sign-and-encrypt.")
    ] = None,
    server_certificate: Annotated[
        str | None, Option(metavar="PIN", help="OPC UA: the fingerprint or the file to trust.")
    ] = None,
    user: Annotated[str | None, Option(metavar="NAME", help="OPC UA: the name to log in with.")] = None,
    password_env: Annotated[
        str | None, Option(metavar="NAME", help="OPC UA: the variable that holds the password.")
    ] = None,
    password_file: Annotated[
        str | None, Option(metavar="FILE", help="OPC UA: the file that holds the password.")
    ] = None,
    baud: Annotated[
        int | None, Option(metavar="N", help="Default: 9600 for Modbus RTU, and 115200 for lines of text.")
    ] = None,
    parity: Annotated[str | None, Option(metavar="WORD", help="none, even or odd.")] = None,
    timeout: Annotated[str | None, Option(metavar="S", help="The longest wait for a reply.")] = None,
    more: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Any other key of a device, such as stop_bits=2."),
    ] = None,
    watch: Annotated[
        bool, Option("--watch", help="Keep reading until Ctrl-C, and mark what changes.")
    ] = False,
    duration: Annotated[str | None, Option(metavar="S", help="Watch for this long.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Show what a device holds, and a tag to paste into a config. Nothing is written.

    \b
    Examples:
      loopwright browse tcp://127.0.0.1:502 --table input --count 40 --watch
      loopwright browse tcp://127.0.0.1:502 --reference 40101
      loopwright browse rtu://COM3 --baud 19200 --parity even --unit-id 7
      loopwright browse opc.tcp://127.0.0.1:4840 --search temp
      loopwright browse s7://127.0.0.1 --address DB10
      loopwright browse logix://127.0.0.1 --search oven
      loopwright browse scpi://127.0.0.1:5025 --query "MEAS:VOLT?"
      loopwright browse                         (the serial ports)
      loopwright browse COM3 --baud 9600        (what a board prints)
    """
    from .polling import browse, show_ports
    from .request import read_request

    flags = {key: value for key, value in context.params.items() if key not in _OWN and value is not None}
    if url is None or url.lower() in ("serial", "serial:", "serial://"):
        show_ports(is_plain=not (flags or more or watch or duration), as_json=as_json)
        return
    watch_for = read_time(duration, "--duration") if duration else float("inf") if watch else None
    browse(read_request(url, flags, more or ()), watch_for, as_json=as_json)
