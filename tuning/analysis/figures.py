"""The figures by which a loop is judged."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..controllers import Controller
from ..errors import RefusalError
from ..linear import Array
from ..models import Model
from ..models.factors import Complex, corners
from ..models.foreign import as_model
from ..parameters import between, checked, instance_of, not_negative, without_infinities
from ..performance import SETTLED
from .loop import LinearLoop
from .response import Response, load_step, setpoint_step
from .sweep import Sweep

UNCERTAINTY = 0.2
FRAGILE_MS = 2.0
"""Above it, a loop rings and has little margin."""
LOOP_CHECKS = {
    "model": instance_of(
        Model, "Give one such as Foptd(K=1, tau=5, theta=1), identify(...).model or Model.from_dict(...)."
    ),
    "controller": instance_of(
        Controller, "Give one such as Pid(Kc=2, Ti=5), design(...).controller or Controller.from_dict(...)."
    ),
    "period": not_negative,
    "uncertainty": between(0, 0.9, ends=True),
}
_NO_OFFSET = 1e-3


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """Steps are of unit size. An unstable loop keeps the defaults: no margin, and no end to any cost.

    Times, such as `delay_margin`, are seconds. `PM` is in degrees and `overshoot` in percent. `Ms`, `Mt` and
    the gain margins are ratios. `noise_gain` is in output units per pv unit. The `_worst` figures are over
    the models within `uncertainty`, a share.
    """

    stable: bool
    Ms: float = math.inf
    Mt: float = math.inf
    GM: float = 0.0
    GM_lower: float | None = None
    """The factor to which the gain may fall, in a loop that too little gain makes unstable."""
    PM: float = 0.0
    delay_margin: float = 0.0
    overshoot: float = math.inf
    """Percent."""
    rise_time: float = math.inf
    """From 10 to 90 %."""
    settling_time: float = math.inf
    """To within 2 %."""
    IAE_setpoint: float = math.inf
    IAE_load: float = math.inf
    ISE_setpoint: float = math.inf
    ISE_load: float = math.inf
    TV_setpoint: float = math.inf
    """The output's total variation."""
    TV_load: float = math.inf
    noise_gain: float = math.inf
    uncertainty: float = 0.0
    robust: bool = False
    """Stable with the gain, the lags and the dead time each off by ± `uncertainty`."""
    Ms_worst: float = math.inf
    GM_worst: float = 0.0
    PM_worst: float = 0.0

    def to_dict(self) -> dict[str, Any]:
        return dict(without_infinities(asdict(self)))


def is_stable(model: Model, controller: Controller, *, period: float = 0.0) -> bool:
    """With the exact dead time and, given a period, the law as the runtime samples it."""
    return Sweep(LinearLoop(model, controller, period)).stable


def analyse(
    model: Model, controller: Controller, *, period: float = 0.0, uncertainty: float = UNCERTAINTY
) -> Analysis:
    """The margins and the step responses of `controller` on `model`, with the exact dead time.

    `period` is the sampling period in seconds; zero is the continuous loop. `uncertainty` is the share by
    which the gain, the lags and the dead time may each be off. An unstable loop is a result, not an error.
    """
    model, period = as_model(model, period)
    checked(
        {"model": model, "controller": controller, "period": period, "uncertainty": uncertainty}, LOOP_CHECKS
    )
    sweep = Sweep(LinearLoop(model, controller, period))
    if not sweep.stable:
        return Analysis(stable=False, uncertainty=uncertainty)
    box = [sweep, *(Sweep(LinearLoop(corner, controller, period)) for corner in corners(model, uncertainty))]
    robust = all(corner.stable for corner in box)
    lower, upper = sweep.gain_margins()
    phase, delay = sweep.phase_margins()
    setpoint, load = setpoint_step(sweep), load_step(sweep)
    return Analysis(
        stable=True,
        Ms=sweep.Ms,
        Mt=sweep.Mt,
        GM=upper,
        GM_lower=lower or None,
        PM=phase,
        delay_margin=delay,
        overshoot=overshoot(setpoint),
        rise_time=_time_to(0.9, setpoint) - _time_to(0.1, setpoint),
        settling_time=_settling_time(setpoint),
        IAE_setpoint=error_area(setpoint, 1.0),
        IAE_load=error_area(load, 0.0),
        ISE_setpoint=error_area(setpoint, 1.0, power=2),
        ISE_load=error_area(load, 0.0, power=2),
        TV_setpoint=_travel(setpoint),
        TV_load=_travel(load),
        noise_gain=sweep.noise_gain,
        uncertainty=uncertainty,
        robust=robust,
        Ms_worst=max(corner.Ms for corner in box) if robust else math.inf,
        GM_worst=min(corner.gain_margins()[1] for corner in box) if robust else 0.0,
        PM_worst=min(corner.phase_margins()[0] for corner in box) if robust else 0.0,
    )


def setpoint_response(model: Model, controller: Controller, *, period: float = 0.0) -> Response:
    """Until it has settled. To predict other times, interpolate: `np.interp` holds the last value."""
    return setpoint_step(_stable_sweep(model, controller, period))


def load_response(model: Model, controller: Controller, *, period: float = 0.0) -> Response:
    """As `setpoint_response`, for a load that is added to the output."""
    return load_step(_stable_sweep(model, controller, period))


def frequency_response(model: Model, controller: Controller, *, period: float = 0.0) -> tuple[Array, Complex]:
    """Frequencies in rad/s, and the open loop at each: the Nyquist curve."""
    sweep = Sweep(LinearLoop(model, controller, period))
    return sweep.omega, sweep.closed.L


def not_robust(analysis: Analysis) -> str:
    """The warning for a loop that is stable, but not at every corner of its uncertainty."""
    return f"The loop can go unstable if the model is {100 * analysis.uncertainty:g} % off."


def overshoot(response: Response) -> float:
    final = _final(response)
    excess = float((response.pv / final).max()) - 1 if final else 0.0
    return 100 * excess if excess > 1e-6 else 0.0


def error_area(response: Response, target: float, power: int = 1) -> float:
    """IAE, or with a `power` of two ISE. An offset makes it infinite."""
    error = abs(response.pv - target)
    if error[-1] > _NO_OFFSET * error.max():
        return math.inf
    return float(np.trapezoid(error**power, response.time))


def _stable_sweep(model: Model, controller: Controller, period: float) -> Sweep:
    sweep = Sweep(LinearLoop(model, controller, period))
    if not sweep.stable:
        raise RefusalError("The loop is unstable, so its response never settles.")
    return sweep


def _final(response: Response) -> float:
    last = float(response.pv[-1])
    return 1.0 if abs(last - 1) < _NO_OFFSET else last


def _time_to(share: float, response: Response) -> float:
    reached = np.maximum.accumulate(response.pv / (_final(response) or 1.0))
    return float(np.interp(share, reached, response.time))


def _settling_time(response: Response) -> float:
    final = _final(response)
    still_to_come = np.maximum.accumulate(abs(response.pv - final)[::-1])
    return float(np.interp(SETTLED * abs(final), still_to_come, response.time[::-1]))


def _travel(response: Response) -> float:
    return float(abs(np.diff(response.output, prepend=0.0)).sum())
