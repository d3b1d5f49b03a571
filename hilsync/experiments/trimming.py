"""One step of holding: the knob values that give the array its margin, within their limits.

Nothing is integrated. Each step starts from the knobs' present values and the measured
frequencies, so a knob that rests at a limit has nothing to unwind.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy  # Loads each of its packages on first use.

from ..calibration.map import ALPHA, BETA, OMEGA, as_vector, with_vector
from ..model import Model
from ..monitor.setpoints import SetpointResolver
from ..theory.forecast import margin
from ..theory.ranges import side_of
from ..util.arrays import Complexes, Floats

_SHARES = np.linspace(1, 0, 9)
"""How much of the array's own pattern of frequencies is kept, in the order of trying."""
_STIFFNESS = 0.02
"""A slight pull towards mid-range, which spends the free common frequency on headroom."""
_ROUNDS = 0.3, 0.1, 0.03, 0.01
"""Shares of a knob's range. The first is wide, since a curved knob may be flat where it stands."""


@dataclass(frozen=True)
class Trim:
    knobs: dict[str, float]
    model: Model
    margin: float


class Trimmer:
    """First it evens the frequencies out, as little as will do. Only then does it raise |β|."""

    def __init__(self, resolver: SetpointResolver, start: Model, wanted: float) -> None:
        assert resolver.cal_map is not None
        rows = {
            name: row for name in resolver.knobs if (row := resolver.tuned_by(name)) is not None
        }
        self.knobs = [name for name, row in rows.items() if row >= OMEGA or row == BETA]
        self._map = resolver.cal_map
        self._limits = np.array([resolver.knobs[name].limits for name in self.knobs]).T
        self._start, self._wanted = start, wanted
        self._steps: list[tuple[float, float]] = [(share, 0.0) for share in _SHARES]
        if BETA in rows.values():
            grid = np.linspace(self._limits[0], self._limits[1], 9)
            reach = float(np.ptp([self._effects(values)[BETA] for values in grid], axis=0).sum())
            self._steps += [(0.0, side_of(start) * reach * x) for x in np.linspace(0, 1, 17)[1:]]
        self._step = 0

    def trim(self, model: Model, values: Floats, z: Complexes | None, relock: bool) -> Trim:
        """To `relock`, it does all that it can. From there it lets go by one step at a time."""
        last = len(self._steps) - 1
        first = last if relock else max(self._step - 1, 0)
        best: tuple[Trim, int] | None = None
        for step in range(first, last + 1):
            trim = self._toward(model, values, z, *self._steps[step])
            spare = 1.2 if step < self._step else 1.0  # Or it would hunt between two steps.
            if best is None or trim.margin > best[0].margin + 1e-3 * self._wanted:
                best = trim, step
            if trim.margin >= spare * self._wanted:
                best = trim, step
                break
        assert best is not None
        trim, self._step = best
        return trim

    def _effects(self, values: Floats) -> Floats:
        """[parameters, knobs]"""
        return np.transpose([*map(self._map.effect, self.knobs, values.tolist())])

    def _toward(
        self, model: Model, values: Floats, z: Complexes | None, share: float, raised: float
    ) -> Trim:
        now, (low, high) = as_vector(model), self._limits
        goal = np.r_[
            self._start.alpha, self._start.beta + raised, model.K, share * self._start.omega
        ]
        # Only differences of frequency matter, so their mean is taken out of both sides.
        sizes = np.eye(now.size)
        sizes[OMEGA:, OMEGA:] -= 1 / model.size
        sizes[ALPHA, ALPHA] = 0.0
        rest, moved = now - self._effects(values).sum(axis=1), values
        # Each round takes a curved knob as the line through points on either side of the last.
        rounds = _ROUNDS if any(map(self._map.is_curved, self.knobs)) else _ROUNDS[:1]
        for width in rounds:
            ends = [np.clip(moved + side * width * (high - low), low, high) for side in (-1, 1)]
            slopes = (self._effects(ends[1]) - self._effects(ends[0])) / (ends[1] - ends[0])
            matrix, place = sizes @ slopes * (high - low), (moved - low) / (high - low)
            pull = _STIFFNESS * np.diag(np.linalg.norm(matrix, axis=0) + 1e-9)
            miss = sizes @ (goal - rest - self._effects(moved).sum(axis=1))
            wanted = np.r_[miss + matrix @ place, pull @ np.full(place.size, 0.5)]
            found = scipy.optimize.lsq_linear(
                np.vstack([matrix, pull]), wanted, (0, 1), method="bvls"
            ).x
            moved = np.clip(low + found * (high - low), low, high)
        there = with_vector(model, rest + self._effects(moved).sum(axis=1))
        size = margin(there, z)
        knobs = dict(zip(self.knobs, moved.tolist(), strict=True))
        return Trim(knobs, there, -math.inf if math.isnan(size) else size)
