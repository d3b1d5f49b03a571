"""Least squares for one choice of a sweep's terms."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from ..util.arrays import Array, Floats
from .passes import Points
from .response import Curve, Parameters

_NOISE_FLOOR = 1e-4
"""Of the resonance's height. Nothing smaller counts as evidence for a term."""
_MOST_CORRELATION = 0.98
_HOP, _HOP_PRICE = 0.3, 12.0
"""A step back of so many radians round the resonance's circle costs so much χ²."""
_SPIKE = 0.1
"""Of the height. In a robust fit, a point that is missed by more loses its weight."""


@dataclass(frozen=True, eq=False)
class Solution:
    points: Points
    parameters: Parameters
    height: float
    """The size of the resonance in the signal, as first seen. It scales misses in frequency."""

    @cached_property
    def curve(self) -> Curve:
        return Curve(self.points, self.parameters)

    @cached_property
    def _nearest(self) -> tuple[Floats, Floats]:
        return self.curve.nearest(self.height)

    @property
    def detuning(self) -> Floats:
        return self._nearest[0]

    @property
    def misses(self) -> Floats:
        return self._nearest[1]

    @cached_property
    def power(self) -> Floats:
        return self.curve.power(self.detuning)

    @cached_property
    def fitted(self) -> Array:
        return self.curve.signal(self.detuning, self.power)

    @cached_property
    def distances(self) -> Floats:
        return np.asarray(np.sqrt((self.misses**2).sum(axis=0)))

    @cached_property
    def cost(self) -> float:
        return float((self.misses**2).sum())

    @cached_property
    def fair_cost(self) -> float:
        """With a price on each return to a branch that a pass has left, which may fit noise."""
        points = self.points
        back = np.diff(np.arctan(self.detuning)) * points.direction[1:] < -_HOP
        hops = np.count_nonzero(back & (np.diff(points.passes) == 0))
        return self.cost + _HOP_PRICE * hops * self.variance

    @property
    def robust_cost(self) -> float:
        return float(np.log1p((self.distances / (_SPIKE * self.height)) ** 2).sum())

    @property
    def freedom(self) -> int:
        return max(1, self.points.x.size * (len(self.misses) - 1) - self.parameters.vector.size)

    @property
    def variance(self) -> float:
        return self.cost / self.freedom + (_NOISE_FLOOR * self.height) ** 2

    @cached_property
    def _correlation(self) -> float:
        """Between the residuals of neighbouring points."""
        alike = float((self.misses[:, 1:] * self.misses[:, :-1]).sum())
        return min(max(alike / (self.variance * self.freedom), 0.0), _MOST_CORRELATION)

    @property
    def inflation(self) -> float:
        """How many neighbouring points count as one, because their residuals are alike."""
        return (1 + self._correlation) / (1 - self._correlation)

    def inflation_of(self, weights: Floats) -> float:
        """The same for one weighted sum of the misses, which may span fewer points than that.

        The residuals are taken to forget each other exponentially.
        """
        recalled = lfilter([1.0], [1.0, -self._correlation], weights)
        return max(1.0, float(2 * (weights * recalled).sum() / ((weights**2).sum() + 1e-300) - 1))

    @cached_property
    def jacobian(self) -> Floats:
        """[misses, points, parameters]. Each point's u follows the parameters."""
        u, misses = self._nearest
        vector = self.parameters.vector
        steps = np.full(vector.size, 1e-7) * np.maximum(1, np.abs(vector))
        steps[0] = 1e-6 * self.curve.width
        columns = np.array(
            [
                (Curve(self.points, self.parameters.at(moved)).misses(u, self.height) - misses) / h
                for moved, h in zip(vector + np.diag(steps), steps, strict=True)
            ]
        )
        tangent = self.curve.tangent(u, misses, self.height)
        along = (columns * tangent).sum(axis=1) / ((tangent**2).sum(axis=0) + 1e-30)
        return np.asarray(np.moveaxis(columns - along[:, None] * tangent, 0, -1))

    def error_of(self, gradient: Floats) -> float:
        """The standard error of a figure that changes so with the parameters.

        It is the larger of two estimates. One takes the noise as even, and the other as large as
        each point's own residual, for noise that grows near the peak.
        """
        flat = self.jacobian.reshape(-1, gradient.size)
        norms = np.linalg.norm(flat, axis=0) + 1e-30
        left, values, right = np.linalg.svd(flat / norms, full_matrices=False)
        weights = left @ (right @ (gradient / norms) / np.maximum(values, 1e-9))
        leverage = (left**2).sum(axis=1)
        pulls = weights * self.misses.ravel() / np.sqrt(np.maximum(1 - leverage, 0.05))
        uneven = (pulls.reshape(self.misses.shape).sum(axis=0) ** 2).sum()
        inflation = self.inflation_of(weights.reshape(self.misses.shape))
        return float(np.sqrt(inflation * max(self.variance * (weights**2).sum(), uneven)))

    def error_in(self, term: str, index: int = 0) -> float:
        places = self.parameters.at(np.arange(self.parameters.vector.size, dtype=float))
        return self.error_of(1.0 * (places.vector == places.terms[term][index]))


def solve(
    points: Points, start: Parameters, height: float, robust: bool = False, steps: int = 40
) -> Solution:
    latest = Solution(points, start, height)

    def at(vector: Floats) -> Solution:
        nonlocal latest
        if not np.array_equal(vector, latest.parameters.vector):
            latest = Solution(points, start.at(vector.copy()), height)
        return latest

    def misses(vector: Floats) -> Floats:
        return at(vector).misses.ravel()

    def jacobian(vector: Floats) -> Floats:
        return at(vector).jacobian.reshape(-1, vector.size)

    found = least_squares(
        misses,
        start.vector,
        jacobian,
        x_scale="jac",
        loss="cauchy" if robust else "linear",
        f_scale=_SPIKE * height,
        ftol=1e-3 if robust else 0.01 / latest.freedom,
        xtol=1e-12,
        max_nfev=steps,
    )
    best = at(found.x)
    if best.parameters.real("damping") < best.curve.damping:  # Past its bound, it would be stuck.
        return Solution(points, best.parameters.with_term("damping", [best.curve.damping]), height)
    return best
