"""The amplitude equation, integrated while its parameters move from one value to another."""

import numpy as np

from ..util.arrays import Array, Complexes, Floats
from ..util.jit import inlined, kernel


@inlined
def _flow(
    z: Complexes,
    out: Complexes,
    own: Floats,
    c: complex,
    graph: tuple[Array, Array, Complexes],
    law: tuple[float, float],
) -> None:
    starts, columns, weights = graph
    u, knee = law
    n, mean = z.size, 0j
    if columns.size == 0:
        for i in range(n):
            mean += z[i]
        mean *= 1.0 / n
    for i in range(n):
        pull = mean - z[i] if columns.size == 0 else 0j
        for edge in range(starts[i], starts[i + 1]):
            pull += weights[edge] * (z[columns[edge]] - z[i])
        power = z[i].real ** 2 + z[i].imag ** 2
        gain = 1 - power
        if u > 0:
            square = 1 - u * gain
            if square < knee * knee:
                square, gain = knee * knee, (1 - knee * knee) / u
            gain *= 2 / (np.sqrt(square) + square)
        turning = own[0, i] - own[1, i] * (power - 1)
        out[i] = complex(own[2, i] * gain, turning) * z[i] + c * pull


@kernel
def ramp(
    z: Complexes,
    owns: Floats,
    couplings: Complexes,
    graph: tuple[Array, Array, Complexes],
    law: tuple[float, float],
    step: float,
    steps: int,
) -> float:
    """Advance z by RK4. Returns the r.m.s. of dz/dτ, less its common rotation, over the last half.

    `owns` is [2, 3, n]: each ω − α, α and ρ at the start and at the end. `couplings` is K + iβ at
    both. `graph` is W by rows, without entries for all-to-all. `law` is u and the limiter's knee.
    """
    n = z.size
    slopes, trial = np.empty((4, n), np.complex128), np.empty(n, np.complex128)
    own, unrest = np.empty((3, n)), 0.0
    for done in range(steps):
        share = (done + 1) / steps
        c = couplings[0] + share * (couplings[1] - couplings[0])
        for i in range(n):
            trial[i] = z[i]
            for row in range(3):
                own[row, i] = owns[0, row, i] + share * (owns[1, row, i] - owns[0, row, i])
        for stage in range(4):
            _flow(trial, slopes[stage], own, c, graph, law)
            for i in range(n):
                trial[i] = z[i] + (step if stage == 2 else step / 2) * slopes[stage, i]
        turn, power = 0.0, 1e-300
        for i in range(n):
            turn += (z[i].conjugate() * slopes[0, i]).imag
            power += z[i].real ** 2 + z[i].imag ** 2
        for i in range(n):
            if 2 * done >= steps:
                rest = slopes[0, i] - 1j * (turn / power) * z[i]
                unrest += (rest.real**2 + rest.imag**2) / power
            z[i] += step / 6 * (slopes[0, i] + 2 * (slopes[1, i] + slopes[2, i]) + slopes[3, i])
            # The frame follows the common rotation, which RK4 would otherwise damp.
            owns[0, 0, i] -= turn / power
            owns[1, 0, i] -= turn / power
    return float(np.sqrt(2 * unrest / steps))
