import pytest

from tests.support import require

from .browser import CHROMIUM, chromium
from .running import MARKUP, oven, rig, running, tunable


@pytest.fixture(scope="package")
def shared(tmp_path_factory):
    """One run for the tests that leave it running. Each changes only the loop that is named for it."""
    names = ("patched", "guarded", "validated", "typed", "trended", "locked", "aborted")
    loops = {name: oven(number) for number, name in enumerate(names)}
    loops["marked-up"] = oven(20, unit=MARKUP, alarms={"high": 30, "hysteresis": 1})
    loops["programmed"] = oven(21, program={"steps": [{"to": 45}, {"soak": 600}]})
    loops["watched"] = oven(22, watch={}, mode=None, setpoint=None, controller=None, autotune=None)
    del loops["watched"]["output"]["safe"]
    loops["declined"] = tunable(24, mode="autotune", controller={"Kc": 0.3, "Ti": 1})
    loops["remote"] = oven(23)
    loops["remote"]["pv"]["device"] = loops["remote"]["output"]["device"] = "far"
    loops["untuned"] = oven(25, mode="manual", controller=None)
    loops["untuned"]["output"]["safe"] = "hold"
    # Late enough that a busy machine has heard from the device first.
    config = rig(loops, events=[{"at": 5, "loop": "remote", "plant": {"fault": "offline"}}])
    config["devices"]["far"] = {"driver": "modbus", "url": "tcp://127.0.0.1:5021"}
    with running(tmp_path_factory.mktemp("shared"), config) as run:
        yield run


@pytest.fixture(scope="module")
def browser():
    """Playwright runs an event loop on this thread, so it must be gone before any async test."""
    require(CHROMIUM, "Chromium")
    with chromium() as it:
        yield it
