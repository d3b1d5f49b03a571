"""One oscillator in a steady mean field B = βR: the paper's locking force, at K = 0.

With θ its phase from the order parameter's, and ω̄ = ω − α − β − Ω,

    dθ/dτ = ω̄ + α(1 − r²) + (B/r) cos θ        dr/dτ = g(r) r + B sin θ

It is locked where ω̄ = F(θ), which is the first equation at rest with r(θ) from the second.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy  # Loads each of its packages on first use.

from ..errors import InputError, whole
from ..model import LIMITER_KNEE, Gain, gain_law, limiting_of, parameter
from ..util.arrays import Complexes, Floats


@dataclass(frozen=True)
class Limit:
    """An end of the range in which an oscillator that is locked to a mean field is stable.

    Attributes
    ----------
    theta
        Its phase θ there, in radians.
    force
        The locking force F there, in model units.
    bifurcation
        How stability is lost: "hopf" or "stationary".
    """

    theta: float
    force: float
    bifurcation: str


@dataclass(frozen=True, eq=False)
class LockingForce:
    """The curves of `locking_force`, in model units.

    Where two amplitudes are steady at one phase, the curves follow the larger.

    Attributes
    ----------
    theta
        The oscillator's phase θ less the mean field's, in radians, wherever it can be steady.
    amplitude
        Its steady amplitude r at each θ.
    force
        The locking force F at each θ.
    eigenvalues
        The growth rates λ₊ and λ₋ of a disturbance, as [2, points].
    stable
        The two ends of the stable range around θ = 0, each a `Limit`, with the lower θ first. None
        if θ = 0 is itself unstable.
    """

    theta: Floats
    amplitude: Floats
    force: Floats
    eigenvalues: Complexes
    stable: tuple[Limit, Limit] | None


def locking_force(alpha: float, B: float, gain: Gain = "vdp", points: int = 721) -> LockingForce:
    """Find how much detuning a steady mean field can make up for in one oscillator, at K = 0.

    This is the paper's locking force F(θ). An oscillator can lock to a field of frequency Ω at the
    phase θ where F(θ) equals its detuning, ω − α − β − Ω.

    Parameters
    ----------
    alpha
        The pulling α, in model units.
    B
        The strength of the mean field, βR, in model units.
    gain
        The gain law, as in `hilsync.Model`.
    points
        At how many phases to give the curves.

    Returns
    -------
    LockingForce
        F(θ), with the amplitude, the eigenvalues and the stable range.

    Raises
    ------
    InputError
        If `B` is zero, or an argument is out of range.

    Examples
    --------
    >>> from hilsync import theory
    >>> [round(end.force, 2) for end in theory.locking_force(alpha=1, B=1).stable]
    [-1.82, 1.15]
    """
    alpha, B, u = parameter("alpha", alpha), parameter("B", B), limiting_of(gain)
    if B == 0:
        raise InputError("is 0, and without a mean field there is no force", "B")
    # The field can drain an amplitude only so far before its steady state disappears.
    most = _most_drain(u) - 1e-9
    beyond = math.asin(min(most / abs(B), 1))
    low, high = sorted(math.copysign(1, B) * np.array([-beyond, math.pi + beyond]))

    def at(theta: Floats) -> tuple[Floats, Floats, Complexes]:
        push, pull = B * np.sin(theta), B * np.cos(theta)
        r = _amplitude(u, push)
        g, slope = gain_law(u, r**2)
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


def _most_drain(u: float) -> float:
    """The largest g(r)·r. It is at q³ = 1 − u, in the terms of `gain_law`, or else at the knee."""
    q = max((1 - u) ** (1 / 3), LIMITER_KNEE)
    power = (q**2 - 1 + u) / u if u > 1e-6 else 1 / 3
    return float(gain_law(u, np.array([power]))[0][0]) * math.sqrt(power)


def _amplitude(u: float, push: Floats) -> Floats:
    """The largest root of g(r)·r + push = 0.

    g(r)·r is concave, so Newton's method comes down on it from its tangent at r = 1.
    """
    r = 1 + push / 2
    for _ in range(60):
        g, slope = gain_law(u, r**2)
        step = (g * r + push) / (g + 2 * slope * r**2)
        r = r - step
        if np.abs(step).max() < 1e-11:
            break
    return r
