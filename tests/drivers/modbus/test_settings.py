import pytest

from loopwright.drivers.modbus import DRIVER
from tests.drivers.mistakes import mistakes_in
from tests.drivers.modbus.rig import tag


@pytest.mark.parametrize(
    ("url", "endpoint"),
    [
        ("tcp://PLC.local", "tcp://plc.local:502 unit 1"),
        ("TCP://localhost:5020/", "tcp://127.0.0.1:5020 unit 1"),
        ("tcp://[::1]:5020", "tcp://[::1]:5020 unit 1"),
        ("rtu+tcp://127.0.0.1:4001", "rtu+tcp://127.0.0.1:4001 unit 1"),
        ("rtu://com3", "rtu://COM3 unit 1"),
        ("rtu:///COM3", "rtu://COM3 unit 1"),
        (r"rtu://\\.\COM12", "rtu://COM12 unit 1"),
    ],
)
def test_an_endpoint_has_one_spelling(url, endpoint):
    assert DRIVER.settings(driver="modbus", url=url).endpoint == endpoint


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"url": "127.0.0.1:502"}, 'Give "tcp://HOST:502"'),
        ({"url": "tcp://127.0.0.1:99999"}, "a port from 1 to 65535"),
        ({"url": "tcp://:502"}, "needs a host"),
        ({"url": "tcp://127..0.1"}, "needs a host"),
        ({"url": "tcp://127.0.0.1:502/3"}, "unit_id = 1"),
        ({"url": "rtu://dev/ttyUSB0"}, '"rtu:///dev/ttyUSB0"'),
        ({"url": "rtu://COM3?baud=9600"}, "as a key"),
        ({"url": "rtu://COM3", "unit_id": 0}, "broadcast"),
        ({"url": "rtu://COM3", "unit_id": 256}, "it.unit_id must be"),
        ({"url": "rtu://COM3", "baudrate": 9600}, 'Did you mean "baud"?'),
        ({"url": "rtu://COM3", "parity": "evn"}, 'Did you mean "even"?'),
        ({"url": "tcp://127.0.0.1", "baud": 19200}, "does nothing over tcp://"),
    ],
)
def test_a_mistake_in_a_device_gets_its_remedy(keys, words):
    assert words in mistakes_in(DRIVER.settings, {"driver": "modbus"} | keys)


def test_a_parity_bit_and_a_second_stop_bit_lengthen_a_character():
    settings = DRIVER.settings(driver="modbus", url="rtu://COM3", baud=19200, parity="E", stop_bits=2)
    assert settings.character_time == 12 / 19200


@pytest.mark.parametrize(
    ("keys", "location"),
    [
        ({"reference": 40001, "type": "int16"}, "holding 0"),
        ({"reference": "30010", "type": "int16"}, "input 9"),
        ({"reference": 400001, "type": "int16"}, "holding 0"),
        ({"reference": 465536, "type": "int16"}, "holding 65535"),
        ({"reference": 10001}, "discrete 0"),
        ({"reference": "00017"}, "coil 16"),
    ],
)
def test_a_reference_counts_from_one(keys, location):
    assert DRIVER.tag(**keys).location == location


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "it.table is missing"),
        ({"table": "holding", "address": 0}, "it.type is missing"),
        ({"table": "holdings", "address": 0, "type": "float"}, 'Did you mean "holding"?'),
        ({"table": "holding", "address": -1, "type": "int16"}, "counted from 0"),
        ({"table": "holding", "address": 65535, "type": "float32"}, "past the last address"),
        ({"table": "holding", "address": 0, "type": "bool"}, "is a register"),
        ({"table": "coil", "address": 0, "type": "float32"}, "single bit"),
        ({"reference": 40000, "type": "int16"}, "count from 1"),
        ({"reference": 100, "type": "int16"}, "five or six digits"),
        ({"reference": 40001, "address": 1, "type": "int16"}, "which is holding 0"),
        ({"reference": 40001, "type": "float32", "write_function": 6}, "in parts"),
        ({"reference": 40001, "type": "int16", "write_function": 5}, "6 or 16"),
    ],
)
def test_a_mistake_in_a_tag_gets_its_remedy(keys, words):
    assert words in mistakes_in(DRIVER.tag, keys)


def test_an_output_that_cannot_take_its_limits_is_known_before_any_write():
    assert tag(0, "int16", scale=0.01).write_problem((0, 327)) is None
    assert "holds -327.68 to 327.67" in tag(0, "int16", scale=0.01).write_problem((0, 400))
    assert "holds 0 to 65535" in tag(0, range=(-100, 100)).write_problem((-100, 100))
    assert "nothing within its range" in tag(0, range=(0.2, 0.8)).write_problem((0.2, 0.8))
    assert 'Use table = "holding"' in tag(0, table="input").write_problem((0, 1))


def test_a_footprint_is_every_register_that_a_write_changes():
    assert tag(4, "float32").footprint == ("holding 4", "holding 5")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"bit": 16}, "bits 0 to 15"),
        ({"bit": -1}, "The lowest is 0"),
        ({"bit": 1, "type": "float32"}, "integer type"),
        ({"bit": 0, "table": "coil"}, "Remove `bit`"),
    ],
)
def test_a_bit_that_cannot_be_gets_its_remedy(keys, words):
    assert words in mistakes_in(DRIVER.tag, {"table": "holding", "address": 0} | keys)


def test_a_value_wider_than_max_registers_is_refused():
    settings = DRIVER.settings(driver="modbus", url="tcp://127.0.0.1", max_registers=1)
    assert settings.tag_problem(tag(0)) is None
    assert "never cut in two" in settings.tag_problem(tag(0, "float32"))
