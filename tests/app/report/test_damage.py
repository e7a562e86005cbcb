import numpy as np
import pytest

from loopwright.app.report import report_record
from loopwright.app.report.stored.record import StoredRecord
from loopwright.app.report.stored.samples import read_samples
from loopwright.tuning.errors import InputError

from .records import CONFIG, HEADER, TIME, page_of, rows, write_record

PV = 50 + TIME / 100


@pytest.fixture
def record(tmp_path):
    return write_record(tmp_path, {"oven": rows(pv=PV)})


def samples_of(directory):
    return read_samples(StoredRecord(directory).loops["oven"])


def edit(path, change):
    path.write_bytes(change(path.read_bytes()))


def test_a_killed_run_opens_and_says_that_safe_is_not_shown(tmp_path):
    write_record(tmp_path, {"oven": rows(late=0.0025)}, events=[{"time": 1}, {"time": 2}], ending=None)
    edit(tmp_path / "oven.csv", lambda data: data[:-5])  # what is left still parses
    edit(tmp_path / "events.jsonl", lambda data: data[:-9])
    page = page_of(tmp_path)
    assert "was killed" in page.text and "No alarms" not in page.text
    assert "oven.csv: 1 damaged line" in page.text and "events.jsonl: 1 damaged line" in page.text
    assert page.fact("Samples").startswith("999,")


@pytest.mark.parametrize(
    "change",
    [
        lambda data: b"\xef\xbb\xbf" + data.replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"),
        lambda data: data + b"\n\n",
        lambda data: data + b"\0" * 4096,
        lambda data: data.replace(b"\n50.0", b"\n\0\0\xff,junk\n50.0"),
        lambda data: b"".join([HEADER.encode(), *data.splitlines(keepends=True)[:0:-1]]),
    ],
    ids=["saved-on-windows", "blank-lines", "power-cut", "junk-within", "sorted-backwards"],
)
def test_every_sound_row_is_read(record, change):
    edit(record / "oven.csv", change)
    assert samples_of(record)[0].pv == pytest.approx(PV)


def test_blocks_and_continued_files_join_in_order(tmp_path, monkeypatch):
    monkeypatch.setattr("loopwright.app.report.stored.samples._BLOCK", 1000)
    lines = rows(pv=PV, mode=np.where(TIME < 33, "manual", "auto"))
    write_record(tmp_path, {"oven": lines[:100]})
    for part in range(2, 12):
        (tmp_path / f"oven.{part}.csv").write_text(HEADER + "".join(lines[90 * part - 80 : 90 * part + 10]))
    samples, damage = samples_of(tmp_path)
    assert (samples.pv == pytest.approx(PV), samples.modes["manual"].sum(), damage) == (True, 330, [])
    (tmp_path / "oven.4.csv").unlink()
    assert samples_of(tmp_path)[1] == ["oven.4.csv is missing."]


@pytest.mark.parametrize(
    "lines",
    [[], rows()[:1], rows(setpoint=np.nan, pv=np.nan, output=np.nan), rows(pv=1e308, mode="watch")],
    ids=["no-rows", "one-row", "never-answered", "absurd"],
)
def test_a_record_with_little_in_it_opens(tmp_path, lines):
    page = page_of(write_record(tmp_path, {"oven": lines}, config={}))
    assert "Loop oven" in page.text and "nan" not in page.text


def test_further_columns_of_numbers_are_drawn(record):
    lines = [f"{line[:-1]},{n if n % 2 else ''},heating\n" for n, line in enumerate(rows())]
    (record / "oven.csv").write_text(HEADER[:-1] + ",feedforward,stage\n" + "".join(lines))
    others = samples_of(record)[0].others
    assert list(others) == ["feedforward"] and others["feedforward"][7] == 7
    assert "|feedforward|" in page_of(record).text


def test_names_units_and_messages_stay_text(tmp_path):
    text = "<script>$\\x$</script>"
    config = CONFIG | {"pv": {"unit": text}, "output": {"unit": '温度"\0\ud800'}}
    events = [
        {"time": 1, "level": "alarm", "message": text},
        {"time": 2, "level": '"><script>', "loop": text},
    ]
    page = page_of(write_record(tmp_path, {"oven": rows()}, config=config, events=events, config_file=text))
    assert "script" not in page.tags
    assert f"pv ({text})" in page.text and f"alarm: {text}" in page.text


@pytest.mark.parametrize("content", ["{", '{"outcome": "applied"}', '{"format": 2}'])
def test_a_damaged_autotune_costs_only_its_own_section(record, content):
    (record / "oven.autotune.json").write_text(content)
    page = page_of(record)
    assert "oven.autotune.json cannot be shown" in page.text and page.charts == ["Trend of oven"]


@pytest.mark.parametrize(
    ("file", "change", "words"),
    [
        ("run.json", lambda data: data.replace(b'"format": 1', b'"format": 2'), "format 2.*Upgrade"),
        ("run.json", lambda data: data[:20], "not a JSON object. Give a folder that [^.]*.$"),
        ("run.json", lambda data: b"{}", "holds no loop"),
        ("oven.csv", lambda data: data.replace(b",", b";"), "If a spreadsheet saved it"),
    ],
)
def test_what_cannot_be_understood_is_refused_and_the_old_report_is_kept(record, file, change, words):
    (record / "report.html").write_text("earlier")
    edit(record / file, change)
    with pytest.raises(InputError, match=words):
        page_of(record)
    assert (record / "report.html").read_text() == "earlier"


@pytest.mark.parametrize(
    ("directory", "output", "options", "words"),
    [
        ("nowhere", "a.html", {}, "does not exist"),
        ("oven.csv", "a.html", {}, "is a file"),
        ("..", "a.html", {}, "Give one of the folders in it"),
        (".", "oven.csv", {}, "End it in .html"),
        (".", "nowhere/a.html", {}, "there is no folder"),
        (".", "a.html", {"loops": ["ovn"]}, "oven"),
        (".", "a.html", {"start": 500}, "ends at 99.9 s"),
    ],
)
def test_a_slip_names_its_remedy(record, directory, output, options, words):
    with pytest.raises(InputError, match=words):
        report_record(record / directory, record / output, **options)
