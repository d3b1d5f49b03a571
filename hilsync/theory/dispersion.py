"""The dispersion relation of the unsynchronized state, for large N and all-to-all coupling.

A free oscillator has |z|² = q, and its amplitude relaxes at rate λ. With c = K + iβ, a = 2qα/λ
and G(s) = ∫ g(ω)/(s − iω) dω, a mode exp(sτ) exists where

    2/c = H(s) = (1 − ia) G(s) + (1 + ia) G(s + λ)

For van der Pol gain q = 1 − K and λ = 2q, so that a = α. For a limiter √q = 2/λ and λ = 2 + K.
Between them, with p = 1 + uK/2, q = 1 − K(1 + p)/(2p²) and λ = 2qp³.

Once K exceeds the gain g₀ at z = 0, free oscillators die, and the state in question is z = 0, with
H(s) = 2 G(s + K − g₀). Either way H = even + iα·odd, with two parts that do not depend on α.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..distributions import Distribution
from ..errors import InputError
from ..model import Gain, gain_law, limiting_of, parameter
from ..util.arrays import Complexes, Floats


@dataclass(frozen=True)
class Path:
    """H along the imaginary axis s = iδ, in order of rising δ."""

    delta: Floats
    even: Complexes
    odd: Complexes


@dataclass(frozen=True)
class Dispersion:
    distribution: Distribution
    K: float
    gain: Gain

    def __post_init__(self) -> None:
        if not isinstance(self.distribution, Distribution):
            raise InputError(
                "must come from distribution, from_frequencies or from_function", "distribution"
            )
        if parameter("K", self.K) * (u := limiting_of(self.gain)) <= -2:
            raise InputError(
                f"lets a limiter's amplitude grow without bound; give over {-2 / u:g}", "K"
            )

    @cached_property
    def decay(self) -> float:
        """How fast a free oscillator dies. Negative while it oscillates."""
        return self.K - float(gain_law(limiting_of(self.gain), np.zeros(1))[0][0])

    @cached_property
    def free(self) -> tuple[float, float]:
        """q and λ."""
        if self.decay >= 0:
            return 0.0, 0.0
        p = 1 + limiting_of(self.gain) * self.K / 2
        q = 1 - self.K * (1 + p) / (2 * p**2)
        return q, 2 * q * p**3

    @property
    def pulling(self) -> float:
        """a/α"""
        q, relaxation = self.free
        return q and 2 * q / relaxation

    def parts(self, s: Complexes) -> tuple[Complexes, Complexes]:
        transform = self.distribution.transform
        if self.decay >= 0:
            return 2 * transform(s + self.decay), np.zeros_like(s)
        near, far = transform(s), transform(s + self.free[1])
        return near + far, self.pulling * (far - near)

    def omega(self, delta: float, alpha: float, beta: float) -> float:
        """The order parameter's frequency Ω for a mode with Im s = δ."""
        return delta - beta - alpha * self.free[0]

    def path(self, reach: float) -> Path:
        """Dense where g has structure, and running far beyond `reach` on both sides."""
        g = self.distribution
        body = g.quantile((np.arange(300) + 0.5) / 300)
        centre, width = float(body[150]), float(body[225] - body[75])
        low, high = g.support if g.bounded else (centre - 4 * width, centre + 4 * width)
        tail = np.geomspace(0.01 * width, 1e4 * (high - low + reach + abs(self.K) + 1), 300)
        points = [body, np.linspace(low, high, 301), low - tail, high + tail, g.knots]
        if not g.bounded:
            delta = np.unique(np.concatenate(points))
            return Path(delta, *self.parts(1j * delta))

        closest = max(1e-10 * (high - low), 1e-13 * max(abs(low), abs(high)))
        approach = np.geomspace(closest, 0.1 * (high - low), 50)
        jumps = g.jumps
        points += [edge + side * approach for edge in jumps for side in (-1, 1)]
        delta = np.unique(np.concatenate(points))
        delta = delta[np.abs(delta[:, None] - list(jumps)).min(axis=1) > closest / 2]
        path = Path(delta, *self.parts(1j * delta))
        for edge, jump in jumps.items():
            if jump and self.decay <= 0:
                path = self._into_edge(path, edge, jump)
        return path

    def _into_edge(self, path: Path, edge: float, jump: float) -> Path:
        """Go on towards a jump of g, closer than floating point can tell δ from the edge.

        G diverges there as i·jump·log|δ − edge| and nothing else changes, so the logarithm itself
        serves as the coordinate. A top-hat's onset at α = 0.01 lies about 1e-137 from its edge.
        """
        after = int(np.searchsorted(path.delta, edge))
        depth = np.geomspace(0.5, 1e12, 70)
        source = np.repeat([after - 1, after], depth.size)
        change = -1j * jump * np.concatenate([depth, depth[::-1]])
        even, odd = change * (1 if self.decay < 0 else 2), -self.pulling * change
        return Path(
            np.insert(path.delta, after, path.delta[source]),
            np.insert(path.even, after, path.even[source] + even),
            np.insert(path.odd, after, path.odd[source] + odd),
        )


def growing_modes(h: Complexes, c: complex) -> int:
    """How many roots of H = 2/c have Re s > 0, from how often H(iδ) winds around 2/c."""
    around = c * h - 2
    return round(-float(np.angle(around[1:] * around[:-1].conjugate()).sum()) / (2 * np.pi))
