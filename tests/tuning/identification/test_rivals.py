"""What a fit hands on for the design: its rivals, the period, the noise and the span."""

from dataclasses import replace

import numpy as np
import pytest

from loopwright.tuning.identification import identify
from loopwright.tuning.models import Foptd, Integrating
from loopwright.tuning.recording import Recording, likely_span

from .synthetic import OVEN, bent_step, step_test


def test_a_dead_time_that_a_disturbance_hid_is_among_the_rivals():
    found = identify(bent_step(0.07))
    assert found.model.theta < OVEN.theta / 2
    assert 0.95 * OVEN.theta < max(rival.theta for rival in found.rivals) < 1.25 * OVEN.theta
    assert "up and back" in found.warnings[-1]
    assert found.fit.rmse > 1
    assert (found.period, found.noise, found.span) == (1, pytest.approx(0.2, rel=0.1), 100)


def test_the_same_step_undisturbed_has_close_rivals_and_no_warning():
    found = identify(bent_step(0))
    assert [rival.theta for rival in found.rivals] == pytest.approx(
        [OVEN.theta] * len(found.rivals), rel=0.15
    )
    assert not found.warnings


@pytest.mark.parametrize("plant", [Foptd(-1.5, 40, 8), Integrating(0.1, 12)])
def test_an_exact_recording_has_no_rivals_and_no_noise(plant):
    found = identify(step_test(plant, noise=0))
    assert (found.rivals, found.noise) == ((), pytest.approx(0, abs=1e-4))


def test_a_rival_that_differs_by_about_one_sample_is_no_cause_for_a_warning():
    found = identify(step_test(Foptd(1.5, 110, 0), count=600, noise=0.005, seed=3))
    assert 0 < max(rival.theta for rival in found.rivals) < 1.5
    assert not found.warnings


def test_a_sensor_s_steps_count_as_noise():
    recording = step_test(Foptd(1.5, 40, 8), noise=0)
    assert identify(replace(recording, pv=np.round(recording.pv * 2) / 2)).noise >= 0.5 / np.sqrt(12)


@pytest.mark.parametrize(
    ("outputs", "span"),
    [
        ([0.2, 0.6], 1),
        ([0, 1], 1),
        ([2, 7], 10),
        ([30, 40], 100),
        ([-0.3, 101], 100),
        ([0, 255], 255),
        ([-1, 1], 2),
    ],
)
def test_the_span_is_judged_from_the_outputs(outputs, span):
    assert likely_span(Recording([0, 1], outputs, [0, 0])) == span
