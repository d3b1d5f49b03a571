"""Steps of the Duffing–van der Pol equations: exact rotation, split from the weak forces.

At Q = 4000 the phase error and numerical damping of RK4 rival the physics. Here each resonator's
linear motion is exact, and everything else, all of order ν, acts as a kick on the velocity in
the middle of the step. The error is then of order ν too, however few the steps a cycle.
"""

import math

import numpy as np

from hilsync.util.arrays import Array, Complexes, Floats
from hilsync.util.jit import kernel
from hilsync.util.simd import from_next, from_previous, load, store, zeros

LANES = 8
_BYTES = 8 * LANES


@kernel
def advance(
    x: Floats,
    v: Floats,
    turn: Floats,
    forces: tuple[float, float],
    unequal: Floats | None,
    knee: float,
    soft: tuple[float, float, float] | None,
    graph: tuple[Array, Array, Floats],
    imaginary: Floats | None,
    steps: int,
    probe: Floats,
    kicks: Complexes,
    out: Array,
) -> None:
    """Make `steps` kick-and-rotate steps for each column of `out`.

    `turn[6, n]` holds cos(wh), sin(wh)/w and −w·sin(wh), then the step h times the coupling's drag
    on the resonator itself, νρ and a. `unequal` repeats those two rows if they vary, and so spares
    other arrays their loads. `forces` is h times D and νK. `soft` holds the `gain_constants` of a
    law between van der Pol and the limiter.

    Before its steps, column j of `out[n, m]` gets probe[0]·x + probe[1]·v. The rows of `kicks` are
    spread evenly over the columns, and add to x (real part) and v (imaginary part).
    """
    n, samples = out.shape
    spring, drag = forces
    starts, columns, weights = graph
    mean_field = starts.size == 0
    pull = x.copy()
    damping, cubic = turn[4, 0], turn[5, 0]
    used = 0
    for sample in range(samples):
        if used * samples < (sample + 1) * kicks.shape[0]:
            for i in range(n):
                x[i] += kicks[used, i].real
                v[i] += kicks[used, i].imag
            used += 1
        for i in range(n):
            out[i, sample] = probe[0, i] * x[i] + probe[1, i] * v[i]
        for _ in range(steps):
            if mean_field:
                total = 0.0
                for i in range(n):
                    total += drag * v[i] - spring * x[i]
                for i in range(n):
                    pull[i] = total / n
            else:
                for i in range(n):
                    total = 0.0
                    for j in range(starts[i], starts[i + 1]):
                        total += weights[j] * (drag * v[columns[j]] - spring * x[columns[j]])
                        if imaginary is not None:  # A quarter turn exchanges spring and drag.
                            total -= imaginary[j] * (spring * v[columns[j]] + drag * x[columns[j]])
                    pull[i] = total
            for i in range(n):
                p, q = x[i], v[i]
                if soft is not None:
                    below = 1.0 - 0.25 * (p * p + q * q)
                    square = max(1.0 - soft[0] * below, soft[1])
                    gain = 2.0 * min(below, soft[2]) / (math.sqrt(square) + square)
                elif knee > 0.0:
                    gain = 2.0 / max(0.5 * math.sqrt(p * p + q * q), knee) - 2.0
                else:
                    gain = 1.0 - p * p
                if unequal is not None:
                    damping, cubic = unequal[0, i], unequal[1, i]
                growth = damping * gain - turn[3, i]
                q += (growth * q + pull[i] - cubic * p * p * p) * (1.0 + 0.5 * growth)
                x[i] = turn[0, i] * p + turn[1, i] * q
                v[i] = turn[2, i] * p + turn[0, i] * q


@kernel
def advance_short_chain(
    rows: Floats,
    forces: tuple[float, float],
    steps: int,
    kicks: Complexes,
    out: Array,
) -> None:
    """As `advance`, for van der Pol gain and neighbours only, with the whole array in registers.

    `rows[12, LANES]` are x, v, `turn`, `probe`, and the weights of the next and the previous one.
    Each step needs the last, so what counts is the longest chain of operations, not their number.
    """
    n, samples = out.shape
    spring, drag = forces
    zero, scratch = zeros(rows, _BYTES), np.zeros(2 * LANES)
    x, v = load(zero, rows, 0), load(zero, rows, LANES)
    cos, sin = load(zero, rows, 2 * LANES), load(zero, rows, 3 * LANES)
    damping, cubic = load(zero, rows, 6 * LANES), load(zero, rows, 7 * LANES)
    back, own = load(zero, rows, 4 * LANES), damping - load(zero, rows, 5 * LANES)
    probe_x, probe_v = load(zero, rows, 8 * LANES), load(zero, rows, 9 * LANES)
    after, before = load(zero, rows, 10 * LANES), load(zero, rows, 11 * LANES)
    used = 0
    for sample in range(samples):
        if used * samples < (sample + 1) * kicks.shape[0]:
            scratch[:] = 0.0
            for i in range(n):
                scratch[i], scratch[LANES + i] = kicks[used, i].real, kicks[used, i].imag
            x, v = x + load(zero, scratch, 0), v + load(zero, scratch, LANES)
            used += 1
        store(scratch, 0, probe_x * x + probe_v * v)
        for i in range(n):
            out[i, sample] = scratch[i]
        for _ in range(steps):
            square, felt = x * x, drag * v - spring * x
            growth = own - damping * square
            push = growth * v - cubic * x * square
            push = push + after * from_next(felt) + before * from_previous(felt)
            share = 1.0 + 0.5 * growth
            x, v = cos * x + sin * v + sin * share * push, back * x + cos * v + cos * share * push
    store(rows, 0, x)
    store(rows, LANES, v)
