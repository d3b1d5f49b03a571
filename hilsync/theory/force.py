"""One oscillator in a steady mean field B = βR: the paper's locking force, at K = 0.

With θ its phase from the order parameter's, and ω̄ = ω − α − β − Ω,

    dθ/dτ = ω̄ + α(1 − r²) + (B/r) cos θ        dr/dτ = g(r) r + B sin θ

It is locked where ω̄ = F(θ), which is the first equation at rest with r(θ) from the second.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy  # Loads each of its packages on first use.

from ..errors import InputError, one_of, whole
from ..model import GAINS, LIMITER_KNEE, parameter
from ..util.arrays import Complexes, Floats
from .network import gain_law


@dataclass(frozen=True)
class Limit:
    """An end of the range in which a locked oscillator is stable."""

    theta: float
    force: float
    bifurcation: str


@dataclass(frozen=True, eq=False)
class LockingForce:
    """Along the larger root r(θ), over every θ at which it exists."""

    theta: Floats
    amplitude: Floats
    force: Floats
    eigenvalues: Complexes
    """[2, points]: λ₊ and λ₋."""
    stable: tuple[Limit, Limit] | None
    """The stable range around θ = 0, lower θ first. None if θ = 0 is itself unstable."""


def locking_force(alpha: float, B: float, gain: str = "vdp", points: int = 721) -> LockingForce:
    """F(θ), its eigenvalues and its stable range, in a mean field of strength B = βR."""
    alpha, B, gain = parameter("alpha", alpha), parameter("B", B), one_of("gain", gain, GAINS)
    if B == 0:
        raise InputError("is 0, and without a mean field there is no force", "B")
    # The field can drain an amplitude only so far before its steady state disappears.
    most = 2 / math.sqrt(27) if gain == "vdp" else 2 * (1 - LIMITER_KNEE) - 1e-9
    beyond = math.asin(min(most / abs(B), 1))
    low, high = sorted(math.copysign(1, B) * np.array([-beyond, math.pi + beyond]))

    def at(theta: Floats) -> tuple[Floats, Floats, Complexes]:
        push, pull = B * np.sin(theta), B * np.cos(theta)
        r = _cubic_root(push) if gain == "vdp" else 1 + push / 2
        g, slope = gain_law(gain, r**2)
        phase, radial = -push / r, g + 2 * slope * r**2
        square = ((phase - radial) / 2) ** 2 - pull * (2 * alpha * r + pull / r**2)
        eigenvalues = (phase + radial) / 2 + np.outer([1, -1], np.sqrt(square + 0j))
        return r, alpha * (r**2 - 1) - pull / r, np.asarray(eigenvalues)

    def growth(theta: float) -> float:
        return float(at(np.array([theta]))[2][0, 0].real)

    def limit(end: float) -> Limit:
        way = np.linspace(0, end, 4001)
        first = int(np.argmax(at(way)[2][0].real >= 0)) or way.size - 1
        theta = float(scipy.optimize.brentq(growth, way[first - 1], way[first], xtol=1e-14))
        _, force, eigenvalues = at(np.array([theta]))
        hopf = abs(eigenvalues[0, 0].imag) > 1e-6
        return Limit(theta, float(force[0]), "hopf" if hopf else "stationary")

    theta: Floats = np.linspace(float(low), float(high), whole("points", points, 2, 10**6))
    return LockingForce(theta, *at(theta), (limit(low), limit(high)) if growth(0) < 0 else None)


def _cubic_root(x: Floats) -> Floats:
    """The largest root of (1 − r²)r + x = 0, by Viète's formula."""
    u = np.maximum(x * math.sqrt(27) / 2, -1) + 0j
    return np.asarray(2 / math.sqrt(3) * np.cos(np.arccos(u) / 3).real)
