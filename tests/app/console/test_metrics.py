import math

import pytest
from prometheus_client.parser import text_string_to_metric_families

from .running import until

pytestmark = pytest.mark.slow


def scraped(run):
    answer = run.stranger.get("metrics").raise_for_status()
    assert answer.headers["content-type"].startswith("text/plain; version=0.0.4")
    families = text_string_to_metric_families(answer.text)
    samples = (sample for family in families for sample in family.samples)
    return {(it.name.removeprefix("loopwright_"), *it.labels.values()): it.value for it in samples}


def test_prometheus_reads_each_loops_values_mode_faults_and_timing(shared):
    until(lambda: shared.get("loops/remote")["fault"])
    found = scraped(shared)
    assert [found[key, "untuned"] for key in ("pv", "setpoint", "output")] == pytest.approx(
        [40, 40, 20], abs=0.2
    )
    assert [found["mode", "remote", mode] for mode in ("manual", "auto", "autotune", "fault")] == [0, 0, 0, 1]
    assert (found["fault", "remote"], found["events_total", "remote", "fault"]) == (1, 1)
    assert math.isnan(found["pv", "remote"])
    assert found["alarm", "marked-up", "high"] == 1
    assert found["period_seconds", "untuned"] == 0.02
    assert found["ticks_total", "untuned"] + found["missed_ticks_total", "untuned"] >= 5 / 0.02


def test_metrics_are_behind_the_consoles_guard(shared):
    assert shared.stranger.get("metrics", headers={"Host": "elsewhere.example"}).status_code == 403
