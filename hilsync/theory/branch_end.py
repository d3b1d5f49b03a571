"""What happens where a locked branch ends: which mode grows, and which oscillator it moves most."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..util.arrays import Complexes, Floats
from .branch import FADED, Ends, NotConverged
from .network import Network

EXACT = "exact for this array"
LARGE_N = "large N, all-to-all"

_UNRESOLVED = 1e-4
"""Identical oscillators are neutral at β = 0, and a growth rate of order β² hides this much of β.

It is also the share of K to which a branch's end is located.
"""
_MEDIANS_TRIED = 1024
"""In a larger array, the phase shift of the majority is looked for among a sample."""
_TIED = 1e-6
"""Motions that differ by less than this share are equal, as far as a boundary is located."""
_SAME_PLACE = 1e-3
"""The root of that: how far rounding can part two equal oscillators where their branch forks."""


@dataclass(frozen=True, eq=False)
class Boundary:
    """A locking boundary: the locked state at the β where it loses stability, in model units.

    Attributes
    ----------
    theory
        Which theory gave it: "exact for this array" or "large N, all-to-all".
    alpha
        The pulling α that it is for.
    beta
        The reactive coupling β at the boundary.
    order_parameter
        R there.
    omega
        Ω, the common frequency there.
    bifurcation
        How the state is lost: "hopf" if a growing oscillation sets in, and otherwise "stationary".
    death
        Whether the amplitudes shrink to zero here. That is a Hopf bifurcation of z = 0, at
        frequency Ω.
    beat
        The angular frequency of the growing mode. It is zero for a stationary bifurcation.
    first
        The index of the oscillator that this mode moves most, counted from 0. None for large N.
    first_omega
        That oscillator's natural frequency.
    z
        Every complex amplitude, with the phase of their mean at zero. None for large N.
    """

    theory: str
    alpha: float
    beta: float
    order_parameter: float
    omega: float
    bifurcation: str
    death: bool
    beat: float
    first: int | None
    first_omega: float
    z: Complexes | None

    @property
    def B(self) -> float:
        """βR, the strength of the mean field."""
        return self.beta * self.order_parameter


def edge_betas(network: Network, ends: Ends) -> Floats:
    """The β at which each branch ended, and exactly 0 where it cannot be told from 0."""
    spread = float(np.ptp(network.omega - network.alpha_offsets))
    identical = spread < 1e-9 and network.K == 0
    reach = _UNRESOLVED * (1 / abs(network.coupling.spectrum[1]) if identical else abs(network.K))
    return np.where(np.abs(ends.beta) < reach, 0.0, ends.beta)


def describe(network: Network, alpha: float, ends: Ends, exact: bool) -> Boundary:
    """The boundary at the end of a batch of one branch."""
    value, mode = leading_mode(network, alpha, ends.z[0], ends.rotation[0], ends.beta[0])
    z, n, beat = ends.z[0], network.size, abs(value.imag)
    # A shift common to the phases of the majority is no part of the instability.
    radial = (z.real * mode[:n] + z.imag * mode[n:]) / np.abs(z)
    turn = (z.real * mode[n:] - z.imag * mode[:n]) / np.abs(z) ** 2
    motion = np.hypot(np.abs(radial), np.abs((turn - _median(turn)) * z))
    first = _first_twin(network, z, int(np.argmax(motion >= (1 - _TIED) * motion.max())))
    death = bool(np.abs(z).max() < FADED)
    psi = complex(network.share @ z)
    hopf = beat > 1e-3 * min(abs(float(ends.beta[0])), 1.0) + 1e-5
    return Boundary(
        theory=EXACT if exact else LARGE_N,
        alpha=alpha,
        beta=float(edge_betas(network, ends)[0]),
        order_parameter=0.0 if death else abs(psi),
        omega=float(ends.rotation[0]),
        bifurcation="hopf" if hopf or death else "stationary",
        death=death,
        beat=beat if hopf else 0.0,
        first=first if exact else None,
        first_omega=float(network.omega[first]),
        z=centred(z) if exact else None,
    )


def _median(values: Complexes) -> complex:
    """The value that is nearest to all the others, or the midpoint of those that are.

    An even number of values on one line, as in a stationary mode, always has two of them.
    """
    tried = values[:: 1 + values.size // _MEDIANS_TRIED]
    distances = np.array([np.abs(values - each).sum() for each in tried])
    tied = tried[distances <= (1 + _TIED) * distances.min()]
    one = tied[np.abs(tied - tied[0]).argmax()]
    return complex(one + tied[np.abs(tied - one).argmax()]) / 2


def _first_twin(network: Network, z: Complexes, index: int) -> int:
    """The first oscillator that is interchangeable with this one, under all-to-all coupling.

    Twins share a multiple eigenvalue, so that any of them can lead its mode.
    """
    traits = np.array([network.omega, network.alpha_offsets, network.rates]).T
    twins = (traits == traits[index]).all(axis=1) & (np.abs(z - z[index]) < _SAME_PLACE)
    pair = np.array([twins.argmax(), index])
    others = np.arange(z.size) != pair[:, None]
    weights = network.coupling.pull(~others + 0j)[others]
    return int(pair[0]) if np.allclose(weights, weights[0]) else index


def leading_mode(
    network: Network, alpha: float, z: Complexes, rotation: float, beta: float
) -> tuple[complex, Complexes]:
    """A locked state's eigenvalue of largest real part, and its mode in (Re z, Im z)."""
    at = network.linearised(z[None], np.array([rotation]), np.array([alpha]), np.array([beta]))
    value, mode = network.coupling.leading(at)
    if np.isnan(value):
        raise NotConverged(f"the slowest mode of the locked state at β = {beta:.4g} was not found")
    return value, mode


def centred(z: Complexes) -> Complexes:
    """z with the phase of its mean, or of its first entry if the mean vanishes, at zero."""
    return np.asarray(z * np.exp(-1j * np.angle(z.mean() if abs(z.mean()) > 1e-6 else z[0])))
