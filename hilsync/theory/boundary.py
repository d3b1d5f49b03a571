"""Where full locking ends: exactly for a given array, or for an infinite all-to-all one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..distributions import Distribution
from ..errors import InputError
from ..model import GAINS, Gain, Model, checked_gain, parameter
from ..util.arrays import Floats
from .branch import FAILED, KEPT, LOST, UNSTABLE, Branches, Ends, NotConverged, sign
from .branch_end import Boundary, describe, edge_betas
from .network import Network

_RETREAT, _RETREATS = 0.7, 24
"""Where strong coupling itself unlocks, weaker ones are tried in these steps, down to 1/5000."""


def locking_boundary(
    array: Model | Distribution,
    alpha: float | None = None,
    *,
    K: float | None = None,
    gain: Gain | None = None,
    side: int | None = None,
) -> Boundary | None:
    """Find the β at which a fully locked array loses its lock, as its coupling is weakened.

    The in-phase state is followed from strong reactive coupling until it becomes unstable. Directed
    or complex edges can unlock an array at strong coupling too, and `locked_states` gives both
    ends. An unlocked array may need more coupling than this to lock, which `capture` gives.

    Parameters
    ----------
    array
        A `hilsync.Model` gets the exact boundary of its own frequencies and topology. It may have
        up to 10,000 oscillators, or 1,000 with a matrix as its topology, and its β is not used. A
        `Distribution` gets the large-N boundary.
    alpha
        The pulling α in model units, or its mean for unequal oscillators. By default it is the
        model's. A distribution needs it.
    K
        The dissipative coupling, in model units. By default it is the model's, or else 0.
    gain
        The gain law, as in `hilsync.Model`. By default it is the model's, or else "vdp".
    side
        The sign of the strong β to start from, 1 or -1. By default it is the sign of α, where
        locking is easier.

    Returns
    -------
    Boundary or None
        None if there is no boundary. `locking_curve` tells never locked from always locked.

    Raises
    ------
    InputError
        If the array is too large, or a distribution has no `alpha`.
    NotConverged
        If the state could not be followed to its end.

    Examples
    --------
    >>> import hilsync
    >>> from hilsync import theory
    >>> pair = hilsync.Model([-0.25, 0.25], alpha=1.5, beta=0)
    >>> round(theory.locking_boundary(pair).beta, 3)
    0.326
    >>> large = theory.locking_boundary(hilsync.distribution("tophat", 1), alpha=0.6)
    >>> round(large.beta, 2), large.bifurcation
    (0.98, 'hopf')
    """
    if alpha is None and not isinstance(array, Model):
        raise InputError("is needed with a distribution", "alpha")
    alpha = parameter("alpha", array.alpha if alpha is None else alpha)  # type: ignore[union-attr]
    return edge_of_locking(array, alpha, K, gain, side or (-1 if alpha < 0 else 1))[0]


def edge_of_locking(
    array: Model | Distribution, alpha: float, K: float | None, gain: Gain | None, side: int
) -> tuple[Boundary | None, bool]:
    """The boundary, and whether the array is locked at strong coupling at all."""
    network = _network(array, K, gain)
    ends = None if network is None else _from_strong_coupling(network, np.array([alpha]), side)
    if network is None or ends is None:
        return None, False
    if ends.outcome[0] == FAILED:
        raise NotConverged(
            f"the locked state at α = {alpha:g} could not be followed beyond β = "
            f"{ends.beta[0]:.4g}, so its boundary is unknown"
        )
    if ends.outcome[0] != LOST:
        return None, bool(ends.outcome[0] == KEPT)
    return describe(network, alpha, ends, exact=isinstance(array, Model)), True


def locking_curve(
    array: Model | Distribution,
    alphas: ArrayLike,
    *,
    K: float | None = None,
    gain: Gain | None = None,
    side: int = 1,
) -> Floats:
    """Find the β of `locking_boundary` for many α at once.

    Parameters
    ----------
    array
        A `hilsync.Model` for the exact theory, or a `Distribution` for the large-N one.
    alphas
        The values of the pulling α, in model units.
    K
        The dissipative coupling, in model units. By default it is the model's, or else 0.
    gain
        The gain law, as in `hilsync.Model`. By default it is the model's, or else "vdp".
    side
        1 for the state that holds above the boundary's β, and -1 for the one that holds below.

    Returns
    -------
    ndarray
        The β for each α, in model units. For `side` = 1, −inf means always locked and +inf never,
        and for -1 the reverse. NaN means that the solver did not converge.

    Raises
    ------
    InputError
        If the array is too large, or an argument is out of range.

    Examples
    --------
    >>> from hilsync import Model, theory
    >>> pair = Model([-0.25, 0.25], alpha=0, beta=0)
    >>> theory.locking_curve(pair, [1, 1.5, 2]).round(2)
    array([0.47, 0.33, 0.25])
    """
    alpha = np.array([parameter("alpha", a) for a in np.ravel(alphas)])
    network = _network(array, K, gain)
    beta = np.full(alpha.size, side * np.inf)
    if network is None:
        return beta
    batch = max(1, 1_000_000 // network.size**2)
    for first in range(0, alpha.size, batch):
        ends = _from_strong_coupling(network, alpha[first : first + batch], side)
        if ends is not None:
            beta[first : first + batch] = np.select(
                [ends.outcome == LOST, ends.outcome == KEPT, ends.outcome == FAILED],
                [edge_betas(network, ends), -side * np.inf, np.nan],
                side * np.inf,
            )
    return beta


def strong_coupling(network: Network, alpha: Floats) -> Floats | None:
    """A β that overwhelms the spread and α in even the slackest mode. None for a split graph."""
    stiffness = np.abs(network.coupling.spectrum)
    if network.size < 2 or stiffness[1] <= 1e-9 * stiffness[-1]:
        return None
    spread = float(np.ptp(network.omega) + np.ptp(network.alpha_offsets))
    return np.asarray(4 * (spread + np.abs(alpha) + abs(network.K) + 1) / stiffness[1])


def _network(array: Model | Distribution, K: float | None, gain: Gain | None) -> Network | None:
    """None for an unbounded distribution, whose tails never lock."""
    own_K, own_gain = (array.K, array.gain) if isinstance(array, Model) else (0.0, GAINS[0])
    K = parameter("K", own_K if K is None else K)
    gain = checked_gain(own_gain if gain is None else gain)
    if isinstance(array, Model):
        return Network.of(replace(array, K=K, gain=gain))
    return Network.continuum(array, K, gain) if array.bounded else None


def _from_strong_coupling(network: Network, alpha: Floats, side: int) -> Ends | None:
    side = sign("side", side)
    strong = strong_coupling(network, alpha)
    if strong is None:
        return None
    in_phase = np.ones((alpha.size, network.size), np.complex128)
    ends = Branches(network, alpha).follow(in_phase, side * strong, -side, -side * strong)
    for retreat in range(1, 1 + _RETREATS * network.lopsided):
        rows = np.flatnonzero(ends.outcome == UNSTABLE)
        if rows.size == 0:
            break
        weaker = side * strong[rows] * _RETREAT**retreat
        again = Branches(network, alpha[rows]).follow(
            in_phase[rows], weaker, -side, -side * strong[rows]
        )
        held = np.isin(again.outcome, (LOST, KEPT))
        for part in ("outcome", "z", "rotation", "beta"):
            getattr(ends, part)[rows[held]] = getattr(again, part)[held]
    return ends
