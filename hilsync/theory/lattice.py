"""A ring or a chain, whose Jacobian is a band matrix.

A branch is followed in amplitudes and phases. A slight change on each link adds up to many turns
along the array, so steps are measured on the links, and their number need not grow with N.
"""

from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from ..util.arrays import Array, Complexes, Floats
from .coupling import Linearised, Structured, solved
from .waves import suspect_bands

_WEAK_PIN = 1e-3
"""A pin that holds less than this share of what the best one would costs too many digits."""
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

    @cached_property
    def spectrum(self) -> Array:
        turns = np.arange(self._size) / (self._size if self._ring else 2 * self._size)
        return np.asarray(-np.sort(2 * np.sin(np.pi * turns) ** 2))

    def pull(self, z: Array) -> Array:
        before, after = (z[..., -1:], z[..., :1]) if self._ring else (z[..., :1], z[..., -1:])
        steps = np.diff(np.concatenate([before, z, after], axis=-1))
        return np.diff(steps) / 2

    def coordinates(self, z: Complexes) -> Floats:
        return np.hstack([np.abs(z), np.angle(z)])

    def amplitudes(self, x: Floats) -> Complexes:
        return np.asarray(x[:, : self._size] * np.exp(1j * x[:, self._size :]))

    def distance(self, change: Floats) -> Floats:
        radial, turn = change[:, : self._size], change[:, self._size :]
        links = turn[:, self._right] - turn[:, self._left]
        return np.asarray(np.maximum(np.abs(radial).max(axis=1), np.abs(links).max(axis=1)))

    def newton(self, at: Linearised, x: Floats, by_b: Complexes, tangent: Floats) -> Floats:
        n, direct = self._size, at.neutral_direct
        # Each equation is turned back by its own oscillator's phase.
        r, back = x[:, :n], np.exp(-1j * x[:, n:])
        scale = np.minimum(np.abs(at.c[:, 0]), 1)
        drag = scale * min(_DRAG, -_MOST_DRAG * self.spectrum[1])
        flow = at.flow * (np.abs(at.flow).max(axis=1) > _AT_REST * scale)[:, None]
        forces = np.stack([-flow * back, 1j * r, -by_b * back], axis=1)
        forces = np.ascontiguousarray(forces[..., self._order]).view(np.float64)
        across = np.hstack([tangent[:, :n], -2 * self.pull(tangent[:, n:-2])])
        changes = np.empty((len(x), 2 * n + 2, 2))
        for i, c in enumerate(at.c[:, 0]):
            band = self._polar_band(direct[i], at.mirror[i], c, r[i], back[i])
            answers, pin = _pinned_solve(band, forces[i].T, drag[i])
            held = answers[pin]
            answers = answers.reshape(n, 2, 3)[self._place].transpose(1, 0, 2).reshape(2 * n, 3)
            # Ω and b must leave the pin without a load, and the step across the tangent.
            sums = np.array([held, across[i] @ answers])
            sums[1, 2] += tangent[i, -1]
            changes[i, -2:] = shared = solved(sums[:, 1:], np.c_[-sums[:, 0], [0, 1]])
            changes[i, :-2] = answers[:, 1:] @ shared
            changes[i, :-2, 0] += answers[:, 0]
        return changes

    def jacobian(self, z: Complexes, direct: Complexes, mirror: Complexes, c: complex) -> "_Band":
        w, own = 2 * self._reach, direct - c * self._degree
        band = np.full((self._size, 2, 2 * w + 2), _FILL, np.complex128)
        band[self._place, 0, w], band[self._place, 1, w] = own, own.conj()
        band[self._place, 0, w + 1], band[self._place, 1, w - 1] = mirror, mirror.conj()
        band[self._place, :, -1] = np.c_[z, -z.conj()] / z[self._order[-1]].conjugate()
        for to, source in ((self._left, self._right), (self._right, self._left)):
            columns = w + 2 * (self._place[source] - self._place[to])
            band[self._place[to], :, columns] = c / 2, c.conjugate() / 2
        return _Band(band.reshape(-1, 2 * w + 2), self._place, (direct, mirror, c, self._ring))

    def _polar_band(
        self, direct: Complexes, mirror: Complexes, c: complex, r: Floats, back: Complexes
    ) -> Floats:
        """The Jacobian in each (r, θ), by columns: band[j, k] is J[j + k − w, j]."""
        w, own, mirror = 2 * self._reach + 1, direct - c * self._degree, mirror * back**2
        nodes, left, right = np.arange(self._size), self._left, self._right
        link = back[left] * back[right].conj() / 2
        to, source = np.r_[nodes, left, right], np.r_[nodes, right, left]
        by_r = np.concatenate([own + mirror, c * link, c * link.conj()])
        by_theta = 1j * r[source] * np.concatenate([own - mirror, by_r[self._size :]])
        band = np.full((2 * self._size, 2 * w + 1), _FILL)
        columns = 2 * self._place[source]
        entries, flat = columns * 2 * w + w + 2 * self._place[to], band.ravel()
        flat[entries], flat[entries + 1] = by_r.real, by_r.imag
        flat[entries + 2 * w], flat[entries + 2 * w + 1] = by_theta.real, by_theta.imag
        return band


def _pinned_solve(band: Floats, wanted: Floats, drag: float) -> tuple[Floats, int]:
    """Solve with one phase tied down, since the common phase is free. Also gives that unknown.

    The pin must hold an oscillator that the rest follow. Far from the one that sets the pace it
    would have exponentially little hold, as the left null vector shows.
    """
    w, pin, largest = band.shape[1] // 2, 1, np.abs(band).max()
    for _ in range(2):
        pinned, load = np.zeros((len(band), 3 * w + 1)), np.zeros(len(band))
        pinned[:, w:] = band
        pinned[:, 2 * w] -= drag + np.spacing(largest)
        pinned[pin, 2 * w] -= largest
        factors, exchanges, _ = lapack.dgbtrf(pinned.T, w, w, overwrite_ab=True)
        used, load[pin] = pin, 1
        hold = np.abs(lapack.dgbtrs(factors, w, w, load, exchanges, trans=1)[0])
        pin = 2 * int(hold[1::2].argmax()) + 1
        if hold[used] >= _WEAK_PIN * hold[pin]:
            break
    return lapack.dgbtrs(factors, w, w, wanted, exchanges)[0], used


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
        from ._band_kernel import log_determinants

        found, near = np.empty((2, s.size), np.complex128), np.abs(s) < _NEAR_ZERO * self.norm
        for bordered, which in ((True, near), (False, ~near)):
            part = np.empty((2, np.count_nonzero(which)), np.complex128)
            log_determinants(self._band, bordered, s[which], *part)
            found[:, which] = part if bordered else part - [np.log(s[which]), 1 / s[which]]
        return found[0], found[1]

    def solve(self, s: complex, wanted: Complexes) -> Complexes:
        w = self._band.shape[1] // 2 - 1
        diagonals = -np.array([np.roll(self._band[:, w + k], k) for k in range(w, -w - 1, -1)])
        diagonals[w] += s
        ordered = wanted[:, np.argsort(self._place)].T.ravel()
        found = linalg.solve_banded((w, w), diagonals, ordered)
        return np.asarray(found.reshape(-1, 2)[self._place].T)
