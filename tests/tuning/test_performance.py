import math

import numpy as np
import pytest
from scipy.signal import lfilter

from loopwright.tuning.performance import (
    iae,
    noise,
    output_travel,
    overshoot,
    quantile,
    settling_time,
    sustained_oscillation,
    time_in_saturation,
)

TIME = np.arange(0, 120, 0.01)
ZERO = np.zeros_like(TIME)
STEPS = pytest.mark.parametrize(("start", "setpoint"), [(20, 70), (70, 20), (-3, -5), (-1, 1)])


def lag(start, setpoint, tau=7.0):
    return setpoint + (start - setpoint) * np.exp(-TIME / tau)


def ringing(start, setpoint, zeta):
    root = math.sqrt(1 - zeta**2)
    return setpoint + (start - setpoint) * np.exp(-zeta * TIME) * np.sin(root * TIME + math.acos(zeta)) / root


@STEPS
def test_a_lag_has_an_iae_of_step_times_tau(start, setpoint):
    area = iae(TIME, ZERO + setpoint, lag(start, setpoint))
    assert area == pytest.approx(abs(setpoint - start) * 7, rel=1e-5)


def test_a_setpoint_adds_no_error_before_it_changes():
    assert iae(np.array([0.0, 10, 13]), np.array([0.0, 2, 2]), np.zeros(3)) == 6


def test_iae_leaves_out_the_time_around_a_bad_reading():
    assert iae(np.arange(5.0), np.zeros(5), np.array([3, 3, np.nan, -3, -3])) == 6


@STEPS
@pytest.mark.parametrize("zeta", [0.2, 0.7])
def test_overshoot_is_the_second_order_formula_in_either_direction(start, setpoint, zeta):
    expected = 100 * math.exp(-math.pi * zeta / math.sqrt(1 - zeta**2))
    assert overshoot(ringing(start, setpoint, zeta), setpoint) == pytest.approx(expected, rel=1e-4)


def test_an_inverse_response_is_no_overshoot():
    assert overshoot(np.array([5, 6, 4, 3.1]), 3) == 0


def test_a_stated_start_sets_the_size_of_the_step():
    assert overshoot(np.array([2, 11.0, 10]), 10, start=0) == pytest.approx(10)


@STEPS
@pytest.mark.parametrize("band", [0.02, 0.05])
def test_a_lag_settles_in_tau_times_the_log_of_the_band(start, setpoint, band):
    time = settling_time(500 + TIME, lag(start, setpoint), setpoint, band=band)
    assert time == pytest.approx(-7 * math.log(band), rel=1e-5)


def test_settling_counts_the_last_entry_into_the_band():
    pv = np.array([0, 1, 1.1, 1, np.nan, 1])
    assert settling_time(np.arange(6.0), pv, 1) == pytest.approx(2.8)


def test_a_pv_that_ends_outside_the_band_has_not_settled():
    assert settling_time(TIME, lag(0, 0.9), 1) == math.inf


@pytest.mark.parametrize("pv", [np.array([]), np.full(3, np.nan)])
def test_no_readings_give_no_figure_rather_than_a_good_one(pv):
    time = np.arange(float(len(pv)))
    figures = [iae(time, time, pv), overshoot(pv, 1), settling_time(time, pv, 1), output_travel(pv)]
    assert np.isnan([*figures, time_in_saturation(time, pv, 0, 1)]).all()
    assert sustained_oscillation(time, time, pv) is None


def test_no_step_has_no_overshoot_or_settling_time():
    assert np.isnan([overshoot(ZERO, 0), settling_time(TIME, ZERO, 0)]).all()


def test_a_sine_travels_four_amplitudes_a_cycle():
    assert output_travel(3 * np.sin(2 * np.pi * TIME / 12)) == pytest.approx(4 * 3 * 10, rel=1e-3)


def test_a_sine_clipped_at_half_its_height_is_saturated_two_thirds_of_the_time():
    output = np.clip(np.sin(2 * np.pi * TIME / 12), -0.5, 0.5)
    assert time_in_saturation(TIME, output, -0.5, 0.5) == pytest.approx(80, rel=3e-3)


def test_saturation_follows_limits_that_change():
    high = np.array([100.0, 60, 60, 100])
    assert time_in_saturation(np.array([0.0, 1, 3, 7]), np.full(4, 60.0), 0, high) == 6


def test_noise_is_measured_beneath_a_response_and_a_spike():
    pv = ringing(0, 50, 0.2) + np.random.default_rng(1).normal(0, 0.3, len(TIME))
    pv[400] = 9999
    assert noise(pv) == pytest.approx(0.3, rel=0.06)


@pytest.mark.parametrize("period", [0.02, 0.045, 0.5, 17])
def test_a_steady_cycle_is_found_with_its_period_and_amplitude(period):
    pv = 53 + 2 * np.cos(2 * np.pi * TIME / period) + np.random.default_rng(2).normal(0, 0.02, len(TIME))
    found = sustained_oscillation(TIME, ZERO + 50, pv)
    assert found.period == pytest.approx(period, rel=0.01)
    assert found.amplitude == pytest.approx(2, rel=0.1)


def test_a_spell_of_cycling_is_found_within_a_quiet_record():
    pv = np.where((TIME > 40) & (TIME < 60), np.sin(np.pi * TIME), 0)
    found = sustained_oscillation(TIME, ZERO, pv + np.random.default_rng(3).normal(0, 0.05, len(TIME)))
    assert (found.start, found.end) == pytest.approx((41, 59), abs=3.5)


def test_a_growing_cycle_counts():
    assert sustained_oscillation(TIME, ZERO, np.exp(TIME / 60) * np.sin(TIME)).period == pytest.approx(
        2 * np.pi, rel=0.01
    )


@pytest.mark.parametrize("zeta", [0.02, 0.1, 0.5])
def test_ringing_that_dies_away_does_not_count(zeta):
    assert sustained_oscillation(TIME, ZERO + 1, ringing(0, 1, zeta)) is None


def test_following_a_square_setpoint_does_not_count():
    setpoint = np.sign(np.sin(TIME))
    assert sustained_oscillation(TIME, setpoint, lfilter([0.05], [1, -0.95], setpoint)) is None


def test_a_flickering_last_digit_does_not_count():
    assert sustained_oscillation(TIME, ZERO + 0.05, np.round(0.05 + 0.01 * np.sin(TIME), 1)) is None


def test_a_cycle_below_the_smallest_of_interest_does_not_count():
    assert sustained_oscillation(TIME, ZERO, 1e-6 * np.sin(TIME), smallest=1e-3) is None


@pytest.mark.parametrize("memory", [0, 0.5, 0.9, 0.99])
@pytest.mark.parametrize("length", [300, 3000, 100_000])
def test_noise_of_any_colour_does_not_count(memory, length):
    time = np.arange(float(length))
    for seed in range(4):
        white = np.random.default_rng(seed).normal(size=length)
        pv = lfilter([1], np.poly([memory, memory]), white)
        assert sustained_oscillation(time, 0 * time, pv) is None


@pytest.mark.parametrize("count", [1, 2, 7, 100])
def test_quantiles_are_numpys(count):
    values, shares = np.random.default_rng(count).normal(size=count), [0, 0.25, 0.5, 0.99, 1]
    assert [quantile(values, it) for it in shares] == pytest.approx(np.quantile(values, shares), abs=1e-12)
