"""The function blocks in configs/plc: plain IEC 61131-3, and scan for scan what the virtual PLC does."""

import re
from random import Random

import pytest
from blark import transform as st

from loopwright.app.running.virtual_plc import blueprint
from loopwright.runtime.scheduling import clock
from loopwright.sim.instruments import Memory
from loopwright.sim.take_back import TakeBack
from loopwright.sim.virtual.watchdog import Watchdog
from loopwright.sim.wiring import GuardedPid
from tests.configs.structured_text import Instance, declared, parsed
from tests.rigs import configured, example, loop, merged
from tests.support import ROOT

FILES = {
    "LoopwrightWatchdog": ROOT / "configs" / "plc" / "watchdog.st",
    "LoopwrightTakeBack": ROOT / "configs" / "plc" / "take_back.st",
    "LoopwrightRetune": ROOT / "configs" / "plc" / "retune.st",
}
MANUAL, AUTO, CASCADE = 0, 1, 2

RESERVED = """
    ACTION AND ANY ARRAY AT BOOL BY BYTE CASE CONFIGURATION CONSTANT DATE DINT DO DREF DT DWORD ELSE ELSIF EN
    ENO EXIT FALSE FOR FROM FUNCTION IF INT LINT LREAL LWORD MOD NOT NULL OF ON OR PROGRAM REAL REF REPEAT
    RESOURCE RETAIN RETURN SINT STEP STRING STRUCT TASK THEN TIME TO TOD TRANSITION TRUE TYPE UDINT UINT ULINT
    UNTIL USINT VAR WHILE WITH WORD WSTRING XOR
    ABS ACOS ADD ASIN ATAN CONCAT COS DELETE DIV EQ EXP EXPT FIND GE GT INSERT LE LEFT LEN LIMIT LN LOG LT MAX
    MID MIN MOVE MUL MUX NE REPLACE RIGHT ROL ROR SEL SHL SHR SIN SQRT SUB TAN TRUNC
    CTD CTU CTUD DERIVATIVE HYSTERESIS INTEGRAL PID RAMP RS RTC SEMA SR TOF TON TP
"""
"""matiec's keywords, functions and function blocks that have no underscore."""


def block(name):
    return parsed(FILES[name])[name]


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_a_block_keeps_to_what_matiec_takes_and_blark_does_not_check(name):
    text = FILES[name].read_text(encoding="ascii")
    assert not re.search(r"//|/\*|[{}]", text)
    assert re.findall(r"\(\*|\*\)", text) == ["(*", "*)"] * text.count("(*")
    assert not re.search(r"END_IF(?!;)", text)
    names = [name.upper(), *(variable.upper() for _, variable, _, _ in declared(block(name)))]
    assert len(set(names)) == len(names)
    assert all(it.isalpha() and it not in RESERVED.split() for it in names)
    assert not any(
        kind is st.InputOutputDeclarations and value for kind, _, _, value in declared(block(name))
    )


@pytest.mark.parametrize("name", FILES)
def test_the_call_in_its_comment_gives_every_input(name):
    call = re.search(r"Guard\((.*?)\);", FILES[name].read_text(encoding="ascii"), re.DOTALL)[1]
    sections = st.InputDeclarations, st.InputOutputDeclarations
    assert re.findall(r"(\w+) :=", call) == [
        it for kind, it, _, _ in declared(block(name)) if kind in sections
    ]


def take_back(*scans, name="LoopwrightTakeBack"):
    """The mode and manual output after scans a second apart. Each scan names the tags that have changed."""
    instance, tags = Instance(block(name)), {"Mode": AUTO, "ManualOutput": 35.0}
    for now, changes in enumerate(scans):
        after = instance(now, Timeout=3, ManualMode=MANUAL, **tags | changes)
        tags = {name: after[name] for name in tags}
    return tags["Mode"], tags["ManualOutput"]


TAKEN = {"Heartbeat": 1, "Mode": MANUAL, "ManualOutput": 45}


@pytest.mark.parametrize(
    ("scans", "left"),
    [
        pytest.param([{}, TAKEN], (AUTO, 35), id="the beat and the mode come in one scan"),
        pytest.param([{"Mode": CASCADE}, TAKEN], (CASCADE, 35), id="it was in a third mode"),
        pytest.param([{"Mode": MANUAL}, TAKEN], (MANUAL, 35), id="it was in manual"),
        pytest.param([{}, TAKEN, {"Mode": CASCADE}], (CASCADE, 45), id="an operator takes it"),
        pytest.param([{}, TAKEN, {"Mode": AUTO}, {"Mode": MANUAL}], (MANUAL, 45), id="manual after a test"),
        pytest.param([{}, {"Mode": MANUAL, "ManualOutput": 45}], (MANUAL, 45), id="manual with no test"),
        pytest.param([{"Heartbeat": 7}, {"Mode": MANUAL}], (MANUAL, 35), id="an old count at power-up"),
    ],
)
@pytest.mark.parametrize("name", ["LoopwrightTakeBack", "LoopwrightRetune"])
def test_the_pid_is_taken_back_from_a_test_and_never_from_an_operator(scans, left, name):
    assert take_back(*scans, {}, {}, {}, name=name) == left


def test_the_pid_is_not_taken_back_before_the_timeout():
    assert take_back({}, TAKEN, {}, {}) == (MANUAL, 45)


@pytest.mark.parametrize("seed", range(5))
def test_the_virtual_plc_does_what_the_text_does(seed):
    random = Random(seed)
    config = configured(merged(example("plc-pid"), {"loops": {"oven": loop(address=10)}}))
    plan = blueprint(config, task_period=0.5)
    [heartbeat], plc = plan.heartbeats, plan.simulation.device("plc")
    [pid], points = heartbeat.pids, plan.points
    tags = {
        "Heartbeat": plc.memory(heartbeat.point.tag),
        "Mode": plc.memory(pid.mode),
        "ManualOutput": plc.memory(pid.manual_output),
        "Command": plc.memory(config.loops["oven"].output.tag),
    }
    news = []
    virtual = Watchdog(heartbeat, points, plc, news.append)
    guard, keeper = Instance(block("LoopwrightWatchdog")), Instance(block("LoopwrightTakeBack"))

    async def compare():
        virtual.written(0)
        for scan in range(400):
            now = scan / 2
            for memory in tags.values():
                if scan and random.random() < 0.25:
                    memory.value = random.randrange(3)
            shown = {name: memory.value for name, memory in tags.items()}
            common = {"Heartbeat": shown.pop("Heartbeat"), "Timeout": heartbeat.timeout}
            command = guard(now, **common, SafeValue=7, Command=shown.pop("Command"))["Command"]
            kept = keeper(now, **common, ManualMode=MANUAL, **shown)
            virtual.scan(now)
            assert [it.value for it in tags.values()][1:] == [kept["Mode"], kept["ManualOutput"], command]

    clock.run(compare(), virtual=True)
    assert all(any(what in line for line in news) for what in ("put back", "kept safe", "is back"))


def test_the_virtual_plc_guards_the_gains_as_the_text_does():
    random, text, news = Random(0), Instance(block("LoopwrightRetune")), set()
    kept = ["Setpoint", "Gain", "Reset", "Rate", "Filter", "WeightP", "WeightD"]
    tags = {name: Memory() for name in ("Heartbeat", "Mode", "ManualOutput", "Trial", *kept)}
    virtual = TakeBack(GuardedPid("Mode", MANUAL, "ManualOutput", "Trial", kept), "Heartbeat", 2, tags.get)
    for scan in range(2000):
        for memory in tags.values():
            if scan and random.random() < 0.3:
                memory.value = random.randrange(3)
        after = text(scan / 2, Timeout=2, ManualMode=MANUAL, **{name: it.value for name, it in tags.items()})
        news.add(virtual.scan(scan / 2))
        assert {name: it.value for name, it in tags.items()} == {name: after[name] for name in tags}
    assert any("old gains" in line for line in filter(None, news))
