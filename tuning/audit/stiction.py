"""Whether a valve sticks, by the votes of several methods."""

from collections.abc import Iterator
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from . import shapes
from .condition import COMPRESSED, Condition
from .cycling import Cycling, described, regularity_of, unsteadiness
from .response import acts_on_each_reading, direction, fit_response
from .swings import main_turns
from .trend import Stretch
from .valve import ValveFit, fit_valve

_FEWEST_SAMPLES = 60
_FEWEST_TURNS = 6
_FEWEST_FOR_A_FIT, _FEWEST_POINTS, _POINTS = 4.5, 7, 24
"""In a cycle: the fewest for the valve's model, the fewest that show a shape, and as many as either needs."""
_MOST_POINTS = 1200
_CLOSE_UPS = (2000, 12_000)
"""Samples. In a long trend with no regular cycle, drift may dwarf the swings, so parts are looked at too."""
_LAGS = np.array([0.002, 0.04, 0.1, 0.2, 0.5, 3.0])
_INTEGRATING = 0.5
"""Of the period. With a lag as long as this, a pv ramps through the cycle as an integrator's does."""
_DECIDED = 0.05
"""The mean vote, either way, that decides what causes a cycle."""
_WITHOUT_A_CYCLE = 0.1
"""The mean vote that shows stiction in a loop with no regular cycle. Chance gives a wandering pv corners."""
_ABOVE_NOISE, _UPSETS = 2.0, 2.0
"""The least amplitude of swings over the noise, and the unsteadiness of a quiet loop with an upset or two."""
_LEANING = 0.2
_SWITCHED = 0.8
"""The share of the time for which an output that only switches is at one extreme or the other."""


class Answer(StrEnum):
    LIKELY = "likely"
    UNLIKELY = "unlikely"
    UNSURE = "unsure"


class Hunting(StrEnum):
    """Causes of a cycle that has the same corners as a sticking valve's."""

    RELAY = "the output drives a relay, not a valve"
    ON_OFF = "the output only switches between two values, which gives the pv its corners"
    COARSE_PV = "the controller hunts between two neighbouring values of the pv, as it would with any valve"


class Vote(NamedTuple):
    method: str
    figure: float
    """The method's own index."""
    support: float
    """From −1, against stiction, to 1."""
    weight: float
    wording: tuple[str, str, str]
    """What was seen, if it speaks against stiction, for neither side, and for stiction."""

    @property
    def sentence(self) -> str:
        side = 1 + (self.support > _LEANING) - (self.support < -_LEANING)
        return f"{('Against', 'Neither for nor against', 'For')[side]} stiction: {self.wording[side]}."


class Stiction(NamedTuple):
    answer: Answer
    doubt: str = ""
    """Why it is unsure."""
    votes: tuple[Vote, ...] = ()
    size: float | None = None
    """How far the output must reverse before the valve follows, in its own units."""
    swings: Cycling | None = None
    """Those that were judged, however irregular."""
    hunting: Hunting | None = None

    @property
    def support(self) -> float:
        return sum(it.support * it.weight for it in self.votes) / (sum(it.weight for it in self.votes) or 1)


def find_stiction(
    stretch: Stretch | None, cycling: Cycling | None, condition: Condition, smallest: float
) -> Stiction:
    """A pv that moves by less than `smallest` is at rest."""
    if stretch is None or len(stretch) < _FEWEST_SAMPLES:
        return _unsure(f"there are fewer than {_FEWEST_SAMPLES} samples in a row of the loop in control")
    if np.ptp(stretch.pv) <= smallest or not np.ptp(stretch.output):
        return _unsure("the pv or the output never moves")
    if cycling:
        part = stretch.between(cycling.start, cycling.end)
        part = part if len(part) > 3 * _FEWEST_SAMPLES else stretch
        found = _hold_vote(part, cycling.period / stretch.step, condition)
    else:
        views = [stretch, *(stretch.busiest(count) for count in _CLOSE_UPS if len(stretch) > 2 * count)]
        ballots = [_hold_vote(view, None, condition) for view in views]
        part, found = stretch, max(ballots, key=lambda ballot: (bool(ballot.votes), ballot.support))
    if not cycling and found.answer is not Answer.LIKELY:
        return found
    return _other_cause(part, condition.resolution, found.swings) or found


def _other_cause(stretch: Stretch, resolution: float, swings: Cycling | None) -> Stiction | None:
    """Swings from which no method can learn anything of the valve."""
    output, pv_range = stretch.output, np.ptp(np.quantile(stretch.pv, [0.02, 0.98]))
    if np.mean((output == output.min()) | (output == output.max())) > _SWITCHED:
        return Stiction(Answer.UNLIKELY, swings=swings, hunting=Hunting.ON_OFF)
    if pv_range < 1.5 * resolution and acts_on_each_reading(stretch):
        return Stiction(Answer.UNLIKELY, swings=swings, hunting=Hunting.COARSE_PV)
    if pv_range < 2.5 * resolution:
        return _unsure("the pv swings by only a step or two of its resolution, which hides the valve")
    return None


def _unsure(doubt: str) -> Stiction:
    return Stiction(Answer.UNSURE, doubt)


def _hold_vote(stretch: Stretch, regular: float | None, condition: Condition) -> Stiction:
    """`regular` is the period in samples, if the loop has one."""
    turns = main_turns(stretch.output)
    if len(turns) < _FEWEST_TURNS and not regular and not _is_calm(stretch):
        return _unsure("the output swings to and fro fewer than three times")
    periods = (turns[2:] - turns[:-2]).astype(float) if len(turns) >= _FEWEST_TURNS else None
    period = regular or (min(_POINTS, len(stretch) / 4) if periods is None else float(np.median(periods)))
    factor = max(int(period / _POINTS), 1)
    part = stretch.busiest(_MOST_POINTS * factor).coarsened(thinning := max(factor // 2, 1))
    period, factor = period / thinning / (factor // thinning), factor // thinning
    points, sign = part.coarsened(factor), direction(part)
    if len(points) < _FEWEST_SAMPLES * 0.8:
        return _unsure("the loop cycles for too short a time")
    heights = abs(np.diff(part.output[main_turns(part.output)]))
    swing = float(np.quantile(heights, 0.75) if len(heights) else np.ptp(part.output))
    valve = fit_valve(part, factor, sign, swing, period)
    response = fit_response(valve.stem, sign * points.pv, period * _LAGS, max(int(period / 4), 2))
    is_integrating = response.lag >= _INTEGRATING * period
    votes = [_valve_vote(valve, swing, len(points))]
    if period >= _FEWEST_POINTS:
        votes += _shape_votes(
            points, period, condition, is_integrating=is_integrating, is_regular=bool(regular)
        )
    swings = (
        None if periods is None else described(stretch, float(np.median(periods)), regularity_of(periods))
    )
    if (
        swings
        and not regular
        and (swings.amplitude < _ABOVE_NOISE * condition.noise or swings.unsteadiness > _UPSETS)
    ):
        quiet = "apart from any upsets, the pv does not swing beyond its noise"
        votes.append(Vote("quiet", swings.amplitude, -1.0, 3.0, (quiet, "", "")))
    found = Stiction(Answer.UNLIKELY, "", tuple(votes), swings=swings)
    if found.support > (_DECIDED if regular else _WITHOUT_A_CYCLE):
        return found._replace(
            answer=Answer.LIKELY, size=valve.band if votes[0].support > 0 or valve.band > swing / 2 else None
        )
    if regular and period < _FEWEST_FOR_A_FIT:
        return found._replace(answer=Answer.UNSURE, doubt="a cycle has too few samples to show its shape")
    if regular and found.support > -_DECIDED:
        return found._replace(answer=Answer.UNSURE, doubt="the methods disagree")
    return found


def _is_calm(stretch: Stretch) -> bool:
    """Whether the pv keeps crossing its setpoint, so that the output had no need to swing."""
    error = stretch.error
    return bool(np.var(np.diff(error)) > 0.3 * np.mean(error**2))


def _between(value: float, against: float, in_favour: float) -> float:
    """A vote that grows from −1 to 1 between two values. Those given were set on simulated loops."""
    return float(np.clip(2 * (value - against) / (in_favour - against) - 1, -1, 1))


def _valve_vote(valve: ValveFit, swing: float, count: int) -> Vote:
    """The stem must add more than chance does, explain the swings, and leave the output little to add."""
    evidence = max(count * valve.stem_gain, 1.0)
    own_share = evidence / (evidence + count * valve.output_gain + 20)
    support = min(
        _between(np.log(evidence), np.log(8), np.log(70)),
        _between(valve.band / swing, 0.1, 0.45),
        _between(own_share, 0.1, 0.45),
    )
    cut = 1 - float(np.exp(-valve.stem_gain))
    wording = (
        "no better than one that moves freely, or only by chance",
        "a little better than one that moves freely",
        f"better than one that moves freely, with {cut:.0%} less squared error",
    )
    return Vote("valve model", cut, support, 1.2, _each("a valve that sticks predicts the pv", *wording))


def _shape_votes(
    points: Stretch, period: float, condition: Condition, *, is_integrating: bool, is_regular: bool
) -> Iterator[Vote]:
    # The lines that a historian draws between stored values are triangles too.
    drawn = {"pv": condition.is_compressed, "output": condition.output_compression > COMPRESSED}
    name = "pv" if is_integrating and not drawn["pv"] else "output"
    if (index := shapes.triangularity(getattr(points, name), period)) is not None:
        wording = _each(f"the {name}'s half cycles are", "rounded", "only partly rounded", "triangles")
        yield Vote("curve fit", index, _between(index, 0.43, 0.7), 0.5 if drawn[name] else 1.7, wording)

    flow, name = (np.gradient(points.pv), "pv's slope") if is_integrating else (points.pv, "pv")
    index = shapes.flatness(points.output, flow, period)
    wording = _each(f"while the output moves, the {name}", "moves too", "sometimes rests", "often rests")
    yield Vote(
        "pv-output shape", index, _between(index, 0.18, 0.38 if is_integrating else 0.47), 0.7, wording
    )

    if is_regular and not is_integrating:
        index = shapes.oddness(points.output, points.pv, period)
        wording = _each("the cross-correlation of the output and the pv is", "even", "lopsided", "odd")
        yield Vote("cross-correlation", index, _between(index, 1 / 3, 2 / 3), 0.4, wording)

    if is_regular and (support := _between(index := unsteadiness(points.output, period), 0.65, 0.25)) < 0:
        wording = _each("the output's swing", "swells and fades, as ringing does", "varies", "")
        yield Vote("steadiness", index, support, 1.2, wording)

    if (support := _between(index := shapes.dwelling(points.output), 0.78, 0.62)) < 0:
        rests = "rests, as it does when a load steps to and fro"
        yield Vote("dwell", index, support, 3.0, _each("after each move the output", rests, "slows", ""))


def _each(lead: str, against: str, neither: str, in_favour: str) -> tuple[str, str, str]:
    return f"{lead} {against}", f"{lead} {neither}", f"{lead} {in_favour}"
