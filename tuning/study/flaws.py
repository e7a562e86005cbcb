"""How a real plant is not linear, each way as a change to the output that a linear plant is given."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..identification.response import Moves, accumulate
from ..linear import Array

_STEP = 0.05
"""Of the output's travel. A smaller move is no step of a test."""


class InputPath:
    """The output on its way into the plant. Each flaw changes `levels`, which hold between `edges`.

    The plant's slowest lag is x' = level − `leak` · x. `gain`, `speed` and `delay` are the factors by which
    the plant at each edge differs from the linear one, in its gain, that lag's rate and its dead time.
    """

    def __init__(self, edges: Array, levels: Array, leak: float, theta: float) -> None:
        self.edges, self.levels, self.leak, self.theta = edges, levels, leak, theta
        self.lengths = np.diff(edges)
        self.travel = float(np.ptp(np.append(levels, 0.0)))
        self.gain, self.speed, self.delay = np.ones((3, len(edges)))
        self.lateness: Array | float = 0.0
        self._kept = np.exp(-leak * self.lengths)
        self._filled = -np.expm1(-leak * self.lengths) / leak if leak else self.lengths
        self._commanded = levels

    def moves(self) -> Moves:
        """A move that overtakes earlier ones sweeps them along."""
        times = np.minimum.accumulate((self.edges[:-1] + self.lateness)[::-1])[::-1]
        return Moves.of(times, self.levels, 0.0)

    def state(self, levels: Array | None = None) -> Array:
        """x at each edge."""
        inflow = (self.levels if levels is None else levels) * self._filled
        return accumulate(self._kept, np.append(0.0, inflow))

    def shares(self) -> tuple[Array, Array]:
        """Of the output's travel: each stretch's command, and the one that would hold each edge's state."""
        return self._commanded / self.travel, self.leak * self.state(self._commanded) / self.travel

    def reach(self) -> float:
        return float(abs(self.state()).max()) or 1.0

    def follow(self, state: Array) -> None:
        """Take the levels that bring the linear lag through these states."""
        self.levels = (state[1:] - self._kept * state[:-1]) / self._filled

    def integrate(self, slope: Callable[[float, float], float]) -> Array:
        """Follow x' = slope(level, x) in place of the linear lag, and return x."""
        x, states = 0.0, [0.0]
        for level, filled in zip(self.levels.tolist(), self._filled.tolist(), strict=True):
            x += slope(level, x) * filled
            states.append(x)
        self.follow(state := np.array(states))
        return state


def _dead_zone(path: InputPath, width: float) -> None:
    """The output does nothing until it is this far from where it started."""
    path.levels = np.sign(path.levels) * np.maximum(abs(path.levels) - abs(width) * path.travel, 0.0)


def _backlash(path: InputPath, width: float, slack: float) -> None:
    """`slack` says where in its play the linkage starts."""
    play = abs(width) * path.travel / 2
    start = position = play * math.sin(slack)
    positions = []
    for level in path.levels.tolist():
        position = min(max(position, level - play), level + play)
        positions.append(position - start)
    path.levels = np.array(positions)


def _stiction(path: InputPath, width: float) -> None:
    """The valve stays until it is this far off, and then slips all the way."""
    position, positions = 0.0, []
    for level in path.levels.tolist():
        position = level if abs(level - position) > width * path.travel else position
        positions.append(position)
    path.levels = np.array(positions)


def _rate_limit(path: InputPath, stroke: float) -> None:
    """The output's whole travel takes this share of the test."""
    rate = path.travel / (max(abs(stroke), 1e-6) * (path.edges[-1] - path.edges[0]))
    position, means = 0.0, []
    for level, length in zip(path.levels.tolist(), path.lengths.tolist(), strict=True):
        move = min(max(level - position, -rate * length), rate * length)
        position += move
        means.append(position - move * abs(move) / (2 * rate * length))
    path.levels = np.array(means)


def _valve_curve(path: InputPath, curve: float) -> None:
    """The gain is exponential in the output, as an equal-percentage valve's is."""
    scale = (curve or 1e-9) / path.travel
    path.levels = np.expm1(scale * path.levels) / scale
    path.gain *= np.exp(curve * path.shares()[1])


def _load(path: InputPath, when: float, size: float) -> None:
    time = path.edges[0] + when * (path.edges[-1] - path.edges[0])
    path.levels = path.levels + size * path.travel * np.clip((path.edges[1:] - time) / path.lengths, 0, 1)


def _losses(path: InputPath, growth: float) -> None:
    """What leaks away is not in proportion to the state, as with radiation or a tank's outflow."""
    scale, leak = growth / path.reach(), path.leak
    exponent = scale * path.integrate(lambda level, x: level - leak * x * math.exp(min(scale * x, 4.0)))
    steeper = np.maximum(np.exp(exponent) * (1 + exponent), 0.1)
    path.gain /= steeper
    path.speed *= steeper


def _capacity(path: InputPath, growth: float) -> None:
    """The lag changes with the state and the gain does not, as in a conical tank."""
    scale, leak = growth / path.reach(), path.leak
    state = path.integrate(lambda level, x: (level - leak * x) * math.exp(min(scale * x, 3.0)))
    path.speed *= np.exp(scale * state)


def _direction(path: InputPath, bias: float) -> None:
    """The state rises faster than it falls, or slower."""
    leak, more = path.leak, math.tanh(bias)
    path.integrate(lambda level, x: level - leak * x + more * abs(level - leak * x))


def _pv_curve(path: InputPath, slope: float, bend: float) -> None:
    """The pv is a curved function of the state, as on a titration curve."""
    state, reach = path.state(), path.reach()
    grid = np.linspace(-1, 1, 81)
    gains = np.exp(slope * grid + bend * grid**2)
    curve = np.append(0.0, np.cumsum(gains[1:] + gains[:-1])) / 80
    path.follow(reach * np.interp(state / reach, grid, curve - curve[40]))
    path.gain *= np.interp(state / reach, grid, gains)


def _transport(path: InputPath, growth: float) -> None:
    """The dead time changes with the output, as where the output is the flow that carries the change."""
    commanded, holding = path.shares()
    path.lateness += path.theta * np.expm1(growth * commanded)
    path.delay *= np.exp(growth * holding)


def _uneven_delay(path: InputPath, *shares: float) -> None:
    """The first few steps each wait for a slow task or a relay's window, by a share of the mean dead time."""
    number = np.cumsum(abs(np.diff(path.shares()[0], prepend=0.0)) > _STEP)
    waits = np.array([0.0, *shares])
    waits = np.append(waits - waits[: max(number[-1], 1)].mean(), 0.0)
    path.lateness += path.theta * waits[np.clip(number - 1, 0, len(waits) - 1)]


class Flaw(NamedTuple):
    """`act` takes a path and the flaw's sizes, which are of order one. A search tries each of `starts`."""

    act: Callable[..., None]
    starts: tuple[tuple[float, ...], ...] = ((0.1,),)
    needs_lag: bool = False
    """Whether it is a flaw of a slow lag or an integrator, which a resonance or a zero would confuse."""
    is_slow: bool = False
    """Whether a linear fit takes it for lag, and so is a poor place to start from."""


DEAD_ZONE = Flaw(_dead_zone, ((0.1,), (0.3,)))
BACKLASH = Flaw(_backlash, ((0.1, 0.0), (0.3, 0.0)))
STICTION = Flaw(_stiction, tuple((0.01 * 1.4**power,) for power in range(11)))
RATE_LIMIT = Flaw(_rate_limit, ((0.02,), (0.05,), (0.1,), (0.2,), (0.4,)), is_slow=True)
VALVE_CURVE = Flaw(_valve_curve)
LOAD = Flaw(_load, tuple((when / 16, size) for when in range(1, 16) for size in (-0.2, 0.2)))
LOSSES = Flaw(_losses, needs_lag=True)
CAPACITY = Flaw(_capacity, needs_lag=True)
DIRECTION = Flaw(_direction, needs_lag=True)
PV_CURVE = Flaw(_pv_curve, ((0.1, 0.0), (1.5, 0.0), (-1.5, 0.0)), needs_lag=True)
TRANSPORT = Flaw(_transport)
UNEVEN_DELAY = Flaw(_uneven_delay, ((0.0,) * 4,))
FLAWS = (
    *(DEAD_ZONE, BACKLASH, STICTION, RATE_LIMIT, VALVE_CURVE, LOAD),
    *(LOSSES, CAPACITY, DIRECTION, PV_CURVE, TRANSPORT, UNEVEN_DELAY),
)
"""In the order in which they act."""
