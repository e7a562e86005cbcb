import pytest
from hypothesis import given
from hypothesis import strategies as st

from loopwright.drivers.serial.settings import SerialSettings
from loopwright.drivers.serial.tag import SerialTag
from loopwright.drivers.serial.template import Template
from loopwright.drivers.settings import validate

BOARD = {"driver": "serial", "port": "COM3"}


def problem(kind, table):
    mistakes = []
    validate(kind, table, "it", mistakes)
    (mistake,) = mistakes
    return " ".join(mistake)


def settings(**keys):
    return SerialSettings.model_validate(BOARD | keys)


@pytest.mark.parametrize(
    ("shape", "line", "values"),
    [
        ("{value}", " +1.5E+02 ", {"value": 150}),
        ("T={value} C", "T = -3.25C", {"value": -3.25}),
        ("{} {T} {Q}", "12:00\t1  2", {"T": 1, "Q": 2}),
        ("T:{T},Q:{Q}", "T:1, Q:.5", {"T": 1, "Q": 0.5}),
        ('{"t": {T}}', '{"t":1}', {"T": 1}),
        ("{T};{}", "1;on", {"T": 1}),
        ("{T};{}", "1;5;on", None),
        ("{} {T}", "1 2 3", None),
        ("{} {T} {Q}", "1  2", None),
        ("T1 {value}", "T12", None),
        ("T1 {value}", "T124.5", None),
        ("{}," * 30 + "{T}", "    1    ," * 30 + "x", None),
        ("{value}", "1_000", None),
        ("{value}", "١٢", None),
        ("{value}", "24.24.766", None),
        ("PV {value}", "OK 1", None),
    ],
)
def test_a_line_fits_a_template_as_a_whole_or_not_at_all(shape, line, values):
    assert Template(shape).parse(line) == values


@given(st.floats(-1e9, 1e9), st.integers(0, 6))
def test_what_one_end_prints_the_other_parses(value, decimals):
    shape = Template("{},Q1 {value};")
    assert shape.parse(shape.render({"value": value}, decimals)) == {"value": round(value, decimals)}


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"port": "rfc2217://127.0.0.1:1"}, "it.port is not a port"),
        ({"port": "socket://127.0.0.1"}, "it.port is not a port"),
        ({"preset": "tclb"}, 'Did you mean "tclab"'),
        ({"baudrate": 9600}, 'Did you mean "baud"'),
        ({"stream": "T,Q"}, "it.stream names no column"),
        ({"stream": "{T}{Q}"}, "nothing between them"),
        ({"stream": "{T},{T}"}, "names a field twice"),
        ({"stream": "{T:.2f},{Q}"}, "is not a field"),
        ({"on_change": True}, "has `on_change` but no `stream`"),
        ({"hello": {"request": "ID?"}}, "it.hello.reply is missing"),
        ({"hello": {"request": "ID?", "reply": "1"}}, "could be part of any number"),
    ],
)
def test_a_wrong_device_is_explained(keys, says):
    assert says in problem(SerialSettings, BOARD | keys)


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({}, "names no signal"),
        ({"channel": "T3"}, "Use one of: Q1, Q2, T1, T2"),
        ({"channel": "T1", "read": "T1"}, "the preset describes"),
        ({"read": "T?\n"}, "has a line ending"),
        ({"write": "VOLT\N{NO-BREAK SPACE}{value}"}, "has a no-break space"),
        ({"read": "\N{ZERO WIDTH SPACE}MEAS?"}, "has a zero width space"),
        ({"read": "GET T\N{NON-BREAKING HYPHEN}1"}, "has a non-breaking hyphen"),
        ({"read": "T?", "column": "T"}, "both `read` and `column`"),
        ({"read": "T?", "reply": "T={T}"}, "must have {value}"),
        ({"write": "Q {value:.1f}", "ack": ""}, "`decimals`"),
        ({"column": "T", "ack": "OK"}, "has `ack` but no `write`"),
    ],
)
def test_a_wrong_tag_is_explained(keys, says):
    assert says in problem(SerialTag, keys)


@pytest.mark.parametrize(
    ("device", "tag", "says"),
    [
        ({}, {"channel": "T1"}, 'Add preset = "tclab"'),
        ({}, {"write": "Q {value}"}, "has `write` but no `ack`"),
        ({"preset": "scpi"}, {"write": "VOLT {value}", "ack": "OK"}, "does not answer a command"),
        ({"preset": "scpi"}, {"read": "*RST"}, 'needs a "?" in `read`'),
        ({"preset": "scpi"}, {"write": "VOLT {value};VOLT?"}, "none in `write`"),
        ({}, {"column": "T"}, "has no `stream`"),
        ({"stream": "{Temp},{Q}"}, {"column": "temp"}, 'Did you mean "Temp"'),
        ({"stream": "{T}"}, {"read": "Q?"}, "looks like a line of the stream"),
        ({"hello": {"request": "AT", "reply": "OK"}}, {"write": "Q {value}", "ack": "OK"}, "`hello`"),
        ({"error": "E"}, {"read": "E?", "reply": "E={value}"}, "`error`"),
    ],
)
def test_a_tag_must_suit_its_device(device, tag, says):
    assert says in settings(**device).tag_problem(SerialTag(**tag))


def test_what_a_tag_cannot_do_is_known_before_the_port_opens():
    write_only = SerialTag(write="Q {value}", ack="OK", decimals=0)
    assert "cannot be read" in write_only.read_problem()
    assert write_only.write_problem((0, 100)) is None
    assert "more `decimals`" in write_only.write_problem((0, 0.4))
    assert "cannot be written" in SerialTag(channel="T1").write_problem((0, 100))
    assert "takes 0 to 100" in SerialTag(channel="Q1").write_problem((0, 255))


@pytest.mark.parametrize("port", ["COM12", "com12", r"\\.\COM12"])
def test_a_windows_port_has_one_name(port):
    assert settings(port=port).endpoint == "COM12"


def test_a_device_server_has_one_endpoint_so_that_its_outputs_have_one_writer():
    assert settings(port="socket://LocalHost:4001").endpoint == "socket://127.0.0.1:4001"
    assert settings(port="socket://[::1]:4001").endpoint == "socket://[::1]:4001"


def test_the_user_is_warned_of_a_reset_and_of_a_missing_watchdog():
    reset, watchdog = settings(preset="tclab").cautions()
    assert "Even `check`" in reset
    assert "no watchdog" in watchdog
    assert settings(boot_time=0).cautions() == []
    assert "hangs" in settings(boot_time=0, stream="{T}", on_change=True).cautions()[0]
