"""`loopwright browse` as a user meets it. What each protocol finds is tested beside its driver."""

import json
import signal
import struct
import tomllib

import pytest

from loopwright.app.commands.browse import polling
from loopwright.app.commands.browse.changes import Changes
from loopwright.app.commands.browse.request import read_request
from loopwright.drivers.browsing import Findings, NotFoundError
from loopwright.tuning.errors import InputError
from tests.support import loopwright, loopwright_json, started, wait_until


def test_what_it_prints_is_a_config_that_reads_the_same_value_and_nothing_is_written(plc, tmp_path):
    plc.input[6:8] = struct.unpack(">HH", struct.pack(">f", 81.7))[::-1]
    shown = loopwright(
        "browse", plc.url, "--table", "input", "--address", 6, "--count", 4, "--timeout", 5
    ).stdout
    table, device, tag = shown.split("\n\n")
    assert table.splitlines()[1].split()[:3] == ["input", "6", "30007"]
    assert "81.7*" in table
    output = '{ device = "plc", reference = 40001, type = "float32", range = [0, 100], safe = 0 }'
    (tmp_path / "rig.toml").write_text(f"{device}\n[loops.oven]\nperiod = 1\n{tag}\noutput = {output}\n")
    assert loopwright_json("check", tmp_path / "rig.toml")["tags"][0]["value"] == pytest.approx(81.7)
    assert {request.function for request in plc.requests} == {3, 4}


def test_it_starts_at_a_register_lists_number_and_the_tag_keeps_that_number(plc):
    plc.holding[20] = 215
    found = loopwright_json("browse", plc.url, "--reference", 40021, "--count", 2, "--timeout", 5)
    assert [(row["name"], row["value"]) for row in found["rows"]] == [("holding 20", 215), ("holding 21", 0)]
    assert tomllib.loads(found["line"])["pv"] == {"device": "plc", "reference": 40021, "type": "int16"}


async def test_a_watch_goes_on_while_what_it_reads_is_gone_as_during_a_download(monkeypatch):
    class Downloading:
        polls = 0

        async def poll(self):
            self.polls += 1
            raise NotFoundError("the CPU has no DB1")

    monkeypatch.setattr(polling, "INTERVAL", 0.001)
    await polling._watch(browser := Downloading(), Changes(Findings([])), 0.3, as_json=True)
    assert browser.polls > 1


@pytest.mark.slow
def test_a_watch_finds_the_register_that_is_warmed_beside_a_noisy_one_and_rides_through_a_restart(plc):
    def another_look():
        count = len(plc.requests)
        wait_until(lambda: len(plc.requests) >= count + 2, process)

    plc.input[7] = 215
    with started("browse", plc.url, "--table", "input", "--timeout", 5, "--watch", "--json") as process:
        another_look()
        plc.kill()
        assert "Watching" in process.stderr.readline()
        assert "warning" in process.stderr.readline()
        plc.start()
        plc.input[7] = 290
        another_look()
        process.send_signal(signal.SIGINT)
        found = json.loads(process.communicate()[0])
    assert process.returncode == 0
    assert {row["address"] for row in found["rows"] if row["changed"]} - {0, 1} == {7}
    assert (found["rows"][7]["first"], found["rows"][7]["value"]) == (215, 290)
    assert tomllib.loads(found["line"])["pv"] == {
        "device": "plc",
        "table": "input",
        "address": 7,
        "type": "int16",
    }


def test_a_silent_device_is_unreachable_and_the_remedy_names_the_flag(plc):
    plc.freeze()
    error = loopwright_json("browse", plc.url, "--timeout", "50ms", exit_code=4)["error"]
    assert "--unit-id" in error
    assert "255 or 0" in error


def test_with_no_url_it_lists_the_serial_ports():
    from serial.tools.list_ports import comports

    assert {it["port"] for it in loopwright_json("browse")["ports"]} == {it.device for it in comports()}


@pytest.mark.parametrize(
    ("url", "flags", "more", "device"),
    [
        ("rtu://COM3", {"unit_id": 7}, ["stop-bits=2"], {"url": "rtu://COM3", "unit_id": 7, "stop_bits": 2}),
        ("serial:///COM3", {}, [], {"port": "COM3"}),
        ("serial:///dev/ttyACM0", {"timeout": "2"}, [], {"port": "/dev/ttyACM0", "timeout": 2}),
        ("socket://127.0.0.1:4001", {}, [], {"port": "socket://127.0.0.1:4001"}),
    ],
)
def test_flags_become_the_keys_of_a_device(url, flags, more, device):
    table = read_request(url, flags, more).device
    assert table == device | {"driver": "modbus" if "url" in device else "serial"}


@pytest.mark.parametrize(
    ("url", "flags", "more", "words"),
    [
        ("127.0.0.1", {}, [], "tcp://HOST:502"),
        ("tcp://127.0.0.1:99999", {}, [], "The URL needs a host"),
        ("tcp://127.0.0.1", {"depth": 2}, [], "--depth does not apply"),
        ("tcp://127.0.0.1", {"table": "hold"}, [], 'Did you mean "holding"'),
        ("tcp://127.0.0.1", {"address": "400011"}, [], "--table holding --address 10"),
        ("tcp://127.0.0.1", {"reference": "101"}, [], "--reference cannot be '101'"),
        ("tcp://127.0.0.1", {"reference": "40101", "table": "input"}, [], "Give either --reference"),
        ("tcp://127.0.0.1", {"count": 10**6}, [], "--count must be less"),
        ("tcp://127.0.0.1", {}, ["url=tcp://127.0.0.1:1"], "the URL does"),
        ("tcp://127.0.0.1", {}, ["stop_bits"], "needs a value"),
        ("opc.tcp://127.0.0.1", {"user": "me"}, [], "has a --user but no password"),
        ("opc.tcp://127.0.0.1", {}, ["password=secret"], "--password-env"),
        ("opc.tcp://127.0.0.1", {"node": "Oven"}, [], "--node is not a node id"),
    ],
)
def test_a_mistake_gets_its_remedy_before_anything_is_opened(url, flags, more, words):
    with pytest.raises(InputError, match=words) as raised:
        read_request(url, flags, more)
    assert "secret" not in str(raised.value)
