"""Errors and tests from leaving out one group of the data at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..util.arrays import Floats, Ints

_RIDGE = 1e-11
"""Of each unknown's own weight. It only keeps one that the data say nothing of from diverging."""
_INDEPENDENT = 1 / 3
"""The share of a test's unknowns that are counted as independent, since their noise is unequal."""


def interval(trials: Sequence[Floats] | Floats) -> Floats:
    """Half the 95% interval of a quantity, from its values with one group left out at a time."""
    freedom = len(trials) - 1
    return np.asarray(special.stdtrit(freedom, 0.975) * np.std(trials, axis=0) * freedom**0.5)


def chance_of(values: Floats, sources: Sequence[Floats]) -> float:
    """That noise alone gives so much. Each source has the values with one group left out."""
    noise = sum((len(each) - 1) * float(each.var(axis=0).sum()) for each in sources)
    return f_test(float(values @ values) / (noise + 1e-300), values.size, min(map(len, sources)))


def f_test(ratio: float, unknowns: int, groups: int) -> float:
    """The chance that noise gives this ratio of the unknowns' squares to their scatter."""
    count = max(1.0, _INDEPENDENT * unknowns)
    return float(special.fdtrc(count, (groups - 1) * count, ratio))


def solved(matrix: Floats, vector: Floats) -> Floats:
    """For one system, or a stack of them."""
    size = np.sqrt(np.abs(np.einsum("...ii->...i", matrix))) + 1e-150
    scaled = matrix / size[..., None] / size[..., None, :] + _RIDGE * np.eye(size.shape[-1])
    return np.asarray(np.linalg.solve(scaled, (vector / size)[..., None])[..., 0] / size)


@dataclass(frozen=True)
class Trial:
    """What comes of fitting some further unknowns beside the usual ones."""

    step: Floats
    """Of the usual ones, and then of the further ones."""
    steps: Floats
    """The same without each group."""
    gain: float
    """By how much the weighted sum of squares falls."""
    chance: float
    """That noise alone gains as much."""


@dataclass(frozen=True)
class NormalEquations:
    """Each group's share of `matrix`·step = `vector`."""

    matrix: Floats
    vector: Floats

    def along(self, basis: Floats) -> "NormalEquations":
        return NormalEquations(basis.T @ self.matrix @ basis, self.vector @ basis)

    def only(self, unknowns: Ints) -> "NormalEquations":
        return NormalEquations(
            self.matrix[:, unknowns[:, None], unknowns], self.vector[:, unknowns]
        )

    def step(self) -> Floats:
        return solved(self.matrix.sum(axis=0), self.vector.sum(axis=0))

    def steps(self) -> Floats:
        """Without each group. One Newton step from the best fit is as good as fitting again."""
        return solved(self.matrix.sum(axis=0) - self.matrix, self.vector.sum(axis=0) - self.vector)

    def trial(self, further: int) -> Trial:
        """An F test of the last `further` unknowns, against their scatter between the groups."""
        step, steps, total = self.step(), self.steps(), self.matrix.sum(axis=0)
        usual, extra = slice(None, -further), slice(-further, None)
        ridge = _RIDGE * np.diag(np.abs(np.diag(total)[usual]) + 1e-300)
        shared = np.linalg.solve(total[usual, usual] + ridge, total[usual, extra])
        own = total[extra, extra] - total[extra, usual] @ shared
        sizes, axes = np.linalg.eigh(own + own.T)
        whiten = axes * np.sqrt(np.abs(sizes) / 2)
        gain = float(np.sum((step[extra] @ whiten) ** 2))
        noise = (len(steps) - 1) * float(np.var(steps[:, extra] @ whiten, axis=0).sum())
        return Trial(step, steps, gain, f_test(gain / (noise + 1e-300), further, len(steps)))
