import pytest

from ..trend import assert_is_the_test, noted, read, refusal, text


def with_a_job(template):
    """The job's clock waits for 20 s, and then runs slow."""

    def line(t, **row):
        job = 0.6 * max(t - 20, 0)
        return template.format(t=t, job=job, watch=f"0:00:{job:04.1f}", epoch=1_709_596_760 + t, **row)

    return line


@pytest.mark.parametrize(
    ("head", "template"),
    [
        ("", "Status {t}: temp={y} pwm={u} job_time={job:.2f}"),
        ("", "Status {t}: temp={y} job_time={job:.2f} pwm={u}"),
        ("", "Status {t}: idle=0 job_time={job:.2f} job_id=7 temp={y} pwm={u}"),
        ("job time,uptime,op,pv", "{job},{t},{u},{y}"),
        ("time,op,job_time,pv", "{t},{u},{job},{y}"),
        ("elapsed,epoch,op,pv", "{watch},{epoch},{u},{y}"),
        ("elapsed,date,op,pv", "{watch},{d},{u},{y}"),
    ],
)
def test_wall_time_is_taken_over_a_job_s_clock(tmp_path, head, template):
    recording = read(tmp_path, text(head, with_a_job(template)))
    assert_is_the_test(recording)
    assert noted(recording, "as the wall time")


def test_a_line_s_stamp_can_be_named_where_nothing_shows_which_is_wall_time(tmp_path):
    content = text("", "Status {t}: temp={y} pwm={u} job_time={i}")
    assert '--time one of: "received" (1), "job_time" (4)' in refusal(tmp_path, content)
    assert_is_the_test(read(tmp_path, content, time="received"))


def test_a_stopwatch_that_pauses_is_not_taken_over_a_number(tmp_path):
    assert "--time one of" in refusal(
        tmp_path, text("elapsed,uptime,op,pv", with_a_job("{watch},{t},{u},{y}"))
    )


def test_clocks_that_part_late_in_a_long_file_disagree(tmp_path):
    rows = "".join(f"{t},{min(t, 750 + t / 2)},1,2\n" for t in range(4000))
    assert "--time one of" in refusal(tmp_path, "plc time,job time,op,pv\n" + rows)
