import math
import random
import tracemalloc

import control
import numpy as np
import pytest

from loopwright.drivers.device import Quality
from tests.sim.bench import Bench

# Each kind, with its transfer function written out by hand.
KINDS = [
    ({"kind": "foptd", "K": 2, "tau": 5, "theta": 1.37}, [2], [5, 1]),
    ({"kind": "sopdt", "K": -3, "tau": 2, "zeta": 0.3, "theta": 0.41}, [-3], [4, 1.2, 1]),
    ({"kind": "sopdt", "K": 1.5, "tau1": 4, "tau2": "500 ms", "theta": 0}, [1.5], [2, 4.5, 1]),
    ({"kind": "integrating", "K": 0.2, "theta": 2.05}, [0.2], [1, 0]),
    ({"kind": "integrating", "K": 0.5, "tau": 1.1, "lead": -0.4, "theta": 0.1}, [-0.2, 0.5], [1.1, 1, 0]),
    ({"kind": "double-integrating", "K": 0.1, "theta": 0.8}, [0.1], [1, 0, 0]),
    ({"kind": "unstable", "K": 2, "tau": 7, "theta": 0.3}, [2], [7, -1]),
    ({"kind": "tf", "num": [3, 1], "den": [2, 1], "theta": 0.77}, [3, 1], [2, 1]),
    ({"kind": "tf", "num": [1], "den": np.poly([-1] * 8).tolist()}, [1], np.poly([-1] * 8)),
    (
        {"kind": "foptd", "K": 2, "tau": 5, "theta": 0.6, "sensor_lag": 3, "sensor_delay": 0.9},
        [2],
        [15, 8, 1],
    ),
]
FOPTD = {"kind": "foptd", "K": 2, "tau": 5, "theta": 1}


def step_response(num, den, time):
    return control.step_response(control.tf(num, den), [0, time]).outputs[-1] if time > 0 else 0.0


@pytest.mark.parametrize(("plant", "num", "den"), KINDS)
def test_response_at_uneven_times_is_the_sum_of_python_controls_steps(plant, num, den):
    bench, draw = Bench(plant | {"pv0": 20, "output0": 30}), random.Random(1)
    delay = plant.get("theta", 0) + plant.get("sensor_delay", 0)
    time, output, steps = 1000.0, 30.0, []
    for _ in range(12):
        expected = 20 + sum(size * step_response(num, den, time - at - delay) for at, size in steps)
        assert bench.pv(time) == pytest.approx(expected, abs=1e-8)
        steps.append((time, draw.uniform(-10, 10)))
        output += steps[-1][1]
        bench.write(time, output)
        time += draw.uniform(0.01, 2.5)


@pytest.mark.parametrize("plant", [plant for plant, _, _ in KINDS])
def test_every_kind_rests_at_output0_and_pv0(plant):
    bench = Bench(plant | {"pv0": 20, "output0": 30})
    assert bench.read(0, "a.output").value == 30
    for time in range(0, 500, 50):
        bench.write(time, 30)
        assert bench.pv(time) == 20


def test_a_pure_delay_of_whole_samples_never_slips_by_rounding():
    bench = Bench({"kind": "tf", "num": [1], "den": [1], "theta": 0.3})
    for sample in range(200):
        assert bench.pv(sample * 0.1) == max(sample - 3, 0)
        bench.write(sample * 0.1, sample)


@pytest.mark.parametrize("scale", [1e-3, 3600])
def test_accuracy_does_not_depend_on_the_time_scale(scale):
    bench = Bench({"kind": "sopdt", "K": 1, "tau": scale, "zeta": 1, "theta": scale / 2})
    bench.write(0, 1)
    assert bench.pv(2.5 * scale) == pytest.approx(1 - 3 * math.exp(-2), rel=1e-10)


def test_a_load_enters_with_the_output_and_replaces_the_last_load():
    bench = Bench(FOPTD)
    bench.pv(0)
    bench.apply(2, load=5)
    assert bench.pv(3) == 0
    assert bench.pv(8) == pytest.approx(10 * (1 - math.exp(-1)))
    bench.apply(8, load=1)
    assert bench.pv(500) == pytest.approx(2)
    assert bench.read(500, "a.output").value == 0


@pytest.mark.parametrize("plant", [plant for plant, _, _ in KINDS] + [{"kind": "tf", "num": [2], "den": [1]}])
def test_a_changed_plant_carries_on_with_no_jump(plant):
    bench = Bench(plant)
    bench.write(0, 10)
    before = bench.pv(6)
    bench.apply(6, **({"num": [5], "den": [3, 1]} if plant["kind"] == "tf" else {"K": 7, "theta": 0.2}))
    assert bench.pv(6) == pytest.approx(before, abs=1e-9)


def test_a_changed_plant_follows_its_new_parameters():
    bench = Bench(FOPTD)
    bench.write(0, 10)
    assert bench.pv(500) == pytest.approx(20)
    bench.apply(500, K=3, tau="1 min")
    assert bench.pv(560) == pytest.approx(30 - 10 * math.exp(-1))


def test_changing_only_the_lags_leaves_a_steady_plant_steady():
    bench = Bench({"kind": "tf", "num": [-2, 1], "den": [6, 5, 1]})
    bench.write(0, 10)
    bench.apply(500, den=[40, 30, 9, 1])
    assert [bench.pv(time) for time in (500, 502, 510)] == pytest.approx([10, 10, 10])


@pytest.mark.parametrize("den", [[1, -1], [1, -3, 2]])
@pytest.mark.parametrize("period", [100, 1e4])
def test_a_plant_that_overflows_reads_bad(den, period):
    bench = Bench({"kind": "tf", "num": [1], "den": den, "quantisation": 0.1})
    bench.write(0, 1)
    readings = [bench.read(period * sample) for sample in range(1, 12)]
    bench.apply(period * 12, num=[2])
    for reading in (readings[-1], bench.read(period * 13)):
        assert reading.quality is Quality.BAD
        assert math.isnan(reading.value)


def test_memory_does_not_grow_with_time():
    plant, draw = Bench(FOPTD | {"sensor_delay": 2, "rate": 1}), random.Random(1)

    def run(start):
        for sample in range(start, start + 150):
            time = sample * 0.1 + draw.uniform(0, 0.05)
            plant.write(time, plant.pv(time) + draw.uniform(-1, 1))
        return sum(
            trace.size for trace in tracemalloc.take_snapshot().traces if "/sim/" in str(trace.traceback)
        )

    tracemalloc.start()
    try:
        first, _, third = run(0), run(150), run(300)
    finally:
        tracemalloc.stop()
    assert third < first + 20_000
