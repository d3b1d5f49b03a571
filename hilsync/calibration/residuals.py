"""Whether what a fit leaves is more than noise, and what it looks like.

Noise cannot be foreseen. So each oscillator's residuals are regressed on many functions of the
forecasts, and whatever those explain alike in all parts of the data is something that the model
lacks. A drift of frequency follows none of them.
"""

import enum
from dataclasses import dataclass

import numpy as np

from ..util.arrays import Array, Complexes, Floats
from .equation import Equation
from .fit import Fit, Problem
from .jackknife import f_test
from .windows import Windows

_MOST_SOURCES = 16
"""In a larger array, only this many channels about each one are tried as its leaks' sources."""
_RANK = 1e-8
_DOMINANT = 0.2
SIMPLER = 0.8
"""A cause with fewer unknowns is preferred, if it explains this share of what another does."""


class Cause(enum.Enum):
    """Of a misfit. The values are those of a calibration's `cause`."""

    OFFSET = "offset"
    WIRING = "wiring"
    CROSSTALK = "crosstalk"
    FILTER = "filter"
    OTHER = "other"


@dataclass(frozen=True)
class Structure:
    """What can be foreseen of the residuals of some oscillators."""

    share: float
    """Its root mean square, beside that of the motion."""
    squares: float
    """Its weighted sum of squares."""
    dominant: bool
    """It is a good part of the residuals, so noise is not what troubles the fit."""
    chance: float
    cause: Cause


@dataclass(frozen=True)
class _Sums:
    explained: dict[Cause, float]
    """Of the squares, less what noise would give. That of OTHER is by all terms together."""
    noise: float
    count: int
    motion: float
    residual: float


def structure_of(problem: Problem, fit: Fit) -> tuple[Structure, list[Structure]]:
    """Of the whole array, and of each oscillator."""
    equations, groups = problem.equations(fit.x), problem.cut.groups
    each = [_sums(problem, fit, equations, n) for n in problem.nodes]
    whole = _Sums(
        {cause: sum(own.explained[cause] for own in each) for cause in each[0].explained},
        *(
            sum(getattr(own, key) for own in each)
            for key in ("noise", "count", "motion", "residual")
        ),
    )
    return _judged(whole, groups), [_judged(own, groups) for own in each]


def _judged(sums: _Sums, groups: int) -> Structure:
    total = max(sums.explained[Cause.OTHER], 0.0)
    chance = f_test(1 + total / (sums.noise + 1e-300), sums.count, groups)
    causes = (c for c, own in sums.explained.items() if own >= SIMPLER * total or c is Cause.OTHER)
    share, dominant = (total / sums.motion) ** 0.5, total > _DOMINANT * sums.residual
    return Structure(share, total, dominant, chance, next(causes))


def _sums(problem: Problem, fit: Fit, equations: list[Equation], n: int) -> _Sums:
    coefficients, misses = (
        problem.parameters.coefficients(fit.x[None], n)[0],
        problem.misses(fit.x, n),
    )
    gram, products, motion = np.zeros(()), [], 0.0
    for block, windows in enumerate(problem.windows):
        own, usable = problem.instruments[n][block][1], windows.usable[:, n]
        terms = _terms(equations[block], problem.forecasts[block][usable], windows, n)
        design = problem.weighed(np.hstack([own, *terms.values()]), n)
        gram = gram + design.T @ design
        products.append(design.T @ problem.weighed(misses[block], n))
        motion += float(np.sum(problem.weighed(own @ coefficients[block], n) ** 2))
    residual = sum(float(np.sum(problem.weighed(miss, n) ** 2)) for miss in misses)
    by_group = problem.cut.by_group(np.array(products))
    ends = np.cumsum([own.shape[1], *(each.shape[1] for each in terms.values())])
    # Each cause has the terms of the simpler ones too.
    found = {
        cause: _explained(gram[:end, :end], by_group[:, :end])
        for cause, end in zip(terms, ends[1:], strict=True)
    }
    explained = {cause: own[0] for cause, own in found.items()}
    # What the equation's own terms explain points to no cause.
    usual = _explained(gram[: ends[0], : ends[0]], by_group[:, : ends[0]])[0]
    for cause in explained.keys() - {Cause.OTHER} if usual > explained[Cause.OTHER] / 2 else ():
        explained[cause] -= usual
    return _Sums(explained, *found[Cause.OTHER][1:], motion + 1e-300, residual)


def _explained(gram: Floats, products: Floats) -> tuple[float, float, int]:
    """The squares that are explained beyond noise, those that noise explains, and the rank."""
    size = np.sqrt(np.diag(gram)) + 1e-150
    values, axes = np.linalg.eigh(gram / size / size[:, None])
    kept = values > _RANK
    white = products / size @ (axes[:, kept] / np.sqrt(values[kept]))
    noise = len(white) * float(white.var(axis=0, ddof=1).sum())
    return float(np.sum(white.sum(axis=0) ** 2)) - noise, noise, int(kept.sum())


def _terms(equation: Equation, y: Complexes, windows: Windows, n: int) -> dict[Cause, Complexes]:
    """For each cause [rows, terms], whose coefficients are real. See `distortion.py`."""
    size, weights, c = y.shape[1], windows.weights, equation.coupling[n]
    apart = np.abs((np.arange(size) - n + size // 2) % size - size // 2)
    sources = np.flatnonzero((apart > 0) & (apart <= _MOST_SOURCES // 2))
    ratios, r = y / y[:, [n]], np.abs(y)
    pull, stiffness = c @ ratios, equation.stiffness(r)[:, n]

    def both(columns: Array) -> Complexes:
        return np.hstack([columns, 1j * columns])

    def leaked(delta: Complexes) -> Complexes:
        direct = delta @ windows.derivative + (pull - stiffness / 2)[:, None] * delta @ weights
        mirror = (stiffness / 2)[:, None] * delta.conj() @ weights
        return np.hstack([direct - mirror, 1j * (direct + mirror)])

    own = r[:, n]
    others = pull.conj(), pull * own**2, c @ (ratios * r**2), c @ ratios**2, own, 1 / own
    imbalance = leaked(y[:, [n]].conj() / y[:, [n]])
    return {
        Cause.OFFSET: np.hstack([leaked(1 / y[:, [n]]), both(1 / y[:, [n]] @ weights)]),
        Cause.WIRING: both(ratios[:, sources] @ weights),
        Cause.CROSSTALK: leaked(ratios[:, sources]),
        Cause.OTHER: np.hstack([both(np.stack(others, axis=1) @ weights), imbalance]),
    }
