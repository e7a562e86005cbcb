"""`kind = "fmu"` in a dry run."""

import json
import os
import re
import sys
import zipfile

import fmpy
import numpy as np
import pytest

from loopwright.app import run
from loopwright.sim.own.engine import ModelError
from loopwright.sim.own.fmu import Fmu, FmuEngine
from loopwright.tuning import InputError
from tests.peers.fmu import TROUBLES, third_party
from tests.rigs import autotuned, loop, oven, rig, saved
from tests.support import loopwright

MANUAL = {"mode": "manual", "setpoint": None, "pv": {"range": None}}


def fmu(path, **keys):
    return {"kind": "fmu", "file": str(path), "check_step": False} | keys


def edited(path, old, new, folder):
    with zipfile.ZipFile(path) as original, zipfile.ZipFile(folder / "edited.fmu", "w") as copy:
        for name in original.namelist():
            renamed = name if old not in name else name.replace(old, new).replace(".so", ".dll")
            copy.writestr(renamed, original.read(name).replace(old.encode(), new.encode()))
    return folder / "edited.fmu"


def samples(plant, *events, duration=3, **changes):
    return run(oven(*events, plant=plant, **MANUAL | changes), dry_run=True, duration=duration).samples[
        "oven"
    ]


def test_in_closed_loop_it_matches_fmpys_own_simulation_of_the_same_inputs(tmp_path):
    path, parameters = third_party("Mass_Damper", tmp_path), {"spring.c": 20.0, "damper.d": 3.0}
    plant = fmu(path, parameters=parameters, step=0.002)
    ours = samples(plant, mode="auto", setpoint=1, controller={"Kc": 5, "Ti": 0.3}, duration=10)
    times = np.column_stack([ours.time, ours.time + 0.1]).round(9).ravel()
    held = np.array(list(zip(times, ours.output.repeat(2), strict=True)), [("time", float), ("f", float)])
    theirs = fmpy.simulate_fmu(path, stop_time=10, output_interval=0.002, input=held, start_values=parameters)
    assert ours.pv == pytest.approx(np.interp(ours.time, theirs["time"], theirs["y"]), abs=1e-9)
    assert ours.pv[-1] == pytest.approx(1, abs=0.02)


def test_an_fmi_3_model_that_others_made_takes_its_parameters_and_its_step(tmp_path):
    """It starts at 3 + increment × input, and adds the increment at each step."""
    keys = {
        "inputs": "input",
        "outputs": "output",
        "parameters": {"increment": 0.5},
        "output0": 4,
        "step": 0.05,
    }
    assert samples(fmu(third_party("FMU3Model", tmp_path), **keys), duration=0.3).pv == pytest.approx(
        [5, 6, 7]
    )


@pytest.mark.slow
def test_autotune_finds_the_mass_and_damper_behind_a_noisy_late_sensor(tmp_path):
    """y/f = 1 / (8 s² + 5 s + 0.5) = 2 / ((8 s + 1)(2 s + 1))."""
    parameters = {"mass": {"m": 8}, "damper": {"d": 5}, "spring": {"c": 0.5, "s_rel0": 0.5}}
    plant = fmu(third_party("Mass_Damper", tmp_path), parameters=parameters, noise=0.01, sensor_delay=1.05)
    settings = {"step": 5, "pv_limits": [-50, 50], "timeout": "1 h"}
    _, tuner = autotuned(oven(plant=plant, **MANUAL, controller=None, autotune=settings))
    model = tuner.identification.model
    num, den = model.polynomials()
    assert tuner.outcome == "applied"
    assert [*num, *den, model.theta] == pytest.approx([2, 16, 10, 1, 1.05], rel=0.05)


@pytest.mark.parametrize("version", [2, 3])
def test_events_move_its_other_inputs_and_tunable_parameters(lags, version):
    inputs = {"heat": "heat", "feed": "feed", "lid": "lid", "gain": "oven.gain"}
    plant = fmu(lags[version], inputs=inputs, output0=10, parameters={"oven.tau": 0.1})
    changes = [{"plant": {"feed": 3}}, {"plant": {"lid": 1}}, {"plant": {"gain": 4}}, {"load": 1}]
    events = [{"at": 2 * number, **change} for number, change in enumerate(changes, 1)]
    assert samples(plant, *events, duration=10).pv[19::20] == pytest.approx([40, 43, 38, 58, 62], abs=1e-6)


def test_two_loops_share_one_instance(lags):
    def on(inlet, address, period):
        return loop(address, **MANUAL, period=period, plant={"name": "box", "input": inlet})

    steps = [{"at": 1, "loop": name, "output": 10} for name in "ab"]
    plants = {"box": fmu(lags[2], inputs=["heat", "feed"])}
    result = run(
        rig({"a": on("heat", 0, 0.1), "b": on("feed", 2, 0.25)}, *steps, plants=plants),
        dry_run=True,
        duration=6.1,
    )
    euler = 20 + 30 * (1 - (1 - 0.01 / 5) ** 500)
    assert [result.samples[name].pv[-1] for name in "ab"] == pytest.approx([euler, euler])


def test_a_step_at_which_the_solver_diverges_is_refused_if_it_was_given_and_otherwise_shortened(tmp_path):
    """Euler's method needs a step under d / c = 1 ms here."""
    plant = fmu(third_party("Mass_Damper", tmp_path), check_step=True)
    with pytest.raises(InputError, match=r"step is too long: at 0.002 s .* Give step = 0.0001,"):
        samples(plant | {"step": 0.002})
    with pytest.warns(RuntimeWarning, match="step is taken as 0.0001 s, since at 0.01 s"):
        assert samples(plant).pv[-1] == pytest.approx(-0.5, abs=1e-4)
    with pytest.raises(InputError, match=r"has diverged: y is .* shorter than 0.01 s"):
        samples(plant | {"check_step": False})


def test_a_coarse_step_is_warned_of(lags):
    with pytest.warns(RuntimeWarning, match=r"differs by \d+%. Give step = 0.001"):
        samples(fmu(lags[2], inputs="heat", parameters={"oven.tau": 0.007}, check_step=True), duration=1)


def test_noise_of_its_own_is_not_blamed_on_the_step(lags):
    plant = fmu(lags[2], inputs="heat", parameters={"trouble": TROUBLES["noise"]}, check_step=True)
    with pytest.warns(RuntimeWarning) as warned:
        samples(plant, duration=30)
    [warning] = warned
    assert re.search("cannot be checked: .* noise of its own.* check_step = false", str(warning.message))


def test_an_event_on_an_input_that_is_not_listed_says_where_to_list_it(lags):
    with pytest.raises(
        InputError, match=r"plant.feed is not a known key.* list it in loops.oven.plant.inputs"
    ):
        samples(fmu(lags[2], inputs="heat"), {"at": 1, "plant": {"feed": 3}})


def test_a_config_in_a_dict_may_give_its_file_as_a_path(lags, tmp_path):
    document = oven(plant=fmu(lags[2], inputs="heat") | {"file": lags[2]})
    assert run(document, dry_run=True, duration=1, record=tmp_path / "run").passed


def test_a_solver_that_diverges_too_slowly_for_the_trial_is_caught_during_the_run(tmp_path):
    """Euler's method makes an undamped spring swing wider by ω² × step / 2, here 1 %, in each second."""
    path = third_party("MassSpringSubSystem2", tmp_path)
    with pytest.warns(RuntimeWarning, match="seems to diverge"):
        samples(fmu(path, inputs="x1", outputs="x2", check_step=True), duration=30)


def test_a_plant_that_is_really_unstable_gets_no_warning_though_its_copy_runs_away(lags):
    plant = fmu(lags[2], inputs="heat", parameters={"oven.tau": -2, "oven.gain": -2}, check_step=True)
    keys = {"setpoint": 10, "controller": {"Kc": 2, "Ti": 3}, "output": {"range": [-100, 100]}}
    assert samples(plant, mode="auto", duration=40, **keys).pv[-1] == pytest.approx(10, abs=1e-3)


@pytest.mark.parametrize(
    ("version", "trouble", "message"),
    [
        (2, "hang", "hangs: it gave no answer in 3 s"),
        (2, "crash", "has crashed: its process ended with code 11"),
        (2, "error", 'failed: fmi2DoStep .* It said: "the tank is dry"'),
        (3, "error", 'failed: fmi3DoStep .* It said: "the tank is dry"'),
        (2, "end", r"failed: .*discard.* give a `step` shorter than 0.01 s"),
        (3, "end", "failed: it asked to end the simulation"),
    ],
)
def test_a_model_that_fails_ends_the_run_with_when_and_why(lags, version, trouble, message):
    plant = fmu(lags[version], inputs="heat", parameters={"trouble": TROUBLES[trouble], "trouble_at": 2.05})
    with pytest.raises(InputError, match=f"loops.oven.plant, at 2.1 s, {message}"):
        samples(plant | {"timeout": 3 if trouble == "hang" else 60}, duration=1e9)


def test_an_exception_in_a_pythonfmu_is_shown_though_it_is_logged_in_no_category(lags, tmp_path):
    path = edited(lags[2], "modelName=", 'generationTool="PythonFMU 0.7.0" modelName=', tmp_path)
    with pytest.raises(InputError, match='It said: "math domain error"'):
        samples(fmu(path, inputs="heat", parameters={"trouble": TROUBLES["error"]}))


def test_what_it_prints_stays_out_of_the_json_and_nothing_is_left_behind(lags, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(scratch := tmp_path / "scratch"))
    scratch.mkdir()
    plant = fmu(os.path.relpath(lags[2], tmp_path), inputs="heat", check_step=True)
    config = saved(oven(plant=plant), tmp_path)
    done = loopwright("run", config, "--dry-run", "--duration", 1, "--json", cwd=scratch, exit_code=0)
    assert json.loads(done.stdout)["ending"]["faults"] == {}
    assert [path.name for path in scratch.iterdir()] == ["runs"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"inputs": ["heet"]},
            'inputs cannot have .heet.. Did you mean "heat". The model has: heat, feed, lid, oven.gain',
        ),
        ({"inputs": ["oven.tau"]}, "inputs cannot have 'oven.tau'"),
        ({"inputs": []}, "inputs is missing. .* heat, feed, lid"),
        ({"outputs": ["T"]}, "outputs cannot have 'T'. The model has: temperature"),
        ({"parameters": {"tau": 1}}, "parameters cannot have 'tau'.* oven.gain, oven.tau"),
        ({"parameters": {"oven.tau": float("nan")}}, "parameters.oven.tau must be one value, of type Real"),
        ({"parameters": {"trouble": 1.5}}, "parameters.trouble must be one value, of type Integer"),
    ],
)
def test_a_wrong_name_lists_the_right_ones(lags, arguments, message):
    with pytest.raises(ModelError) as raised:
        Fmu(lags[2], **{"parameters": {}, "output0": None, "inputs": ["heat"], "outputs": []} | arguments)
    assert re.match(f"plant.{message}", raised.value.about("plant"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("CoSimulation", "ModelExchange", "not for co-simulation"),
        ("linux64", "win64", "has no binary for linux64, only: win64"),
        ("modelDescription.xml", "notes.xml", "is not an FMU"),
    ],
)
def test_a_file_that_cannot_be_run_says_how_to_export_it(lags, tmp_path, old, new, message):
    with pytest.raises(ModelError, match=f"{message}.* Export the model"):
        Fmu(edited(lags[2], old, new, tmp_path), {}, None, ["heat"], [])


def test_check_finds_what_is_wrong_in_every_models_file_and_runs_none(lags, tmp_path):
    (tmp_path / "sound.py").write_text("open('loaded', 'w')\nclass Oven: ...")
    (tmp_path / "unsound.py").write_text("class Oven:\npass")
    plants = [
        fmu(lags[2], inputs="heet"),
        fmu("absent.fmu"),
        {"kind": "python", "file": "sound.py", "class": "Ovn"},
        {"kind": "python", "file": "unsound.py", "class": "Oven"},
        {"kind": "python", "file": "sound.py", "class": "Oven"},
    ]
    config = saved(rig({f"a{n}": loop(2 * n, plant=it) for n, it in enumerate(plants)}), tmp_path)
    lines = loopwright("check", config, "--dry-run", cwd=tmp_path, exit_code=2).stderr.splitlines()
    wanted = "The model has: heat, feed", "file is not there", 'Did you mean "Oven"', "unsound.py, line 2"
    assert all(words in line for words, line in zip(wanted, lines, strict=True))
    assert not (tmp_path / "loaded").exists()


def test_it_starts_at_the_time_that_its_default_experiment_gives(lags, tmp_path):
    late = edited(
        lags[3], "<ModelVariables>", '<DefaultExperiment startTime="100"/><ModelVariables>', tmp_path
    )
    trouble = {"trouble": TROUBLES["error"], "trouble_at": 101.05}
    with pytest.raises(InputError, match=r"at 1\.1 s, failed"):
        samples(fmu(late, inputs="heat", parameters=trouble))


def test_without_fmpy_the_command_that_installs_it_is_given(lags, monkeypatch):
    monkeypatch.setitem(sys.modules, "fmpy", None)
    with pytest.raises(ModelError, match=r'pip install "loopwright\[fmu\]"'):
        Fmu(lags[2], {}, None, ["heat"], [])


def test_it_is_never_given_nan(lags, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with pytest.raises(ModelError, match="not finite"):
        FmuEngine(lags[2], {}, None, ["heat"], []).advance([float("nan")], 0.1, 1)
