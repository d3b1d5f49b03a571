"""A slow sweep of the equations, up to where they lock fully.

Where an unlocked motion ends is a global bifurcation, or the crisis of a chaotic one. No
eigenvalue of a locked state shows that, so the experiment itself is computed.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..model import LIMITER_KNEE, Model, rates_of
from ..util.arrays import Array, Complexes, Floats
from .branch import FADED, Branches, NotConverged
from .network import Network

_BEATS, _SHORTEST_DWELL = 60, 600.0
"""A dwell is this many beats of the fastest oscillator against the slowest, and no less time."""
_KICK = 1e-4
"""Added to z at each value, so that a motion that has become unstable is left."""
_AT_REST = 1e-4
"""Of the spread of frequencies. Below this much motion, Newton's method looks for the state."""
_SETTLING, _MOST_DWELLS = 0.85, 40
"""A motion that falls to this share in a dwell is dying away, and is given more of them."""
_BISECTIONS = 12
_WATCHED = 3
"""In this many steps no phase gains half a turn on another, so that turns can be counted."""


class TooLong(NotConverged):
    """The sweep has used up its allowance of work. It was not locked at `reached`."""

    def __init__(self, reached: float) -> None:
        super().__init__(f"the sweep was given up at {reached:.4g}, still unlocked")
        self.reached = reached


@dataclass(frozen=True, eq=False)
class Caught:
    before: float | None
    """The last value at which the array was unlocked. None if it locked at the very first."""
    value: float
    z: Complexes


def spread_of(model: Model) -> float:
    """Of the frequencies at which the oscillators run when they are uncoupled."""
    return float(np.ptp(model.omega - model.alphas))


class SlowSweep:
    """`at` gives the model at each value. Its graph and gain law are taken to stay as they are.

    `work` limits the steps of integration times the oscillators and edges, and so the time.
    """

    def __init__(self, at: Callable[[float], Model], work: float) -> None:
        self._at, self._work, self._reached = at, work, math.nan

    def first_locked(self, values: Sequence[float], tolerance: float, seed: int) -> Caught | None:
        """From random phases at the first value. Raises `TooLong`.

        The step that ends in locking is then bisected, down to `tolerance` of the way so far.
        """
        self._random, self._reached = np.random.default_rng(seed), values[0]
        model = self._at(values[0])
        self._graph = _by_rows(model)
        self._spread = max(spread_of(model), spread_of(self._at(values[-1])), 1e-9)
        z = np.exp(2j * np.pi * self._random.random(model.size))
        for i, value in enumerate(values):
            after, locked = self._move(z, self._reached, value)
            if locked and i == 0:
                return Caught(None, value, after)
            if locked:
                return self._bisected(z, Caught(self._reached, value, after), values[0], tolerance)
            z, self._reached = after, value
        return None

    def _bisected(self, z: Complexes, caught: Caught, start: float, tolerance: float) -> Caught:
        for _ in range(_BISECTIONS):
            if abs(caught.value - self._reached) <= tolerance * abs(caught.value - start):
                break
            middle = (self._reached + caught.value) / 2
            after, locked = self._move(z, self._reached, middle)
            if locked:
                caught = Caught(self._reached, middle, after)
            else:
                z, self._reached, caught = after, middle, Caught(middle, caught.value, caught.z)
        return caught

    def _move(self, z: Complexes, start: float, end: float) -> tuple[Complexes, bool]:
        first, last = self._at(start), self._at(end)
        z = _kicked(z, self._random)
        dwell = max(_SHORTEST_DWELL, _BEATS * 2 * math.pi / self._spread)
        unrest = self._ramp(z, first, last, dwell / 2)
        for dwells in range(_MOST_DWELLS):
            before, unrest = unrest, self._ramp(z, last, last, dwell / 2)
            if np.abs(z).max() < FADED:  # Amplitude death, from which a kick can revive it.
                return z, False
            if unrest < _AT_REST * self._spread and (state := _stable(last, z)) is not None:
                return state, True
            if dwells and not unrest < _SETTLING * before:
                break
        return z, False

    def _ramp(self, z: Complexes, first: Model, last: Model, duration: float) -> float:
        from ._sweep_kernel import ramp

        steps = math.ceil(duration * max(steps_per_time(first), steps_per_time(last)))
        self._work -= steps * (z.size + self._graph[1].size / 4)
        if self._work < 0:
            raise TooLong(self._reached)
        owns = np.array([_own(first), _own(last)])
        couplings = np.array([complex(each.K, each.beta) for each in (first, last)])
        law = last.limiting, LIMITER_KNEE
        unrest = ramp(z, owns, couplings, self._graph, law, duration / steps, steps)
        if not math.isfinite(unrest):
            raise NotConverged(
                f"the sweep's amplitudes did not stay finite beyond {self._reached:.4g}"
            )
        return unrest


def motion(model: Model, z: Complexes, duration: float) -> Iterator[Complexes]:
    """The amplitudes from `z` on, in a frame that turns with them, every few steps."""
    from ._sweep_kernel import ramp

    z = _kicked(z, np.random.default_rng(0))
    owns, graph = np.array([_own(model)] * 2), _by_rows(model)
    couplings, law = np.full(2, complex(model.K, model.beta)), (model.limiting, LIMITER_KNEE)
    step = 1 / steps_per_time(model)
    for _ in range(math.ceil(duration / step / _WATCHED)):
        ramp(z, owns, couplings, graph, law, step, _WATCHED)
        yield z.copy()


def _kicked(z: Complexes, random: np.random.Generator) -> Complexes:
    return np.asarray(z + _KICK * random.standard_normal(2 * z.size).view(complex))


def _own(model: Model) -> Floats:
    free = model.omega - model.alphas
    return np.array([free - free.mean(), model.alphas, rates_of(model)])


def _by_rows(model: Model) -> tuple[Array, Array, Complexes]:
    if model.layout == "all":
        return np.zeros(model.size + 1, np.int64), np.zeros(0, np.int64), np.zeros(0, complex)
    w = model.weights
    return w.indptr.astype(np.int64), w.indices.astype(np.int64), w.data.astype(complex)


def steps_per_time(model: Model) -> float:
    """Steps in unit time, so that nothing turns or relaxes by much over a radian in one."""
    coupling = math.hypot(model.K, model.beta) * model.reach * (1 if model.layout == "all" else 2)
    pulling = float(np.abs(model.alphas).max()) * min(coupling, 1.0)
    relaxing = float(rates_of(model).max())
    return relaxing + spread_of(model) + 1.5 * (coupling + pulling) + 2 * max(-model.K, 0)


def _stable(model: Model, z: Complexes) -> Complexes | None:
    """The stable locked state that `z` has all but reached."""
    branches, beta = Branches(Network.of(model), np.array([model.alpha])), np.array([model.beta])
    found, rotation, good = branches.solve(z[None], beta, 8)
    near = good[0] and np.abs(found - z).max() < 0.2
    return found[0] if near and branches.stable(found, rotation, beta)[0] else None
