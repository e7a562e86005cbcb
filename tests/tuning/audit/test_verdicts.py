from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter, sawtooth

from loopwright.tuning.audit import shapes
from loopwright.tuning.audit.procedure import audit_loop
from loopwright.tuning.audit.ranking import Ranking
from loopwright.tuning.audit.trend import Trend
from loopwright.tuning.audit.valve import stems
from tests.tuning.audit.loops import PLANTS, compressed, simulate, textbook, wander

TIME = np.arange(3000.0)
WAVE = 2 * np.pi * TIME / 60


def told(trend, **options):
    return audit_loop(trend, **options).to_dict()


def every(trend, rows):
    return Trend("part", *(it[rows] for it in (trend.time, trend.pv, trend.output, trend.setpoint)))


@pytest.mark.parametrize("kind", PLANTS)
@pytest.mark.parametrize(
    ("ailment", "stiction", "verdict"),
    [
        ("sticky", "likely", "service the valve"),
        ("tight", "unlikely", "retune"),
        ("disturbed", "unlikely", "look upstream"),
        ("healthy", "unlikely", "leave it alone"),
    ],
)
def test_each_ailment_gets_its_verdict_on_each_plant(ailment, stiction, verdict, kind):
    trend = textbook(ailment, kind)
    # The setpoint may be absent, the plant's gain negative, and the units any.
    for variant in (trend, replace(trend, pv=-1e4 * trend.pv, output=trend.output / 100, setpoint=None)):
        found = told(variant)
        assert (found["stiction"], found["verdict"]) == (stiction, verdict)
        assert (found["oscillation"] is None) == (ailment == "healthy")


@pytest.mark.parametrize("model", ["choudhury", "kano", "he", "uneven"])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_the_size_of_stiction_is_near_the_valves_band(model, noise):
    assert told(textbook("sticky", model=model, noise=noise))["stiction_size"] == pytest.approx(4, rel=0.3)


def test_a_short_coarse_and_uneven_trend_still_shows_a_sticky_valve():
    rows = np.arange(0, 1500, 6)
    assert told(every(textbook("sticky"), rows[rows % 66 > 0]))["stiction"] == "likely"


@pytest.mark.parametrize("rows", [slice(2), slice(40), slice(500, 650), slice(0, 3000, 70)])
def test_too_little_data_is_unsure(rows):
    found = told(every(textbook("sticky"), rows))
    assert (found["stiction"], found["verdict"]) == ("unsure", "record more")


def test_one_wild_reading_does_not_hide_a_sticky_valve():
    trend = textbook("sticky")
    trend.pv[99] = -1e7
    assert told(trend)["stiction"] == "likely"


def test_an_output_that_was_never_read_is_unsure():
    assert told(Trend("unread", TIME, np.sin(WAVE), np.full(len(TIME), np.nan)))["stiction"] == "unsure"


def test_a_load_that_steps_to_and_fro_is_not_taken_for_stiction():
    rng = np.random.default_rng(0)
    load, noise = 3 * np.sign(np.sin(WAVE / 8)), rng.normal(0, 0.02, len(TIME))
    setpoint, pv, output, _ = simulate((0.02, np.inf, 2.0, 4), (3.0, 60.0), float, 0 * TIME, load, noise)
    assert told(Trend("level", TIME, pv, output, setpoint))["verdict"] == "look upstream"


@pytest.mark.parametrize("seed", range(4))
def test_two_loads_on_a_quiet_loop_are_not_taken_for_stiction(seed):
    load, noise = (
        2.0 * (TIME > 2000) + 2.0 * (TIME > 2400),
        np.random.default_rng(seed).normal(0, 0.01, len(TIME)),
    )
    setpoint, pv, output, _ = simulate((0.02, np.inf, 2.0, 4), (4.0, 50.0), float, 0 * TIME, load, noise)
    assert told(Trend("level", TIME, pv, output, setpoint))["stiction"] != "likely"


def test_a_cycle_of_the_setpoint_is_blamed_on_what_sets_it():
    noise = np.random.default_rng(0).normal(0, 0.02, len(TIME))
    setpoint, pv, output, _ = simulate(
        (1.0, 5.0, 1.0, 3), (0.3, 6.0), float, np.sin(WAVE / 3), 0 * TIME, noise
    )
    found = told(Trend("slave", TIME, pv, output, setpoint))
    assert found["verdict"] == "look upstream" and "setpoint cycles every 180 s" in found["summary"]


def test_an_oscillation_is_measured_through_drift_and_noise():
    rng = np.random.default_rng(0)
    pv = 2 * np.sin(WAVE) + TIME / 200 + rng.normal(0, 0.5, len(TIME))
    found = told(Trend("loop", TIME, pv, -pv))["oscillation"]
    assert found["period"] == pytest.approx(60, rel=0.02) and found["regularity"] > 3
    assert found["amplitude"] == pytest.approx(2, rel=0.2)


def test_an_oscillation_that_comes_and_goes_is_placed():
    pv = np.sin(WAVE) * (abs(TIME - 2000) < 500) + np.random.default_rng(0).normal(0, 0.05, len(TIME))
    found = told(Trend("loop", TIME, pv, -pv))["oscillation"]
    assert [found["start"], found["end"]] == pytest.approx([1500, 2500], abs=60)


@pytest.mark.parametrize("count", [500, 3000])
def test_an_oscillation_that_keeps_growing_is_for_retuning(count):
    pv = (np.sin(WAVE) * 1e4 ** (TIME / count))[:count]
    assert told(Trend("loop", TIME[:count], pv, -pv))["verdict"] == "retune"


def test_on_off_control_is_not_taken_for_stiction():
    output = 50 + 50 * np.sign(np.sin(WAVE + 0.01))
    found = told(Trend("loop", TIME, lfilter([0, 0, 0, 0.01], [1, -0.99], output - 50), output))
    assert (found["stiction"], found["verdict"]) == ("unlikely", "retune")


def test_hunting_between_two_values_of_the_pv_is_blamed_on_the_sensor():
    pv = 0.5 * np.sign(np.sin(WAVE + 0.01))
    found = told(Trend("loop", TIME, 20.5 + pv, 50 - pv - np.cumsum(pv) / 10))
    assert (found["stiction"], found["verdict"]) == ("unlikely", "check the sensor")
    # If only the log is so coarse, the valve may well be the cause.
    trend = textbook("sticky", "lagging")
    assert told(replace(trend, pv=1.0 * (trend.pv > 40)))["stiction"] == "unsure"


@pytest.mark.parametrize("count", [150, 300, 1000, 3000])
def test_a_clean_step_after_a_dead_time_is_neither_a_cycle_nor_a_frozen_pv(count):
    time = TIME[:count]
    setpoint, pv, output, _ = simulate(
        (2.0, 40.0, 0.1, 35), (0.25, 40.0), float, 5.0 * (time > 40), 0 * time, 0 * time
    )
    found = told(Trend("loop", time, pv.round(8), output, setpoint))
    assert found["oscillation"] is None and not found["pv"]["frozen"]


def test_wandering_noise_is_no_oscillation():
    for seed, lag in enumerate([0.1, 3, 30, 300, 3000] * 4):
        pv = wander(np.random.default_rng(seed), 1000, lag)
        assert told(Trend("loop", TIME[:1000], pv, 0 * pv, auto=np.ones(1000, bool)))["oscillation"] is None


def test_the_shapes_have_their_textbook_values():
    triangle, square = sawtooth(WAVE, 0.5), np.sign(np.sin(WAVE + 0.01))
    assert shapes.triangularity(triangle, 60) > 0.9 and shapes.triangularity(np.sin(WAVE), 60) < 0.1
    assert (
        shapes.oddness(triangle, square, 60) > 0.9 and shapes.oddness(np.sin(WAVE), -np.sin(WAVE), 60) < 0.1
    )
    assert shapes.flatness(triangle, square, 60) > 0.8 and shapes.flatness(triangle, triangle, 60) == 0
    assert shapes.dwelling(triangle) == pytest.approx(0.5, abs=0.03)


def test_a_stem_sticks_and_jumps_as_its_frictions_say():
    # Static friction is 2 and moving friction 1.
    [stem] = stems(np.array([0, 1, 2, 2.5, 3, 0, -1.0]), np.array([3.0]), np.array([1.0]), 0.0)
    assert stem.tolist() == [0, 0, 0, 1.5, 1.5, 1.5, 0]


@pytest.mark.parametrize("dead_time", [0, 2, 9])
def test_the_harris_index_of_a_first_order_error(dead_time):
    # Of the variance Σ a^2i, the first dead_time + 1 terms cannot be foreseen.
    error = lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=20_000))
    trend = Trend("loop", np.arange(20_000.0), error, -error, 0 * error)
    expected = 1 - 0.9 ** (2 * (dead_time + 1))
    assert told(trend, dead_time=dead_time)["harris_index"] == pytest.approx(expected, rel=0.07)


def test_a_dead_time_is_estimated_only_from_a_setpoint_that_steps():
    assert told(textbook("healthy"))["harris_index"] is None
    noise = np.random.default_rng(0).normal(0, 0.05, len(TIME))
    setpoint, pv, output, _ = simulate(
        (2.0, 40.0, 0.1, 12), (0.7, 40.0), float, 5.0 * (TIME > 500), 0 * TIME, noise
    )
    found = told(Trend("loop", TIME, pv, output, setpoint))
    # Past the step the error is the sensor's noise, which nothing can foresee.
    assert found["dead_time"] == pytest.approx(12, abs=1) and found["harris_index"] > 0.9


def test_an_offset_and_a_sluggish_loop_are_for_retuning():
    healthy, rng = textbook("healthy"), np.random.default_rng(0)
    assert "above its setpoint" in told(replace(healthy, pv=healthy.pv + 2))["summary"]
    load, noise = wander(rng, 20_000, 300), rng.normal(0, 0.01, 20_000)
    setpoint, pv, output, _ = simulate((1.0, 5.0, 0.1, 1), (0.02, 6.0), float, 0 * load, load, noise)
    found = told(Trend("loop", np.arange(20_000.0), pv, output, setpoint), dead_time=1)
    assert found["verdict"] == "retune" and "sluggish" in found["summary"]


def test_time_in_manual_and_at_a_limit_are_found_without_being_logged():
    healthy = textbook("healthy")
    output = np.select([TIME < 600, TIME >= 2700], [47.0, 100.0], healthy.output)
    found = told(replace(healthy, output=output))
    assert found["percent_in_manual"] == pytest.approx(20) and found["percent_at_limit"] == pytest.approx(
        12.5
    )
    assert found["verdict"] == "leave it alone"
    assert "manual or under test for 100%" in told(replace(healthy, output=0 * TIME + 47))["summary"]
    assert (
        "at a limit for 50%"
        in told(replace(healthy, output=np.where(TIME < 1500, healthy.output, 100)))["summary"]
    )


def test_travel_reversals_error_and_noise():
    noise = np.random.default_rng(0).normal(0, 0.1, len(TIME))
    found = told(Trend("loop", TIME, 1 + noise, 5 * sawtooth(WAVE, 0.5), 0 * TIME))
    assert found["output"] == {"travel": pytest.approx(1000, abs=1), "reversals": 99}
    assert found["error"]["mean"] == pytest.approx(-1, abs=0.01)
    assert found["pv"]["noise"] == pytest.approx(0.1, rel=0.1)


def test_a_frozen_a_coarse_and_a_compressed_pv_are_told_apart():
    trend = textbook("disturbed")

    def faults(pv):
        found = told(replace(trend, pv=pv))["pv"]
        return [name for name in ("frozen", "coarse", "compressed") if found[name]]

    assert faults(trend.pv) == faults(trend.pv.round(2)) == []
    assert faults(np.where(TIME < 2000, trend.pv, trend.pv[2000])) == faults(0 * TIME + 40) == ["frozen"]
    assert faults(np.round(trend.pv * 2) / 2) == ["coarse"]
    assert (
        faults(compressed(trend.pv, 0.3).round(4)) == faults(np.repeat(trend.pv[::10], 10)) == ["compressed"]
    )
    assert told(replace(trend, pv=compressed(trend.pv, 0.3)))["stiction"] == "unlikely"


def test_loops_are_ranked_and_a_shared_period_points_to_its_source():
    sticky = audit_loop(textbook("sticky"))
    victim = textbook("disturbed", "lagging", period=sticky.symptoms.cycling.period)
    ranked = Ranking.of(
        [*map(audit_loop, [textbook("healthy"), victim, textbook("tight")]), sticky]
    ).to_dict()
    assert [loop["name"] for loop in ranked["loops"]] == ["sticky", "tight", "disturbed", "healthy"]
    assert [(it["loops"], it["source"]) for it in ranked["groups"]] == [(["sticky", "disturbed"], "sticky")]
    assert ranked["loops"][2]["next_step"].startswith("Start with sticky")


@pytest.mark.parametrize("seed", range(40))
def test_no_odd_trend_is_an_error(seed):
    rng = np.random.default_rng(seed)
    count = rng.choice([2, 5, 61, 130, 400])
    time = np.cumsum(rng.choice([0, 1, 1, 1, 1, 1, 50][: rng.choice([2, 6, 7])], count)) + 1.0 * (
        np.arange(count) > 0
    )

    def signal():
        rows = np.arange(count, dtype=float)
        kinds = [0 * rows, rows, rows % 2, rows // 50, rng.normal(size=count), 1e9 * np.sin(rows / 3)]
        return kinds[rng.integers(len(kinds))]

    pv = np.where(rng.random(count) < rng.choice([0, 0, 0.5, 1]), np.nan, signal())
    assert told(Trend("odd", time, pv, signal(), signal()), dead_time=[None, 1][seed % 2])["summary"]
