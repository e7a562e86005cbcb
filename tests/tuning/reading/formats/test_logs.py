"""What firmware prints, written as its source writes it."""

import json

import numpy as np
import pytest

from ..trend import OUTPUT, PV, TIME, assert_is_the_test, lines, noted, read, refusal, text

CONFIG = "".join(
    f"[section {n}]\nkey_{n} = {n}.5\nmax_power = 1.0\npoints = 1.5, 2.5, {n}\n" for n in range(400)
)
BOOT = "".join(f"setting {n} changed, see the manual\n\nlimit_{n} = {n}\n" for n in range(700))
MESH = "mesh:\n" + "0.012,0.025,-0.037\n" * 9


def stats(t, u, y, **_):
    return (
        f"Stats {7000 + t:.1f}: gcodein=0  mcu: mcu_awake=0.009 freq=16000226 heater_bed: target=60 temp={y} "
        f"pwm={u:.3f} host: temp=44.1 sysload=0.2 cputime={t / 50:.3f} print_time={max(t, 30) * 0.6:.3f} "
        "buffer_time=0.000 extruder: target=0 temp=21.4 pwm=0.000"
    )


def among(chatter, template):
    return text("", lambda **row: f"{lines(template)[row['i']]}\n{chatter.format(**row)}")


KLIPPER = f"===== Config file =====\n{CONFIG}" + among('Unknown command:"M20{i}"', stats)
OCTOPRINT = among(
    "{d},400 - Send: N{i} G1 X10.5 Y20 E0.4*61\n{d},410 - Recv: ok\n" * 30,
    "{d},026 - Recv: ok T:21.3 /0.0 (988.00) B:{y} /80.0 T0:21.3 /0.0 @:0 B@:{u} P:31.2 A:33.6",
)
LOGS = {
    "klipper": (KLIPPER, {"pv": "heater_bed.temp", "output": "heater_bed.pwm"}),
    "klipper by one signal": (KLIPPER, {"output": "heater_bed.pwm"}),
    "klipper by the heater": (KLIPPER, {"pv": "heater_bed", "output": "heater_bed"}),
    "klipper on a terminal": (KLIPPER.replace("Stats", "INFO:root:Stats"), {"pv": "heater_bed"}),
    "octoprint": (OCTOPRINT, {"pv": "bed"}),
    "octoprint by marlin's names": (OCTOPRINT, {"pv": "B", "output": "B@"}),
    "repetier": (text("", "{d:%H:%M:%S}.345 : T:{y} /200.00 @:{u}"), {}),
    "marlin with no stamps": (among("echo:busy: processing", " T:{y} /200.00 @:{u} W:?"), {"period": 2}),
    "one owner": (text("", "Status {t}: idle=0  unit: temp={y} pwm={u}"), {"pv": "unit.temp"}),
    "a state before the labels": (
        text("", lambda i, t, u, y, **_: f"t={t} {'HEAT' if i > 9 else 'IDLE'}: temp={y} pwm={u}"),
        {},
    ),
    "levels that vary": (
        text("", lambda i, d, u, y, **_: f"{d} {'WARN' if i % 3 else 'INFO'} temp={y} pwm={u}"),
        {},
    ),
    "logfmt": (text("", "time={d:%Y-%m-%dT%H:%M:%S}Z level=info temp={y} pwm={u}"), {}),
    "syslog": (text("", "{d:%b %d %H:%M:%S} rig oven[412]: temp={y} pwm={u}"), {}),
    "python dicts": (text("", "{{'t': {t}, 'pv': {y}, 'op': {u}}}"), {}),
    "labels after a dump": (CONFIG + "temp = 25\n" + text("", "Status {t}: temp={y} pwm={u}"), {}),
    "labels among messages": (among("wifi: ok\nretry {i}\nfan on\nping", "t={t} temp={y} pwm={u}"), {}),
    "a table after a dump": (BOOT + text("time,op,pv", "{t},{u},{y}"), {}),
    "a table after a mesh": (MESH + BOOT + text("time,op,pv", "{t},{u},{y}"), {}),
    "a header above a dump": ("time,op,pv\n" + BOOT + text("", "{t},{u},{y}"), {}),
    "spaces after a dump": (BOOT + text("# time op pv", "{t} {u} {y}"), {}),
    "a table among messages": ("time,op,pv\n" + among("fan,1\nHeater on, waiting\nok", "{t},{u},{y}"), {}),
    "messages are not counted as rows": ("op,pv\n" + among("wifi ok", "{u},{y}"), {"period": 2}),
    "a monitor's messages": (
        "23:59:18.140 -> pwm,temp\n" + among("{d:%H:%M:%S}.300 -> ok", "{d:%H:%M:%S}.250 -> {u},{y}"),
        {},
    ),
    "a header in one pair of quotes": (text('"secs  valve level"', "{t}\t{u}\t{y}"), {}),
    "the same over commas": (text('"time,op,pv"', "{t},{u},{y}"), {}),
    "the same over spaces": (text('"time op pv"', "{t} {u} {y}"), {}),
    "a header with another separator": (text("time, op, pv", "{t};{u};{y}"), {}),
    "a title is no header": (text("Oven temperature log", "{t},{u},{y}"), {"output": "2", "pv": "3"}),
}


@pytest.mark.parametrize("name", LOGS)
def test_a_log_gives_the_same_samples(tmp_path, name):
    content, flags = LOGS[name]
    assert_is_the_test(read(tmp_path, content, **flags))


def nested(t, u, y, **_):
    return json.dumps({"t": t, "jacket": {"temp": y, "pwm": u}, "nozzle": {"temp": 50, "pwm": 20}})


@pytest.mark.parametrize(
    "template",
    [
        "time={t} jacket: temp={y} pwm={u} nozzle: temp=50 pwm=20",
        "time={t} [jacket] temp={y} pwm={u} [nozzle] temp=50 pwm=20",
        "{d} jacket: temp={y} pwm={u}\n{d} nozzle: temp=50 pwm=20",
        "Stats {t}: jacket: target=0 temp={y} pwm={u} nozzle: target=0 temp=50 pwm=20",
        '{d} jacket {{"temp": {y}, "pwm": {u}}}\n{d} nozzle {{"temp": 50, "pwm": 20}}',
        '{{"t": {t}, "id": "jacket", "temp": {y}, "pwm": {u}}}\n'
        '{{"t": {t}, "id": "nozzle", "temp": 5, "pwm": 2}}',
        nested,
    ],
)
def test_two_heaters_with_the_same_labels_are_both_offered(tmp_path, template):
    content = text("", template)
    offered = '--pv "jacket.temp" --output "jacket.pwm", --pv "nozzle.temp" --output "nozzle.pwm"'
    assert offered in refusal(tmp_path, content)
    assert_is_the_test(read(tmp_path, content, pv="jacket.temp", output="jacket.pwm"))


@pytest.mark.parametrize(
    ("head", "template", "flags"),
    [
        ("", "t={t} temp={y} pwm={u} temp=50 pwm=20", {"pv": "3", "output": "4"}),
        ("", "t={t} bed temp={y} pwm={u} tip temp=50 pwm=20", {"pv": "bed temp", "output": "bed.pwm"}),
        ("", "t={t} id=1 temp={y} pwm={u}\nt={t} id=2 temp=50 pwm=20", {"pv": "id1"}),
        ("time,zone,temp,pwm", "{t},top,{y},{u}\n{t},base,50,20", {"pv": "top.temp"}),
    ],
)
def test_heaters_that_are_told_apart_in_other_ways_are_never_mixed(tmp_path, head, template, flags):
    assert "--pv" in refusal(tmp_path, text(head, template))
    assert_is_the_test(read(tmp_path, text(head, template), **flags))


def test_an_output_that_is_printed_only_when_it_changes_is_kept(tmp_path):
    rows = lines(lambda i, t, u, y, **_: f"t={t} pwm={u}\n" * (i in (0, 10)) + f"t={t} temp={y}\n")
    recording = read(tmp_path, "".join(rows))
    good = np.isfinite(recording.pv)
    assert (recording.time[good].tolist(), recording.output[good].tolist()) == (
        TIME.tolist(),
        OUTPUT.tolist(),
    )


def test_a_broken_line_of_json_is_left_out_with_a_note(tmp_path):
    recording = read(tmp_path, text("", '{{"t": {t}, "temp": {y}, "pwm": {u}}}') + '{"t": 80, "temp": 7,}\n')
    assert_is_the_test(recording)
    assert noted(recording, "broken JSON: 1 line, from line 41")


def test_a_json_array_is_read_inside_a_fence_and_a_broken_one_says_where(tmp_path):
    array = "[" + text("", '{{"t": {t}, "temp": {y}, "pwm": {u}}}').strip().replace("\n", ",") + "]"
    assert_is_the_test(read(tmp_path, f"```json\n{array}\n```\n"))
    assert f"JSON is broken at character {len(array):,} of line 1" in refusal(tmp_path, array[:-1])


def test_a_lone_number_between_rows_is_no_time(tmp_path):
    assert_is_the_test(read(tmp_path, "t,pwm,temp\n" + text("", "{t},{u},{y}").replace("\n2", "\n900\n2")))


def test_a_number_that_counts_lines_is_not_taken_for_seconds(tmp_path):
    assert "--period" in refusal(tmp_path, text("", "Sample {i}: temp={y} pwm={u}"))


def test_a_last_line_that_was_cut_is_left_out(tmp_path):
    recording = read(tmp_path, text("", "t={t} temp={y:.2f} pwm={u}") + "t=80.0 temp=79.00 pwm=4")
    assert_is_the_test(recording)
    assert noted(recording, "cut short")


@pytest.mark.parametrize("uptime", [25.0, 8000.0], ids=["the host", "only klipper"])
def test_klipper_s_heaters_are_off_while_it_starts_again(tmp_path, uptime):
    content = (
        "Start printer at Mon Mar  4 23:59:20 2024 (1709596760.0 7000.0)\n"
        + text("", stats)
        + f"Start printer at Tue Mar  5 00:16:00 2024 (1709597760.0 {uptime})\n"
        + text("", lambda t, **row: stats(t - 7000 + uptime, **row))
    )
    recording = read(tmp_path, content, pv="heater_bed")
    np.testing.assert_array_equal(recording.time[39:42], [78, 79, 1000])
    np.testing.assert_array_equal(recording.output[39:42], [42.5, 0, 30])
    assert recording.output_before == 0


def test_klipper_s_heat_test_starts_with_the_heater_off(tmp_path):
    content = "pwm: 120.000 1.000\npwm: 151.300 0.000\n" + "\n".join(
        lines(lambda t, y, **_: f"{100 + t:.3f} {y:.3f}")
    )
    recording = read(tmp_path, content)
    np.testing.assert_array_equal(recording.pv[np.isfinite(recording.pv)], PV)
    np.testing.assert_array_equal(recording.output, (recording.time >= 20) & (recording.time < 51.29))
    assert 51.3 in recording.time
