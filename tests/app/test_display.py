"""A run's progress, where there is no terminal to redraw."""

import time

from loopwright.app.running.display import REFRESH, Display
from loopwright.runtime.runtime import Runtime
from tests.rigs import configured, oven


async def test_no_status_line_follows_the_stop(capsys):
    runtime = Runtime(configured(oven()), {}, may_autotune=False)
    runtime.journal.elapsed = lambda: 3.0
    with Display().showing(runtime, 3.0, lambda: None):
        runtime.journal.log(None, "stop", "stopped: the duration is over")
        time.sleep(2 * REFRESH)  # noqa: ASYNC251
    assert capsys.readouterr().err.splitlines()[-1].endswith("the duration is over")


async def test_the_last_line_is_the_latest_news_though_many_loops_have_given_it_before(capsys):
    runtime = Runtime(configured(oven()), {}, may_autotune=False)
    with Display().showing(runtime, 3.0, lambda: None):
        for message in "gone safe", "resumed", "gone safe":
            for zone in range(100):
                runtime.journal.log(f"zone{zone}", "fault", message)
    assert capsys.readouterr().err.splitlines()[-1].endswith("more: gone safe")
