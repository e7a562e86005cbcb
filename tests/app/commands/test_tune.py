"""`loopwright tune`, and what it prints in a dry run."""

import csv
import json
import re
import sys
import tomllib

import numpy as np
import pytest

from loopwright.app import main
from loopwright.tuning.analysis import analyse, setpoint_response
from loopwright.tuning.controllers import Controller, Pid
from loopwright.tuning.export import TARGETS, Spans, export
from loopwright.tuning.identification import identify
from loopwright.tuning.models import Foptd
from loopwright.tuning.recording import Recording
from tests.support import loopwright_json
from tests.tuning.identification.synthetic import OVEN, bent_step, response

WORDS = "foptd K=1 tau=5 theta=1"
IDENTIFIED = {
    "format": 1,
    "model": {"kind": "foptd", "K": 1, "tau": 5, "theta": 1},
    "trusted": True,
    "reason": None,
    "warnings": ["The pv drifts by 2 °C."],
}
RIG = """
format = 1
[devices.plc]
driver = "modbus"
url = "tcp://127.0.0.1:5020"
[loops.oven]
period = 0.25
mode = "auto"
setpoint = 60.0
pv = {{ device = "plc", table = "input", address = 0, type = "float32", range = [0, 400] }}
output = {{ device = "plc", table = "holding", address = 0, type = "float32", range = [0, 100], safe = 0 }}
plant = {{ kind = "foptd", K = 2, tau = 6, theta = 1.6, pv0 = 60, output0 = 30 }}
{controller}
"""
SCRIPT = {5: 65.0, 60: 260.0, 160: 180.0}


@pytest.fixture
def command(monkeypatch, capsys):
    """The command line in this process, which spares each case the start of a new one."""

    def run(*arguments, exit_code=0):
        monkeypatch.setattr(sys, "argv", ["loopwright", *map(str, arguments)])
        with pytest.raises(SystemExit) as ending:
            main()
        printed = capsys.readouterr()
        assert ending.value.code == exit_code, printed.err
        return printed

    return run


def test_json_has_the_promised_keys():
    result = loopwright_json("tune", *WORDS.split(), "--period", "100ms")
    assert result.keys() >= {"format", "rule", "model", "controller", "parameters", "candidates", "warnings"}
    promised = {"stable", "Ms", "Mt", "GM", "GM_lower", "PM", "overshoot", "IAE_setpoint", "IAE_load"}
    assert result["analysis"].keys() >= promised
    assert (result["period"], result["analysis"]["GM_lower"]) == (0.1, None)
    assert "optimal" in [candidate["rule"] for candidate in result["candidates"]]


def test_the_table_shows_every_candidate_and_the_choice(command):
    rows = command("tune", "foptd K=1 tau=10 theta=1").out.splitlines()[2:6]
    assert [row.split()[0] for row in rows] == ["imc-integrating", "optimal", "direct-synthesis", "mp-gm"]
    assert rows[0].split()[1:3] + rows[0].split()[-1:] == ["1.80", "0.495", "chosen"]


@pytest.mark.parametrize(
    "words",
    [
        ["foptd", "K=2", "tau=120", "theta=0.5"],
        ["foptd K=2 tau=2min theta=500ms"],
        ["FOPTD", "K", "=", "2,", "tau=2", "min,", "theta=.5"],
        ["tf", "num=2", "den=120,1", "theta=0.5"],
        ["tf", "num=[2]", "den=[120,", "1]", "theta=0.5"],
    ],
)
def test_ways_to_write_a_model(command, words):
    result = json.loads(command("tune", *words, "--rule=direct-synthesis", "--set=lambda=1min", "--json").out)
    assert [result["controller"][key] for key in ("Kc", "Ti")] == pytest.approx([60 / 60.5, 120])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_model_file_as_shells_and_editors_save_it(command, tmp_path, encoding):
    path = tmp_path / "my model.json"
    path.write_text(json.dumps(IDENTIFIED, indent=2, ensure_ascii=False), encoding=encoding, newline="\r\n")
    result = json.loads(command("tune", path, "--rule", "simc", "--json").out)
    assert result["controller"]["Kc"] == 2.5
    assert result["warnings"][0].startswith("The pv drifts")


def tuned(command, tmp_path, recording, *flags):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(identify(recording).to_dict()))
    result = json.loads(command("tune", path, *flags, "--json").out)
    return result, Controller.from_dict(result["controller"])


@pytest.mark.slow
def test_a_step_that_a_disturbance_bent_gives_gains_that_suit_the_true_plant(command, tmp_path):
    result, controller = tuned(command, tmp_path, bent_step(0.07))
    assert result["model"]["theta"] < OVEN.theta / 2
    assert analyse(OVEN, controller, period=1).Ms < 2.2
    assert any("up and back" in warning for warning in result["warnings"])


def noisy_step(scale):
    """An output that moves from 20 to 60 % of `scale`, and a pv with noise of 1.5."""
    share = np.where(np.arange(400) < 40, 0.2, 0.6)
    pv = response(Foptd(150, 40, 8), share) + np.random.default_rng(1).normal(0, 1.5, 400)
    return Recording(np.arange(400.0), scale * share, pv)


@pytest.mark.slow
@pytest.mark.parametrize(("scale", "flags"), [(1, []), (255, ["--output-span", 255])])
def test_the_default_is_calm_whatever_the_output_s_units(command, tmp_path, scale, flags):
    result, controller = tuned(command, tmp_path, noisy_step(scale), *flags)
    assert result["period"] == 1
    assert result["jitter"] <= 0.7
    # Autotune's bound on the output's standard deviation is three times that.
    assert 0.005 < 1.5 * analyse(Foptd(150 / scale, 40, 8), controller, period=1).noise_gain / scale < 0.021


def test_a_named_rule_that_jitters_says_by_how_much_of_the_span(command, tmp_path):
    result, _ = tuned(command, tmp_path, noisy_step(1), "--rule", "ziegler-nichols", "--period", 0.5)
    assert result["period"] == 0.5
    [warning] = [it for it in result["warnings"] if "noise" in it]
    share = float(re.search(r"by ([\d.]+) % of its span", warning)[1])
    assert share == pytest.approx(100 * 1.5 * result["analysis"]["noise_gain"], rel=0.1)
    assert "asked for" not in warning
    bounded, _ = tuned(command, tmp_path, noisy_step(1), "--rule", "simc", "--set", "max_noise_gain=0.001")
    assert any("above the 0.001 asked for" in it for it in bounded["warnings"])


def test_the_warnings_of_identify_are_counted_but_not_repeated(command, tmp_path):
    (tmp_path / "model.json").write_text(json.dumps(IDENTIFIED))
    told = command("tune", tmp_path / "model.json", "--rule", "ziegler-nichols").err
    assert "1 warning that `identify` gave" in told and "drifts" not in told and "warning: Ms is" in told


def test_present_gains_are_judged_on_the_model_that_the_design_is_for(command, tmp_path):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(IDENTIFIED | {"rivals": [IDENTIFIED["model"] | {"theta": 2.5}]}))
    result = json.loads(command("tune", path, "--rule", "simc", "--present", "Kc=1 Ti=5", "--json").out)
    # On the rival these are simc's own gains, which leave e^(-θs) / 2θs, with a gain margin of π.
    assert [it["analysis"]["GM"] for it in (result, result["present"])] == pytest.approx([np.pi] * 2, 1e-3)


def test_rivals_that_no_controller_suits_are_refused_with_the_test_that_would_tell(command, tmp_path):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(IDENTIFIED | {"rivals": [IDENTIFIED["model"] | {"K": K} for K in (-1, 1)]}))
    assert "up and back" in command("tune", path, "--rule", "simc", exit_code=3).err


def test_a_file_with_no_rivals_is_tuned_for_the_top_of_its_dead_time_s_interval(command, tmp_path):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(IDENTIFIED | {"fit": {"intervals": {"theta": [0, 2.5]}}}))
    result = json.loads(command("tune", path, "--rule", "simc", "--json").out)
    assert (result["controller"]["Kc"], result["period"]) == (1, 0)


def test_an_untrusted_model_needs_force(command, tmp_path):
    path = tmp_path / "model.json"
    path.write_text(json.dumps(IDENTIFIED | {"trusted": False, "reason": "The test ended too early."}))
    refusal = command("tune", path, exit_code=3)
    assert "ended too early" in refusal.err and "--force" in refusal.err and not refusal.out
    assert "not trusted" in command("tune", path, "--rule", "simc", "--force").err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a JSON object"),
        ("time,pv\n0,1\n", "goes to `identify` first"),
        ("[" * 100000, "not a JSON object"),
        ('{"format": 2, "model": {}}', "Upgrade"),
        ('{"format": 1, "error": "No such column."}', "No such column"),
        ('{"model": {"kind": "foptd", "K": NaN, "tau": 1, "theta": 1}}', "model.K must be a finite"),
        (json.dumps(IDENTIFIED | {"noise": -1}), "noise must be a number"),
        (json.dumps(IDENTIFIED | {"rivals": 3}), "rivals must be a list"),
        (json.dumps(IDENTIFIED | {"rivals": [{"kind": "foptd"}]}), "rivals[0].K is missing"),
    ],
    ids=["empty", "recording", "nested", "newer", "failed", "nan", "noise", "rivals", "rival"],
)
def test_a_file_without_a_model_is_explained(command, tmp_path, text, message):
    (tmp_path / "model.json").write_text(text)
    assert message in command("tune", tmp_path / "model.json", exit_code=2).err


@pytest.mark.parametrize(
    ("line", "exit_code", "message"),
    [
        ("foptd K=0 tau=5 theta=1", 2, "K must not be zero"),
        ("foptd K=1 tau=-5 theta=1", 2, "tau must be greater than zero"),
        ("foptd K=1 tau=5 theta=nan", 2, "theta must be a finite"),
        ("foptd K=1,5 tau=5 theta=1", 2, "K must be a finite"),
        ("foptd K=1 tau=5years theta=1", 2, "tau is not a time"),
        ("foptd K=1 tau=5", 2, "theta is missing"),
        ("foptd 1 5 1", 2, "KEY=VALUE"),
        ("foptd K=1 K=2", 2, "given twice"),
        ("fopdt K=1 tau=5 theta=1", 2, "Did you mean"),
        ("missing.json", 2, "cannot be read"),
        (".", 2, "cannot be read"),
        (f"{WORDS} --period -1", 2, "--period cannot be -1"),
        (f"{WORDS} --period soon", 2, "--period is not a time"),
        (f"{WORDS} --output-span 0", 2, "--output-span is 0"),
        (f"{WORDS} --output-span 100", 2, "max_noise_gain"),
        (f"{WORDS} --rule simc --set lambda", 2, "KEY=VALUE"),
        (f"{WORDS} --rule unstable-pi", 3, "Use direct-synthesis"),
        ("unstable K=1 tau=1 theta=0.9 --rule unstable-pi", 3, "unstable"),
    ],
)
def test_mistakes_and_refusals(command, line, exit_code, message):
    assert message in command("tune", *line.split(), exit_code=exit_code).err


@pytest.mark.parametrize(
    "rule",
    [
        ["optimal"],
        ["imc-integrating"],
        *(["mp-gm", "--set", f"variant={variant}"] for variant in ("filter", "imc", "kaya", "feedback")),
    ],
    ids=lambda rule: rule[-1],
)
def test_the_printed_controller_runs_as_predicted_and_recovers_from_saturation(command, tmp_path, rule):
    line = command("tune", "foptd K=2 tau=6 theta=1.6", "--period", 0.25, "--rule", *rule).out.splitlines()[
        -1
    ]
    events = "".join(f'[[events]]\nat = {at}\nloop = "oven"\nsetpoint = {to}\n' for at, to in SCRIPT.items())
    (tmp_path / "rig.toml").write_text(RIG.format(controller=line) + events)
    command("run", tmp_path / "rig.toml", "--dry-run", "--duration", 220, "--record", tmp_path / "run")
    with (tmp_path / "run" / "oven.csv").open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["mode"] == "auto"]
    time, setpoint, pv, output = (
        np.array([float(row[key]) for row in rows]) for key in ("time", "setpoint", "pv", "output")
    )

    controller = Controller.from_dict(tomllib.loads(line)["controller"])
    predicted, small = setpoint_response(Foptd(2, 6, 1.6), controller, period=0.25), setpoint == 65
    since = time[small] - time[small][0]
    assert (pv[small] - 60) / 5 == pytest.approx(np.interp(since, predicted.time, predicted.pv), abs=0.002)

    assert output[(time > 100) & (time < 160)] == pytest.approx(100)  # which holds the pv at 200
    assert pv[time > 160].min() > 177
    assert pv[time > 200] == pytest.approx(180, abs=0.4)


def test_present_gains_are_shown_beside_the_design(command, tmp_path):
    asked = "tune", WORDS, "--rule", "simc", "--present"
    shown = command(*asked, "Kc=1, Ti=5s", "--report", tmp_path / "r.html").out
    assert ["Load", "IAE", "5.00", "2.00"] in [line.split() for line in shown.splitlines()]
    assert shown.count(". present  * design") == 2 and "Worth changing" in shown
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Worth changing", ">Present<", ">present<", "Output travel"))
    unstable = json.loads(command(*asked, "Kc=1e9 Ti=1", "--json", "--report", tmp_path / "r.html").out)[
        "present"
    ]
    assert (unstable["controller"]["Kc"], unstable["analysis"]["stable"]) == (1e9, False)


@pytest.mark.parametrize("target", TARGETS)
def test_an_export_given_back_as_present_has_the_exports_own_margins(command, target):
    result = export(Foptd(-1, 5, 1), Pid(-2, 4, 0.3), target, Spans(400, 16), period=0.25)
    gains = " ".join(f"{it.name}={it.value}" for it in result.settings)
    flags = (
        "--present",
        gains,
        "--present-as",
        target,
        "--pv-span",
        400,
        "--output-span",
        16,
        "--period",
        0.25,
    )
    present = json.loads(command("tune", "foptd K=-1 tau=5 theta=1", "--rule", "simc", *flags, "--json").out)[
        "present"
    ]
    assert [present["controller"][key] for key in ("Kc", "Ti", "Td")] == pytest.approx([-2, 4, 0.3], rel=1e-4)
    assert present["analysis"]["Ms"] == pytest.approx(result.analysis.Ms, rel=1e-3)


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--present", "Gain=2"], "add --present-as"),
        (["--present", ""], "Kc is missing"),
        (["--present", "Kc=1 Ti=1e300"], "too large"),
        (["--present-as", "siemens"], "needs the gains"),
        (["--present", "Gain=2", "--present-as", "siemens"], "Give --output-span"),
        (["--present", "Kc=2", "--pv-span", 5], "only with --present-as"),
    ],
)
def test_wrong_present_gains_name_the_remedy(command, flags, complaint):
    assert complaint in " ".join(command("tune", WORDS, *flags, exit_code=2).err.split())
