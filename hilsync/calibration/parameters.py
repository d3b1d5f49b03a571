"""The model's parameters as one vector, and the equation's coefficients that follow from them.

Channel n measures y = s·exp(iφ)·z, and slow time runs at `rate`. So in `equation.py`

    Σ g φ = rate·(ρ_n g(r/s) − Re Σ_m C_nm)       p = rate·α_n/s²
    c_nm = rate·C_nm·(s·exp(iφ))_n / (s·exp(iφ))_m,    C_nm = (K + iβ)·W_nm·(1 + d_nm)

The departures of ρ_n, α_n and d_nm from equality each have a mean of zero.
"""

import enum
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..model import gain_law
from ..util.arrays import Array, Complexes, Floats, Ints
from .equation import gain_terms

RATE, ALPHA, BETA, K, LIMITING = range(5)
"""The first entries of the vector. The rate is there as its logarithm."""
MOST_EDGES = 256
"""That may differ from each other. It allows 16 oscillators all-to-all, and any ring or chain."""
POWERS = 3
"""The highest power of a knob's value that a parameter may follow."""


class Part(enum.Enum):
    """Parameters that are fitted or left alone together."""

    TIED = enum.auto()
    """The rate, α, β, K, the channels' scales, and the slopes of α and β with each knob."""
    CHANNEL_PHASES = enum.auto()
    LIMITING = enum.auto()
    RATES = enum.auto()
    ALPHAS = enum.auto()
    EDGE_SIZES = enum.auto()
    EDGE_PHASES = enum.auto()
    """Those that no phases of the channels could stand in for."""
    OTHER_EDGE_PHASES = enum.auto()
    """The rest. They are fitted only in place of the channels' phases."""
    K_SLOPES = enum.auto()


@dataclass(frozen=True)
class Term:
    """α, β or K follows this power of a knob's setting."""

    parameter: int
    knob: int
    power: int


Freedom = Part | Term


class Parameters:
    """`tuned` gives for each knob the one of ALPHA, BETA and K that it is there for, or None."""

    def __init__(
        self, weights: Floats, settings: Floats, tuned: Sequence[int | None], radii: Floats
    ) -> None:
        self.weights, n = weights, len(weights)
        self.partners = [np.flatnonzero(row).tolist() for row in weights]
        self.edges = np.argwhere(weights)
        self.edge_weights = np.abs(weights[tuple(self.edges.T)])
        self.terms = [Term(p, knob, 1) for p in (ALPHA, BETA, K) for knob in range(len(tuned))]
        self.terms += [
            Term(p, knob, power)
            for knob, p in enumerate(tuned)
            if p is not None
            for power in range(2, POWERS + 1)
        ]
        self._design = np.zeros((len(self.terms), 3, len(settings)))
        for row, term in zip(self._design, self.terms, strict=True):
            row[term.parameter - ALPHA] = settings[:, term.knob] ** term.power
        # The gain law is matched at these amplitudes [oscillators, points] of each channel.
        self._radii, self._inverse = radii, np.linalg.pinv(gain_terms(radii).swapaxes(0, 1))
        edges = len(self.edges) if len(self.edges) <= MOST_EDGES else 0
        counts = LIMITING + 1, len(self.terms), n, n, n, n, edges, edges
        places = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
        self._shared, self.slopes, self.scale, self.phase = places[:4]
        self.rates, self.alphas, self.edge_sizes, self.edge_phases = places[4:]
        self.size = sum(counts)
        self.directions = self._directions(tuned)
        """For each freedom, the changes [size, count] of the vector that it allows."""

    def basis(self, free: Iterable[Freedom]) -> Floats:
        return np.hstack([self.directions[each] for each in free])

    def take_channels_as_read(self) -> None:
        self.directions[Part.CHANNEL_PHASES] = np.zeros((self.size, 0))

    def of_node(self, n: int) -> Ints:
        """The entries that one oscillator's coefficients depend on."""
        near, own = [n, *self.partners[n]], self._edges_into(n)
        nodes = self.scale[near], self.phase[near], self.rates[n], self.alphas[n]
        return np.hstack(
            [self._shared, self.slopes, *nodes, self.edge_sizes[own], self.edge_phases[own]]
        )

    def coefficients(self, x: Floats, n: int) -> Floats:
        """One oscillator's [vectors, blocks, columns], for each row of `x`."""
        shared = x[:, ALPHA : K + 1, None] + np.tensordot(x[:, self.slopes], self._design, 1)
        partners, own = self.partners[n], self._edges_into(n)
        weights = self.weights[n, partners] * np.ones((len(x), 1))
        if own.size:
            weights = weights * (1 + x[:, self.edge_sizes[own]] + 1j * x[:, self.edge_phases[own]])
        edges = (shared[:, 2] + 1j * shared[:, 1])[..., None] * weights[:, None]
        log = x[:, self.scale] + 1j * x[:, self.phase]
        c = edges * np.exp(log[:, [n]] - log[:, partners])[:, None]
        square = np.exp(2 * x[:, self.scale[[n]]])
        law = gain_law(x[:, [LIMITING]], self._radii[n] ** 2 / square)[0] @ self._inverse[n]
        gain = np.repeat((law * (1 + x[:, self.rates[[n]]]))[:, None], c.shape[1], axis=1)
        gain[..., 0] -= edges.real.sum(axis=2)
        pulling = (shared[:, 0] + x[:, self.alphas[[n]]]) / square
        columns = np.concatenate([gain, pulling[..., None], c.real, c.imag], axis=2)
        return np.asarray(np.exp(x[:, RATE, None, None]) * columns)

    def unequal_weights(self, x: Floats) -> Complexes:
        """W·(1 + d)"""
        weights = self.weights.astype(np.complex128)
        if self.edge_sizes.size:
            weights[tuple(self.edges.T)] *= 1 + x[self.edge_sizes] + 1j * x[self.edge_phases]
        return weights

    def coupling(self, x: Floats) -> Complexes:
        """K + iβ in each block."""
        moved = np.tensordot(x[self.slopes], self._design, 1)
        return np.asarray(x[K] + moved[2] + 1j * (x[BETA] + moved[1]))

    def strongest_coupling(self, x: Floats) -> float:
        """The largest |K + iβ| in any block, or where the result is wanted."""
        return max(float(np.abs(self.coupling(x)).max()), float(np.hypot(x[BETA], x[K])))

    def _edges_into(self, n: int) -> Ints:
        return np.flatnonzero(self.edges[: self.edge_sizes.size, 0] == n)

    def _directions(self, tuned: Sequence[int | None]) -> dict[Freedom, Floats]:
        unit, n = np.eye(self.size), len(self.weights)
        slopes = dict(zip(self.terms, self.slopes.tolist(), strict=True))
        curved = {term: place for term, place in slopes.items() if term.power > 1}
        stray = [
            place for term, place in slopes.items() if term.parameter == K and tuned[term.knob] != K
        ]
        linear = [place for place in self.slopes if place not in (*stray, *curved.values())]
        even = linalg.null_space(np.ones((1, n)))
        directions: dict[Freedom, Array] = {
            Part.TIED: unit[:, [RATE, ALPHA, BETA, K, *self.scale, *linear]],
            Part.CHANNEL_PHASES: unit[:, self.phase[1:]],
            Part.LIMITING: unit[:, [LIMITING]],
            Part.RATES: unit[:, self.rates] @ even,
            Part.ALPHAS: unit[:, self.alphas] @ even,
            Part.K_SLOPES: unit[:, stray],
            **{term: unit[:, [place]] for term, place in curved.items()},
        }
        if self.edge_sizes.size:
            mean = self.edge_weights
            steps = np.eye(n)[self.edges[:, 0]] - np.eye(n)[self.edges[:, 1]]
            loops = linalg.null_space(np.vstack([mean, steps.T * mean]))
            others = linalg.null_space(np.vstack([mean, loops.T]))
            directions[Part.EDGE_SIZES] = unit[:, self.edge_sizes] @ linalg.null_space([mean])
            directions[Part.EDGE_PHASES] = unit[:, self.edge_phases] @ loops
            directions[Part.OTHER_EDGE_PHASES] = unit[:, self.edge_phases] @ others
        return {freedom: each for freedom, each in directions.items() if each.size}
