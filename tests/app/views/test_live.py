from loopwright.app.views.live import entry_lines
from loopwright.runtime.journal import Entry, Level


def said(loop, message):
    return Entry(1.0, loop, "pv-bad", Level.WARNING, message, {})


def lines(entries):
    return [line.plain.partition("warning: ")[2] for line in entry_lines(entries)]


def test_the_same_news_from_hundreds_of_loops_takes_one_line_and_hides_no_other():
    entries = [said(f"zone{n}", message) for n in range(300) for message in ("no answer", "gone safe")]
    entries.insert(100, said("zone7", "too hot"))
    assert lines(entries) == [
        "zone0 and 299 more: no answer",
        "zone0 and 299 more: gone safe",
        "zone7: too hot",
    ]


def test_a_few_loops_are_each_named_and_one_that_repeats_itself_is_not_many():
    entries = [said("top", "no answer"), said("bottom", "no answer")] * 15
    assert lines(entries) == ["top: no answer", "bottom: no answer"] * 15
