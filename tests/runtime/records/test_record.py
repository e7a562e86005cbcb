import csv
import errno
import json
import math
import threading
from datetime import datetime
from pathlib import Path

import pytest

from loopwright.app.report.stored.record import StoredRecord
from loopwright.runtime.records import files as record_files
from loopwright.runtime.records import record as record_module
from loopwright.runtime.records.record import Record
from loopwright.tuning.errors import InputError
from loopwright.tuning.reading import read_recording
from tests.rigs import configured, dry, fault, loop, oven, rig


def recorded(document, duration, directory, **options):
    record = Record(configured(document), "dry-run", directory)
    return record, dry(document, duration, record=record, **options)


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_record_holds_every_sample_every_event_and_the_config(tmp_path):
    document = oven({"at": 1, "setpoint": 60}, fault(2, "bad"), fault(2.1, "none"))
    _, run = recorded(document, 3, tmp_path / "record")
    table = rows(tmp_path / "record/oven.csv")
    assert list(table[0]) == ["time", "timestamp", "setpoint", "pv", "output", "mode", "quality", "late"]
    assert [float(row["output"]) for row in table] == pytest.approx(run["oven"].output)
    assert (table[20]["time"], table[20]["pv"], table[20]["quality"]) == ("2.000000", "", "bad")
    stamps = [datetime.fromisoformat(row["timestamp"]) for row in table]
    assert (stamps[20] - stamps[0]).total_seconds() == 2

    events = [json.loads(line) for line in (tmp_path / "record/events.jsonl").read_text().splitlines()]
    assert [event["event"] for event in events] == [entry.event for entry in run.entries]
    facts = json.loads((tmp_path / "record/run.json").read_text())
    assert (facts["format"], facts["config"]) == (1, document)
    assert facts["ending"]["timing"]["oven"]["ticks"] == 30


def test_the_events_of_several_loops_can_be_told_apart(tmp_path):
    names = [f"zone{n}" for n in range(7)]
    events = [{"at": 1, "loop": name, "setpoint": 51 + n} for n, name in enumerate(names)]
    recorded(rig({name: loop(2 * n) for n, name in enumerate(names)}, *events), 2, tmp_path / "record")
    logged = map(json.loads, (tmp_path / "record/events.jsonl").read_text().splitlines())
    setpoints = {event["loop"]: event["setpoint"] for event in logged if event["event"] == "setpoint"}
    assert setpoints == {name: 51 + n for n, name in enumerate(names)}
    assert [float(rows(tmp_path / f"record/{name}.csv")[-1]["setpoint"]) for name in names] == list(
        range(51, 58)
    )


def test_a_record_is_never_overwritten(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = (recorded(oven(), 1, None)[0].directory for _ in range(2))
    assert first != second
    before = (first / "oven.csv").read_bytes()
    with pytest.raises(InputError, match="never overwritten"):
        recorded(oven(), 2, first)
    assert (first / "oven.csv").read_bytes() == before


def test_a_long_run_continues_in_further_files_that_read_as_one(tmp_path, monkeypatch):
    monkeypatch.setattr(record_files, "ROWS_PER_FILE", 40)
    _, run = recorded(oven({"at": 1, "setpoint": 60}), 10, tmp_path / "record")
    assert [len(rows(tmp_path / "record" / name)) for name in ("oven.csv", "oven.2.csv", "oven.3.csv")] == [
        40,
        40,
        20,
    ]
    assert read_recording(tmp_path / "record").pv == pytest.approx(run["oven"].pv)


def test_a_full_disk_is_reported_once_never_stops_control_and_loses_nothing_that_fits(tmp_path, monkeypatch):
    monkeypatch.setattr(record_module, "_VIRTUAL_BATCH", 10)
    append, full = record_files.append, []

    def refusing(*arguments):
        if full:
            raise OSError(errno.ENOSPC, "No space left on device")
        append(*arguments)

    def tamper(run, devices):
        run.runtime.observers.append(
            lambda loops, time, late: full.append(1) if 2 < time < 6 else full.clear()
        )

    monkeypatch.setattr(record_files, "append", refusing)
    record, run = recorded(oven(), 10, tmp_path / "record", tamper=tamper)
    [complaint] = run.events("record-failed")
    assert "No space left" in complaint.message
    assert (len(rows(tmp_path / "record/oven.csv")), record.dropped) == (100, 0)


def test_a_full_disk_is_offered_only_the_start_of_a_backlog_which_arrives_whole_later(tmp_path, monkeypatch):
    parts, backlog, offered = record_files.Parts(tmp_path / "a.csv"), [f"{n}\n" for n in range(25_001)], []

    def refusing(path, lines, header):
        offered.extend(lines)
        raise OSError(errno.ENOSPC, "No space left on device")

    parts.waiting += backlog
    with monkeypatch.context() as full, pytest.raises(OSError, match="No space"):
        full.setattr(record_files, "append", refusing)
        parts.flush()
    parts.flush()
    assert len(offered) <= 1000
    assert (tmp_path / "a.csv").read_text() == "".join(backlog)


def test_a_stalled_disk_blocks_no_tick_and_what_overflows_is_counted(tmp_path, monkeypatch):
    monkeypatch.setattr(record_module, "MOST_QUEUED", 30)
    monkeypatch.setattr(record_module, "FLUSH_INTERVAL", 0.001)
    loops = list(dry(oven(), 1).runtime.loops.values())
    record = Record(configured(oven()), "rig", tmp_path / "record")
    stalled, released = threading.Event(), threading.Event()
    with record.writing(loops, print, in_background=True):
        append = record_files.append
        monkeypatch.setattr(
            record_files, "append", lambda *args: (stalled.set(), released.wait(), append(*args))
        )
        record.add_tick(loops, 0.0, 0.0)
        stalled.wait()
        for tick in range(1, 100):
            record.add_tick(loops, tick, 0.0)
        released.set()
    assert (len(rows(tmp_path / "record/oven.csv")), record.dropped) == (30, 70)


def test_files_that_a_spreadsheet_holds_go_on_in_their_next_parts_and_nothing_is_lost(tmp_path, monkeypatch):
    monkeypatch.setattr(record_module, "_VIRTUAL_BATCH", 10)
    append, held = record_files.append, {"oven.csv": 2, "events.jsonl": 2, "oven.2.csv": 6}
    now = [0]

    def refusing(path, *arguments):
        if now[0] > held.get(Path(path).name, math.inf):
            raise PermissionError(errno.EACCES, "Permission denied")
        append(path, *arguments)

    def tamper(run, devices):
        run.runtime.observers.append(lambda loops, time, late: now.insert(0, time))

    monkeypatch.setattr(record_files, "append", refusing)
    record, run = recorded(oven({"at": 4, "setpoint": 60}), 10, tmp_path / "record", tamper=tamper)
    assert [len(rows(tmp_path / "record" / f"oven{part}.csv")) for part in ("", ".2", ".3")] == [20, 40, 40]
    assert (record.dropped, run.events("record-failed")) == (0, [])
    assert read_recording(tmp_path / "record").pv == pytest.approx(run["oven"].pv)
    assert [it.name for it in StoredRecord(tmp_path / "record").events] == [it.event for it in run.entries]


def test_each_of_many_files_is_written_within_the_interval_but_not_all_after_one_tick(tmp_path, monkeypatch):
    monkeypatch.setattr(record_module, "FILES_PER_TURN", 2)
    document = rig({f"zone{n}": loop(2 * n) for n in range(12)})
    loops = list(dry(document, 1).runtime.loops.values())
    record = Record(configured(document), "rig", tmp_path / "record")
    flush, flushed, counts = record._flush, threading.Semaphore(0), []
    monkeypatch.setattr(record_module, "FLUSH_INTERVAL", 500)
    monkeypatch.setattr(record, "_flush", lambda **options: (flush(**options), flushed.release()))
    with record.writing(loops, print, in_background=True):
        for tick in range(1, 13):
            record.add_tick(loops, 100.0 * tick + 1, 0.0)
            flushed.acquire()
            counts.append([len(rows(tmp_path / f"record/{it.name}.csv")) for it in loops])
    for tick, written in enumerate(counts, 1):
        assert min(written) > tick - 5
        assert written.count(tick) in (2, 3)
    assert {len(rows(tmp_path / f"record/{it.name}.csv")) for it in loops} == {12}
