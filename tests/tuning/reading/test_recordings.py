"""Files that other people wrote."""

import json

import numpy as np
import pytest

from loopwright.tuning.reading import read_recording
from tests.support import recordings

# The lines above the samples, and the columns of the time, the output and the pv, for numpy to read.
MEASURED = {
    "tclab_multistep_kelvin_apmonitor.csv": (0, (0, 1, 2)),
    "tclab_two_heaters_apmonitor.txt": (1, (0, 1, 3)),
    "tclab_step_first_row_dowling.csv": (1, (0, 3, 1)),
    "buck_converter.csv": (1, (0, 1, 2)),
    "kiln_step_qtkiln.tsv": (1, (0, 2, 1)),
    "dc_motor_esp32_step.csv": (1, (0, 2, 3)),
    "plant_flow_setpoint_steps.txt": (5, (0, 1, 2)),
    "plant_level_setpoint_steps.txt": (5, (0, 1, 2)),
    "plant_flow_sticky_valve.txt": (5, (0, 1, 2)),
}


@pytest.mark.parametrize("name", MEASURED)
def test_a_measured_recording_is_read_as_numpy_reads_it(name):
    (entry,) = (
        each for each in json.loads((recordings() / "index.json").read_bytes()) if each["file"] == name
    )
    flags = dict(zip(entry["flags"][::2], entry["flags"][1::2], strict=True))
    result = read_recording(
        recordings() / name, time=flags["--time"], output=flags["--output"], pv=flags["--pv"]
    )

    skipped, columns = MEASURED[name]
    rows = (recordings() / name).read_text("utf-8").replace("\t", ",").splitlines()[skipped:]
    time, output, pv = np.loadtxt([row for row in rows if row], str, delimiter=",", usecols=columns).T
    time = (time.astype("datetime64[s]") if name.startswith("plant") else time).astype(float)
    seconds = (time - time[0]) / (1000 if name.startswith("kiln") else 1)
    np.testing.assert_allclose(result.time, seconds, atol=1e-9)
    np.testing.assert_array_equal(result.output, output.astype(float))
    np.testing.assert_array_equal(result.pv, pv.astype(float))


@pytest.mark.parametrize(
    ("name", "pv", "output"),
    [
        ("wincc_trend.csv", "PV ValueY", "MV ValueY"),
        ("wincc_hmi_log.csv", "Kühler_PV", "Kühler_MV"),
        ("tia_trace.csv", "Loop_DB.PV", "Loop_DB.Output"),
        ("studio5000_trend.csv", "PV", "CV"),
        ("pi_archive.csv", "TIC1.PV", "TIC1.OP"),
        ("labview.lvm", "PV", "Output"),
        ("newest_first.csv", "TIC1.PV", "TIC1.OP"),
    ],
)
@pytest.mark.parametrize("named", [False, True])
def test_a_layout_gives_the_clean_file_s_samples(name, pv, output, named):
    folder = recordings() / "layouts"
    clean = np.loadtxt(folder / "clean.csv", delimiter=",", skiprows=1)
    result = read_recording(folder / name, **({"pv": pv, "output": output} if named else {}))
    samples = np.column_stack([result.time, result.output, result.pv])
    if name == "pi_archive.csv":
        clean[120:122, 2] = np.nan
    np.testing.assert_array_equal(samples, clean)
    assert (result.columns["pv"], result.columns["output"]) == (pv, output)
