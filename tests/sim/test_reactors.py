import math

import control
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from loopwright.drivers.device import Quality
from tests.sim.bench import Bench

GLYCOL = {"kind": "glycol-reactor"}
EXOTHERMIC = {"kind": "exothermic-reactor"}


def with_analyser(plant, **analyser):
    """Loop "a" is on the temperature, and loop "b" on the concentration."""
    second = {"name": "tank", "input": "feed_concentration", "output": "concentration", **analyser}
    return Bench(plants={"tank": plant}, loops={"a": "tank", "b": second})


def exothermic_by_scipy(jacket, seconds, start):
    """The benchmark's equations, in its own minutes."""

    def rates(minutes, state):
        C, T = state
        k = 7.2e10 * math.exp(-8750 / T)
        return [1 - C - k * C, 350 - T + 50000 / 239 * k * C + 2.09205 * (jacket(60 * minutes) - T)]

    return solve_ivp(rates, [0, seconds / 60], start, "Radau", rtol=1e-10, atol=1e-12, dense_output=True).sol


@pytest.mark.parametrize(
    ("plant", "jacket", "concentration", "temperature"),
    [
        (GLYCOL, 81.395, 0.06607, 101.1),
        (GLYCOL | {"pv0": 101.1}, 81.395, 0.06607, 101.1),
        (EXOTHERMIC, 300, 0.4999, 350.01),
        (EXOTHERMIC | {"pv0": 324.48}, 300, 0.8773, 324.48),
        (EXOTHERMIC | {"pv0": 369.70}, 300, 0.2088, 369.70),
    ],
)
def test_steady_states_are_the_published_ones(plant, jacket, concentration, temperature):
    bench = with_analyser(plant)
    assert bench.read(0, "a.output").value == pytest.approx(jacket, abs=0.01)
    assert bench.pv(0) == pytest.approx(temperature, abs=0.01)
    assert bench.pv(0, "b") == pytest.approx(concentration, rel=5e-4)


def test_the_unstable_point_rests_at_output0_and_pv0_until_it_is_moved():
    bench = Bench(EXOTHERMIC | {"output0": 300, "pv0": 350, "sensor_lag": 2})
    assert {bench.pv(time) for time in range(0, 3600, 2)} == {350}
    assert bench.pv(7200) == 350
    bench.write(7200, 300.1)
    assert max(bench.pv(7200 + time) for time in range(300)) > 420


@pytest.mark.parametrize(
    ("plant", "num", "den", "unit", "span"),
    [
        (GLYCOL, [1.4582, 11.652], [1, 3.4345, 3.5574], 3600, 3),
        (EXOTHERMIC, [2.0921, 4.1848], [1, -2.3802, -1.2875], 60, 0.5),
    ],
)
def test_a_small_step_follows_the_linearised_transfer_function(plant, num, den, unit, span):
    bench, times = Bench(plant), np.linspace(0, span, 11)
    rest = bench.pv(0)
    bench.write(0, bench.read(0, "a.output").value + 0.001)
    response = [(bench.pv(time * unit) - rest) / 0.001 for time in times]
    assert response == pytest.approx(control.step_response(control.tf(num, den), times).outputs, rel=2e-3)


@pytest.mark.parametrize("period", [0.25, 3, 50])
def test_a_runaway_agrees_with_scipy_at_any_period(period):
    bench = with_analyser(EXOTHERMIC)
    exact = exothermic_by_scipy(lambda _: 302, 300, [bench.pv(0, "b"), bench.pv(0)])
    bench.write(0, 302)
    for time in np.arange(period, 300, period).tolist():
        assert [bench.pv(time, "b"), bench.pv(time)] == pytest.approx(exact(time / 60), rel=1e-4, abs=1e-5)


def test_sensors_with_different_delays_see_one_reactor_whose_jacket_ramps():
    bench = with_analyser(EXOTHERMIC | {"sensor_delay": 2.2, "rate": 0.5}, sensor_delay="0.25 min")
    exact = exothermic_by_scipy(lambda t: max(300 - 0.5 * t, 295), 60, [bench.pv(0, "b"), bench.pv(0)])
    bench.write(0, 295)
    for time in range(3, 60, 3):
        assert bench.pv(time) == pytest.approx(exact((time - 2.2) / 60)[1], abs=1e-4)
        assert bench.pv(time, "b") == pytest.approx(exact(max(time - 15, 0) / 60)[0], abs=1e-6)


def test_a_sensor_lag_filters_the_temperature():
    bench, times = Bench(GLYCOL | {"sensor_lag": "0.5 h"}), np.linspace(0, 2, 9)
    rest = bench.pv(0)
    bench.write(0, 81.396)
    lagged = control.tf([1.4582, 11.652], [1, 3.4345, 3.5574]) * control.tf(1, [0.5, 1])
    response = [(bench.pv(time * 3600) - rest) / 0.001 for time in times]
    assert response == pytest.approx(control.step_response(lagged, times).outputs, rel=2e-3)


@pytest.mark.parametrize(
    "change",
    [{"feed_temperature": 72}, {"feed_concentration": 0.12}, {"activity": 0.8}, {"heat_transfer": 0.5}],
)
def test_a_disturbance_leads_with_no_jump_to_the_new_heat_balance(change):
    bench = Bench(GLYCOL)
    rest = bench.pv(0)
    bench.apply(10, **change)
    assert bench.pv(10) == rest
    now = {"feed_temperature": 60, "feed_concentration": 0.132, "activity": 1, "heat_transfer": 1} | change
    T = bench.pv(50 * 3600)
    k = now["activity"] * 16.96e12 * math.exp(-32400 / 1.987 / (T + 459.67))
    released = 39000 / 53.25 * k * 4 * now["feed_concentration"] / (4 + k)
    removed = 4 * (T - now["feed_temperature"]) + now["heat_transfer"] * 1.45816 * (T - 81.395)
    assert abs(T - rest) > 1
    assert released == pytest.approx(removed, rel=1e-6)


@pytest.mark.parametrize("jacket", [-1e6, 1e4, 1e30, 1e308])
def test_an_absurd_output_neither_hangs_nor_raises(jacket):
    bench = Bench(EXOTHERMIC)
    bench.write(0, jacket)
    for time in range(1, 20):
        reading = bench.read(time)
        assert math.isfinite(reading.value) == (reading.quality is Quality.GOOD)
