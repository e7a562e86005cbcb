import ast
from collections import Counter
from pathlib import Path

import pytest

from .__main__ import explain, main
from .checker.promises import PROMISES
from .drawing import draw
from .scenario import Scenario
from .trial import try_out
from .unmended import FIXES, faulty_code, first_find, without
from .world.lives import play

HERE = Path(__file__).parent


@pytest.mark.slow
def test_no_promise_is_broken_and_nearly_all_are_at_stake():
    """A few are at stake in only one scenario of some hundreds."""
    occasions = Counter()
    for seed in [*range(300), 1199, 1399]:  # the last two have a whole autotune
        breaches, counts = try_out(draw(seed))
        assert not breaches, explain(seed, breaches[0])
        occasions.update(counts)
    assert len(occasions) >= 0.9 * len(PROMISES)


@pytest.mark.parametrize("seed", range(5))
def test_a_scenario_plays_the_same_from_its_file(seed):
    scenario = draw(seed)
    assert repr(play(Scenario.from_toml(scenario.to_toml()))) == repr(play(scenario))


def test_a_failure_is_shrunk_to_a_file_that_replays_it(tmp_path, capsys):
    fix, file = FIXES["stall"], tmp_path / "failure.toml"
    seed, promise = first_find(fix)
    with without(fix):
        assert main(["--first", str(seed), "--count", "1"]) == 1
        file.write_text(printed := capsys.readouterr().out, encoding="utf-8")
        assert main(["--replay", str(file)]) == 1
    assert printed.startswith(f"# seed {seed}: {promise}")
    assert promise in capsys.readouterr().out
    assert [it["kind"] for it in Scenario.from_toml(printed).mishaps] == ["stall"]
    assert main(["--replay", str(file)]) == 0


@pytest.mark.parametrize("name", FIXES)
def test_each_fix_can_still_be_taken_out(name):
    assert faulty_code(FIXES[name]).co_name == FIXES[name].function.__name__


def test_the_checker_shares_no_code_with_the_product():
    for file in [*(HERE / "checker").rglob("*.py"), HERE / "evidence.py", HERE / "scenario.py"]:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not any(word in ast.unparse(node) for word in ("loopwright", "world", "rigs")), file


@pytest.mark.parametrize(
    ("seed", "promise"),
    [(3011634, "borrowed_pid_is_given_back"), (3015525, "garbage_is_a_bad_reading")],
    ids=["a quick restart beats for another loop", "garbage on a tag that refuses writes"],
)
def test_a_rare_scenario_keeps_its_promise(seed, promise):
    breaches, occasions = try_out(draw(seed))
    assert (breaches, occasions[promise]) == ([], 1)
