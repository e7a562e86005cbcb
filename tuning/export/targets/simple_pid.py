"""The Python package simple-pid. The settings are the keywords of its `PID`."""

from ...controllers import Pid
from ..target import Setting, Target, Values, integral_gain, parallel


def _settings(pid: Pid, period: float | None) -> list[Setting]:
    return [
        Setting("Kp", pid.Kc, "output/pv", "negative if more output lowers the pv"),
        Setting("Ki", integral_gain(pid), "output/(pv·s)", "integral gain"),
        Setting("Kd", pid.Kc * pid.Td, "output·s/pv", "derivative gain"),
        Setting("proportional_on_measurement", False, "", "P acts on the error"),
        Setting("differential_on_measurement", not pid.c, "", "true if D acts on the pv alone"),
    ]


def _meaning(it: Values) -> Pid:
    b, c = float(not it["proportional_on_measurement"]), float(not it["differential_on_measurement"])
    return parallel(it["Kp"], it["Ki"], it["Kd"], b=b, c=c)


SIMPLE_PID = Target(
    title="simple-pid",
    equation="output = Kp·e + Ki·Σe·Δt − Kd·Δpv/Δt, or + Kd·Δe/Δt",
    settings=_settings,
    meaning=_meaning,
    source="The equation and the names are from the source of simple-pid 2.0.",
    advice=(
        "Give it output_limits, and sample_time=None, so that a call that comes early is not skipped.",
        "Leave proportional_on_measurement off: with output_limits it can keep the pv from the setpoint.",
    ),
    c=(0.0, 1.0),
    sums_rectangles=True,
)
