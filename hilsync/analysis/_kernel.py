"""The passes that the analysis makes over every amplitude."""

import math

import numpy as np

from ..util.arrays import Bools, Complexes, Floats
from ..util.jit import kernel

PHASE, AMPLITUDE, POWER, CHI_REAL, CHI_IMAG, JUMPS, PHASE_TWICE = range(7)
SUMS = 7
"""Rows of a segment's sums, each with one entry an oscillator."""

ORDER, COHERENCE, COHERENCE_SQUARED, ORDER_PHASE = range(4)
TOTALS = 4
"""A segment's sums for the array as a whole."""


@kernel
def accumulate(
    z: Complexes,
    angle: Floats,
    expected: Floats,
    floor: Floats,
    last_angle: Floats,
    phase: Floats,
    sums: Floats,
    totals: Floats,
    psi: Complexes,
    last_psi: complex,
) -> None:
    """Add z[t, n] to a segment's sums, unwrap `phase`, and write the order parameter to psi[t].

    Each phase is taken to gain within π of `expected` a sample. An oscillator at or below its
    `floor` is left out of the order parameter.
    """
    n = z.shape[1]
    for t in range(z.shape[0]):
        x = y = unit_x = unit_y = present = 0.0
        for i in range(n):
            gained = angle[t, i] - last_angle[i] - expected[i]
            gained -= 2 * math.pi * math.floor(gained / (2 * math.pi) + 0.5)
            last_angle[i] = angle[t, i]
            phase[i] += gained + expected[i]
            sums[PHASE, i] += phase[i]
            sums[PHASE_TWICE, i] += sums[PHASE, i]
            # Weighted by power: a z that passes close to zero may well turn by π at once.
            power = z[t, i].real ** 2 + z[t, i].imag ** 2
            sums[JUMPS, i] += power if abs(gained) > 0.75 * math.pi else 0.0
        for i in range(n):
            u, v = z[t, i].real, z[t, i].imag
            size = math.sqrt(u * u + v * v)
            sums[AMPLITUDE, i] += size
            sums[POWER, i] += size * size
            weight = 1.0 if size > floor[i] else 0.0
            x += weight * u
            y += weight * v
            unit_x += weight * u / (size + 1e-300)
            unit_y += weight * v / (size + 1e-300)
            present += weight
        present = max(present, 1.0)
        psi[t] = complex(x / present, y / present)
        coherence = math.hypot(unit_x, unit_y) / present
        totals[ORDER] += abs(psi[t])
        totals[COHERENCE] += coherence
        totals[COHERENCE_SQUARED] += coherence * coherence
        turn = psi[t] * last_psi.conjugate()
        totals[ORDER_PHASE] += math.atan2(turn.imag, turn.real)
        last_psi = psi[t]
        length = math.hypot(x, y) + 1e-300
        x, y = x / length, y / length
        for i in range(n):
            u, v = z[t, i].real, z[t, i].imag
            size = math.sqrt(u * u + v * v) + 1e-300
            sums[CHI_REAL, i] += (u * x + v * y) / size
            sums[CHI_IMAG, i] += (v * x - u * y) / size


@kernel
def mark_noisy(
    z: Complexes, end: int, step: int, length: int, scatter: float, coherence: float, noisy: Bools
) -> None:
    """Set noisy[piece, n] for pieces of `length` rows of z, which end at `end`, `end + step`, …

    It is noisy if the relative variance of |z|² is above `scatter`, or the correlation of each z
    with the next is below `coherence`.
    """
    n = z.shape[1]
    sums = np.empty((4, n))
    for piece in range(noisy.shape[0]):
        sums[:] = 0.0
        last = end + piece * step
        for t in range(last - length + 1, last):
            for i in range(n):
                u, v, x, y = z[t, i].real, z[t, i].imag, z[t - 1, i].real, z[t - 1, i].imag
                power = u * u + v * v
                sums[0, i] += power
                sums[1, i] += power * power
                sums[2, i] += u * x + v * y
                sums[3, i] += v * x - u * y
        for i in range(n):
            squared = sums[0, i] ** 2
            uneven = (length - 1) * sums[1, i] > (1 + scatter) * squared
            noisy[piece, i] = uneven or sums[2, i] ** 2 + sums[3, i] ** 2 < coherence**2 * squared
