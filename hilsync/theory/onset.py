"""The β at which the unsynchronized state of a large all-to-all array is unstable."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..distributions import Distribution
from ..model import Gain, parameter
from ..util.arrays import Complexes, Floats, Ints
from .branch import sign
from .dispersion import Dispersion, Path, growing_modes


@dataclass(frozen=True)
class Unstable:
    """An interval of β in which order grows out of the unsynchronized state, in model units.

    With dissipative coupling an end can be infinite, and its Ω is then NaN.

    Attributes
    ----------
    low
        The β at its lower end.
    high
        The β at its upper end.
    omega_low
        The order parameter's frequency Ω at the lower end.
    omega_high
        The same at the upper end.
    """

    low: float
    high: float
    omega_low: float
    omega_high: float


def onset(
    distribution: Distribution, alpha: float, K: float = 0.0, gain: Gain = "vdp"
) -> list[Unstable]:
    """Find the couplings β at which order appears by itself in a large all-to-all array.

    There the unsynchronized state is unstable. With van der Pol gain and K ≥ 1, the state in
    question is amplitude death, z = 0.

    Parameters
    ----------
    distribution
        The natural frequencies: from `hilsync.distribution`, `from_frequencies` or
        `from_function`.
    alpha
        The pulling α, in model units.
    K
        The dissipative coupling, in model units.
    gain
        The gain law, as in `hilsync.Model`.

    Returns
    -------
    list of Unstable
        Every such interval of β, in rising order. The list is empty if there is none.

    Raises
    ------
    InputError
        If `distribution` is not one, or an argument is out of range.

    Examples
    --------
    >>> import hilsync
    >>> for each in hilsync.theory.onset(hilsync.distribution("triangular", 2), alpha=2):
    ...     print(f"from {each.low:.2f} to {each.high:.2f}")
    from 0.42 to 8.07
    """
    return onset_curve(distribution, [parameter("alpha", alpha)], K, gain)[0]


def onset_curve(
    distribution: Distribution, alphas: ArrayLike, K: float = 0.0, gain: Gain = "vdp"
) -> list[list[Unstable]]:
    """Find the `onset` for many α, at little more than the cost of one.

    Parameters
    ----------
    distribution
        The natural frequencies: from `hilsync.distribution`, `from_frequencies` or
        `from_function`.
    alphas
        The values of the pulling α, in model units.
    K
        The dissipative coupling, in model units.
    gain
        The gain law, as in `hilsync.Model`.

    Returns
    -------
    list of list of Unstable
        The intervals of β for each α.

    Raises
    ------
    InputError
        If `distribution` is not one, or an argument is out of range.
    """
    alpha = np.array([parameter("alpha", a) for a in np.ravel(alphas)])
    dispersion = Dispersion(distribution, K, gain)
    path = dispersion.path(float(np.abs(alpha).max(initial=0)))

    beyond = np.vander(alpha, 3, increasing=True) @ _marginal(path.even, path.odd, K) > 0
    which, cell = np.nonzero(beyond[:, 1:] != beyond[:, :-1])
    delta, h = _refine(dispersion, path, alpha[which], cell)
    beta = (2 / h).imag
    # 2/H maps growing modes to the right of the path, so a rightward crossing has them below it.
    change = np.where(beyond[which, cell], 1, -1)

    rows = np.searchsorted(which, np.arange(alpha.size + 1))
    return [
        _intervals(dispersion, path, float(a), beta[i:j], delta[i:j], change[i:j])
        for a, i, j in zip(alpha, rows[:-1], rows[1:], strict=True)
    ]


def alpha_min(
    distribution: Distribution, K: float = 0.0, gain: Gain = "vdp", side: int = 1
) -> float | None:
    """Find the weakest pulling at which a large all-to-all array has an `onset` at all.

    Parameters
    ----------
    distribution
        The natural frequencies: from `hilsync.distribution`, `from_frequencies` or
        `from_function`.
    K
        The dissipative coupling, in model units.
    gain
        The gain law, as in `hilsync.Model`.
    side
        The sign of the α to look for, 1 or -1.

    Returns
    -------
    float or None
        That α, in model units, or None if there is none. It is zero for a density with a jump, such
        as a top-hat or a cut-off, at whose edge a thin interval of β survives at any α.

    Raises
    ------
    InputError
        If `distribution` is not one, or an argument is out of range.

    Examples
    --------
    >>> import hilsync
    >>> round(hilsync.theory.alpha_min(hilsync.distribution("triangular", 2)), 2)
    0.33
    """
    side = sign("side", side)
    if onset(distribution, 0.0, K, gain):
        return 0.0
    dispersion = Dispersion(distribution, K, gain)
    path = dispersion.path(1.0)

    def nearest_roots(even: Complexes, odd: Complexes) -> Floats:
        constant, linear, square = _marginal(even, side * odd, K)
        with np.errstate(divide="ignore", invalid="ignore"):
            roots = 2 * constant / (np.sqrt(linear**2 - 4 * constant * square) - linear)
        return np.where(roots > 0, roots, np.inf)

    roots = nearest_roots(path.even, path.odd)
    best = int(roots.argmin())
    if not 1e-6 < roots[best] < np.inf:
        return None if roots[best] > 1 else 0.0
    around = path.delta[np.clip([best - 1, best + 1], 0, roots.size - 1)]
    finer = nearest_roots(*dispersion.parts(1j * np.linspace(around[0], around[1], 201)))
    return side * float(min(roots[best], finer.min()))


def _marginal(even: Complexes, odd: Complexes, K: float) -> Floats:
    """A mode is marginal where Re(2/H) = K. Times |H|², that is a quadratic: its terms in α."""
    odd = 1j * odd
    linear = 2 * (odd.real - K * (even * odd.conj()).real)
    return np.array([_excess(even, K), linear, -K * np.abs(odd) ** 2])


def _excess(h: Complexes, K: float) -> Floats:
    return np.asarray(2 * h.real - K * np.abs(h) ** 2)


def _refine(
    dispersion: Dispersion, path: Path, alpha: Floats, cell: Ints
) -> tuple[Floats, Complexes]:
    """δ and H at the root within each cell of the path, by false position."""
    ends = np.array([cell, cell + 1])
    delta, h = path.delta[ends], path.even[ends] + 1j * alpha * path.odd[ends]
    # At the edge of a band δ no longer changes, and H is linear along the path.
    resolved = delta[0] != delta[1]
    for _ in range(6):
        f = _excess(h, dispersion.K)
        share = f[0] / np.where(f[0] == f[1], 1, f[0] - f[1])
        root, value = delta[0] + share * (delta[1] - delta[0]), h[0] + share * (h[1] - h[0])
        even, odd = dispersion.parts(1j * root[resolved])
        value[resolved] = even + 1j * alpha[resolved] * odd
        end = ((_excess(value, dispersion.K) > 0) == (f[1] > 0)).astype(int), np.arange(cell.size)
        delta[end], h[end] = root, value
    return root, value


def _intervals(
    dispersion: Dispersion, path: Path, alpha: float, beta: Floats, delta: Floats, change: Ints
) -> list[Unstable]:
    """Count the growing modes between the crossings, starting from one β where that is sure."""
    crossings = sorted(zip(beta.tolist(), delta.tolist(), change.tolist(), strict=True))
    anchor, modes = 0.0, 0  # Uncoupled oscillators have none.
    if dispersion.K:
        angles = np.arctan([-math.inf, *(crossing[0] for crossing in crossings), math.inf])
        widest = int(np.diff(angles).argmax())
        anchor = math.tan((angles[widest] + angles[widest + 1]) / 2)
        modes = growing_modes(path.even + 1j * alpha * path.odd, complex(dispersion.K, anchor))
    modes -= sum(step for at, _, step in crossings if at < anchor)

    intervals = []
    low, omega_low = -math.inf, math.nan
    for at, frequency, step in crossings:
        omega = dispersion.omega(frequency, alpha, at)
        if modes <= 0 < modes + step:
            low, omega_low = at, omega
        elif modes + step <= 0 < modes and at - low > 1e-9 * abs(at):
            intervals.append(Unstable(low, at, omega_low, omega))
        modes += step
    if modes > 0:
        intervals.append(Unstable(low, math.inf, omega_low, math.nan))
    return intervals
