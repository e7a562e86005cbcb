import math

import numpy as np

from loopwright.app.console.server.history import History


def test_a_long_run_keeps_its_start_its_spikes_and_its_latest_samples():
    history = History(loops=2, capacity=1000)
    for tick in range(100_000):
        spike = {777: 9.0, 60_001: -9.0}.get(tick, 0.0)
        history.add(tick / 10, [1.0, 1.0, 1.0, spike, tick, math.nan])

    time, values = history.between(1, 0, math.inf, points=200)
    assert len(time) <= 200 and (np.diff(time) >= 0).all()
    assert (time[0], time[-1]) == (0, 9999.9)
    pv = values[:, 0]
    assert (pv.max(), pv.min()) == (9, -9)
    assert abs(time[pv.argmax()] - 77.7) < 300 and abs(time[pv.argmin()] - 6000.1) < 300
    assert history.between(1, 9980, math.inf, points=1000)[1][1:, 1].tolist() == list(range(99_800, 100_000))
    assert (history.between(0, 0, math.inf, points=200)[1] == 1).all()
