"""All-to-all coupling: a 2×2 block for each oscillator, and the mean field between them."""

import numpy as np

from ..util.arrays import Array, Complexes, Floats
from .coupling import Linearised, Structured, solved, stacked

_TOGETHER = 8
"""Determinants that are multiplied before a logarithm is taken. Each is from 1e-30 to 1e30."""
_AT_ONCE = 2**14
"""The samples times the oscillators whose determinants fit the second-level cache."""


class MeanField(Structured):
    """L·z = mean(z) − z."""

    def __init__(self, size: int) -> None:
        self._size = size

    @property
    def spectrum(self) -> Array:
        return np.where(np.arange(self._size), -1.0, 0.0)

    def pull(self, z: Complexes) -> Complexes:
        return np.asarray(z.mean(axis=-1, keepdims=True) - z)

    def newton(self, at: Linearised, x: Floats, by_b: Complexes, tangent: Floats) -> Floats:
        # Each oscillator answers by itself to the flow, and to four unknowns that all share:
        # the change in the mean field's two parts, in Ω and in b.
        own, mirror, c = (at.direct - at.c)[:, None], at.mirror[:, None], at.c + 0 * at.z
        forces = np.stack([-at.flow, -c, -1j * c, 1j * at.z, -by_b], axis=1)
        determinant = np.abs(own) ** 2 - np.abs(mirror) ** 2
        determinant[determinant == 0] = np.inf  # A free phase, at β = K = 0, is left as it is.
        answers = stacked((own.conj() * forces - mirror * forces.conj()) / determinant)
        answers = answers.transpose(0, 2, 1)
        mean = np.full(at.z.shape, 1 / self._size + 0j)
        rows = [stacked(mean), stacked(1j * mean), stacked(1j * at.z), tangent[:, :-2]]
        sums = np.stack(rows, axis=1) @ answers
        matrix, wanted = sums[..., 1:] - np.diag([1, 1, 0, 0]), np.zeros((len(x), 4, 2))
        matrix[:, 3, 3] += tangent[:, -1]
        wanted[..., 0], wanted[:, 3, 1] = -sums[..., 0], 1
        shared = solved(matrix, wanted)
        change = answers[..., 1:] @ shared
        change[..., 0] += answers[..., 0]
        return np.concatenate([change, shared[:, 2:]], axis=1)

    def jacobian(self, z: Complexes, direct: Complexes, mirror: Complexes, c: complex) -> "_Blocks":
        return _Blocks(z, direct - c, mirror, c)


class _Blocks:
    """With B_n = [[own, mirror], [conj(mirror), conj(own)]] and C = diag(c, conj(c)),

        det(s − J) = Π det(s − B_n) · det F,    F = 1 − mean((s − B_n)⁻¹)·C

    A common phase shift u_n = (z_n, −conj(z_n)) has F·mean(u) = s·mean((s − B_n)⁻¹·u_n). So the
    last mean, put in place of F's second column, divides by s without any rounding.
    """

    def __init__(self, z: Complexes, own: Complexes, mirror: Complexes, c: complex) -> None:
        self._traces, self._c = 2 * own.real + 0j, np.array([[c], [c.conjugate()]])
        self.size, self.norm = z.size, float((np.abs(own) + np.abs(mirror)).max() + abs(c))
        split = np.sqrt(np.abs(mirror) ** 2 - own.imag**2 + 0j)
        self._poles = own.real + split, own.real - split
        # (s − B_n)⁻¹ = (s + adjugate)/det(s − B_n), and it acts on two columns: −(c, 0) and u_n.
        self._adjugates = np.array([[-own.conj(), mirror], [mirror.conj(), -own]])
        columns = np.array([[np.full(z.size, -c), z], [0 * z, -z.conj()]]) / z.size
        fixed = np.einsum("ijn,jkn->ikn", self._adjugates, columns)
        self._terms = np.vstack([columns.reshape(4, -1), fixed.reshape(4, -1)]).T

    def suspects(self, line: float) -> Floats:
        return np.array([[0, 1.5 * self.norm]])

    def log_det(self, s: Complexes) -> tuple[Complexes, Complexes]:
        width = max(1, _AT_ONCE // self.size)
        parts = [self._sums(s[first : first + width, None]) for first in range(0, s.size, width)]
        log, sums, own_slope, slopes = (np.hstack(each) for each in zip(*parts, strict=True))
        a, b, c, d = s * sums[:4] + sums[4:] + [[1], [0], [0], [0]]
        da, db, dc, dd = sums[:4] + s * slopes[:4] + slopes[4:]
        field = a * d - b * c
        return log + np.log(field), own_slope + (da * d + a * dd - db * c - b * dc) / field

    def solve(self, s: complex, wanted: Complexes) -> Complexes:
        inverses = s * np.eye(2)[..., None] + self._adjugates
        inverses /= (s - self._poles[0]) * (s - self._poles[1])
        alone = (inverses * wanted).sum(axis=1)
        mean = np.linalg.solve(np.eye(2) - inverses.mean(axis=2) * self._c.T, alone.mean(axis=1))
        return np.asarray(alone + (inverses * self._c * mean[:, None]).sum(axis=1))

    def _sums(self, s: Complexes) -> tuple[Complexes, Complexes, Complexes, Complexes]:
        """Σ log q_n and Σ terms/q_n, where q_n = det(s − B_n), and then their slopes."""
        q = (s - self._poles[0]) * (s - self._poles[1])
        groups = np.multiply.reduceat(q, np.arange(0, self.size, _TOGETHER), axis=1)
        log = np.log(np.abs(groups)).sum(axis=1) + 1j * np.angle(groups).sum(axis=1)
        inverse = np.reciprocal(q, q)
        log_slopes = (2 * s - self._traces) * inverse
        slopes = -(log_slopes * inverse @ self._terms)
        return log, (inverse @ self._terms).T, log_slopes.sum(axis=1), slopes.T
