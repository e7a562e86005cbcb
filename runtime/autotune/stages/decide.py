"""From the test's data to more of the test, or to a design that the user has agreed to."""

from functools import partial
from math import copysign

from ....tuning.errors import InputError, RefusalError
from ....tuning.identification import Doubt
from ....tuning.models.factors import factorise
from ....tuning.study import Study
from ...strategies.schedule import GainSchedule
from ..bench import Bench
from ..phases import Finished, Outcome, Phase, Stage
from ..tuned import tune
from .climb import Climb, can_climb
from .plc import Translation, present_gains
from .returning import Return
from .setpoint import SetpointStep
from .step import StepTest, enlarged
from .survey import excite, survey
from .verify import Verify

MOST_ROUNDS = 4
PRECISE = 0.04
"""With the gain and the phase known to this standard deviation, more data would not change the design.

Each further round would gain less than the last, so it takes as much more to ask for one.
"""
_DOUBTS = {
    Doubt.NO_EXCITATION: "the output did not move. Check that writes reach the actuator",
    Doubt.LOST_IN_NOISE: "the response is lost in noise. Give a larger step",
    Doubt.TOO_EARLY: "the test did not show where the pv was going. Widen pv_limits, or allow longer",
    Doubt.OUTPUT_SATURATED: "the output was saturated. Give a smaller step",
    Doubt.SENSOR_SATURATED: "the sensor was at the end of its range. Give a smaller step",
    Doubt.NO_LINEAR_FIT: "no model fits. Look for a sticking valve, a disturbance or a slow relay",
}


class Identify(Stage):
    phase = Phase.IDENTIFY

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench, bench.waiting, "fitting a model")
        self._fit = bench.fit()

    def advance(self) -> Stage:
        bench = self.bench
        if not self._fit.done():
            return self
        bench.study = found = self._fit.result()
        bench.identification = fit = found.identification
        if fit.trusted and fit.model and bench.action and factorise(fit.model).action != bench.action:
            raise Finished(
                f'autotune.direction says that more output "{bench.settings.direction}" the pv, '
                "but it does the opposite. Check the wiring and the scaling"
            )
        if more := self._in_closed_loop(found) if bench.closed_loop else self._in_open_loop(found):
            return more
        if not fit.trusted:
            cause = "the step was cut short by a pv limit, and " if bench.cut_short else ""
            raise Finished(f"{cause}the fit cannot be trusted: {_DOUBTS[fit.doubt or Doubt.NO_LINEAR_FIT]}")
        bench.test_duration = self.began
        return DesignStage(bench, found)

    def _in_closed_loop(self, found: Study) -> Stage | None:
        fit = found.identification
        is_uncertain = (
            found.uncertainty > PRECISE
            if fit.trusted
            else fit.doubt in (Doubt.TOO_EARLY, Doubt.LOST_IN_NOISE)
        )
        return SetpointStep(self.bench, self.bench.step) if is_uncertain and self._may_repeat() else None

    def _in_open_loop(self, found: Study) -> Stage | None:
        bench = self.bench
        if not found.identification.trusted:
            return self._another_step() if self._may_repeat() else None
        if can_climb(bench):
            return Climb(bench, bench.rest)
        if not bench.is_surveyed and (stage := survey(bench, "the model is known")).phase is Phase.REVERSE:
            return stage
        # An early fit can be sure and wrong, as at the bottom of an inverse response, and so end the step.
        is_brief = bench.step_length < min(bench.scales.delay + bench.scales.slowest, 3 * bench.scales.delay)
        if is_brief and not (bench.cut_short or bench.climbed) and bench.rounds == 1 and self._may_repeat():
            return StepTest(bench, bench.step)
        is_uncertain = bench.excitations < MOST_ROUNDS - 1 and found.uncertainty > PRECISE * (
            1 + bench.excitations
        )
        return (excite(bench, found.critical) if is_uncertain else None) or self._longer_rest()

    def _longer_rest(self) -> Stage | None:
        """The return was timed before the plant was known, and the verification must start near rest."""
        bench, resting = self.bench, self.bench.scales.resting
        left = resting - (bench.trace.now - bench.trace.moved_at)
        is_away = abs(bench.deviation(len(bench.trace))) > abs(bench.excursion) / 3 + bench.visible
        is_early = left > resting / 4 and not (bench.climbed or bench.scales.is_lag_dominant)
        return Return(bench, "the pv is still moving", left) if is_away and is_early else None

    def _another_step(self) -> Stage:
        """Back, if the pv has stayed away. Otherwise smaller if a limit was in the way, and else larger."""
        bench, step = self.bench, self.bench.step
        is_away = abs(bench.deviation(len(bench.trace))) > max(abs(bench.excursion) / 2, bench.visible)
        if is_away and bench.cut_short and (room := bench.output_room(-step)):
            return StepTest(bench, -copysign(min(abs(step), room), step))
        return StepTest(bench, step / 2 if bench.cut_short else enlarged(bench, step))

    def _may_repeat(self) -> bool:
        """Whether there is time for one more round, and then the verification."""
        bench = self.bench
        return (
            bench.rounds < MOST_ROUNDS and bench.trace.now * (1 + 2 / bench.rounds) < bench.settings.timeout
        )


class DesignStage(Stage):
    phase = Phase.DESIGN

    def __init__(self, bench: Bench, found: Study) -> None:
        settings = bench.settings
        super().__init__(bench, bench.waiting, f"designing by {settings.rule}")
        job = partial(tune, bench.evidence, found.local_models, settings.rule, settings.options, bench.jitter)
        self._design, self._found = bench.worker().submit(partial(job, present_gains(bench))), found

    def advance(self) -> Stage:
        if not self._design.done():
            return self
        try:
            self.bench.design, self.bench.pv_ranges, self.bench.schedule = self._design.result()
        except (InputError, RefusalError) as error:
            raise Finished(f"there is no design: {error}") from None
        if (watch := self.bench.loop.config.watch) and watch.gains:
            return Translation(
                self.bench, self.bench.design, watch.gains, partial(DesignStage, self.bench, self._found)
            )
        return Confirmation(self.bench)


class Confirmation(Stage):
    phase = Phase.CONFIRM

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench, bench.waiting, "the design is ready")
        assert bench.design and bench.identification
        config = bench.loop.config
        if config.watch:
            raise Finished(
                "the PID is the PLC's own. `loopwright export` gives its parameters", Outcome.PROPOSED
            )
        if GainSchedule.settings_in(config):
            raise Finished("the gains are scheduled. Add these as the point for this pv", Outcome.PROPOSED)
        if bench.confirm is None:
            raise Finished("nobody was there to ask. Give --yes to apply a design", Outcome.PROPOSED)
        self._answer = bench.confirm(config.name, bench.identification, bench.design)

    def advance(self) -> Stage:
        if not self._answer.done():
            return self
        if (chosen := self._answer.result()) is None:
            raise Finished("the design was declined", Outcome.PROPOSED)
        self.bench.design = chosen
        return Verify(self.bench, chosen)
