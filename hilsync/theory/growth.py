"""How fast order grows out of the unsynchronized state of a large all-to-all array."""

import math
from dataclasses import dataclass

import numpy as np

from ..distributions import Distribution
from ..model import Gain, parameter
from ..util.arrays import Complexes
from .branch import NotConverged
from .dispersion import Dispersion, growing_modes


@dataclass(frozen=True)
class Mode:
    """A growing disturbance, in which the mean of all z goes as exp((rate + i·omega)τ).

    Attributes
    ----------
    rate
        Its growth rate, for each unit of slow time.
    omega
        Its frequency Ω, in model units.
    """

    rate: float
    omega: float


def fastest_mode(
    distribution: Distribution, alpha: float, beta: float, K: float = 0.0, gain: Gain = "vdp"
) -> Mode | None:
    """Find how fast order grows out of the unsynchronized state of a large all-to-all array.

    Parameters
    ----------
    distribution
        The natural frequencies: from `hilsync.distribution`, `from_frequencies` or
        `from_function`.
    alpha
        The pulling α, in model units.
    beta
        The reactive coupling β, in model units.
    K
        The dissipative coupling, in model units.
    gain
        The gain law, as in `hilsync.Model`.

    Returns
    -------
    Mode or None
        The mode that grows fastest, or None if none grows.

    Raises
    ------
    InputError
        If an argument is out of range.
    NotConverged
        If a growing mode must exist, and could not be found.

    Examples
    --------
    >>> import hilsync
    >>> spread = hilsync.distribution("triangular", 2)
    >>> round(hilsync.theory.fastest_mode(spread, alpha=2, beta=1).rate, 2)
    0.48
    """
    alpha, c = parameter("alpha", alpha), complex(parameter("K", K), parameter("beta", beta))
    dispersion = Dispersion(distribution, K, gain)
    # |H| falls off with the distance from the band, so no root lies further from it than this.
    reach = abs(c) * math.hypot(1, alpha * dispersion.pulling)
    path = dispersion.path(reach)
    on_axis = path.even + 1j * alpha * path.odd

    def mismatch(s: Complexes) -> Complexes:
        even, odd = dispersion.parts(s)
        return np.asarray(c * (even + 1j * alpha * odd) - 2)

    if c == 0:
        return None
    # Start from where the axis passes closest to a root, and from all over the half plane.
    distance = np.abs(c * on_axis - 2)
    dips = 1 + np.flatnonzero((distance[1:-1] <= distance[:-2]) & (distance[1:-1] < distance[2:]))
    dips = dips[np.argsort(distance[dips])[:12]]
    low, high = distribution.quantile(np.array([0.02, 0.98]))
    deltas = np.r_[path.delta[dips], np.linspace(low - reach, high + reach, 12)]
    s = (reach * np.array([1e-6, 1e-3, 0.05, 0.5])[:, None] + 1j * deltas).ravel()
    least = 1e-9 * reach
    roots = np.zeros(0, np.complex128)
    for _ in range(60):
        value = mismatch(s)
        found = np.abs(value) < 1e-9
        roots = np.r_[roots, s[found]]
        going = ~found & (s.real > least) & (s.real < 2 * reach)
        s, value = s[going], value[going]
        if s.size == 0:
            break
        h = np.maximum(1e-5 * s.real, least)
        step = value * h / (mismatch(s + h) - value + 1e-300)
        s = s - step / np.maximum(np.abs(step) / reach, 1)
        # A step into the left half plane, where G is another function, stops short of the axis.
        s = np.where(s.real > 0, s, (s + step).real.clip(0, reach) / 10 + 1j * s.imag)

    if roots.size:
        root = complex(roots[roots.real.argmax()])
        return Mode(root.real, dispersion.omega(root.imag, alpha, beta))
    if growing_modes(on_axis, c) <= 0:
        return None
    # At a band's edge a root can be exponentially close to the axis: its rate rounds to zero.
    beside = (mismatch(1e3 * least + 1j * path.delta) + 2) / c
    if growing_modes(beside, c) <= 0 or distance.min() < 0.01:
        return Mode(0.0, dispersion.omega(float(path.delta[distance.argmin()]), alpha, beta))
    raise NotConverged(f"the growing mode at α = {alpha:g}, β = {beta:g} could not be found")
