"""Each natural frequency as a polynomial in the knobs' settings."""

import math

import numpy as np
from scipy import special

from ..util.arrays import Array, Bools, Floats
from .fit import Problem
from .parameters import POWERS, RATE
from .selection import FALSE_ALARM

_LEAST_BEND = 0.002
"""Of ω, over half of a knob's span. A smaller term is left out, however sure."""
_SPARE_BLOCKS = 5
"""Beyond one for each term, so that the scatter about the curve is known."""


class TuningCurves:
    """Straight lines, with a square and then a cube wherever the data demand one."""

    def __init__(self, problem: Problem, x: Floats) -> None:
        self._problem, settings = problem, problem.cut.settings
        self._knobs = knobs = settings.shape[1]
        powers = [settings**power for power in range(1, POWERS + 1)]
        self._design = np.hstack([np.ones((len(settings), 1)), *powers])
        self._powers = np.r_[0, np.repeat(np.arange(1, POWERS + 1), knobs)]
        omega = self._natural(x) / math.exp(x[RATE])
        self._terms = [self._demanded(each) for each in omega.T]

    def hertz(self, x: Floats, used: Bools | slice = slice(None)) -> tuple[Floats, Floats]:
        """Each frequency, and its coefficients [powers, knobs, oscillators], from these blocks."""
        hertz = self._natural(x)[used] / (2 * math.pi)
        found = np.zeros((self._design.shape[1], hertz.shape[1]))
        for n, terms in enumerate(self._terms):
            design = self._design[used][:, terms]
            found[terms, n] = np.linalg.lstsq(design, hertz[:, n], rcond=None)[0]
        return found[0], found[1:].reshape(POWERS, self._knobs, hertz.shape[1])

    def _natural(self, x: Floats) -> Floats:
        """[blocks, oscillators], in radians a second."""
        parameters = self._problem.parameters
        loading = np.outer(parameters.coupling(x), parameters.unequal_weights(x).sum(axis=1))
        return np.asarray(self._problem.omega(x) + math.exp(x[RATE]) * loading.imag)

    def _demanded(self, omega: Floats) -> Array:
        terms = np.flatnonzero(self._powers <= 1).tolist()
        while self._knobs and (spare := len(omega) - len(terms) - 1) >= _SPARE_BLOCKS:
            following = [t + self._knobs for t in terms[1:] if self._powers[t] < POWERS]
            if not (
                tried := {t: self._fitted(omega, [*terms, t]) for t in following if t not in terms}
            ):
                break
            best = min(tried, key=lambda term: tried[term][0])
            left, coefficient = tried[best]
            ratio = (self._fitted(omega, terms)[0] - left) / (left / spare + 1e-300)
            beyond_chance = special.fdtrc(1, spare, max(ratio, 0)) < 10 * FALSE_ALARM / len(tried)
            if not beyond_chance or abs(coefficient) < _LEAST_BEND * 2 ** self._powers[best]:
                break
            terms.append(best)
        return np.array(terms)

    def _fitted(self, omega: Floats, terms: list[int]) -> tuple[float, float]:
        """The squares that are left, and the last term's coefficient."""
        design = self._design[:, terms]
        found = np.linalg.lstsq(design, omega, rcond=None)[0]
        return float(np.sum((omega - design @ found) ** 2)), float(found[-1])
