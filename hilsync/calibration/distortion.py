"""What a small fault of the readout would leave in a fit's residuals, and do to its result.

If the channels show y·(1 + δ) in place of y, the equation of oscillator n misses by

    dδ_n/dt − F_n Re δ_n + Σ_m c_nm (y_m / y_n)(δ_n − δ_m)

where F is its stiffness. All of this is taken on the forecasts, which have no readout noise.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..util.arrays import Complexes, Floats
from .equation import Equation
from .fit import Fit, Problem
from .jackknife import NormalEquations
from .windows import Windows

Distortion = Callable[[Complexes], Complexes]
"""From y [rows, oscillators, samples] to what the readout adds to it."""


def leak(matrix: Complexes) -> Distortion:
    return lambda y: matrix @ y


def blur(y: Complexes) -> Complexes:
    """Any low-pass filter, to the lowest order that is no mere delay: ½ d²y/dt², in samples."""
    log = np.log(y[..., 1:] / y[..., :-1])
    turn, bend = (log[..., 1:] + log[..., :-1]) / 2, np.diff(log)
    turn -= 1j * turn.imag.mean()
    return np.asarray(y * np.pad(bend + turn**2, [(0, 0), (0, 0), (1, 1)], "edge") / 2)


def miss_of(equation: Equation, y: Complexes, windows: Windows, added: Complexes) -> Complexes:
    """[rows, oscillators]"""
    delta = added / y
    own = (equation.coupling @ y * delta - equation.coupling @ added) / y
    own -= equation.stiffness(np.abs(y)) * delta.real
    return np.asarray(delta @ windows.derivative + own @ windows.weights)


def with_distortions(
    problem: Problem, fit: Fit, distortions: Sequence[Distortion]
) -> tuple[Floats, NormalEquations]:
    """The basis of the fit's freedoms, and the equations for those and each distortion's size."""
    basis, count = problem.parameters.basis(fit.free), len(distortions)
    blocks = zip(problem.equations(fit.x), problem.forecasts, problem.windows, strict=True)
    extra = [
        np.stack([miss_of(equation, y, windows, each(y)) for each in distortions], axis=-1)
        for equation, y, windows in blocks
    ]
    size, groups, group = len(basis) + count, problem.cut.groups, problem.cut.group
    matrix, vector = np.zeros((groups, size, size)), np.zeros((groups, size))
    for n in problem.nodes:
        used, _, change = problem.linearised(fit.x, n, np.asarray(basis.any(axis=1)))
        used = np.r_[used, len(basis) : size]
        for block, miss in enumerate(problem.misses(fit.x, n)):
            own = problem.instruments[n][block][1] @ change[block].T
            usable = problem.windows[block].usable[:, n]
            design = problem.weighed(np.hstack([own, extra[block][usable, n]]), n)
            matrix[group[block], used[:, None], used] += design.T @ design
            vector[group[block], used] += design.T @ problem.weighed(miss, n)
    whole = np.block(
        [[basis, np.zeros((len(basis), count))], [np.zeros((count, basis.shape[1])), np.eye(count)]]
    )
    return basis, NormalEquations(matrix, vector).along(whole)


def shifts(problem: Problem, fit: Fit, distortions: Sequence[Distortion]) -> Floats:
    """[distortions, parameters]: how far each, at its full size, would move the result."""
    basis, normal = with_distortions(problem, fit, distortions)
    total, usual = normal.matrix.sum(axis=0), basis.shape[1]
    steps = np.linalg.lstsq(total[:usual, :usual], total[:usual, usual:], rcond=1e-13)[0]
    return np.asarray((basis @ steps).T)
