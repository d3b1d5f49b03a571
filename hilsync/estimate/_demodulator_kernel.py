"""The demodulator's inner loops.

The reference is folded into the filter's taps, so nothing is mixed at the input rate. The input is
read once, in rows one decimation long. Each row is multiplied by the filter's seven branches, and
an output is the sum of seven such products, from seven rows in turn.

Counted from the filter's centre, the taps of branch 6 − b are those of branch b mirrored and
conjugated. Folding a row into its even and odd halves therefore serves both branches with the same
four products, which halves the arithmetic.

A long row is taken a vector at a time, and each product is summed across its lanes at the end. For
a short row that sum would be most of the work, so short rows go side by side, one to each lane.
"""

import math
from typing import Any

import numpy as np

from ..util import simd
from ..util.arrays import Array, Complexes, Floats, aligned_rows
from ..util.jit import bare_kernel, bare_part, prefetch
from ..util.simd import REGISTER_BYTES, lanes, load, mirrored, store, zeros

BRANCHES = 7
PRODUCTS = 2 * BRANCHES
_EVEN_REAL, _EVEN_IMAGINARY, _ODD_REAL, _ODD_IMAGINARY = 0, 4, 7, 10
"""Where a row's products with each kind of tap begin. The centre branch has only two kinds."""
BATCH = 256
"""Rows whose products are gathered before they are summed. They fit the first-level cache."""
_SHORT_VECTORS = 10
"""A row of fewer vectors than this is short. Both ways take equally long here, by measurement."""
_STRETCH_BYTES = 1024
"""Of a long row's folded half. Its taps stay in the first-level cache from row to row."""
_PADDED = 16
"""`PRODUCTS`, as a whole number of any vector."""
_AHEAD_BYTES = 4096

Work = tuple[Array, Array, Array]
"""The products [channels, 14, rows], where a batch follows the rows before it, which are kept from
call to call. Then scratch space: a tile of the taps' type, and room to pad samples."""
Reference = tuple[Array, Array, Floats]
"""The reference's phase at output 0 and its step, as uint64 with 2⁶⁴ to a cycle. Then the cosines
and sines [2, BATCH] that undo each number of steps."""


def folded(weights: Complexes, precision: type[np.float32] | type[np.float64]) -> Array:
    """`weights` [sets, 7·length] as the `taps` of `filter_rows`.

    Each place in a row's half has fourteen taps, 7 for the even half and 7 for the odd. For long
    rows they are stored a vector of each in turn, so that one pointer serves all fourteen.
    """
    branches = weights.reshape(len(weights), BRANCHES, -1)[:, :4]
    length = branches.shape[2]
    half = (length + 1) // 2
    even, odd = ((branches + sign * branches[..., ::-1])[..., :half] / 2 for sign in (1, -1))
    even[..., length // 2 :] /= 2  # The middle sample of an odd length is its own mirror image.
    rows = np.concatenate([even.real, even.imag[:, :3], odd.real[:, :3], odd.imag], axis=1)
    width = REGISTER_BYTES // np.dtype(precision).itemsize
    width = width if length >= _SHORT_VECTORS * width else 1
    rows = np.pad(rows, ((0, 0), (0, 0), (0, -half % width)))
    taps = aligned_rows(len(rows), rows[0].size, precision)
    in_turn = rows.reshape(len(rows), PRODUCTS, -1, width).swapaxes(1, 2)
    taps[:, : rows[0].size] = in_turn.reshape(len(rows), -1)
    return taps


def work_for(taps: Array, dtype: np.dtype[Any], channels: int, oversample: int) -> Work:
    """What `filter_rows` works in, for samples of `dtype`."""
    width, precision = REGISTER_BYTES // taps.itemsize, taps.dtype.type
    products = aligned_rows(channels * PRODUCTS, (BRANCHES - 1) * oversample + BATCH, precision)
    square = (_SHORT_VECTORS + 1) * width**2
    tile = aligned_rows(1, max(square, 2 * BATCH), precision)[0]
    return products.reshape(channels, PRODUCTS, -1), tile, np.zeros(square, dtype)


@bare_part
def _tap(like: Any, taps: Array, at: int, row: int, wide: bool | None) -> Any:
    if wide is None:
        return simd.spread(like, taps, at + row)
    return load(like, taps, at + row * lanes(like))


@bare_part
def _added(sums: Any, p: Any, q: Any, taps: Array, at: int, wide: bool | None) -> Any:
    """The fourteen `sums`, with the products of samples `p` and their mirror images `q`."""
    u = p + q
    v = u - 2.0 * q  # p − q would take a seventeenth register, and AVX2 has sixteen.
    return (
        sums[0] + u * _tap(u, taps, at, 0, wide),
        sums[1] + u * _tap(u, taps, at, 1, wide),
        sums[2] + u * _tap(u, taps, at, 2, wide),
        sums[3] + u * _tap(u, taps, at, 3, wide),
        sums[4] + u * _tap(u, taps, at, 4, wide),
        sums[5] + u * _tap(u, taps, at, 5, wide),
        sums[6] + u * _tap(u, taps, at, 6, wide),
        sums[7] + v * _tap(v, taps, at, 7, wide),
        sums[8] + v * _tap(v, taps, at, 8, wide),
        sums[9] + v * _tap(v, taps, at, 9, wide),
        sums[10] + v * _tap(v, taps, at, 10, wide),
        sums[11] + v * _tap(v, taps, at, 11, wide),
        sums[12] + v * _tap(v, taps, at, 12, wide),
        sums[13] + v * _tap(v, taps, at, 13, wide),
    )


@bare_part
def _fetched(ahead: int, vector_bytes: int) -> int:
    """Ask for two vectors of later samples. Rows are read in an order that hides which are next."""
    prefetch(ahead)
    if REGISTER_BYTES > 32 and vector_bytes > 32:
        prefetch(ahead + vector_bytes)
    return ahead + 2 * vector_bytes


@bare_part
def _pair(products: Array, at: int, reach: int, alike: int, opposite: int) -> Any:
    """One part of two branches that mirror each other, `reach` before and after `at`."""
    zero, pitch = zeros(products, REGISTER_BYTES), products.shape[1]
    alike, opposite = at + alike * pitch, at + opposite * pitch
    both = load(zero, products, alike - reach) + load(zero, products, alike + reach)
    return both + (load(zero, products, opposite - reach) - load(zero, products, opposite + reach))


@bare_part
def _no_sums(taps: Array) -> Any:
    o = zeros(taps, REGISTER_BYTES)
    return o, o, o, o, o, o, o, o, o, o, o, o, o, o


@bare_part
def _short_rows(
    signal: Array, first: int, hop: int, length: int, taps: Array, work: Work, column: int
) -> None:
    """The products of a vector's worth of rows, whether or not the signal has so many."""
    (products, tile, padded), zero = work, zeros(taps, REGISTER_BYTES)
    width = lanes(zero)
    ahead = int(np.intp(signal.ctypes.data)) + first * signal.itemsize + _AHEAD_BYTES
    if first + (width - 1) * hop + length + width > signal.size:
        for i in range(signal.size - first):
            padded[i] = signal[first + i]
        signal, first = padded, 0
    for i in range(0, length, width):
        columns = simd.columns(zero, signal, first + i, hop)
        for lane in range(width):
            store(tile, (i + lane) * width, columns[lane])
    sums = _no_sums(taps)
    for i in range((length + 1) // 2):
        ahead = _fetched(ahead, width * signal.itemsize)
        p, q = load(zero, tile, i * width), load(zero, tile, (length - 1 - i) * width)
        sums = _added(sums, p, q, taps, i * PRODUCTS, None)
    for row in range(PRODUCTS):
        store(products, row * products.shape[1] + column, sums[row])


@bare_part
def _long_rows(
    signal: Array,
    first: int,
    hop: int,
    length: int,
    rows: int,
    taps: Array,
    work: Work,
    column: int,
) -> None:
    """The products of up to a vector's worth of `rows`."""
    (products, tile, _), zero = work, zeros(taps, REGISTER_BYTES)
    width, half = lanes(zero), (length + 1) // 2
    ahead = int(np.intp(signal.ctypes.data)) + (first + rows * hop) * signal.itemsize
    for i in range(0, _PADDED * width, width):
        store(tile, i, zero)
    vectors = -(-half // width)
    stretch = -(-vectors // max(1, vectors * REGISTER_BYTES // _STRETCH_BYTES)) * width
    for start in range(0, half, stretch):
        for row in range(rows):
            left, sums = first + row * hop, _no_sums(taps)
            for i in range(start, min(half, start + stretch), width):
                ahead = _fetched(ahead, width * signal.itemsize)
                p = load(zero, signal, left + i)
                q = mirrored(load(zero, signal, left + length - width - i))
                sums = _added(sums, p, q, taps, i * PRODUCTS, True)
            simd.add_totals(tile, row * _PADDED, sums)
    for i in range(0, PRODUCTS, width):
        columns = simd.columns(zero, tile, i, _PADDED)
        for lane in range(width):
            if i + lane < PRODUCTS:
                store(products, (i + lane) * products.shape[1] + column, columns[lane])


@bare_kernel
def _sum_branches(products: Array, first: int, count: int, apart: int, tile: Array) -> None:
    """The outputs centred on `count` rows from the `first`, with branches `apart` rows apart.

    Real parts go to the tile, and imaginary parts `BATCH` further on.
    """
    zero, pitch = zeros(products, REGISTER_BYTES), products.shape[1]
    for i in range(0, count, lanes(zero)):
        centre = first + i
        real = load(zero, products, centre + (_EVEN_REAL + 3) * pitch)
        imaginary = load(zero, products, centre + (_ODD_IMAGINARY + 3) * pitch)
        for branch in range(3):
            at, reach = centre + branch * pitch, (3 - branch) * apart
            real = real + _pair(products, at, reach, _EVEN_REAL, _ODD_REAL)
            imaginary = imaginary + _pair(products, at, reach, _ODD_IMAGINARY, _EVEN_IMAGINARY)
        store(tile, i, real)
        store(tile, BATCH + i, imaginary)


@bare_kernel
def _remove_carrier(tile: Array, phase: int, turns: Floats, out: Floats) -> None:
    """Fill `out` from the tile, where the reference had `phase` at the first output."""
    angle, count = phase * (2 * math.pi / 2.0**64), out.size // 2
    cos, sin = math.cos(angle), -math.sin(angle)
    real, imaginary, cosines, sines = tile, tile[BATCH:], turns[0], turns[1]
    for i in range(count):
        a, b = real[i], imaginary[i]
        x, y = cos * cosines[i] - sin * sines[i], cos * sines[i] + sin * cosines[i]
        out[2 * i], out[2 * i + 1] = a * x - b * y, a * y + b * x


@bare_part
def _move_up(products: Array, rows: int) -> None:
    """Make room for the next batch, after one of so many `rows`."""
    zero, pitch = zeros(products, REGISTER_BYTES), products.shape[1]
    for row in range(0, products.size, pitch):
        for at in range(row, row + pitch - BATCH, lanes(zero)):
            store(products, at, load(zero, products, at + rows))


@bare_kernel
def filter_rows(
    samples: Array,
    first: int,
    hop: int,
    length: int,
    count: int,
    taps: Array,
    work: Work,
    reference: Reference,
    out: Floats,
    column: int,
) -> None:
    """Take in `count` rows of `length` samples, which start `hop` apart from samples[:, first].

    Each completes one complex output, from out[:, column] on. `column` is negative while the filter
    fills. `taps` and `reference` have one set for all channels, or one for each.
    """
    (each, tile, padded), (phases, steps, turns) = work, reference
    width, apart, new = lanes(zeros(taps, REGISTER_BYTES)), length // hop, each.shape[2] - BATCH
    for channel in range(samples.shape[0]):
        signal, which = samples[channel], channel if taps.shape[0] > 1 else 0
        products, own = each[channel], (each[channel], tile, padded)
        for done in range(0, count, BATCH):
            rows = min(BATCH, count - done)
            for i in range(0, rows, width):
                at, left = first + (done + i) * hop, min(width, rows - i)
                if length < _SHORT_VECTORS * width:
                    _short_rows(signal, at, hop, length, taps[which], own, new + i)
                else:
                    _long_rows(signal, at, hop, length, left, taps[which], own, new + i)
            start, stop = max(0, column + done), column + done + rows
            if stop > start:
                made = stop - start
                _sum_branches(products, new + rows - made - 3 * apart, made, apart, tile)
                phase = phases[which] + np.uint64(start) * steps[which]
                _remove_carrier(tile, phase, turns[which], out[channel, 2 * start : 2 * stop])
            _move_up(products, rows)
