"""The demodulator's inner loops.

The reference is folded into the filter's taps, so nothing is mixed at the input rate. The input is
read once, in rows one decimation long, and each row adds to the seven outputs that it falls under.

Counted from the filter's centre, the taps of branch 6 − b are those of branch b mirrored and
conjugated. Folding a row into its even and odd halves therefore serves both branches with the same
four products, which halves the arithmetic and lets the taps stay in the first-level cache.
"""

import math
from typing import Any

import numpy as np

from ..util.arrays import Array, Complexes, aligned_rows
from ..util.jit import inlined, kernel, prefetch
from ..util.simd import REGISTER_BYTES, lanes, load, mirrored, store, total, zeros

BRANCHES = 7
SHORTEST = 16
_ROWS, _RING = 14, 8
_AHEAD = 4096


def widened(rows: Array) -> Array:
    """[..., length] with zeros put in the middle of each row, up to `SHORTEST` and the same parity.

    Done to both taps and samples, this changes no output.
    """
    length = rows.shape[-1]
    wide = np.zeros((*rows.shape[:-1], SHORTEST + length % 2), rows.dtype)
    half = length // 2
    wide[..., :half], wide[..., wide.shape[-1] - half :] = (
        rows[..., :half],
        rows[..., length - half :],
    )
    wide[..., SHORTEST // 2 : SHORTEST // 2 + length % 2] = rows[..., half : length - half]
    return wide


def folded(weights: Complexes, precision: type[np.float32] | type[np.float64]) -> Array:
    """`weights` [sets, 7·length] as the `taps` of `filter_rows`, padded with zeros.

    Rows 0 to 6 multiply the even half, and 7 to 13 the odd. They are stored a vector of
    each in turn, so that one pointer serves all fourteen.
    """
    branches = weights.reshape(len(weights), BRANCHES, -1)[:, :4]
    branches = widened(branches) if branches.shape[2] < SHORTEST else branches
    length = branches.shape[2]
    half = (length + 1) // 2
    even, odd = ((branches + sign * branches[..., ::-1])[..., :half] / 2 for sign in (1, -1))
    even[..., length // 2 :] /= 2  # The middle sample of an odd length is its own mirror image.
    rows = np.concatenate([even.real, even.imag[:, :3], odd.real[:, :3], odd.imag], axis=1)
    width = REGISTER_BYTES // np.dtype(precision).itemsize
    rows = np.pad(rows, ((0, 0), (0, 0), (0, -half % width)))
    taps = aligned_rows(len(rows), rows[0].size, precision)
    in_turn = rows.reshape(len(rows), _ROWS, -1, width).swapaxes(1, 2)
    taps[:, : rows[0].size] = in_turn.reshape(len(rows), -1)
    return taps


@inlined
def _tap(like: Any, taps: Array, at: int, row: int) -> Any:
    return load(like, taps, at + row * lanes(like))


@inlined
def _add(ring: Array, output: int, real: Any, imaginary: Any) -> None:
    width = lanes(real)
    at = (output & _RING - 1) * 2 * width
    store(ring, at, load(real, ring, at) + real)
    store(ring, at + width, load(real, ring, at + width) + imaginary)


@kernel
def filter_rows(
    samples: Array, first: int, taps: Array, length: int, out: Complexes, column: int, stride: int
) -> None:
    """Set out[:, column::stride] to the filter's output at samples[:, first::length].

    `taps` comes from `folded`, with one set for all channels or one for each. `length` must be
    at least `SHORTEST`, or vectors would reach beyond their row: see `widened`.
    """
    count = (out.shape[1] - column + stride - 1) // stride
    zero = zeros(taps, REGISTER_BYTES)
    width, half = lanes(zero), (length + 1) // 2
    # Sums for the outputs that are under way, still as vectors. One is finished with each row.
    ring = np.zeros(_RING * 2 * width, taps.dtype)
    stride_bytes = width * samples.itemsize
    for channel in range(samples.shape[0]):
        base = (channel if taps.shape[0] > 1 else 0) * taps.shape[1]
        for row in range(count + BRANCHES - 1):
            left = channel * samples.shape[1] + first + row * length
            right, t = left + length - width, base
            # Reading a row from both ends hides from the processor that the next one follows.
            ahead = np.intp(samples.ctypes.data) + left * samples.itemsize + _AHEAD
            a0 = a1 = a2 = a3 = b0 = b1 = b2 = c0 = c1 = c2 = d0 = d1 = d2 = d3 = zero
            for i in range(0, half, width):
                prefetch(int(ahead))
                if stride_bytes > 32:
                    prefetch(int(ahead + stride_bytes))
                p, q = load(zero, samples, left + i), mirrored(load(zero, samples, right - i))
                u, v = p + q, p - q
                a0, c0 = a0 + u * _tap(u, taps, t, 0), c0 + v * _tap(v, taps, t, 7)
                a1, c1 = a1 + u * _tap(u, taps, t, 1), c1 + v * _tap(v, taps, t, 8)
                a2, c2 = a2 + u * _tap(u, taps, t, 2), c2 + v * _tap(v, taps, t, 9)
                b0, d0 = b0 + u * _tap(u, taps, t, 4), d0 + v * _tap(v, taps, t, 10)
                b1, d1 = b1 + u * _tap(u, taps, t, 5), d1 + v * _tap(v, taps, t, 11)
                b2, d2 = b2 + u * _tap(u, taps, t, 6), d2 + v * _tap(v, taps, t, 12)
                a3, d3 = a3 + u * _tap(u, taps, t, 3), d3 + v * _tap(v, taps, t, 13)
                t, ahead = t + _ROWS * width, ahead + 2 * stride_bytes
            at = (row & _RING - 1) * 2 * width
            store(ring, at, a0 + c0)
            store(ring, at + width, d0 + b0)
            _add(ring, row - 1, a1 + c1, d1 + b1)
            _add(ring, row - 2, a2 + c2, d2 + b2)
            _add(ring, row - 3, a3, d3)
            _add(ring, row - 4, a2 - c2, d2 - b2)
            _add(ring, row - 5, a1 - c1, d1 - b1)
            if row >= BRANCHES - 1:
                at = (row - 6 & _RING - 1) * 2 * width
                real = total(load(zero, ring, at) + (a0 - c0))
                imaginary = total(load(zero, ring, at + width) + (d0 - b0))
                out[channel, column + (row - 6) * stride] = complex(real, imaginary)


@kernel
def remove_carrier(out: Complexes, phase: Array, step: Array) -> None:
    """Turn out[c, k] back by phase[c] + k·step[c], both uint64 with 2⁶⁴ to a cycle."""
    turn = 0j
    for k in range(out.shape[1]):
        for channel in range(out.shape[0]):
            if channel < phase.size:
                angle = (phase[channel] + np.uint64(k) * step[channel]) * (2 * math.pi / 2.0**64)
                turn = complex(math.cos(angle), -math.sin(angle))
            out[channel, k] *= turn
