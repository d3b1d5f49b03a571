"""The patterns in which identical oscillators lock, and the states that grow out of them."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csgraph

from ..model import Model
from ..util.arrays import Array, Bools, Complexes, Floats
from .branch import Branches
from .coupling import Matrix
from .network import Network

MOST_PATTERNS = 64
"""In a larger array, only the in-phase state is looked for."""
IN_PHASE, ANTIPHASE, TWISTED = "in_phase", "antiphase", "twisted"

_STRAY = 0.15
"""An edge below this share of the strongest is stray coupling, and does not shape a pattern."""
_RECOGNISED = 0.72
"""Two patterns are orthogonal, so no state has a likeness above √½ to both."""
_AT_ONCE = 24
"""Small systems cost little more to solve in a batch of this size than one alone."""


@dataclass(frozen=True)
class Pattern:
    name: str
    winding: int
    """The turns of phase around a ring, and zero for other graphs."""
    z: Complexes = field(compare=False, repr=False)

    @property
    def repulsive(self) -> bool:
        """Neighbours are over a quarter turn apart, as they lock where α and β differ in sign."""
        return self.name == ANTIPHASE or (abs(self.winding) == self.z.size // 2 > 0)


def patterns_of(model: Model) -> list[Pattern]:
    """In phase first. Then every twist of a ring, or antiphase on another two-coloured graph."""
    n = model.size
    patterns = [Pattern(IN_PHASE, 0, np.ones(n, np.complex128))]
    if not 1 < n <= MOST_PATTERNS:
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
            name = ANTIPHASE if 2 * winding == n else TWISTED
            patterns.append(Pattern(name, winding, np.exp(2j * np.pi * winding * depth / n)))
    elif not (linked & (depth[:, None] % 2 == depth % 2)).any():
        patterns.append(Pattern(ANTIPHASE, 0, np.exp(1j * np.pi * depth)))
    return patterns


def antiphase_of(model: Model) -> Pattern | None:
    return next((each for each in patterns_of(model) if each.name == ANTIPHASE), None)


def likeness(z: Complexes, other: Complexes) -> Floats:
    """1 for the same phase differences, and near 0 for unrelated ones. Along the last axis."""
    return np.asarray(np.abs(np.exp(1j * (np.angle(z) - np.angle(other))).mean(axis=-1)))


def pattern_near(model: Model, z: Complexes) -> Pattern | None:
    near = (each for each in patterns_of(model) if likeness(z, each.z) > _RECOGNISED)
    return next(near, None)


def named(model: Model, z: Complexes) -> tuple[str, int]:
    """A locked state's pattern and winding. With unequal frequencies a long chain bends far."""
    if model.size > MOST_PATTERNS:
        return (IN_PHASE if likeness(z, np.ones_like(z)) > _RECOGNISED else "other"), 0
    ends = np.nonzero(_linked(model))
    steps = z[ends[0]] * z[ends[1]].conj()
    patterns = patterns_of(model)
    misfits = [np.abs(np.angle(steps * p.z[ends[0]].conj() * p.z[ends[1]])) for p in patterns]
    best = int(np.argmin([np.square(each).sum() for each in misfits]))
    if misfits[best].size and misfits[best].mean() > np.pi / 2:
        return "other", 0
    return patterns[best].name, patterns[best].winding


def state_name(pattern: str, winding: int) -> str:
    if pattern == TWISTED:
        return f"the twisted state of winding {winding:+d}"
    return {IN_PHASE: "the in-phase state", ANTIPHASE: "the antiphase state"}.get(
        pattern, "a locked state of no regular pattern"
    )


class Family:
    """The arrays between one of identical oscillators and edges, and the given one."""

    def __init__(self, model: Model) -> None:
        self.network, self._alpha = Network.of(model), np.array([model.alpha])
        given = self.network.coupling
        self._even = _evened(model, given.laplacian) if isinstance(given, Matrix) else None

    def at(self, share: float) -> Network:
        network, omega, coupling = self.network, self.network.omega, self.network.coupling
        if self._even is not None and isinstance(coupling, Matrix):
            coupling = Matrix(self._even + share * (coupling.laplacian - self._even))
        return replace(
            network,
            omega=omega.mean() + share * (omega - omega.mean()),
            coupling=coupling,
            alpha_offsets=share * network.alpha_offsets,
            rates=1 + share * (network.rates - 1),
        )

    def carried_over(self, pattern: Pattern, beta: float) -> Complexes | None:
        """None if the pattern does not survive the differences between oscillators and edges."""
        z, reached, step = pattern.z[None], -0.25, 0.25
        while reached < 1:
            share = min(reached + step, 1)
            found, _, good = Branches(self.at(share), self._alpha).solve(z, np.array([beta]), 8)
            if good[0] and (share == 0 or np.abs(found - z).max() < 0.4):
                z, reached = found, share
            elif share == 0 or (step := step / 2) < 0.004:
                return None
        return np.asarray(z[0])


def first_stable(
    network: Network, pattern: Pattern, alpha: Floats, betas: Floats
) -> tuple[Complexes, Floats]:
    """For each α, the first β in its row of `betas` at which the pattern holds, and that state.

    The β is NaN where it holds at none.
    """
    z, beta = np.tile(pattern.z, (alpha.size, 1)), np.full(alpha.size, np.nan)
    done = 0
    while done < betas.shape[1] and (rows := np.flatnonzero(np.isnan(beta))).size:
        width = max(1, _AT_ONCE // rows.size) if done else 1
        tried = betas[rows, done : done + width]
        branches = Branches(network, np.repeat(alpha[rows], tried.shape[1]))
        found, rotation, good = branches.solve(
            np.tile(pattern.z, (tried.size, 1)), tried.ravel(), 8
        )
        good &= likeness(found, pattern.z) > _RECOGNISED
        if good.any():
            kept = Branches(network, np.repeat(alpha[rows], tried.shape[1])[good])
            good[good] = kept.stable(found[good], rotation[good], tried.ravel()[good])
        for index in np.flatnonzero(good)[::-1]:
            row = rows[index // tried.shape[1]]
            z[row], beta[row] = found[index], tried.ravel()[index]
        done += width
    return z, beta


def _linked(model: Model) -> Bools:
    """Which oscillators are neighbours. Weak edges count only if the graph needs them."""
    size = np.abs(model.weights.toarray())
    size = size + size.T
    main = size > _STRAY * size.max()
    return np.asarray(main if csgraph.connected_components(main)[0] == 1 else size > 0)


def _evened(model: Model, laplacian: Array) -> Array:
    """The Laplacian with equal edges between neighbours, which has the exact patterns."""
    if model.layout != "graph":
        return laplacian
    linked = _linked(model)
    if not linked.any() or (laplacian.real[linked] < 0).any():
        return laplacian
    weights = linked * np.abs(laplacian[linked]).mean()
    return np.asarray(weights - np.diag(weights.sum(axis=1)))
