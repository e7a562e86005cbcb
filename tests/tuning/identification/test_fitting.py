import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from loopwright.tuning.errors import InputError
from loopwright.tuning.identification import identify
from loopwright.tuning.models import DoubleIntegrating, Foptd, Integrating, Sopdt, TransferFunction, Unstable
from loopwright.tuning.recording import Recording

from .synthetic import (
    FINE,
    assert_finds,
    closed_loop,
    lags,
    open_loop,
    pi,
    score_random_tests,
    setpoint_steps,
    step_test,
)

PLANT = Foptd(1.5, 40, 8 + 3 / FINE)
SAMPLE = np.arange(400)


@pytest.mark.slow
def test_200_seeded_tests_give_small_errors_and_honest_intervals():
    errors, held, right = score_random_tests(200)
    assert np.median(errors) < 0.03
    assert np.mean(held) >= 0.9
    assert right >= 190


@pytest.mark.slow
def test_intervals_widen_for_correlated_noise():
    clean, held = step_test(PLANT, noise=0), []
    for seed in range(40):
        noise = lfilter([0.1], [1, -0.9], np.random.default_rng(seed).normal(size=500))[100:]
        intervals = identify(replace(clean, pv=clean.pv + noise), ["foptd"]).fit.intervals
        held += [low <= getattr(PLANT, key) <= high for key, (low, high) in intervals.items()]
    # Intervals made for white noise would be √19 times too narrow, and hold about 35 %.
    assert np.mean(held) >= 0.9


@pytest.mark.parametrize(
    "model",
    [
        PLANT,
        Foptd(-2, 3, 150),
        Sopdt(1, 20, 1, 30 / FINE),
        Sopdt(1, 8, 0.1, 3),
        Integrating(0.5, 1, tau=10, lead=-14),
        Integrating(0.005, 5, tau=20, lead=300),
        DoubleIntegrating(0.01, 40 / FINE),
    ],
    ids=str,
)
def test_a_clean_step_gives_the_plant_with_its_dead_time_between_samples(model):
    assert_finds(model, identify(step_test(model, noise=0)), 1e-3)


def test_the_model_is_the_same_in_any_units():
    recording = step_test(PLANT)
    plain = identify(recording).model
    scaled = identify(Recording(recording.time * 1e-5 + 7, recording.output * 1e4, 1e6 - recording.pv * 3))
    assert_finds(Foptd(plain.K * -3e-4, plain.tau * 1e-5, plain.theta * 1e-5), scaled, 1e-3)


@pytest.mark.parametrize(
    "output",
    [
        1.0 * ((SAMPLE > 40) & (SAMPLE < 70)),
        np.sin(SAMPLE / 15),
        np.repeat(np.random.default_rng(0).choice([0.0, 1.0], 40), 10),
        np.clip(SAMPLE - 40, 0, 50) / 50,
    ],
    ids=["pulse", "sine", "random", "ramp"],
)
def test_any_output_signal_will_do(output):
    assert_finds(PLANT, identify(open_loop(PLANT, output, noise=0.01)))


def test_a_long_dead_time_is_found_under_a_busy_output():
    model = Sopdt(2, 2, 0.15, 66 + 4 / FINE)
    output = np.repeat(np.random.default_rng(0).choice([-1.0, 1.0], 200), 3)
    assert_finds(model, identify(open_loop(model, output)))


def test_a_recording_may_start_in_the_middle_of_a_test():
    model = Foptd(2, 10, 26)
    output = np.repeat(np.random.default_rng(1).choice([-1.0, 1.0], 200), 3)
    found = identify(open_loop(model, output).window(200))
    assert_finds(model, found)
    assert "before the recording" in found.warnings[0]


def test_a_log_that_starts_as_the_heater_does_keeps_its_dead_time():
    bed, control = Foptd(1, 350, 6), pi(20, 100)
    setpoint = np.repeat([0.0, 38, -1000], [20, 600, 180])

    def law(error):
        return float(np.clip(control(error) if abs(error) < 5 else 20 * error, 0, 100))

    recording = closed_loop(bed, law, setpoint, noise=0.03)
    found = identify(Recording(recording.time[20:], recording.output[20:], recording.pv[20:]))
    assert_finds(bed, found)


@pytest.mark.parametrize(
    ("model", "law"),
    [(PLANT, pi(1.5, 40)), (Integrating(0.05, 6), pi(1.5, 50)), (Unstable(1, 20, 4), pi(3, 40))],
    ids=["stable", "integrating", "unstable"],
)
def test_setpoint_changes_show_the_plant_in_closed_loop(model, law):
    recording = closed_loop(model, law, setpoint_steps(), noise=0.01)
    assert_finds(model, identify(replace(recording, setpoint=None)))


def test_a_relay_test_shows_the_plant():
    output = 0.0

    def relay(error):
        nonlocal output
        output = np.sign(error) if abs(error) > 0.02 else output
        return output

    assert_finds(PLANT, identify(closed_loop(PLANT, relay, 0.05 * (SAMPLE > 30), noise=0.003)), 0.1)


def test_an_unstable_reactor_keeps_its_second_pole_and_its_zero():
    # (2.0921 s + 4.1848) / (s² − 2.3802 s − 1.2875) in minutes has its unstable pole at 2.834.
    reactor = TransferFunction((2.0921 / 60, 4.1848 / 3600), (1, -2.3802 / 60, -1.2875 / 3600), 3)
    found = identify(closed_loop(reactor, pi(5, 120), setpoint_steps(), period=0.5, noise=0.01))
    num, den = found.model.polynomials()
    assert found.trusted
    assert max(np.roots(den)) * 60 == pytest.approx(2.834, rel=0.05)
    assert num[0] / den[0] * 60 == pytest.approx(2.0921, rel=0.05)


@pytest.mark.parametrize("noise", [0, 0.03])
@pytest.mark.parametrize(
    ("plant", "kind"),
    [
        (lags(*[15] * 8), "sopdt"),
        (lags(40, 15, 4, 1), "sopdt"),
        (lags(15, 15, 15, lead=-75), "tf"),
        (lags(15, 15, 15, integrators=1), "integrating"),
    ],
    ids=["eighth order", "four lags", "deep inverse response", "integrator and three lags"],
)
def test_a_good_approximation_of_a_higher_order_is_trusted(plant, kind, noise):
    found = identify(step_test(plant, noise=noise))
    assert (found.model.kind, found.trusted) == (kind, True)
    assert found.model.polynomials()[0][-1] == pytest.approx(1, rel=0.04)


def test_uneven_sampling_gaps_and_repeated_times():
    whole = step_test(PLANT, noise=0.01)
    rows = np.sort(np.append(np.random.default_rng(0).integers(0, 400, 300), 40))
    rows = rows[(rows < 120) | (rows > 190)]
    assert_finds(PLANT, identify(Recording(whole.time[rows], whole.output[rows], whole.pv[rows])))


@pytest.mark.parametrize(
    ("own_motion", "word"), [(0.01 * SAMPLE, "drifts by"), (5 * np.exp(-SAMPLE / 40), "not at rest")]
)
def test_drift_and_a_moving_start_are_fitted_and_reported(own_motion, word):
    recording = step_test(PLANT, noise=0.002)
    found = identify(replace(recording, pv=recording.pv + own_motion))
    assert_finds(PLANT, found)
    assert word in found.warnings[0]


@pytest.mark.parametrize("own_motion", [0.0003 * SAMPLE, 0.1 * np.exp(-SAMPLE / 40)], ids=["drift", "start"])
def test_under_a_hundredth_of_the_response_they_are_fitted_with_no_warning(own_motion):
    recording = step_test(PLANT, noise=0.0002)
    found = identify(replace(recording, pv=recording.pv + own_motion))
    assert (found.fit.rmse, found.warnings) == (pytest.approx(0.003, rel=0.1), ())


def test_a_coarse_sensor_loses_no_readings():
    recording = step_test(PLANT, noise=0)
    found = identify(replace(recording, pv=np.round(recording.pv)))
    assert_finds(PLANT, found, 0.08)
    assert found.kept.all()


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize(
    ("rows", "reading"),
    [
        ([0, 60, 200, 201, 399], lambda pv: pv + 9),
        (range(150, 180), lambda pv: 0),
        (range(360, 400), lambda pv: 0),
        (range(3, 400, 6), lambda pv: -9999),
        (range(71, 110), lambda pv: None),
        (range(5, 400, 3), lambda pv: np.nan),
        ([100], lambda pv: 3.4e38),
    ],
    ids=["spikes", "dropout", "dead sensor", "placeholders", "frozen", "unread", "largest float32"],
)
def test_bad_readings_are_left_out_and_no_others(rows, reading, noise):
    recording, rows = step_test(PLANT, noise=noise), list(rows)
    bad = reading(recording.pv[rows])
    recording.pv[rows] = recording.pv[rows[0] - 1] if bad is None else bad
    found = identify(recording)
    assert_finds(PLANT, found)
    assert np.flatnonzero(~found.kept).tolist() == rows
    assert str(len(rows)) in found.warnings[0]


def test_a_fast_plants_pulse_is_not_a_dropout():
    found = identify(open_loop(Foptd(2, 0.4, 6), 1.0 * ((SAMPLE > 60) & (SAMPLE < 90))))
    assert found.kept.all()
    assert pytest.approx(2, rel=0.02) == found.model.K


@pytest.mark.slow
@pytest.mark.parametrize("hold", [20, 25_000], ids=["busy", "one step"])
def test_a_fast_plant_is_found_in_a_long_recording(hold):
    rng = np.random.default_rng(0)
    output = np.repeat(rng.permutation([0.0, 1.0] * (25_000 // hold)), hold)
    pole = np.exp(-1 / 20)
    pv = lfilter([0] * 8 + [1 - pole], [1, -pole], output - output[0]) + 0.01 * rng.normal(size=50_000)
    assert_finds(Foptd(1, 20, 7), identify(Recording(np.arange(50_000.0), output, pv)))


def test_the_result_lists_the_other_kinds_and_survives_pickling():
    found = pickle.loads(pickle.dumps(identify(step_test(PLANT))))
    kinds = [candidate.model.kind for candidate in found.candidates]
    assert kinds[0] == "foptd"
    assert sorted(kinds[1:]) == ["double-integrating", "integrating", "sopdt"]
    error = found.recording.pv - found.fitted
    assert found.fit.rmse == pytest.approx(np.sqrt(np.mean(error**2)))
    assert found.fit.percent == pytest.approx(100 * (1 - np.std(error) / np.std(found.recording.pv)))


def test_a_window_remembers_the_output_before_it():
    part = step_test(PLANT, noise=0.005).window(40, 300)
    assert (part.time[0], part.time[-1], part.output_before) == (40, 300, 30)
    assert pytest.approx(1.5, rel=0.03) == identify(part).model.K


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda recording: identify(recording, ["fopdt"]), "Use one of: foptd, sopdt"),
        (lambda recording: identify(recording, method="twopoint"), 'Did you mean "two-point"'),
        (lambda recording: identify(recording, ["sopdt"], method="two-point"), "only foptd"),
        (lambda recording: identify(replace(recording, output=recording.output * 1e36)), "no real output"),
        (lambda recording: recording.window(300, 100), "from 0 to 399 s"),
    ],
)
def test_a_wrong_request_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call(step_test(PLANT))
