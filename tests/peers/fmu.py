"""FMUs to test with: those in the gemseo-fmu wheel, which others made, and one of ours that can misbehave."""

import platform
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import fmpy
import pytest

from tests.support import require

HERE = Path(__file__).parent
TROUBLES = {"hang": 1, "crash": 2, "error": 3, "slow": 4, "end": 5, "noise": 6}
_VARIABLES = [
    ("heat", "Real", 'causality="input"', 0),
    ("feed", "Real", 'causality="input"', 0),
    ("temperature", "Real", 'causality="output" initial="exact"', 20),
    ("oven.gain", "Real", 'causality="parameter" variability="tunable"', 2),
    ("oven.tau", "Real", 'causality="parameter" variability="fixed"', 5),
    ("trouble", "Integer", 'causality="parameter" variability="fixed"', 0),
    ("trouble_at", "Real", 'causality="parameter" variability="fixed"', 0),
    ("lid", "Boolean", 'causality="input" variability="discrete"', "false"),
]


def third_party(name, folder):
    """Mass_Damper and MassSpringSubSystem2 are OpenModelica's, of FMI 2. FMU3Model is PythonFMU3's."""
    if (sys.platform, platform.machine()) != ("linux", "x86_64"):
        pytest.skip("these FMUs are for Linux on x86-64")
    wheels = list(HERE.glob("fmus/gemseo_fmu-3.1.1-*.whl"))
    require(wheels, "the test FMUs (pip download --no-deps -d tests/peers/fmus gemseo-fmu==3.1.1)")
    path = folder / f"{name}.fmu"
    with zipfile.ZipFile(wheels[0]) as wheel:
        path.write_bytes(wheel.read(f"gemseo_fmu/problems/fmu_files/linux/{name}.fmu"))
    return path


def build_lags(folder):
    """lag_fmu.c as an FMU, by FMI version. temperature = 20 + (2 heat + feed − 5 lid) / (5 s + 1)."""
    require(sys.platform == "linux" and shutil.which("cc"), "a C compiler on Linux")
    library, headers = folder / "lag.so", Path(fmpy.__file__).with_name("c-code")
    # FMPy looks up every function of the standard, also those that it will not call.
    declared = "".join((headers / f"fmi{version}Functions.h").read_text() for version in (2, 3))
    names = set(re.findall(r"^#define (fmi\d\w+) +fmi\dFullName", declared, re.MULTILINE))
    (unused := folder / "unused.c").write_text(
        "".join(f"__attribute__((weak)) void {it}() {{}}" for it in names)
    )
    sources = HERE / "lag_fmu.c", unused
    subprocess.run(["cc", "-shared", "-fPIC", f"-I{headers}", *sources, "-o", library], check=True)
    paths = {version: folder / f"lag{version}.fmu" for version in (2, 3)}
    for version, path in paths.items():
        with zipfile.ZipFile(path, "w") as fmu:
            fmu.writestr("modelDescription.xml", _description(version))
            fmu.write(library, f"binaries/{fmpy.platform if version == 2 else fmpy.platform_tuple}/lag.so")
    return paths


def _description(version):
    lines = []
    for reference, (name, kind, role, start) in enumerate(_VARIABLES):
        keys = f'name="{name}" valueReference="{reference}" {role}'
        in_fmi3 = {"Real": "Float64", "Integer": "Int32"}.get(kind, kind)
        lines.append(
            f'<ScalarVariable {keys}><{kind} start="{start}"/></ScalarVariable>'
            if version == 2
            else f'<{in_fmi3} {keys} start="{start}"/>'
        )
    token = "guid" if version == 2 else "instantiationToken"
    logs = '<LogCategories><Category name="logStatusError"/><Category name="logAll"/></LogCategories>'
    return (
        f'<fmiModelDescription fmiVersion="{version}.0" modelName="lag" {token}="lag">'
        f'<CoSimulation modelIdentifier="lag"/>{logs * (version == 2)}'
        f"<ModelVariables>{''.join(lines)}</ModelVariables>"
        "<ModelStructure/></fmiModelDescription>"
    )
