"""The sign of the coupling, which only a graph with an odd loop shows.

On any other, inverting every second channel reverses each neighbour's pull. The coupling's other
term, −(K + iβ)·ΣW·z_n, looks like part of the gain and the frequency, so those make up for it.
"""

import math
from typing import Literal

import numpy as np
from scipy.sparse import csgraph

from ..util.arrays import Floats
from .fit import Fit, Problem
from .parameters import ALPHA, BETA, K
from .start import has_odd_loop

_ALIGNED = math.pi / 4
"""Half way from channels in phase to the 90° at which either sign of β is as likely."""

Sign = Literal["measured", "assumed", "unknown"]


def sign_of_beta(problem: Problem, x: Floats) -> Sign:
    parameters = problem.parameters
    if has_odd_loop(parameters.weights):
        return "measured"
    to, source = x[parameters.phase][parameters.edges.T]
    return "assumed" if np.abs(np.angle(np.exp(1j * (to - source)))).max() < _ALIGNED else "unknown"


def other_sign(problem: Problem, fit: Fit) -> list[Floats]:
    """What else would change with the sign, as a shift of the parameters, if such a fit exists."""
    parameters = problem.parameters
    distance = csgraph.shortest_path(parameters.weights != 0, directed=False, indices=0)
    inverted, signs = np.zeros(fit.x.size), np.ones(fit.x.size)
    inverted[parameters.phase] = math.pi * (np.nan_to_num(distance, posinf=0) % 2)
    signs[[BETA, K]] = -1
    signs[parameters.slopes] = [1 if term.parameter == ALPHA else -1 for term in parameters.terms]
    other = problem.solve(signs * fit.x + inverted, fit.free)
    return [signs * (other.x - inverted) - fit.x] if other.converged else []
