"""The linear algebra of a locked state, which depends on how the oscillators are coupled.

`Matrix` serves any graph, in a time of order N³. A `Structured` coupling needs only order N.
"""

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ..util.arrays import Array, Complexes, Floats
from .counting import Characteristic, count_beyond, leading_root

_OFFSETS = 1e-12, 1e-9, 1e-6
"""Of the Jacobian's norm: shifts from an eigenvalue. At a fold, the first may be singular."""


@dataclass(frozen=True)
class Linearised:
    """δ(flow) = direct·δz + mirror·conj(δz) + c·L·δz, about each of a batch of states.

    Each field is [batch, n], but for c = K + iβ, which is [batch, 1].
    """

    z: Complexes
    flow: Complexes
    """dz/dτ in the turning frame, which is zero in a locked state."""
    pull: Complexes
    """L·z."""
    direct: Complexes
    mirror: Complexes
    c: Complexes

    @property
    def neutral_direct(self) -> Complexes:
        """`direct` for the equation flow/z = 0, in which a common phase shift changes nothing."""
        return self.direct - np.divide(self.flow, self.z, np.zeros_like(self.z), where=self.z != 0)


class Coupling(ABC):
    """The Laplacian L, which is W minus its row sums on the diagonal."""

    measures_growth = True
    """If not, `growth` gives only a sign."""

    @property
    @abstractmethod
    def spectrum(self) -> Array:
        """L's eigenvalues, smallest first."""

    @abstractmethod
    def pull(self, z: Complexes) -> Complexes:
        """L·z, along the last axis."""

    def coordinates(self, z: Complexes) -> Floats:
        """The 2n real numbers in which a branch is followed."""
        return stacked(z)

    def amplitudes(self, x: Floats) -> Complexes:
        """The z that has these coordinates."""
        n = x.shape[1] // 2
        return x[:, :n] + 1j * x[:, n:]

    def largest(self, x: Floats) -> Floats:
        """The largest |z| of each state."""
        return np.asarray(np.abs(self.amplitudes(x)).max(axis=1))

    def distance(self, change: Floats) -> Floats:
        """How far each change of the coordinates moves a state."""
        return np.asarray(np.abs(change).max(axis=1))

    @abstractmethod
    def newton(self, at: Linearised, x: Floats, by_b: Complexes, tangent: Floats) -> Floats:
        """[batch, 2n + 2, 2]: two changes of (x, Ω, b), where `by_b` is the flow's derivative in b.

        The first is Newton's step across `tangent`. The second is the branch's own tangent.
        """

    @abstractmethod
    def growth(self, at: Linearised) -> Floats:
        """The largest growth rate of a disturbance of each state. NaN if it is unknown."""

    @abstractmethod
    def leading(self, at: Linearised) -> tuple[complex, Complexes]:
        """The first state's eigenvalue of largest real part, and its mode in (Re z, Im z)."""


class Matrix(Coupling):
    """Any graph. L is complex where an edge shifts the phase."""

    def __init__(self, laplacian: Array) -> None:
        self.laplacian = laplacian

    @cached_property
    def spectrum(self) -> Array:
        values = np.linalg.eigvals(self.laplacian)
        return values[np.argsort(np.abs(values))]

    def pull(self, z: Complexes) -> Complexes:
        return z @ self.laplacian.T

    def newton(self, at: Linearised, x: Floats, by_b: Complexes, tangent: Floats) -> Floats:
        batch, m = x.shape
        matrix = np.zeros((batch, m + 2, m + 2))
        matrix[:, :m, :m] = self._jacobian(at)
        matrix[:, m, :m] = phase = stacked(1j * at.z)
        matrix[:, :m, m], matrix[:, :m, m + 1] = -phase, stacked(by_b)
        matrix[:, m + 1] = tangent
        matrix[:, m + 1, m] = 0
        wanted = np.zeros((batch, m + 2, 2))
        wanted[:, :m, 0], wanted[:, m + 1, 1] = -stacked(at.flow), 1
        return solved(matrix, wanted)

    def growth(self, at: Linearised) -> Floats:
        return np.asarray(np.linalg.eigvals(self._without_common_phase(at)).real.max(axis=1))

    def leading(self, at: Linearised) -> tuple[complex, Complexes]:
        values, vectors = np.linalg.eig(self._without_common_phase(at)[0])
        return complex(values[values.real.argmax()]), vectors[:, values.real.argmax()]

    def _jacobian(self, at: Linearised) -> Floats:
        """In (Re z, Im z)."""
        batch, n = at.z.shape
        jacobian = np.empty((batch, 2 * n, 2 * n))
        coupling = at.c[:, None] * self.laplacian
        jacobian[:, :n, :n] = jacobian[:, n:, n:] = coupling.real
        jacobian[:, n:, :n] = coupling.imag
        jacobian[:, :n, n:] = -jacobian[:, n:, :n]
        diagonals = np.einsum("bpiqi->pqbi", jacobian.reshape(-1, 2, n, 2, n))  # A view.
        diagonals[0, 0] += at.direct.real + at.mirror.real
        diagonals[0, 1] += at.mirror.imag - at.direct.imag
        diagonals[1, 0] += at.mirror.imag + at.direct.imag
        diagonals[1, 1] += at.direct.real - at.mirror.real
        return jacobian

    def _without_common_phase(self, at: Linearised) -> Floats:
        """The Jacobian with the zero eigenvalue of a common phase shift moved out of the way."""
        shift = stacked(1j * at.z)
        shift /= np.linalg.norm(shift, axis=-1, keepdims=True)
        return np.asarray(self._jacobian(at) - 8 * shift[:, :, None] * shift[:, None, :])


class Jacobian(Characteristic, Protocol):
    """Of one state. It acts on [2, n]: δz, and its conjugate taken as a variable of its own."""

    def solve(self, s: complex, wanted: Complexes) -> Complexes:
        """(s − J)⁻¹·wanted."""


class Structured(Coupling):
    """A coupling whose Jacobian has a cheap determinant, so that unstable modes can be counted."""

    measures_growth = False

    @abstractmethod
    def jacobian(self, z: Complexes, direct: Complexes, mirror: Complexes, c: complex) -> Jacobian:
        """From one row of a `Linearised`."""

    def growth(self, at: Linearised) -> Floats:
        counts = [count_beyond(each, 0.0).roots for each in self._jacobians(at)]
        return np.asarray(np.sign(np.array(counts) - 0.5))

    def leading(self, at: Linearised) -> tuple[complex, Complexes]:
        jacobian = self._jacobians(at)[0]
        value = leading_root(jacobian)
        # Inverse iteration, from a start that has no symmetry.
        mode = np.random.default_rng(0).standard_normal((2, at.z.shape[1])).astype(np.complex128)
        for offset in _OFFSETS if np.isfinite(value) else ():
            with suppress(np.linalg.LinAlgError):
                shift = value + offset * jacobian.norm
                mode = jacobian.solve(shift, jacobian.solve(shift, mode))
                break
        return value, np.concatenate([mode[0] + mode[1], -1j * (mode[0] - mode[1])])

    def _jacobians(self, at: Linearised) -> list[Jacobian]:
        rows = zip(at.z, at.neutral_direct, at.mirror, at.c[:, 0], strict=True)
        return [self.jacobian(*row) for row in rows]


def stacked(z: Complexes) -> Floats:
    return np.concatenate([z.real, z.imag], axis=-1)


def solved(matrix: Floats, wanted: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.solve(matrix, wanted))
    except np.linalg.LinAlgError:  # Identical oscillators at β = 0, for one.
        return np.asarray(np.linalg.pinv(matrix) @ wanted)
