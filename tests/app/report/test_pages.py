import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from loopwright.app.report import report_design, report_identification
from loopwright.tuning.design import design
from loopwright.tuning.identification import identify
from loopwright.tuning.models import Foptd, Unstable
from loopwright.tuning.recording import Recording
from tests.support import ROOT, loopwright, loopwright_json, require

from .records import TIME, Page, page_of


@pytest.fixture(scope="module")
def tuned(tmp_path_factory):
    directory = tmp_path_factory.mktemp("tuned")
    config = ROOT / "configs" / "oven.toml"
    loopwright("autotune", config, "--dry-run", "--yes", "--record", directory)
    assert loopwright_json("report", directory)["report"] == str(directory / "report.html")
    return directory


def test_an_autotune_shows_its_model_design_and_check(tuned):
    page, result = Page(tuned / "report.html"), json.loads((tuned / "oven.autotune.json").read_text())
    assert page.charts == [
        "Trend of oven",
        "Data against model",
        "Nyquist plot",
        "Predicted responses",
        "Predicted against measured response",
    ]
    assert f"|Gains|Before|After|Kc|2.5|{result['design']['controller']['Kc']:.4g}|" in page.text
    assert f"|Ms = {result['design']['analysis']['Ms']:.2f}|" in page.text
    assert all(f"|{it['rule']}|" in page.text for it in result["design"]["candidates"])


def test_the_line_that_is_drawn_is_the_recorded_fit(tuned):
    assert "a new fit" not in Page(tuned / "report.html").text


@pytest.mark.parametrize(("part", "key", "is_told"), [("fit", "rmse", False), ("model", "K", True)])
def test_the_caption_tells_of_another_model_but_not_of_another_error(tmp_path, part, key, is_told):
    """A record of the first release has no fitted curve."""
    path = shutil.copytree(ROOT / "tests/release/format1/record", tmp_path / "record") / "oven.autotune.json"
    result = json.loads(path.read_text())
    found = result["identification"]
    found[part][key] *= 1.1
    found["fit"]["intervals"]["K"] = [0.999 * found["model"]["K"], 1.001 * found["model"]["K"]]
    path.write_text(json.dumps(result))
    assert ("a new fit" in page_of(path.parent).text) == is_told


def test_an_autotune_whose_events_a_bounded_record_dropped_is_not_drawn_over_a_later_test(tuned, tmp_path):
    record = shutil.copytree(tuned, tmp_path / "record")
    run = json.loads((record / "run.json").read_text())
    run["config"]["record"] = {"max_age": "1h"}
    (record / "run.json").write_text(json.dumps(run))
    (record / "events.jsonl").rename(record / "events.2.jsonl")
    shutil.copy(record / "oven.autotune.json", record / "oven.autotune.2.json")
    first, second = page_of(record).text.split("|Autotune 2 of oven|")
    assert "samples are not in the record" in first and "samples are not in the record" not in second


@pytest.mark.slow
def test_a_model_with_a_zero_is_drawn_as_fitted_and_has_its_intervals(tmp_path):
    config = ROOT / "configs" / "cascade.toml"
    loopwright("autotune", config, "--loop", "reactor", "--dry-run", "--record", tmp_path)
    page = page_of(tmp_path)
    assert "|Model: tf|" in page.text and "a new fit" not in page.text
    assert re.search(r"\|den\[0\]\|[\d,]+\|[\d,]+ to [\d,]+\|", page.text)


@pytest.mark.slow
def test_a_watched_loop_with_no_setpoint_shows_its_test(tmp_path):
    lines = (ROOT / "configs" / "plc-pid.toml").read_text(encoding="utf-8").splitlines(keepends=True)
    config = tmp_path / "plc.toml"
    kept = (line for line in lines if not line.startswith(("setpoint", "watch.setpoint")))
    config.write_text("".join(kept), encoding="utf-8")
    loopwright("autotune", config, "--dry-run", "--record", tmp_path / "test")
    assert "Data against model" in page_of(tmp_path / "test").charts


def test_the_page_refers_to_nothing_outside_itself(tuned):
    page = Page(tuned / "report.html")
    links = [value for name, value in page.attributes if name.endswith(("href", "src"))]
    assert links and all(link.startswith(("#", "data:")) for link in links)
    assert not re.search(r"https?:|url\((?!#)|@import|<script", page.source)


@pytest.mark.slow
def test_chromium_prints_it_on_a_few_pages_without_complaint(tuned, tmp_path):
    chromium = shutil.which("chromium")
    require(chromium, "Chromium")
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking"]
    flags += ["disable-component-update", "disable-sync", "enable-logging=stderr"]
    flags += [f"user-data-dir={tmp_path / 'profile'}", f"print-to-pdf={tmp_path / 'report.pdf'}"]
    flags += ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [chromium, *(f"--{flag}" for flag in flags), (tuned / "report.html").as_uri()]
    done = subprocess.run(command, capture_output=True, check=True)
    assert b"CONSOLE" not in done.stderr
    assert 3 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 6


def test_an_identification_shows_the_plant_and_what_was_left_out(tmp_path):
    pv = (
        20
        + 2 * 10 * -np.expm1(-np.maximum(TIME - 13, 0) / 8)
        + np.random.default_rng(0).normal(0, 0.01, 1000)
    )
    pv[500] = -9999
    found = identify(Recording(TIME, 10.0 * (TIME >= 10), pv), ["foptd"])
    report_identification(found, tmp_path / "fit.html", "<i>trend</i>.csv")
    page = Page(tmp_path / "fit.html")
    assert [float(page.fact(key).split()[0]) for key in ("K", "tau", "theta")] == pytest.approx(
        [2, 8, 3], 1e-2
    )
    assert "|left out|" in page.text and "<i>trend</i>.csv" in page.text


def test_an_identification_with_no_model_says_why(tmp_path):
    found = identify(Recording(TIME, 0 * TIME, np.sin(TIME)))
    report_identification(found, tmp_path / "fit.html", "idle")
    assert f"The model is not trusted. {found.reason}" in Page(tmp_path / "fit.html").text


@pytest.mark.parametrize(
    ("model", "rule", "words"),
    [(Foptd(1, 5, 1), "ziegler-nichols", "|Kc|6|"), (Unstable(1, 5, 1), "unstable-pi", "Gain margin, lower")],
)
def test_a_design_shows_its_gains_margins_and_warnings(tmp_path, model, rule, words):
    result = design(model, rule)
    report_design(result, tmp_path / "design.html")
    page = Page(tmp_path / "design.html")
    assert page.charts == ["Nyquist plot", "Predicted responses"]
    assert words in page.text and result.warnings[0] in page.text
