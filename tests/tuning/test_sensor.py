import numpy as np
import pytest

from loopwright.tuning.sensor import resolution, spikes, white_noise

SAMPLE = np.arange(400)
RISE = 15 * -np.expm1(-np.maximum(SAMPLE - 60, 0) / 40)
NOISE = np.random.default_rng(0).normal(0, 0.1, 400)


def test_white_noise_is_told_from_the_signal_s_own_movement():
    assert white_noise(RISE + NOISE) == pytest.approx(0.1, rel=0.1)


@pytest.mark.parametrize(
    ("values", "step"),
    [
        (np.round(4 * RISE) / 4, 0.25),
        (np.round(4 * (RISE + NOISE)) / 4, 0.25),
        (np.append(np.round(4 * (RISE + NOISE)) / 4, 0.001), 0.25),
        (RISE + NOISE, 0),
        (np.clip(SAMPLE, 60, 300) / 3, 0),
    ],
    ids=["rounded", "rounded and noisy", "one value off the grid", "not rounded", "a ramp between two rests"],
)
def test_resolution(values, step):
    assert resolution(values) == step


def test_the_gap_to_a_stand_in_for_lost_readings_is_no_resolution():
    assert resolution(np.where(SAMPLE % 50, RISE, -9999)) < 0.01


def test_spikes_are_found_at_either_end_too_and_a_step_is_none():
    values, rows = RISE + NOISE + 8 * (SAMPLE > 300), [0, 70, 200, 201, 399]
    values[rows] += 5
    assert np.flatnonzero(spikes(values)).tolist() == rows
