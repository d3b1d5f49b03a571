"""Which oscillators slip first beyond a boundary.

The unstable mode says who moves first, but along a chain the link that then breaks is often
another one. Only the nonlinear equations can tell, so they are followed for a few slips.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy  # Loads each of its packages on first use.

from ..errors import InputError
from ..model import Model, gain_law
from ..util.arrays import Complexes, Floats
from .branch_end import Boundary
from .coupling import stacked
from .network import Network
from .slow_sweep import motion, steps_per_time

_LARGEST_IMPLICIT = 64
"""An implicit method copes with strong coupling, but factorises a dense matrix."""
_MOST_STEPS, _MOST_EXPLICIT = 20_000, 100_000
_TOO_STIFF = 3000
"""Beyond this |β| the explicit steps end before τ = 10, and a slip takes far longer to begin."""


def first_to_slip(model: Model, boundary: Boundary, side: int = 1) -> list[int]:
    """Find which oscillators break away first, 0.5% beyond a locking boundary.

    The equations are integrated there for a few slips. The answer often differs from the boundary's
    `first`, which only says who moves most as the state becomes unstable.

    Parameters
    ----------
    model
        The array.
    boundary
        An exact boundary of that model, as from `locking_boundary`.
    side
        1 if the state holds above the boundary's β, and -1 if it holds below.

    Returns
    -------
    list of int
        The indices of the smaller group, counted from 0. The list is empty if no phase slips, as
        after a gentle Hopf bifurcation, where the array only starts to swing. It is also empty if
        the coupling is too strong to follow the equations for long enough.

    Raises
    ------
    InputError
        If the boundary is a large-N one, or is for another number of oscillators.

    Examples
    --------
    >>> from hilsync import Model, theory
    >>> array = Model([-0.1, 0.0, 0.05, 0.4], alpha=1.5, beta=0.5)
    >>> theory.first_to_slip(array, theory.locking_boundary(array))
    [3]
    """
    return slipping(model, boundary, side) or []


def slipping(model: Model, boundary: Boundary, side: int) -> list[int] | None:
    """As `first_to_slip`, but None if the steps ran out first."""
    if boundary.z is None or boundary.z.size != model.size:
        raise InputError("must be an exact boundary of this model", "boundary")
    beta = boundary.beta - side * 0.005 * abs(boundary.beta)
    duration, n = 3000 / (float(np.ptp(model.omega)) + 1e-9), model.size
    if boundary.death:
        return []
    last, gained, cut_short = boundary.z, np.zeros(n), False
    if n > _LARGEST_IMPLICIT:
        if abs(beta) > _TOO_STIFF:
            return None
        beyond = replace(model, alpha=boundary.alpha, beta=beta)
        longest = _MOST_EXPLICIT / steps_per_time(beyond)
        path, cut_short = motion(beyond, last, min(duration, longest)), longest < duration
    else:
        path = _stiff_motion(Network.of(model), boundary, beta, last, duration)
    for z in path:
        last, gained = z, gained + np.angle(z * last.conj())
        if np.ptp(gained) > 5 * math.pi:
            ranked = np.sort(gained)
            ahead = gained > ranked[np.diff(ranked).argmax()]
            return [int(i) for i in np.flatnonzero(ahead if 2 * ahead.sum() < n else ~ahead)]
    return None if cut_short else []


def _stiff_motion(
    network: Network, boundary: Boundary, beta: float, start: Complexes, duration: float
) -> Iterator[Complexes]:
    n, c = network.size, complex(network.K, beta)

    def flow(_: float, y: Floats) -> Floats:
        z, power = y[:n] + 1j * y[n:], y[:n] ** 2 + y[n:] ** 2
        turning = network.omega - boundary.omega - (boundary.alpha + network.alpha_offsets) * power
        own = network.rates * gain_law(network.limiting, power)[0] + 1j * turning
        return stacked(own * z + c * network.coupling.pull(z))

    solver = scipy.integrate.LSODA(flow, 0, stacked(start), duration, rtol=1e-6, atol=1e-8)
    for _ in range(_MOST_STEPS):
        if solver.step() or solver.status != "running":
            return
        yield solver.y[:n] + 1j * solver.y[n:]
