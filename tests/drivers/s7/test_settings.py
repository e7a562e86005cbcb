import pytest

from loopwright.drivers.s7.settings import S7Settings
from loopwright.drivers.s7.tag import S7Tag
from tests.drivers.mistakes import mistakes_in


@pytest.mark.parametrize(
    ("address", "kind", "location"),
    [
        ("%db1.dbd 0", "REAL", "DB1.DBD0"),
        ("DB10.DBX4.3", "bool", "DB10.DBX4.3"),
        ("DB1.DBX8.0", "float64", "P#DB1.DBX8.0"),
        ("P#M16.0", "LReal", "P#M16.0"),
        ("AW80", "int16", "QW80"),
        ("%IX0.1", "Bool", "I0.1"),
    ],
)
def test_an_address_has_one_spelling(address, kind, location):
    assert S7Tag(address=address, type=kind).location == location


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"address": "DB1.DBD0"}, "type is missing. An address has no type"),
        ({"address": "DB1.DBW0", "type": "Real"}, 'address = "DB1.DBD0"'),
        ({"address": "DB1.DBD8", "type": "LReal"}, 'address = "P#DB1.DBX8.0"'),
        ({"address": "M0.1", "type": "Int"}, "differ in size"),
        ({"address": "MD0", "type": "Reel"}, 'Did you mean "Real"'),
        *(
            ({"address": it, "type": "Int"}, "Give an absolute address")
            for it in ('"Oven".PV', "DB0.DBW0", "DB70000.DBW0", "M0.8", "MW1.1", "M1", "MW9999999", "IW64:P")
        ),
    ],
)
def test_a_wrong_tag_is_explained(keys, says):
    assert says in mistakes_in(S7Tag, keys)


@pytest.mark.parametrize(
    "url", ["192.0.2.1", "tcp://plc", "s7://", "s7://plc:0", "s7://plc/0/1", "s7://a:b@plc"]
)
def test_a_wrong_url_is_explained(url):
    assert 'Give "s7://HOST"' in mistakes_in(S7Settings, {"driver": "s7", "url": url})


def test_outputs_collide_exactly_when_they_share_a_bit():
    def bits(address, kind="Bool"):
        return set(S7Tag(address=address, type=kind).footprint)

    assert bits("MD0", "Real") & bits("MW3", "Int")
    assert bits("MD0", "Real") & bits("M3.7")
    assert not bits("MD0", "Real") & (bits("M4.0") | bits("QD0", "Real") | bits("DB1.DBD0", "Real"))
    assert not bits("M0.0") & bits("M0.1")
    one, same = (
        S7Settings(driver="s7", url="s7://LocalHost", slot=0),
        S7Settings(driver="s7", url="s7://127.0.0.1:102"),
    )
    assert one.endpoint == same.endpoint
