"""A ring or a chain, whose Jacobian is a band matrix.

A branch is followed in amplitudes and phases. A slight change on each link adds up to many turns
along the array, so steps are measured on the links, and their number need not grow with N.
"""

import math
from functools import cached_property

import numpy as np
from scipy import linalg

from ..util.arrays import Array, Complexes, Floats
from .coupling import Linearised, Structured, solved
from .waves import suspect_bands

_DRAG, _AT_REST = 1e-7, 1e-9
"""Of the coupling. Between two equal pacemakers a kink in the phases is free to within rounding,
and Newton's method would throw it about. So it is damped, and the least of flows count as none.
On rings of two frequencies, a tenth of this drag was at times too little.
"""
_MOST_DRAG = 0.02
"""Of the longest wave's stiffness. Each Newton step leaves this share of that wave's error."""
_NEAR_ZERO = 1e-6
"""Of the Jacobian's norm. Beyond this, det(s − J) has 4 digits even at a fold's double root."""
_FILL = 1e-150
"""In place of a band's zeros. Elimination would make subnormal numbers there, which are slow."""
_LINE = 8
"""The floats in a cache line."""


class Lattice(Structured):
    """W is ½ between neighbours."""

    def __init__(self, size: int, ring: bool) -> None:
        self._size, self._ring = size, ring
        nodes = np.arange(size)
        self._left = nodes if ring else nodes[:-1]
        self._right = (self._left + 1) % size
        self._degree = (np.bincount(np.r_[self._left, self._right]) / 2)[:size]
        # Folded flat, as 0, n − 1, 1, n − 2, …, a ring has no neighbours over two places apart.
        self._place = np.minimum(2 * nodes, 2 * (size - nodes) - 1) if ring else nodes
        self._order, self._reach = np.argsort(self._place), 2 if ring else 1
        self._unknowns = np.r_[2 * self._place, 2 * self._place + 1]

    @cached_property
    def spectrum(self) -> Array:
        turns = np.arange(self._size) / (self._size if self._ring else 2 * self._size)
        return np.asarray(-np.sort(2 * np.sin(np.pi * turns) ** 2))

    def pull(self, z: Array) -> Array:
        before, after = (z[..., -1:], z[..., :1]) if self._ring else (z[..., :1], z[..., -1:])
        padded = np.concatenate([before, z, after], axis=-1)
        steps = padded[..., 1:] - padded[..., :-1]
        return np.asarray(0.5 * (steps[..., 1:] - steps[..., :-1]))

    def coordinates(self, z: Complexes) -> Floats:
        return np.hstack([np.abs(z), np.angle(z)])

    def amplitudes(self, x: Floats) -> Complexes:
        return np.asarray(x[:, : self._size] * np.exp(1j * x[:, self._size :]))

    def largest(self, x: Floats) -> Floats:
        return np.asarray(np.abs(x[:, : self._size]).max(axis=1))

    def distance(self, change: Floats) -> Floats:
        radial, turn = change[:, : self._size], change[:, self._size :]
        links = turn.take(self._right, axis=1) - turn[:, : self._right.size]
        return np.asarray(np.maximum(np.abs(radial).max(axis=1), np.abs(links).max(axis=1)))

    def newton(self, at: Linearised, x: Floats, by_b: Complexes, tangent: Floats) -> Floats:
        from ._newton_kernel import ROW, fill_band, pinned_solve

        n, w, own = self._size, 2 * self._reach + 1, at.neutral_direct - at.c * self._degree
        r, back = np.ascontiguousarray(x[:, :n]), np.exp(-1j * x[:, n:])
        scale = np.minimum(np.abs(at.c[:, 0]), 1)
        drag = scale * min(_DRAG, -_MOST_DRAG * self.spectrum[1])
        flow = at.flow * (np.abs(at.flow).max(axis=1) > _AT_REST * scale)[:, None]
        across = np.concatenate([tangent[:, :n], -2 * self.pull(tangent[:, n:-2])], axis=1)
        changes, folded = np.empty((len(x), 2 * n + 2, 2)), _aligned(2 * n, 4)
        band, upper, lower = _aligned(2 * n, ROW), _aligned(2 * n, ROW), np.empty((2 * n, ROW // 2))
        for i, c in enumerate(at.c[:, 0]):
            terms = own[i], at.mirror[i], flow[i], by_b[i]
            largest = fill_band(band, w, self._place, self._left.size, terms, c, r[i], back[i])
            pin = pinned_solve(band, w, largest, drag[i], upper, lower, folded)
            held, answers = folded[pin, :3], np.take(folded, self._unknowns, axis=0)[:, :3]
            # Ω and b must leave the pin without a load, and the step across the tangent.
            sums = np.array([held, across[i] @ answers])
            sums[1, 2] += tangent[i, -1]
            wanted = np.array([[-sums[0, 0], 0], [-sums[1, 0], 1]])
            changes[i, -2:] = shared = solved(sums[:, 1:], wanted)
            changes[i, :-2] = answers[:, 1:] @ shared
            changes[i, :-2, 0] += answers[:, 0]
        return changes

    def jacobian(self, z: Complexes, direct: Complexes, mirror: Complexes, c: complex) -> "_Band":
        w, order = 2 * self._reach, self._order
        own, other = (direct - c * self._degree)[order], mirror[order]
        band = np.full((self._size, 2, 2 * w + 2), _FILL, np.complex128)
        band[:, 0, w], band[:, 1, w] = own, own.conj()
        band[:, 0, w + 1], band[:, 1, w - 1] = other, other.conj()
        folded, scale = z[order], 1 / z[order[-1]].conjugate()
        band[:, 0, -1], band[:, 1, -1] = folded * scale, folded.conj() * -scale
        band.ravel()[self._entries[0]], band.ravel()[self._entries[1]] = c / 2, c.conjugate() / 2
        return _Band(band.reshape(-1, 2 * w + 2), self._place, (direct, mirror, c, self._ring))

    @cached_property
    def _entries(self) -> tuple[Array, Array]:
        """Where the links are in a flattened `_Band`: those of δz, and those of its conjugate."""
        w, place = 2 * self._reach, self._place
        to, source = place[np.r_[self._left, self._right]], place[np.r_[self._right, self._left]]
        first = 2 * to * (2 * w + 2) + w + 2 * (source - to)
        return first, first + 2 * w + 2


def _aligned(*shape: int) -> Floats:
    """Empty, from the start of a cache line. A vector that lies across two takes twice as long."""
    space = np.empty(math.prod(shape) + _LINE)
    first = -space.ctypes.data // space.itemsize % _LINE
    return space[first : first - _LINE].reshape(shape)


class _Band:
    """The Jacobian as `log_determinants` takes it, with each δz next to its conjugate.

    The border is a common phase shift that ends in −1. In place of the last column, it divides the
    determinant by s without any rounding. That serves only near s = 0: elsewhere a wave that grows
    along the array would magnify the rounding in the border itself.
    """

    def __init__(
        self, band: Complexes, place: Array, terms: tuple[Complexes, Complexes, complex, bool]
    ) -> None:
        self._band, self._place, self._terms = band, place, terms
        direct, mirror, c, _ = terms
        self.size = place.size
        self.norm = float((np.abs(direct) + np.abs(mirror)).max() + 2 * abs(c))

    def suspects(self, line: float) -> Floats:
        return suspect_bands(*self._terms, line, 1.5 * self.norm)

    def log_det(self, s: Complexes) -> tuple[Complexes, Complexes]:
        from ._band_kernel import SPACE, log_determinants

        found, rows = np.empty((2, s.size), np.complex128), self._band.view(np.float64)
        log_determinants(
            rows, s.copy(), _NEAR_ZERO * self.norm, found[0], found[1], _aligned(SPACE)
        )
        return found[0], found[1]

    def solve(self, s: complex, wanted: Complexes) -> Complexes:
        w = self._band.shape[1] // 2 - 1
        diagonals = -np.array([np.roll(self._band[:, w + k], k) for k in range(w, -w - 1, -1)])
        diagonals[w] += s
        ordered = wanted[:, np.argsort(self._place)].T.ravel()
        found = linalg.solve_banded((w, w), diagonals, ordered)
        return np.asarray(found.reshape(-1, 2)[self._place].T)
