import pytest

from loopwright.drivers.registry import driver_named
from loopwright.drivers.settings import validate

DEVICES = [{"driver": "modbus", "url": "rtu://COM3"}, {"driver": "serial", "port": "COM3"}]


def checked(device, keys):
    mistakes = []
    return validate(driver_named(device["driver"]).settings, device | keys, "it", mistakes), mistakes


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize(("spelt", "parity"), [("E", "even"), ("o", "odd"), ("N", "none"), ("Even", "even")])
def test_parity_is_a_word_or_its_letter(device, spelt, parity):
    assert checked(device, {"parity": spelt})[0].parity == parity


@pytest.mark.parametrize("keys", [{"parity": "mark"}, {"stop_bits": 1.5}, {"stop_bits": True}, {"baud": 0}])
def test_both_drivers_refuse_a_wrong_line_in_the_same_words(keys):
    modbus, serial = (checked(device, keys)[1] for device in DEVICES)
    assert modbus == serial != []
