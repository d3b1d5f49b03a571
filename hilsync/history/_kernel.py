"""The passes that a history makes over every amplitude."""

import math

import numpy as np

from ..util.arrays import Array, Floats, Ints
from ..util.jit import kernel


@kernel
def order_parameter(z: Array, floor: Floats, out: Floats) -> None:
    """R[t] = |mean z[t, n]|, over the oscillators above their `floor`. NaN if a z is."""
    for t in range(z.shape[0]):
        x = y = present = 0.0
        for i in range(z.shape[1]):
            u, v = np.float64(z[t, i].real), np.float64(z[t, i].imag)
            weight = 1.0 if u * u + v * v > floor[i] * floor[i] else 0.0
            x += weight * u
            y += weight * v
            present += weight
        out[t] = math.sqrt(x * x + y * y) / max(present, 1.0)


@kernel
def angles(pairs: Array, out: Floats) -> None:
    """atan2 of pairs[2i + 1] and pairs[2i], within 4e-8 rad, in a form that vectorises.

    The polynomial is Abramowitz and Stegun's 4.4.49.
    """
    for i in range(out.size):
        x, y = np.float64(pairs[2 * i]), np.float64(pairs[2 * i + 1])
        steep = abs(y) > abs(x)
        r = (abs(x) if steep else abs(y)) / (abs(y) if steep else abs(x))
        s = r * r
        p = 0.0429096138 + s * (-0.0161657367 + s * 0.0028662257)
        p = -0.1420889944 + s * (0.1065626393 + s * (-0.0752896400 + s * p))
        angle = r * (1 + s * (-0.3333314528 + s * (0.1999355085 + s * p)))
        angle = math.pi / 2 - angle if steep else angle
        angle = math.pi - angle if x < 0 else angle
        out[i] = -angle if y < 0 else angle


@kernel
def unwrap(
    angle: Floats, expected: Floats, before: Floats, held: Floats, gain: Floats, difference: Floats
) -> None:
    """From angle[t, n], each phase's gain[t, n] and each neighbour's unwrapped difference[t, n−1].

    A phase is taken to gain within π of `expected`. `before` is the angle before the first row,
    and `held` the last known differences. Where a gain is unknown, a difference resumes within π
    of where it was.
    """
    turn = 2 * math.pi
    for i in range(angle.shape[1]):
        last = before[i]
        for t in range(angle.shape[0]):
            gained = angle[t, i] - last
            gain[t, i] = gained - turn * np.floor((gained - expected[i]) / turn + 0.5)
            last = angle[t, i]
        before[i] = last
    for t in range(angle.shape[0]):
        for i in range(held.size):
            ahead, wrapped = gain[t, i + 1] - gain[t, i], angle[t, i + 1] - angle[t, i]
            near = held[i] + (ahead if ahead == ahead else 0.0)
            now = wrapped + turn * np.floor((near - wrapped) / turn + 0.5)
            difference[t, i] = now
            held[i] = now if now == now else held[i]


@kernel
def summarise(values: Floats, cuts: Ints, out: Floats) -> None:
    """out[4, rows, n]: least, greatest, sum and count of the finite values[t, n] between cuts."""
    for i in range(values.shape[1]):
        for row in range(cuts.size - 1):
            low, high, total, count = math.inf, -math.inf, 0.0, 0.0
            for t in range(cuts[row], cuts[row + 1]):
                value = values[t, i]
                known = abs(value) < math.inf
                low = value if known and value < low else low
                high = value if known and value > high else high
                total += value if known else 0.0
                count += 1.0 if known else 0.0
            out[0, row, i] = low if count else math.nan
            out[1, row, i] = high if count else math.nan
            out[2, row, i], out[3, row, i] = total, count
