"""The passes over a recording's amplitudes, many at a time.

Each loop runs along time through one oscillator's row, so it vectorises for any size of array.
A loop that writes to many arrays would not, which is why so many of them do one small thing.
"""

import math

import numpy as np

from ..util.arrays import Array, Floats, Ints
from ..util.jit import inlined, kernel

BLOCK = 128
"""Rows that are measured together, and stay in the cache meanwhile."""
POWER, POWER_SQUARED, TURN_REAL, TURN_IMAG, FAINT, CHI_REAL, CHI_IMAG = range(7)
BLOCK_SUMS = 7
"""Of |z|² and |z|⁴, of each z times the conjugate of the one before, of the samples at or below
the floor, and of exp(i(θ − Θ))."""

_COS, _SIN = math.cos(math.pi / 8), math.sin(math.pi / 8)
_TURN = 2 * math.pi


@inlined
def _angle(x: float, y: float) -> float:
    """atan2 of a unit vector within 2e-12 rad, with no division and no branch.

    The polynomial is Chebyshev's interpolant of the arcsine within ±π/8.
    """
    steep = abs(y) > abs(x)
    sine = (abs(x) if steep else abs(y)) * _COS - (abs(y) if steep else abs(x)) * _SIN
    s = sine * sine
    p = 0.03059763768982103 + s * (0.020297455066419348 + s * 0.02681992899088848)
    p = 0.16666666409187267 + s * (0.0750002795056514 + s * (0.04463155104013657 + s * p))
    angle = math.pi / 8 + sine * (1.0000000000038525 + s * p)
    angle = math.pi / 2 - angle if steep else angle
    return math.copysign(math.pi - angle if x < 0 else angle, y)


@kernel
def _polar(
    signal: Floats, count: int, usual: float, floor: float, out: Floats, gain: Floats, sums: Floats
) -> None:
    """Of one signal[3, 1 + count], whose rows are x, y and the angle, after the sample before.

    It finds the angles, out[3, count] with the unit vectors and sizes, `gain`, and `sums` up to
    `FAINT`. The last sample is then moved to the front, for the next block.
    """
    x, y, angle = signal[0], signal[1], signal[2]
    cos, sin, size = out[0], out[1], out[2]
    for t in range(count):
        u, v = x[t + 1], y[t + 1]
        size[t] = r = math.sqrt(u * u + v * v)
        cos[t], sin[t] = u / r, v / r
    power = squared = real = imag = 0.0
    faint = 0
    for t in range(count):
        u, v = x[t + 1], y[t + 1]
        power += u * u + v * v
        squared += (u * u + v * v) ** 2
        real += u * x[t] + v * y[t]
        imag += v * x[t] - u * y[t]
        faint += size[t] <= floor
    for t in range(count):
        angle[t + 1] = _angle(cos[t], sin[t])
    for t in range(count):
        gained = angle[t + 1] - angle[t]
        gain[t] = gained - _TURN * np.floor((gained - usual) / _TURN + 0.5)
    sums[POWER], sums[POWER_SQUARED], sums[FAINT] = power, squared, faint
    sums[TURN_REAL], sums[TURN_IMAG] = real, imag
    x[0], y[0], angle[0] = x[count], y[count], angle[count]


@kernel
def measure(
    z: Array,
    expected: Floats,
    floor: Floats,
    gain: Floats,
    size: Floats,
    totals: Floats,
    blocks: Floats,
) -> None:
    """Fill in the fields of a `Measured`. z[t, n] has each complex64 as one uint64."""
    rows, n = z.shape
    length = min(rows, BLOCK)
    signals, polar = np.full((n + 1, 3, length + 1), math.nan), np.empty((n + 1, 3, length))
    column, units = np.empty(length, np.uint64), np.empty((3, length))
    pairs, psi = column.view(np.float32), signals[n]
    for block in range(blocks.shape[2]):
        start = block * BLOCK
        count = min(BLOCK, rows - start)
        for t in range(count):
            psi[0, t + 1] = psi[1, t + 1] = units[0, t] = units[1, t] = units[2, t] = 0.0
        for i in range(n):
            source, signal, out, sizes = z[start:], signals[i], polar[i], size[i, start:]
            for t in range(count):
                column[t] = source[t, i]
            for t in range(count):
                signal[0, t + 1], signal[1, t + 1] = pairs[2 * t], pairs[2 * t + 1]
            _polar(signal, count, expected[i], floor[i], out, gain[i, start:], blocks[:, i, block])
            for t in range(count):
                sizes[t] = out[2, t]
            for part in range(2):
                for t in range(count):
                    psi[part, t + 1] += signal[part, t + 1] / n
            for part in range(3):
                for t in range(count):
                    units[part, t] += out[part, t]
        out = polar[n]
        order, coherence, usual = totals[0, start:], totals[1, start:], totals[2, start:]
        _polar(psi, count, 0.0, 0.0, out, gain[n, start:], blocks[:, n, block])
        for t in range(count):
            order[t] = out[2, t]
        for t in range(count):
            coherence[t] = math.sqrt(units[0, t] ** 2 + units[1, t] ** 2) / n
        for t in range(count):
            usual[t] = units[2, t] / n
        for i in range(n):
            real = imag = 0.0
            for t in range(count):
                real += polar[i, 0, t] * out[0, t] + polar[i, 1, t] * out[1, t]
                imag += polar[i, 1, t] * out[0, t] - polar[i, 0, t] * out[1, t]
            blocks[CHI_REAL, i, block], blocks[CHI_IMAG, i, block] = real, imag


@kernel
def sum_phases(
    gain: Floats, size: Floats, expected: Floats, starts: Ints, stops: Ints, out: Floats
) -> None:
    """out[6, parts, n], over rows from each start to its stop.

    They are the phase gained; the sum of the phase, and that of its running sum; the sums of the
    amplitude and the power; and the power in which the phase jumped.
    """
    for i in range(size.shape[0]):
        usual = expected[i]
        for part in range(starts.size):
            gains, sizes = gain[i, starts[part] : stops[part]], size[i, starts[part] : stops[part]]
            gained = once = twice = amplitude = power = jumps = 0.0
            for t in range(gains.size):
                left, step, r = np.float64(np.int32(gains.size - t)), gains[t], sizes[t]
                gained += step
                once += step * left
                twice += step * left * left
                amplitude += r
                power += r * r
                jumps += r * r if abs(step - usual) > 0.75 * math.pi else 0.0
            out[0, part, i], out[1, part, i], out[2, part, i] = gained, once, (once + twice) / 2
            out[3, part, i], out[4, part, i], out[5, part, i] = amplitude, power, jumps


@kernel
def mean_sizes(size: Floats, firsts: Ints, stride: int, cuts: Ints, out: Floats) -> None:
    """out[windows, n, parts]: the mean between `cuts` of every `stride`th size from each first."""
    for i in range(size.shape[0]):
        for window in range(firsts.size):
            for part in range(cuts.size - 1):
                sizes = size[i, firsts[window] + stride * cuts[part] :]
                count, total = cuts[part + 1] - cuts[part], 0.0
                if stride == 1:  # Apart, so that it vectorises.
                    for t in range(count):
                        total += sizes[t]
                else:
                    for t in range(count):
                        total += sizes[t * stride]
                out[window, i, part] = total / count
