"""The range of β in which a locked state holds, and so how far an array is from losing it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..distributions import Distribution
from ..model import Model
from ..util.arrays import Complexes, Floats
from .boundary import locking_curve, strong_coupling
from .branch import KEPT, LOST, Branches
from .branch_end import Boundary, describe, edge_betas
from .network import Network
from .patterns import (
    IN_PHASE,
    Family,
    Pattern,
    antiphase_of,
    first_stable,
    likeness,
    named,
    patterns_of,
)

_RUNGS = 24
"""How many β, from strong coupling down to weak, are tried in the search for a state."""
_SLIGHT_K = 0.2
"""Of the boundary's β. A K below this only shifts the boundary, and opens no other range."""
_SAME_STATE = 0.9
"""The likeness of a measured state to the model's, if phases are off by 0.45 rad r.m.s."""


@dataclass(frozen=True)
class Range:
    """A state holds for `low` < β < `high`. An end is NaN if it could not be found."""

    low: float
    high: float
    pattern: str = IN_PHASE
    winding: int = 0

    def margin(self, beta: float) -> float:
        """The distance to the nearer end: negative outside, and NaN if it is unknown."""
        return float(np.minimum(beta - self.low, self.high - beta))

    def nearest(self, beta: float) -> tuple[float, int]:
        """The nearer end, and 1 if the state holds above it or -1 if below."""
        if math.isnan(self.margin(beta)):
            return math.nan, 1
        return (self.low, 1) if beta - self.low <= self.high - beta else (self.high, -1)


def side_of(model: Model) -> int:
    return -1 if (model.beta or model.alpha) < 0 else 1


def nearest_range(
    model: Model, array: Model | Distribution | None, known: float | None = None
) -> Range:
    """Of the state that the array locks in unaided. `array` is as in `ArraySpec`.

    That is in phase if it can, or else as near to antiphase as the graph allows. If neither holds
    at the model's β, it is the one whose boundary is nearest. `known` saves finding
    `locking_boundary` on the model's side again.
    """
    if array is None:
        return Range(math.nan, math.nan)
    side, beta = side_of(model), model.beta
    search = _Search(model) if isinstance(array, Model) else None
    best = _from_strong(model, array, side, known)
    if search is None or not search.network.lopsided:
        edge = best.nearest(beta)[0]
        slight_k = math.isfinite(edge) and abs(model.K) <= _SLIGHT_K * abs(edge)
        usual = slight_k and side * model.alpha > 0 and (search is None or search.attracts)
        if usual or not best.margin(beta) <= 0:
            return best
    others = search.others(best) if search else iter([_from_strong(model, array, -side)])
    for i, other in enumerate(others):
        if other.margin(beta) > 0:
            return other
        replaces = i == 0 and search is not None and search.network.lopsided
        if replaces or other.margin(beta) > best.margin(beta):
            best = other
    return best


def range_of(model: Model, z: Complexes) -> Range | None:
    """Of a stable state of the model itself, in a connected array."""
    return _Search(model).around(z, model.beta)


def range_near(model: Model, z: Complexes) -> Range | None:
    """Of the state with about these phases, though it may not hold at the model's β."""
    search = _Search(model)
    if search.strong is None or not np.isfinite(z).all():
        return None
    # Close to a fold only the true amplitudes lead to the state, but a channel's gain can be off.
    for guess in (z / (np.abs(z).mean() or 1.0), np.exp(1j * np.angle(z))):
        if found := search.around(guess, model.beta, _SAME_STATE):
            return found
    name = named(model, z)
    pattern = next((each for each in patterns_of(model) if (each.name, each.winding) == name), None)
    return (search.here(pattern) or search.elsewhere(pattern)) if pattern else None


def antiphase_curves(model: Model, alphas: Floats) -> Floats | None:
    """[2, alphas]: the ends of the antiphase state's range, where β and α differ in sign.

    NaN where it was not found, and None if the graph has no such state.
    """
    pattern, network = antiphase_of(model), Network.of(model)
    if pattern is None or (strong := strong_coupling(network, alphas)) is None:
        return None
    sides = np.where(alphas < 0, 1.0, -1.0)
    z, beta = first_stable(network, pattern, alphas, sides[:, None] * _rungs(model, strong))
    ends, rows = np.full((2, alphas.size), np.nan), np.isfinite(beta)
    for row, direction in zip(ends, (-1, 1), strict=True):
        row[rows] = _ends(network, alphas[rows], z[rows], beta[rows], direction, strong[rows])
    return ends


def antiphase_edge(model: Model, side: int) -> tuple[Boundary, Range] | None:
    """Where the antiphase state is lost as a β of this sign weakens, and its whole range."""
    pattern, search = antiphase_of(model), _Search(model)
    if pattern is None or search.strong is None:
        return None
    rungs = side * _rungs(model, search.strong)
    z, beta = first_stable(search.network, pattern, search.alpha, rungs)
    if math.isnan(beta[0]) or (whole := search.around(z[0], float(beta[0]))) is None:
        return None
    ends = Branches(search.network, search.alpha).follow(z, beta, -side, -side * search.strong)
    if ends.outcome[0] != LOST:
        return None
    return describe(search.network, model.alpha, ends, exact=True), whole


def _from_strong(
    model: Model, array: Model | Distribution, side: int, edge: float | None = None
) -> Range:
    if edge is None:
        edge = float(locking_curve(array, [model.alpha], K=model.K, gain=model.gain, side=side)[0])
    return Range(edge, math.inf) if side > 0 else Range(-math.inf, edge)


def _rungs(model: Model, strong: Floats) -> Floats:
    weakest = 0.05 * (float(np.ptp(model.omega)) + 0.2) / (1 + abs(model.alpha))
    return np.asarray(np.geomspace(strong, weakest, _RUNGS, axis=1))


def _ends(
    network: Network, alpha: Floats, z: Complexes, beta: Floats, direction: int, strong: Floats
) -> Floats:
    """How far each stable state lasts. One that holds at strong coupling holds beyond it."""
    if not alpha.size:
        return alpha
    ends = Branches(network, alpha).follow(z, beta, direction, direction * strong)
    lost, kept = ends.outcome == LOST, ends.outcome == KEPT
    return np.select([lost, kept], [edge_betas(network, ends), direction * np.inf], np.nan)


class _Search:
    def __init__(self, model: Model) -> None:
        self._model, self._family = model, Family(model)
        self.network, self.alpha = self._family.network, np.array([model.alpha])
        strong = strong_coupling(self.network, self.alpha)
        self.strong = None if strong is None else np.maximum(strong, 2 * abs(model.beta))

    @property
    def attracts(self) -> bool:
        """No edge is inverted."""
        return self._model.layout != "graph" or bool((self._model.weights.data.real >= 0).all())

    def others(self, from_strong: Range) -> Iterator[Range]:
        """Lazily, since the first that holds will do. A lopsided array's first is in phase."""
        model = self._model
        if self.strong is None:
            return
        in_phase, *rest = patterns_of(model)
        if self.network.lopsided:  # Its range does not reach to strong coupling.
            unknown = math.isnan(from_strong.margin(model.beta))
            never = from_strong if unknown else Range(math.inf, math.inf)
            yield self.here(in_phase) or self.elsewhere(in_phase) or never
        else:
            yield _from_strong(model, model, -side_of(model))
            yield from filter(None, [self.here(in_phase)])
        for pattern in (each for each in rest if each.repulsive):
            yield from filter(None, [self.here(pattern) or self.elsewhere(pattern)])

    def here(self, pattern: Pattern) -> Range | None:
        z = self._family.carried_over(pattern, self._model.beta)
        return None if z is None else self.around(z, self._model.beta)

    def elsewhere(self, pattern: Pattern) -> Range | None:
        """The range around the nearest β at which the pattern is found to hold."""
        assert self.strong is not None
        sizes = _rungs(self._model, self.strong)[0]
        betas = np.r_[sizes, -sizes]
        nearest_first = betas[np.argsort(np.abs(betas - self._model.beta))]
        z, beta = first_stable(self.network, pattern, self.alpha, nearest_first[None])
        return None if math.isnan(beta[0]) else self.around(z[0], float(beta[0]))

    def around(self, guess: Complexes, beta: float, least_likeness: float = 0.0) -> Range | None:
        """None unless there is a stable state near `guess` at this β."""
        assert self.strong is not None
        at, branches = np.array([beta]), Branches(self.network, self.alpha)
        z, rotation, good = branches.solve(guess[None], at)
        if not good[0] or likeness(z[0], guess) < least_likeness:
            return None
        if not branches.stable(z, rotation, at)[0]:
            return None
        low, high = (_ends(self.network, self.alpha, z, at, way, self.strong) for way in (-1, 1))
        return Range(float(low[0]), float(high[0]), *named(self._model, z[0]))
