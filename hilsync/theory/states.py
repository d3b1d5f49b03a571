"""The stable locked states of a given array: in phase, antiphase and twisted.

Identical oscillators lock in exact patterns. Each pattern is carried over to the real array
by raising its differences step by step, and then followed in β both ways until it loses stability.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csgraph

from ..model import Model
from ..util.arrays import Array, Bools, Complexes, Floats
from .boundary import Boundary, centred, describe, strong_coupling
from .branch import FAILED, KEPT, LOST, Branches, NotConverged
from .network import Network

MOST_PATTERNS = 64
"""In a larger array, only the in-phase state is looked for."""
_STRAY = 0.15
"""An edge below this share of the strongest is stray coupling, and does not shape a pattern."""


@dataclass(frozen=True, eq=False)
class LockedState:
    """A stable locked state at one β, and the range of β over which it stays so."""

    pattern: str
    """ "in_phase", "antiphase" or "twisted": what it becomes as the frequencies are made equal."""
    winding: int
    """The turns of phase around a ring in that pattern, and zero for other graphs."""
    beta: float
    z: Complexes
    omega: float
    """Ω, the common frequency."""
    decay_rate: float
    """How fast the slowest disturbance dies away."""
    lower: Boundary | None
    upper: Boundary | None
    """None where the state holds however strong the coupling."""

    @property
    def order_parameter(self) -> float:
        return float(abs(self.z.mean()))

    @property
    def margin(self) -> float:
        """How far β may move, either way, before the state is lost."""
        ends = (self.lower, self.upper)
        return min((abs(end.beta - self.beta) for end in ends if end), default=math.inf)

    def holds_at(self, beta: float) -> bool:
        above = self.lower is None or beta > self.lower.beta
        return above and (self.upper is None or beta < self.upper.beta)


def locked_states(model: Model) -> list[LockedState]:
    """The stable locked states at the model's own β, in-phase first.

    Raises `NotConverged` if one of them could not be followed to its boundaries.
    """
    search = _Search(model)
    if search.strong is None:
        return []
    starts = [(pattern, search.carried_over(z, model.beta)) for pattern, z in search.patterns]
    # Close to its boundary, the in-phase state may be within reach from strong coupling only.
    starts.insert(0, (search.patterns[0][0], search.from_strong_coupling(model.beta)))
    states: list[LockedState] = []
    for pattern, z in starts:
        if z is not None and not any(_alike(z, state.z) for state in states):
            states += search.state(pattern, z, model.beta)
    return states


def locked_branches(model: Model) -> list[LockedState]:
    """One state on each stable branch that is found at the model's α, whatever its β."""
    search = _Search(model)
    if search.strong is None:
        return []
    weakest = 0.05 * (float(np.ptp(model.omega)) + 0.2) / (1 + abs(model.alpha))
    sizes = np.geomspace(search.strong, weakest, 30 if model.size <= MOST_PATTERNS else 1)
    states: list[LockedState] = []
    for pattern, z in search.patterns:
        found: list[LockedState] = []
        for beta in search.stable_if_identical(z, np.r_[sizes, -sizes]).tolist():
            if not any(state.holds_at(beta) for state in found):
                carried = search.carried_over(z, beta)
                found += [] if carried is None else search.state(pattern, carried, beta)
        states += sorted(found, key=lambda state: state.beta)
    return states


_Pattern = tuple[str, int]


class _Search:
    def __init__(self, model: Model) -> None:
        self._network, self._alpha = Network.of(model), np.array([model.alpha])
        self._branches = Branches(self._network, self._alpha)
        strong = strong_coupling(self._network, self._alpha)
        self.strong = None if strong is None else max(float(strong[0]), 2 * abs(model.beta))
        self.patterns = _patterns(model)
        self._even = _evened(model, self._network.laplacian)

    def stable_if_identical(self, pattern: Complexes, betas: Floats) -> Floats:
        branches = Branches(self._with_spread(0), np.repeat(self._alpha, betas.size))
        z, rotation, good = branches.solve(np.tile(pattern, (betas.size, 1)), betas)
        return np.asarray(betas[good & (branches.growth(z, rotation, betas) < 0)])

    def carried_over(self, pattern: Complexes, beta: float) -> Complexes | None:
        """None if the pattern does not survive the differences between oscillators and edges."""
        z, reached, step = pattern[None], -0.25, 0.25
        while reached < 1:
            share = min(reached + step, 1)
            branches = Branches(self._with_spread(share), self._alpha)
            found, _, good = branches.solve(z, np.array([beta]), 8)
            if good[0] and (share == 0 or np.abs(found - z).max() < 0.4):
                z, reached = found, share
            elif share == 0 or (step := step / 2) < 0.004:
                return None
        return np.asarray(z[0])

    def from_strong_coupling(self, beta: float) -> Complexes | None:
        side = -1 if beta < 0 else 1
        start = self.patterns[0][1][None], np.array([side * (self.strong or 0)])
        ends = self._branches.follow(*start, -side, np.array([beta]))
        if ends.outcome[0] not in (KEPT, LOST) or side * (ends.beta[0] - beta) > 0:
            return None
        # The last step went past β. Newton's method cannot start from a fold, so step back first.
        before = self._branches.follow(ends.z, ends.beta, side, np.array([beta]))
        nearest = before if before.outcome[0] == KEPT else ends
        z, _, good = self._branches.solve(nearest.z, np.array([beta]))
        return z[0] if good[0] else None

    def state(self, pattern: _Pattern, z: Complexes, beta: float) -> list[LockedState]:
        """The state at `z` if it is stable, as a list of one or none."""
        at = np.array([beta])
        found, rotation, _ = self._branches.solve(z[None], at)
        decay = -float(self._branches.growth(found, rotation, at)[0])
        if decay < 1e-9:
            return []
        lower, upper = (self._end(pattern, found, at, direction) for direction in (-1, 1))
        omega = float(rotation[0])
        return [LockedState(*pattern, beta, centred(found[0]), omega, decay, lower, upper)]

    def _end(self, pattern: _Pattern, z: Array, beta: Floats, direction: int) -> Boundary | None:
        limit = np.array([direction * 4 * (self.strong or 0)])
        ends = self._branches.follow(z, beta, direction, limit)
        if ends.outcome[0] == FAILED:
            raise NotConverged(
                f"the {pattern[0].replace('_', '-')} state could not be followed beyond "
                f"β = {ends.beta[0]:.4g}, so its boundary is unknown"
            )
        if ends.outcome[0] == KEPT:
            return None
        return describe(self._network, float(self._alpha[0]), ends, exact=True)

    def _with_spread(self, share: float) -> Network:
        network, omega = self._network, self._network.omega
        return replace(
            network,
            omega=omega.mean() + share * (omega - omega.mean()),
            laplacian=self._even + share * (network.laplacian - self._even),
            alpha_offsets=share * network.alpha_offsets,
            rates=1 + share * (network.rates - 1),
        )


def _linked(model: Model) -> Bools:
    """Which oscillators are neighbours. Weak edges count only if the graph needs them."""
    size = (abs(model.weights) + abs(model.weights).T).toarray()
    main = size > _STRAY * size.max()
    return np.asarray(main if csgraph.connected_components(main)[0] == 1 else size > 0)


def _evened(model: Model, laplacian: Array) -> Array:
    """The Laplacian with equal edges between neighbours, which has the exact patterns."""
    linked = _linked(model)
    if model.layout != "graph" or not linked.any() or (laplacian.real[linked] < 0).any():
        return laplacian
    weights = linked * np.abs(laplacian[linked]).mean()
    return np.asarray(weights - np.diag(weights.sum(axis=1)))


def _patterns(model: Model) -> list[tuple[_Pattern, Complexes]]:
    n = model.size
    patterns = [(("in_phase", 0), np.ones(n, np.complex128))]
    if n > MOST_PATTERNS:
        return patterns
    linked = _linked(model)
    # Walk the graph depth first: that is the way around a ring, however its nodes are numbered.
    order, parents = csgraph.depth_first_order(linked, 0)
    if order.size < n:
        return patterns
    depth = np.zeros(n)
    for node in order[1:]:
        depth[node] = depth[parents[node]] + 1
    if n > 2 and (linked.sum(axis=1) == 2).all():
        for winding in sorted(range(-((n - 1) // 2), n // 2 + 1), key=abs)[1:]:
            name = "antiphase" if 2 * winding == n else "twisted"
            patterns.append(((name, winding), np.exp(2j * np.pi * winding * depth / n)))
    elif not (linked & (depth[:, None] % 2 == depth % 2)).any():
        patterns.append((("antiphase", 0), np.exp(1j * np.pi * depth)))
    return patterns


def _alike(one: Complexes, other: Complexes) -> bool:
    return bool(np.abs(one * np.exp(1j * np.angle(np.vdot(one, other))) - other).max() < 1e-3)
