"""The equations of a locked state, z_n·exp(iΩτ) with every z_n constant, and their Jacobian.

Functions work on a batch of states at once: z is [batch, n], and α, β and Ω are [batch].
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg

from ..distributions import Distribution
from ..errors import InputError
from ..model import Gain, Model, gain_law, limiting_of, rates_of
from ..util.arrays import Array, Complexes, Floats

MAX_EXACT = 1000
"""The Jacobian is dense: at this size one boundary takes about a minute."""


@dataclass(frozen=True)
class Network:
    """An array without its α and β."""

    omega: Floats
    laplacian: Array
    """W minus its row sums on the diagonal. Complex where an edge shifts the phase."""
    share: Floats
    """Each node's weight in the order parameter."""
    K: float
    limiting: float
    """The gain law's u."""
    alpha_offsets: Floats
    rates: Floats

    @classmethod
    def of(cls, model: Model) -> "Network":
        if model.size > MAX_EXACT:
            raise InputError(
                f"the exact theory takes up to {MAX_EXACT:,} oscillators, not {model.size:,}; "
                "use the large-N theory of their distribution",
                "n",
            )
        w = model.weights.toarray()
        share = np.full(model.size, 1 / model.size)
        laplacian, offsets = w - np.diag(w.sum(axis=1)), model.alphas - model.alpha
        return cls(model.omega, laplacian, share, model.K, model.limiting, offsets, rates_of(model))

    @classmethod
    def continuum(cls, distribution: Distribution, K: float, gain: Gain) -> "Network":
        """An infinite all-to-all array of a bounded distribution.

        A locked z is a smooth function of ω, so a Gauss rule gives the mean field. The band's two
        edges join as nodes of no weight: they feel the field, and are the first to leave it.
        """
        nodes, weights = _gauss_rule(distribution, 24)
        low, high = distribution.support
        omega, share = np.r_[low, nodes, high], np.r_[0.0, weights, 0.0]
        laplacian, ones = share - np.eye(omega.size), np.ones(omega.size)
        return cls(omega, laplacian, share, K, limiting_of(gain), 0 * ones, ones)

    @property
    def size(self) -> int:
        return self.omega.size

    @cached_property
    def spectrum(self) -> Complexes:
        """The Laplacian's eigenvalues, smallest first."""
        values = np.linalg.eigvals(self.laplacian).astype(np.complex128)
        return values[np.argsort(np.abs(values))]

    @property
    def lopsided(self) -> bool:
        """Directed or phase-shifting edges make β pump some mode, so strong coupling unlocks."""
        return bool(np.abs(self.spectrum.imag).max() > 1e-9 * np.abs(self.spectrum[-1]))

    def linearised(
        self, z: Complexes, rotation: Floats, alpha: Floats, beta: Floats
    ) -> tuple[Complexes, Floats]:
        """dz/dτ in the frame that turns at Ω = `rotation`, and its Jacobian in (Re z, Im z)."""
        n, power = self.size, z.real**2 + z.imag**2
        alpha, beta = alpha[:, None] + self.alpha_offsets, beta[:, None]
        gain, slope = (self.rates * each for each in gain_law(self.limiting, power))
        own = gain + 1j * (self.omega - rotation[:, None] - alpha * power)
        flow = own * z + (self.K + 1j * beta) * (z @ self.laplacian.T)

        # δ(flow) = (direct + c·laplacian)·δz + mirror·conj(δz)
        direct, mirror = own + (slope - 1j * alpha) * power, (slope - 1j * alpha) * z * z
        jacobian = np.empty((len(z), 2 * n, 2 * n))
        coupling = (self.K + 1j * beta[:, None]) * self.laplacian
        jacobian[:, :n, :n] = jacobian[:, n:, n:] = coupling.real
        jacobian[:, n:, :n] = coupling.imag
        jacobian[:, :n, n:] = -jacobian[:, n:, :n]
        diagonals = np.einsum("bpiqi->pqbi", jacobian.reshape(-1, 2, n, 2, n))  # A view.
        diagonals[0, 0] += direct.real + mirror.real
        diagonals[0, 1] += mirror.imag - direct.imag
        diagonals[1, 0] += mirror.imag + direct.imag
        diagonals[1, 1] += direct.real - mirror.real
        return flow, jacobian


def stacked(z: Complexes) -> Floats:
    return np.concatenate([z.real, z.imag], axis=-1)


def without_global_phase(jacobian: Floats, z: Complexes) -> Floats:
    """The Jacobian with the zero eigenvalue of a common phase shift moved out of the way."""
    shift = stacked(1j * z)
    shift /= np.linalg.norm(shift, axis=-1, keepdims=True)
    return np.asarray(jacobian - 8 * shift[..., :, None] * shift[..., None, :])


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
