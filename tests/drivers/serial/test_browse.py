import asyncio
import os
import select
from contextlib import closing

import pytest

from loopwright.app.commands.browse.view import show_findings
from loopwright.drivers.serial import browse
from loopwright.drivers.serial.template import Template
from tests.drivers.browsing import survey
from tests.peers.pty import Pty


async def hearing(data, **flags):
    """The survey of a port that says `data` over and over, and to which nothing may be sent."""
    with closing(Pty()) as pty:
        surveying = asyncio.create_task(survey(str(pty.path), **flags))
        while not surveying.done():
            os.write(pty.far_end, data)
            await asyncio.sleep(0.01)
        assert not select.select([pty.far_end], [], [], 0)[0]
        return await surveying


@pytest.mark.parametrize(
    ("line", "columns"),
    [
        ("1200,23.5,-4", {"column_1": 1200, "column_2": 23.5, "column_3": -4}),
        ("T1=23.5 C  T2=  -1.5e1 C", {"T1": 23.5, "T2": -15}),
        ("23.5\t40", {"column_1": 23.5, "column_2": 40}),
        ('{"temp": 23.5, "out": 40}', {"temp": 23.5, "out": 40}),
        ("T23.5;T 7", {"T": 23.5, "column_2": 7}),
    ],
)
async def test_a_stream_gives_its_columns_and_a_shape_that_fits(line, columns):
    found = await hearing(f"Ready v2\r\n{line}\r\n{line}\r\n".encode())
    assert line in found.lines
    assert {row.tag["column"]: row.value for row in found.rows} == columns
    assert Template(found.device["stream"]).parse(line) == columns


@pytest.mark.parametrize(
    ("data", "words"), [(b"", "said nothing"), (b"\xfe\x80\n", "--baud"), (b"\xf0", "--baud")]
)
async def test_silence_and_the_wrong_baud_rate_are_told_apart(data, words, monkeypatch):
    monkeypatch.setattr(browse, "_LISTEN", 0)
    found = await hearing(data, boot_time=0, timeout=0.5)
    assert not found.rows
    assert words in found.notes[0]


async def test_what_a_port_says_cannot_steer_the_terminal(capsys):
    show_findings(await hearing(b"\x1b[2J[red]hello\n"))
    assert r"> \x1b[2J[red]hello" in capsys.readouterr().out
