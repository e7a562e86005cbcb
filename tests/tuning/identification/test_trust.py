from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from loopwright.tuning.identification import Doubt, identify
from loopwright.tuning.models import Foptd, Integrating, Sopdt
from loopwright.tuning.recording import Recording
from tests.tuning.audit.loops import textbook

from .synthetic import assert_finds, closed_loop, lags, open_loop, pi, setpoint_steps, step_test

PLANT = Foptd(1.5, 40, 8)
SAMPLE = np.arange(400)
NOISES = {
    "white": lambda white: white,
    "correlated": lambda white: lfilter([1], [1, -0.9], white),
    "random walk": np.cumsum,
    "quantised": lambda white: np.round(0.4 * white),
}


@pytest.mark.slow
@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("count", [20, 60, 300])
def test_pure_noise_is_never_trusted(noise, count):
    rng, sample = np.random.default_rng(count), np.arange(float(count))
    for output in (sample > count // 10, abs(sample - count / 3) < count / 6, sample // 5 % 2):
        assert not identify(Recording(sample, 1.0 * output, NOISES[noise](rng.normal(size=count)))).trusted


def test_a_small_response_is_lost_in_noise():
    found = identify(step_test(PLANT, noise=3))
    assert found.doubt is Doubt.LOST_IN_NOISE
    assert "larger step" in found.reason


def test_an_output_that_never_moved_gives_no_model():
    found = identify(Recording(1.0 * SAMPLE, np.ones(400), np.random.default_rng(0).normal(size=400)))
    assert (found.doubt, found.model, found.to_dict()["fit"]) == (Doubt.NO_EXCITATION, None, None)
    assert "--output-before" not in found.reason


def test_a_step_that_is_not_in_the_recording_names_the_flag():
    recording = replace(step_test(PLANT).window(40), output_before=None)
    assert "--output-before" in identify(recording).reason


@pytest.mark.parametrize("count", [1, 5, 43])
def test_a_record_that_has_hardly_begun_is_a_result_and_not_an_error(count):
    whole = step_test(PLANT)
    found = identify(Recording(whole.time[:count], whole.output[:count], whole.pv[:count]))
    assert found.doubt is (Doubt.TOO_EARLY if count > 40 else Doubt.NO_EXCITATION)


def test_a_clean_pv_within_its_dead_time_has_not_moved():
    found = identify(step_test(Foptd(1, 5, 80), noise=0).window(0, 100))
    assert found.doubt is Doubt.LOST_IN_NOISE


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize(
    ("plant", "too_soon"),
    [
        (Foptd(1, 100, 3), [20, 50, 120]),
        (lags(*[10] * 8), [70, 100]),
        (Sopdt(1, 15, 0.2, 5), [25, 50]),
        (lags(15, 15, 15, lead=-30), [20, 35, 70]),
    ],
    ids=["slow lag", "eighth order", "underdamped", "inverse response"],
)
def test_a_stable_plant_is_not_trusted_before_it_shows_its_gain(plant, too_soon, noise):
    recording = step_test(plant, noise=noise)
    for seconds in too_soon:
        assert identify(recording.window(0, 40 + seconds)).doubt is Doubt.TOO_EARLY


def test_an_integrator_says_which_stable_plants_would_look_the_same():
    recording = step_test(Foptd(50, 20_000, 4), noise=0.01).window(0, 300)
    found = identify(recording)
    assert found.model.kind == "integrating"
    shortest = float(found.warnings[0].split("above ")[1].split()[0])
    assert 260 < shortest < 20_000


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("side", [1, -1])
def test_a_saturated_sensor(noise, side):
    recording = step_test(PLANT, noise=noise)
    found = identify(replace(recording, pv=side * np.minimum(recording.pv, 61)))
    assert found.doubt is Doubt.SENSOR_SATURATED
    assert f"exactly {side * 61}" in found.reason


def test_a_clean_pv_that_settles_on_a_round_number_has_not_saturated():
    recording = step_test(Foptd(1.5, 15, 8), noise=0)
    assert identify(replace(recording, pv=np.round(recording.pv, 2))).trusted


def test_a_controller_that_sat_at_its_limit():
    found = identify(closed_loop(PLANT, pi(1.5, 40, limit=0.35), setpoint_steps(), noise=0.01))
    assert found.doubt is Doubt.OUTPUT_SATURATED


@pytest.mark.parametrize("most", [60, 100], ids=["a long warm-up", "a short one"])
def test_a_heater_that_warms_up_at_full_power_and_is_switched_off_is_trusted(most):
    control, setpoint = pi(2, 40), np.repeat([0.0, 70, 55, -1000], [30, 250, 150, 250])

    def law(error):
        asked = 2 * error
        return float(np.clip(control(error) if abs(asked) < most else asked, 0, most))

    recording = closed_loop(PLANT, law, setpoint, noise=0.1)
    found = identify(replace(recording, output=recording.output - 30))
    assert_finds(PLANT, found, tolerance=0.02)
    assert not any("limit of 0" in warning for warning in found.warnings)


@pytest.mark.parametrize("offsets", [(-2, 2, -1, 0), (2, -1, 1, 0), (-2, 0)])
def test_steps_in_manual_between_spells_in_auto_are_no_limit(offsets):
    control, held = pi(1.5, 40), iter([*[None] * 250, *np.repeat(offsets, 60)])

    def law(error):
        return control(error) if (output := next(held, None)) is None else output

    found = identify(closed_loop(PLANT, law, setpoint_steps(800), noise=0.01))
    assert (found.trusted, found.warnings) == (True, ())


def test_an_actuator_that_stops_short_of_the_output():
    asked = 10.0 * (SAMPLE // 100)
    recording = open_loop(Foptd(1, 12, 3), np.minimum(asked, 15))
    assert identify(replace(recording, output=asked)).doubt is Doubt.OUTPUT_SATURATED


def backlash(play):
    position = 0.0

    def valve(output):
        nonlocal position
        position = np.clip(position, output - play / 2, output + play / 2)
        return position

    return valve


@pytest.mark.slow
@pytest.mark.parametrize(("rounded", "start"), [(False, 200), (True, 200), (True, 400)])
def test_a_limit_cycle_is_named_with_its_period(rounded, start):
    level = Integrating(0.02, 5)
    recording = closed_loop(level, pi(2, 25), np.zeros(900), valve=backlash(3), load=np.full(900, 0.7))
    output = np.round(recording.output) if rounded else recording.output
    found = identify(replace(recording, output=output, setpoint=None).window(start))
    assert found.doubt is Doubt.NO_EXCITATION
    assert "limit cycle" in found.reason and "backlash" in found.reason
    rises = np.flatnonzero(np.diff(1 * (recording.output > recording.output.mean())) > 0)
    stated = float(found.reason.split("every ")[1].split()[0])
    assert stated == pytest.approx(np.diff(rises[np.diff(rises, prepend=0) > 20])[-1], rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(("ailment", "cause"), [("sticky", "points to a valve"), ("tight", "It rings")])
def test_a_limit_cycle_is_given_the_cause_that_an_audit_finds(ailment, cause):
    trend = textbook(ailment, count=900)
    assert cause in identify(Recording(trend.time, trend.output, trend.pv)).reason


@pytest.mark.parametrize("test", ["rounded sine", "relay", "swinging setpoint"])
def test_a_test_that_swings_is_no_limit_cycle(test):
    swing = np.sin(np.arange(600) / 10)
    if test == "rounded sine":
        recording = open_loop(PLANT, np.round(6 * swing * (np.arange(600) > 62)), noise=0.01)
    elif test == "relay":
        recording = closed_loop(PLANT, lambda error: np.sign(error + 0.01), np.zeros(600), noise=0.002)
    else:
        recording = closed_loop(Foptd(1.5, 2, 0), pi(0.1, 1), np.sign(swing), noise=0.01)
    assert identify(replace(recording, setpoint=None)).trusted


def test_backlash_in_a_level_s_valve_is_not_put_down_to_a_short_test():
    asked = np.repeat([0.0, 2, 4, 2, 0, -2, -4, -2, 0, 2], 90)
    recording = open_loop(Integrating(0.02, 5), np.array(list(map(backlash(3.5), asked))), noise=0.01)
    assert "backlash" in identify(replace(recording, output=asked)).reason


def test_a_valve_with_backlash():
    valve = backlash(0.3)
    found = identify(closed_loop(Foptd(1.5, 10, 2), pi(0.5, 10), setpoint_steps(), noise=0.01, valve=valve))
    assert found.doubt is Doubt.NO_LINEAR_FIT
    assert "sticking valve" in found.reason


def test_a_disturbed_test_comes_with_a_warning():
    recording = open_loop(PLANT, 10.0 * ((SAMPLE > 40) & (SAMPLE < 240)), noise=0.005)
    found = identify(replace(recording, pv=recording.pv + np.sin(SAMPLE / 8)))
    assert found.trusted
    assert "room to spare" in found.warnings[0]


@pytest.mark.parametrize("logged", [{}, {300: 3.4e38}, {200: 0, 400: -9999}], ids=str)
def test_a_loop_left_at_one_setpoint_shows_only_its_controller(logged):
    load = 0.03 * np.cumsum(np.random.default_rng(1).normal(size=600))
    recording = closed_loop(PLANT, pi(1.5, 40), np.zeros(600), load=load)
    recording.pv[list(logged)] = list(logged.values())
    found = identify(replace(recording, setpoint=None))
    assert found.doubt is Doubt.NO_EXCITATION
    assert "setpoint changes" in found.reason


def test_a_controller_whose_level_strays_in_the_log_is_not_taken_for_the_plant():
    pv = lfilter([1], [1, -0.7], np.random.default_rng(1).normal(size=600))
    stray = 0.4 * pv.std() * np.sin(np.arange(600) / 30)
    assert identify(Recording(np.arange(600.0), 60 + pv + stray, 50 + pv)).doubt is Doubt.NO_EXCITATION


@pytest.mark.parametrize(
    ("plant", "kind"),
    [
        (Sopdt(1, 10, 0.1, 3), "foptd"),
        (PLANT, "double-integrating"),
        (PLANT, "unstable"),
        (Integrating(1, 5), "foptd"),
    ],
)
def test_a_kind_that_was_asked_for_and_does_not_fit_is_not_trusted(plant, kind):
    found = identify(step_test(plant), [kind])
    assert (found.model.kind, found.trusted) == (kind, False)
