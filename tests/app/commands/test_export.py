import json

import pytest
from typer.testing import CliRunner

from loopwright.app.cli import application
from loopwright.tuning.errors import InputError, RefusalError
from loopwright.tuning.export import TARGETS
from tests.support import ROOT, loopwright, loopwright_json

from ..report.records import CONFIG, rows, write_record

DESIGN = {
    "model": {"kind": "foptd", "K": 2.5, "tau": 40, "theta": 8},
    "period": 0.5,
    "controller": {"Kc": 1.1, "Ti": 23, "Td": 2.7},
}
AUTOTUNE = {"format": 1, "loop": "oven", "outcome": "applied", "reason": "it went so", "design": DESIGN}


def export(*arguments):
    return CliRunner().invoke(application(), ["export", *map(str, arguments)], catch_exceptions=False)


def exported(*arguments):
    return json.loads(export(*arguments, "--json").stdout)


def saved(path, document, encoding="utf-8"):
    path.write_text(json.dumps(document), encoding=encoding)
    return path


@pytest.fixture
def record(tmp_path):
    (directory := tmp_path / "record").mkdir()
    config = CONFIG | {"pv": {"range": [-50, 150]}, "output": {"range": [4, 20], "limits": [4, 12]}}
    write_record(directory, {"oven": rows()[:1], "dryer": rows()[:1]}, config=config)
    saved(directory / "oven.autotune.json", AUTOTUNE)
    return directory


def test_an_autotune_goes_from_its_json_to_a_plc(tmp_path):
    config = ROOT / "configs" / "oven.toml"
    tuned = loopwright_json("autotune", config, "--dry-run", "--yes", "--rule", "simc", cwd=tmp_path)
    saved(tmp_path / "tuned.json", tuned)
    result = loopwright_json("export", "tuned.json", "--to", "proportional-band", cwd=tmp_path)
    assert result["parameters"]["PB"] == pytest.approx(100 / (2 * tuned["design"]["controller"]["Kc"]), 1e-4)
    assert "rehearsal" in result["warnings"][0]


def test_an_unstable_export_exits_3_with_no_numbers(tmp_path):
    path = saved(tmp_path / "design.json", DESIGN)
    done = loopwright("export", path, "--to", "arduino", "--period", "1min", exit_code=3)
    assert done.stdout == "" and "unstable" in done.stderr


@pytest.mark.parametrize("target", TARGETS)
def test_the_screen_shows_every_setting_and_doubt_whole(record, target):
    result, screen = exported(record, "--to", target), " ".join(export(record, "--to", target).stdout.split())
    for name, value in result["parameters"].items():
        assert f"{name} {f'{value:g}' if isinstance(value, float) else value} " in screen
    assert all(text in screen for text in result["unconfirmed"] + result["not_expressed"])


def test_the_help_names_every_target():
    assert set(TARGETS) <= set(export("--help").stdout.replace(",", " ").split())


def test_spans_come_from_the_ranges_in_the_record_and_it_says_so(record):
    done = export(record, "--to", "rockwell-pid-dependent", "--json")
    assert json.loads(done.stdout)["parameters"]["KP"] == pytest.approx(1.1 * 200 / 16)
    assert "pv's span, 200, is from the record's config" in done.stderr


def test_a_flag_wins_over_the_record(record):
    assert exported(record, "--to", "proportional-band", "--pv-span", 80)["spans"] == {"pv": 80, "output": 16}


def test_a_span_that_is_not_used_is_pointed_out(record):
    assert (
        "--output-span is not used"
        in exported(record, "--to", "arduino", "--output-span", 255)["warnings"][0]
    )


def test_another_runs_record_lends_no_spans(record, tmp_path):
    other = DESIGN | {"model": DESIGN["model"] | {"K": 2.4}}
    path = saved(tmp_path / "other.json", AUTOTUNE | {"design": other, "record": str(record)})
    with pytest.raises(InputError, match="Give --output-span"):
        export(path, "--to", "siemens")


def test_the_latest_autotune_of_the_chosen_loop_is_taken(record):
    for name, Kc in ("dryer.autotune.2", 0.2), ("dryer.autotune.10", 0.9):
        design = DESIGN | {"controller": {"Kc": Kc}}
        saved(record / f"{name}.json", AUTOTUNE | {"loop": "dryer", "design": design})
    assert exported(record, "--to", "codesys", "--loop", "dryer")["parameters"]["KP"] == 0.9
    with pytest.raises(InputError, match="--loop is needed"):
        export(record, "--to", "codesys")


def test_a_design_that_was_rolled_back_needs_force(record):
    saved(record / "oven.autotune.json", AUTOTUNE | {"outcome": "rolled-back"})
    with pytest.raises(RefusalError, match="rolled-back: it went so"):
        export(record, "--to", "codesys")
    assert "rolled-back" in exported(record, "--to", "codesys", "--force")["warnings"][0]


@pytest.mark.parametrize("encoding", ["utf-16", "utf-8-sig"])
def test_a_file_saved_on_windows_gives_the_same_numbers(tmp_path, encoding):
    path = saved(tmp_path / "design.json", DESIGN, encoding)
    assert exported(path, "--to", "codesys")["parameters"] == {"KP": 1.1, "TN": 23, "TV": 2.7}


@pytest.mark.parametrize(
    ("document", "words"),
    [
        ([], "not a JSON object. Give the file that `loopwright tune"),
        ({"model": DESIGN["model"]}, "holds no design: it has only a model"),
        (AUTOTUNE | {"design": None}, "holds no design: it went so"),
        (DESIGN | {"format": 2}, "Upgrade"),
        (DESIGN | {"controller": {"Kc": 10**400}}, "controller.Kc must be a finite number"),
        (DESIGN | {"period": "fast"}, "period cannot be 'fast'"),
        (DESIGN | {"controller": {"Kc": 1, "Ti": -1}}, "controller.Ti must be greater"),
        (DESIGN | {"controller": {"Kc": 1, "Ti": 1e-200}}, "too large or too small"),
    ],
)
def test_a_wrong_file_names_the_cause(tmp_path, document, words):
    with pytest.raises(InputError, match=words):
        export(saved(tmp_path / "design.json", document), "--to", "codesys")
