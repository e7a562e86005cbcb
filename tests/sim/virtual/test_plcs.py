"""The virtual S7 and Logix, as clients that we did not write see them."""

import asyncio
import struct
import sys
from urllib.parse import urlsplit

import pylogix
import pytest

from tests.drivers.browsing import survey
from tests.peers.scripted import snap7_library
from tests.sim.virtual.rig import document_for, run_program, served

HEARTBEAT = {"period": 1, "timeout": 100}
SNAP7 = """
import sys; sys.path.insert(0, sys.argv[1])
import logging, snap7; logging.disable()
client = snap7.client.Client().connect("127.0.0.1", 0, 1, int(sys.argv[2]))
client.ab_write(80, bytearray([0, 30]))
client.mb_write(0, 1, bytearray([0xFF]))
print(client.db_read(3, 2, 4).hex(), client.mb_read(0, 1).hex())
for call, *words in (client.db_read, 4, 0, 1), (client.db_read, 3, 4, 4), (client.db_write, 3, 2, b"1234"):
    try: call(*words)
    except RuntimeError: print("refused")
"""


async def test_snap7s_own_client_reads_and_writes_the_virtual_s7(tmp_path):
    folder = snap7_library().parents[2]
    async with served(document_for("s7", heartbeat=HEARTBEAT), tmp_path) as plc:
        _, printed = await run_program(
            sys.executable, "-c", SNAP7, folder, urlsplit(plc.addresses["plc"]).port
        )
        found = await survey(plc.addresses["plc"], address="DB3")
    assert printed.split() == [struct.pack(">f", 30).hex(), "08", *["refused"] * 3]
    assert [row.tag["address"] for row in found.rows if row.rank > 0] == ["DB3.DBD2"]


async def test_bare_pylogix_reads_and_writes_the_virtual_logix(tmp_path):
    def visit(port):
        with pylogix.PLC("127.0.0.1", port=port) as client, client.conn.msg_socket:
            written = client.Write([("Heaters[300]", 15), ("Status.31", 1), ("Program:Oven.Zones[2].PV", 1)])
            read = client.Read(["program:oven.zones[2].pv", "Status", "Heaters[299]"])
            return [it.Status for it in written], [it.Value for it in read]

    async with served(document_for("logix", heartbeat=HEARTBEAT), tmp_path) as plc:
        statuses, values = await asyncio.to_thread(visit, urlsplit(plc.addresses["plc"]).port)
        found = await survey(plc.addresses["plc"], search="pv")
    assert statuses == ["Success", "Success", "Privilege violation"]
    assert values == [pytest.approx(30), -(2**31), None]
    assert [row.tag for row in found.rows] == [{"tag": "Program:Oven.Zones[2].PV"}]
