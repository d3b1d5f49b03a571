"""The equations of a locked state, z_n·exp(iΩτ) with every z_n constant, and their Jacobian.

Functions work on a batch of states at once: z is [batch, n], and α, β and Ω are [batch].
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..distributions import Distribution
from ..errors import InputError
from ..model import Gain, Model, gain_law, limiting_of, rates_of
from ..util.arrays import Complexes, Floats
from .coupling import Coupling, Linearised, Matrix
from .lattice import Lattice
from .mean_field import MeanField

_MOST_NAMED, _MOST_IN_MATRIX = 10_000, 1000
"""At these sizes one boundary takes from seconds to a minute, and for a matrix often longer."""
LARGEST_DENSE = 40
"""Up to this size, dense algebra is as quick for any topology."""


@dataclass(frozen=True)
class Network:
    """An array without its α and β."""

    omega: Floats
    coupling: Coupling
    share: Floats
    """Each node's weight in the order parameter."""
    K: float
    limiting: float
    """The gain law's u."""
    alpha_offsets: Floats
    rates: Floats

    @classmethod
    def of(cls, model: Model) -> "Network":
        most = _MOST_IN_MATRIX if model.layout == "graph" else _MOST_NAMED
        if model.size > most:
            raise InputError(
                f"the exact theory takes up to {most:,} oscillators, not {model.size:,}; "
                "use the large-N theory of their distribution",
                "n",
            )
        share, offsets = np.full(model.size, 1 / model.size), model.alphas - model.alpha
        coupling = _coupling(model)
        return cls(model.omega, coupling, share, model.K, model.limiting, offsets, rates_of(model))

    @classmethod
    def continuum(cls, distribution: Distribution, K: float, gain: Gain) -> "Network":
        """An infinite all-to-all array of a bounded distribution.

        A locked z is a smooth function of ω, so a Gauss rule gives the mean field. The band's two
        edges join as nodes of no weight: they feel the field, and are the first to leave it.
        """
        nodes, weights = _gauss_rule(distribution, 24)
        low, high = distribution.support
        omega, share = np.r_[low, nodes, high], np.r_[0.0, weights, 0.0]
        coupling, ones = Matrix(share - np.eye(omega.size)), np.ones(omega.size)
        return cls(omega, coupling, share, K, limiting_of(gain), 0 * ones, ones)

    @property
    def size(self) -> int:
        return self.omega.size

    @property
    def lopsided(self) -> bool:
        """Directed or phase-shifting edges make β pump some mode, so strong coupling unlocks."""
        spectrum = self.coupling.spectrum
        return bool(np.abs(spectrum.imag).max() > 1e-9 * np.abs(spectrum[-1]))

    def linearised(self, z: Complexes, rotation: Floats, alpha: Floats, beta: Floats) -> Linearised:
        """dz/dτ in the frame that turns at Ω = `rotation`, and how it changes with z."""
        power, pull = z.real**2 + z.imag**2, self.coupling.pull(z)
        alpha, c = alpha[:, None] + self.alpha_offsets, self.K + 1j * beta[:, None]
        # Van der Pol's law takes a tenth of the time of the general one.
        law = gain_law(self.limiting, power) if self.limiting else (1 - power, -1.0)
        gain, slope = self.rates * law[0], self.rates * law[1]
        own = gain + 1j * (self.omega - rotation[:, None] - alpha * power)
        by_power: Complexes = slope - 1j * alpha
        direct = np.asarray(own + by_power * power)
        return Linearised(z, own * z + c * pull, pull, direct, by_power * z * z, c)


def _coupling(model: Model) -> Coupling:
    if model.layout == "graph" or model.size <= LARGEST_DENSE:
        w = model.weights.toarray()
        return Matrix(w - np.diag(w.sum(axis=1)))
    if model.layout == "all":
        return MeanField(model.size)
    return Lattice(model.size, ring=model.layout == "ring")


def _gauss_rule(distribution: Distribution, order: int) -> tuple[Floats, Floats]:
    """Nodes and weights that integrate polynomials against g, by the Lanczos recurrence."""
    cuts = np.unique(np.r_[distribution.quantile(np.linspace(0, 1, 201)), distribution.knots])
    unit, mass = np.polynomial.legendre.leggauss(24)
    step = np.diff(cuts)[:, None]
    omega = (cuts[:-1, None] + step * (unit + 1) / 2).ravel()
    mass = (step * mass).ravel() * distribution.density(omega)
    centre = float(mass @ omega / mass.sum())
    basis, diagonal, beside = [np.sqrt(mass / mass.sum())], [], []
    for _ in range(order):
        following = (omega - centre) * basis[-1]
        diagonal.append(following @ basis[-1])
        following -= np.array(basis) @ following @ np.array(basis)
        beside.append(np.linalg.norm(following))
        basis.append(following / beside[-1])
    nodes, vectors = linalg.eigh_tridiagonal(np.array(diagonal), np.array(beside[:-1]))
    return np.asarray(nodes + centre, float), vectors[0] ** 2
