"""Which oscillators slip first beyond a boundary.

The unstable mode says who moves first, but along a chain the link that then breaks is often
another one. Only the nonlinear equations can tell, so they are followed for a few slips.
"""

import math

import numpy as np
import scipy  # Loads each of its packages on first use.

from ..errors import InputError
from ..model import Model, gain_law
from ..util.arrays import Floats
from .boundary import Boundary
from .coupling import stacked
from .network import Network

_MOST_STEPS = 20_000


def first_to_slip(model: Model, boundary: Boundary, side: int = 1) -> list[int]:
    """The indices of the smaller group that breaks away 0.5% beyond a boundary of `model`.

    `side` is 1 if the state holds above the boundary's β, and -1 if below. The list is empty if no
    phase slips there, as after a gentle Hopf bifurcation, where the array only starts to swing.
    """
    if boundary.z is None or boundary.z.size != model.size:
        raise InputError("must be an exact boundary of this model", "boundary")
    network, n = Network.of(model), model.size
    c = complex(model.K, boundary.beta - side * 0.005 * abs(boundary.beta))

    def flow(_: float, y: Floats) -> Floats:
        z, power = y[:n] + 1j * y[n:], y[:n] ** 2 + y[n:] ** 2
        turning = network.omega - boundary.omega - (boundary.alpha + network.alpha_offsets) * power
        own = network.rates * gain_law(network.limiting, power)[0] + 1j * turning
        return stacked(own * z + c * network.coupling.pull(z))

    duration = 3000 / (float(np.ptp(model.omega)) + 1e-9)
    method = scipy.integrate.LSODA if n <= 64 else scipy.integrate.RK45
    solver = method(flow, 0, stacked(boundary.z), duration, rtol=1e-6, atol=1e-8)
    last, gained = boundary.z, np.zeros(n)
    for _ in range(0 if boundary.death else _MOST_STEPS):
        if solver.step() or solver.status != "running":
            break
        z = solver.y[:n] + 1j * solver.y[n:]
        last, gained = z, gained + np.angle(z * last.conj())
        if np.ptp(gained) > 5 * math.pi:
            ranked = np.sort(gained)
            ahead = gained > ranked[np.diff(ranked).argmax()]
            return [int(i) for i in np.flatnonzero(ahead if 2 * ahead.sum() < n else ~ahead)]
    return []
