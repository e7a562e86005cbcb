"""`loopwright check` on the mistakes that are made in copying from a register list."""

import pytest

from tests.support import loopwright


def checked(plc, tmp_path, pv, output='reference = 40011, type = "int16"', exit_code=0):
    (tmp_path / "rig.toml").write_text(
        f'[devices.plc]\ndriver = "modbus"\nurl = "{plc.url}"\ntimeout = 5\n[loops.oven]\nperiod = 10\n'
        f'pv = {{ device = "plc", type = "int16", range = [0, 200], trip = [0, 150], {pv} }}\n'
        f'output = {{ device = "plc", range = [0, 100], safe = 0, {output} }}\n'
    )
    return loopwright("check", tmp_path / "rig.toml", exit_code=exit_code)


@pytest.mark.parametrize(("scale", "exit_code"), [(1, 0), (10, 2)])
def test_tenths_with_no_scale_or_its_inverse_get_the_right_scale(plc, tmp_path, scale, exit_code):
    plc.holding[20] = 214
    said = checked(plc, tmp_path, f"reference = 40021, scale = {scale}", exit_code=exit_code).stderr
    assert "With scale = 0.1 it is 21.4" in said


def test_a_reference_that_is_given_as_an_address_is_pointed_out(plc, tmp_path):
    said = checked(plc, tmp_path, 'table = "holding", address = 40021', exit_code=2).stderr
    assert "give reference = 40021" in said


@pytest.mark.parametrize("high_word", [0, 0x4220])
def test_an_output_at_zero_does_not_vouch_for_its_byte_order(plc, tmp_path, high_word):
    plc.holding[10:12], plc.holding[21] = [high_word, 0], 214
    pv = 'table = "holding", address = 21, scale = 0.1'
    result = checked(plc, tmp_path, pv, 'reference = 40011, type = "float32"')
    assert "holding 21 (40022)" in result.stdout
    assert ("in every byte order" in result.stderr) == (high_word == 0)
    assert "warning" not in result.stderr
