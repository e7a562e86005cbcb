"""The readings that say something about the plant: not the repeats of a held value, and not the spikes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..identification.response import Delayed, Moves
from ..identification.samples import FitSamples
from ..linear import Array, Mask
from ..recording import Recording, block_means, usual_step
from ..sensor import resolution, spikes

_MOST_READINGS = 800
_MOST_LEVELS = 400
_EDGE = 0.03
"""Of the output's travel. A move this large keeps its exact time."""


@dataclass(frozen=True, eq=False)
class Readings:
    """`samples` are block means of the good readings, and `levels` the output's mean from each of `edges`.

    `fresh` and `spikes` mark samples of the recording. `update` is the time between new values of a pv that
    holds them, or else zero. `resolution` is the sensor's step, if it has one.
    """

    samples: FitSamples
    edges: Array
    levels: Array
    fresh: Mask
    spikes: Mask
    update: float
    resolution: float
    block: int

    @classmethod
    def of(cls, recording: Recording) -> Self:
        time, pv = recording.time, recording.pv
        update = _update_period(time, pv)
        fresh = _fresh(time, pv, update) if update else np.ones(len(time), dtype=bool)
        moves = Moves.of(time, recording.output, recording.output_before)
        step, spiked = resolution(pv[fresh]), np.zeros(len(time), dtype=bool)
        spiked[fresh] = spikes(pv[fresh])
        time, pv = time[fresh & ~spiked], pv[fresh & ~spiked]
        block = -(-len(time) // _MOST_READINGS)
        time, pv = (block_means(it[len(it) % block :], block) for it in (time, pv))
        edges, levels = _held_levels(recording.time, moves)
        samples = FitSamples(time, pv, Moves.of(edges[:-1], levels, 0.0))
        return cls(samples, edges, levels, fresh, spiked, update, step, block)


def _update_period(time: Array, pv: Array) -> float:
    """A coarse sensor repeats itself too, but moves by several steps only from one sample to the next."""
    changed = np.flatnonzero(np.diff(pv)) + 1
    sizes = abs(pv[changed] - pv[changed - 1])
    waits = np.diff(time[changed])[sizes[1:] > 1.5 * sizes.min(initial=np.inf)]
    if len(waits) < 3 or (shortest := np.quantile(waits, 0.2)) < 1.5 * usual_step(time):
        return 0.0
    update = float(np.mean(waits[waits < 1.6 * shortest]))
    return update if np.mean(np.diff(time[changed]) < 0.7 * update) < 0.1 else 0.0


def _fresh(time: Array, pv: Array, update: float) -> Mask:
    """Each change, and a reading for each update that brought the same value again."""
    changed = np.diff(pv, prepend=np.nan) != 0
    run, starts = np.cumsum(changed) - 1, time[changed]
    updates = np.floor((time - starts[run]) / update)
    is_last = np.append(starts[1:], np.inf)[run] - time < update / 2
    return np.asarray(changed | ((np.diff(updates, prepend=0) > 0) & ~is_last))


def _held_levels(time: Array, moves: Moves) -> tuple[Array, Array]:
    travel = float(np.ptp(moves.levels)) or 1.0
    jumps = moves.times[np.argsort(-abs(moves.sizes))[: min(np.sum(abs(moves.sizes) > _EDGE * travel), 100)]]
    edges = np.unique([*time[:: -(-len(time) // _MOST_LEVELS)], *jumps, time[-1]])
    means = np.diff(Delayed(moves, edges, 0.0).integral()) / np.diff(edges)
    return edges, np.round(means / travel, 7) * travel
