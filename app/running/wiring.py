"""From a config's loops to the simulation that stands behind their tags."""

from collections.abc import Callable, Mapping
from functools import lru_cache

from ...runtime.config import Config, ConfigError, LoopConfig
from ...runtime.config.resolved import GAINS, MODE, TRIAL, PlcGainsConfig
from ...runtime.mode import Mode
from ...sim.layout import Layout
from ...sim.processes.keeper import Keeper
from ...sim.processes.recipe import Recipe
from ...sim.simulation import Simulation
from ...sim.take_back import TakeBack
from ...sim.wiring import GuardedPid, PlcLoop, Wiring
from ...tuning.controllers import Pid
from ...tuning.errors import InputError


def simulate(
    config: Config,
    task_period: float | None = None,
    own: Mapping[str, Recipe] = {},
    *,
    real_time: bool = False,
) -> Simulation:
    """`task_period` is the seconds between the scans of a PID that runs in the PLC."""
    bare = {name: None for name, loop in config.loops.items() if loop.plant is None and name not in own}
    if bare:
        raise ConfigError(config.path, Layout({}, bare).mistakes)
    wiring = {name: _wiring(loop, task_period) for name, loop in config.loops.items()}
    spare = [(beat.device, beat.tag) for beat in config.heartbeats.values()]
    keeper = Keeper(config.path.parent, real_time=real_time)
    try:
        return Simulation(config.document.get("plants", {}), wiring, spare, own, keeper)
    except InputError as error:
        keeper.close()
        raise InputError(f"{config.path}: {error}") from None


def guarded_pid(loop: LoopConfig) -> GuardedPid | None:
    """The loop's PID in the PLC, if autotune may borrow it."""
    watch, inputs = loop.watch, loop.inputs
    if not (watch and watch.manual_output):
        return None
    trial, kept = inputs[TRIAL].tag if TRIAL in inputs else None, [inputs[it].tag for it in watch.retuned]
    return GuardedPid(inputs[MODE].tag, watch.manual, watch.manual_output, trial, kept)


def guard_trials(config: Config, simulation: Simulation) -> None:
    """New gains are written only once the PLC's watchdog has answered, so a dry run has that too."""
    for loop in config.loops.values():
        if (pid := guarded_pid(loop)) and pid.trial:
            beat = config.heartbeats[loop.output.device]
            block = TakeBack(pid, beat.tag, beat.timeout, simulation.device(beat.device).memory)
            simulation.repeat(min(loop.period, beat.timeout / 3), block.scan)


def _wiring(loop: LoopConfig, task_period: float | None) -> Wiring:
    output = loop.output
    shown = {role: ((it.device, it.tag), it.simulated) for role, it in loop.inputs.items()}
    return Wiring(
        plant=loop.plant,
        pv=(loop.pv.device, loop.pv.tag),
        output=(output.device, output.tag),
        readback=output.readback,
        parts=output.parts,
        driven_by=output.inner,
        period=loop.period,
        tags={role: (place, value) for role, (place, value) in shown.items() if not isinstance(value, str)},
        measured=next(((place, name) for place, name in shown.values() if isinstance(name, str)), None),
        plc=_plc_loop(loop, task_period),
    )


def _plc_loop(loop: LoopConfig, task_period: float | None) -> PlcLoop | None:
    if loop.watch is None:
        return None
    return PlcLoop(
        gains=loop.controller if isinstance(loop.controller, Pid) else None,
        limits=loop.output.limits.span,
        setpoint=loop.setpoint,
        starts_in_auto=loop.controller is not None and loop.mode is not Mode.MANUAL,
        manual=loop.watch.manual,
        auto=loop.watch.auto,
        manual_output=loop.watch.manual_output,
        task_period=task_period,
        tuning=_tuning(loop.watch.gains, loop.controller) if loop.watch.gains else None,
    )


def _tuning(gains: PlcGainsConfig, own: object) -> Callable[[Mapping[str, float]], Pid | None]:
    """With settings that mean nothing, the PID holds its output."""
    from ...tuning.export import read_settings  # it loads scipy, which other runs need not wait for

    @lru_cache(maxsize=1)
    def meaning(*values: float) -> Pid | None:
        settings = {**gains.stated, **dict(zip(gains.tagged, values, strict=True))}
        try:
            return read_settings(gains.target, settings, gains.spans, sign=getattr(own, "Kc", 1)).controller
        except InputError:
            return None

    return lambda tags: meaning(*(tags[GAINS + name] for name in gains.tagged))
