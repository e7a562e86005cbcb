"""The Arduino PID library, PID_v1."""

from ...controllers import Pid
from ..target import Setting, Target, Values, integral_gain, parallel


def _settings(pid: Pid, period: float | None) -> list[Setting]:
    """SetTunings ignores a negative gain without a word, so the sign goes in the direction."""
    return [
        Setting("Kp", abs(pid.Kc), "output/pv", "proportional gain"),
        Setting("Ki", abs(integral_gain(pid)), "output/(pv·s)", "integral gain"),
        Setting("Kd", abs(pid.Kc) * pid.Td, "output·s/pv", "derivative gain"),
        Setting(
            "POn",
            "P_ON_E" if pid.b else "P_ON_M",
            "",
            "P on the error, or on the pv alone",
            ("P_ON_E", "P_ON_M"),
        ),
        Setting(
            "ControllerDirection",
            "DIRECT" if pid.Kc > 0 else "REVERSE",
            "",
            "DIRECT if more output raises the pv",
            ("DIRECT", "REVERSE"),
        ),
        Setting("SampleTime", period and round(1000 * period), "ms", "for SetSampleTime"),
    ]


def _meaning(it: Values) -> Pid:
    sign = 1 if it["ControllerDirection"] == "DIRECT" else -1
    return parallel(sign * it["Kp"], sign * it["Ki"], sign * it["Kd"], b=float(it["POn"] == "P_ON_E"))


PID_V1 = Target(
    title="Arduino PID",
    equation="output = Kp·e + Ki·Σe·Δt − Kd·Δpv/Δt",
    settings=_settings,
    meaning=_meaning,
    source="The equation and the names are from the library's source.",
    advice=(
        "Create it with PID(&pv, &output, &setpoint, Kp, Ki, Kd, POn, ControllerDirection).",
        "Call SetOutputLimits if the output does not run from 0 to 255.",
    ),
    b=(1.0, 0.0),
    sums_rectangles=True,
    tick=0.001,
)
