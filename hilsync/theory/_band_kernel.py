"""The determinant of a band matrix and its derivative, at several shifts of the diagonal at once.

A *dual* is one entry of the matrix at each shift, in four vectors: the real and imaginary parts,
and their derivatives in s. A *slot* holds one in memory.
"""

import math
from typing import Any

import numpy as np

from ..util import simd
from ..util.arrays import Complexes, Floats
from ..util.jit import bare_kernel, bare_part

_LANES = 8
_BYTES, _SLOT = 8 * _LANES, 4 * _LANES
_WIDEST = 4
"""The half-width of a ring's band. A chain's is 2."""
_SHIFT, _PRODUCT, _SIZE, _BORDER = range(4)
_WINDOW = _BORDER + _WIDEST
SPACE = (_WINDOW + _WIDEST**2) * _SLOT
_RESCALE = 16
"""A product of this many pivots, each from 1e-15 to 1e15, stays within a float's range."""


@bare_part
def _load(slots: Floats, slot: int) -> Any:
    like, at = simd.zeros(slots, _BYTES), slot * _SLOT
    return (
        simd.load(like, slots, at),
        simd.load(like, slots, at + _LANES),
        simd.load(like, slots, at + 2 * _LANES),
        simd.load(like, slots, at + 3 * _LANES),
    )


@bare_part
def _store(slots: Floats, slot: int, parts: Any) -> None:
    simd.store(slots, slot * _SLOT, parts[0])
    simd.store(slots, slot * _SLOT + _LANES, parts[1])
    simd.store(slots, slot * _SLOT + 2 * _LANES, parts[2])
    simd.store(slots, slot * _SLOT + 3 * _LANES, parts[3])


@bare_part
def _lane(slots: Floats, slot: int, lane: int) -> tuple[complex, complex]:
    at = slot * _SLOT + lane
    slope = complex(slots[at + 2 * _LANES], slots[at + 3 * _LANES])
    return complex(slots[at], slots[at + _LANES]), slope


@bare_part
def _entry(rows: Floats, row: int, k: int) -> Any:
    zero, at = simd.zeros(rows, _BYTES), row * rows.shape[1] + 2 * k
    return simd.spread(zero, rows, at), simd.spread(zero, rows, at + 1), zero, zero


@bare_part
def _shifted(entry: Any, slots: Floats) -> Any:
    real, imaginary, one, zero = _load(slots, _SHIFT)
    return entry[0] - real, entry[1] - imaginary, zero - one, zero


@bare_part
def _plus(start: Any, one: Any, other: Any) -> Any:
    """start + one·other."""
    a, b, da, db = one
    c, d, dc, dd = other
    return (
        start[0] + a * c - b * d,
        start[1] + a * d + b * c,
        start[2] + a * dc - b * dd + da * c - db * d,
        start[3] + a * dd + b * dc + da * d + db * c,
    )


@bare_part
def _plus_fixed(start: Any, one: Any, fixed: Any) -> Any:
    """The same, where the last does not depend on s."""
    a, b, da, db = one
    c, d = fixed[0], fixed[1]
    return (
        start[0] + a * c - b * d,
        start[1] + a * d + b * c,
        start[2] + da * c - db * d,
        start[3] + da * d + db * c,
    )


@bare_part
def _negative_inverse(dual: Any) -> Any:
    a, b, da, db = dual
    scale = 1 / (a * a + b * b)
    c, d = (0 - a) * scale, b * scale
    real, imaginary = c * c - d * d, 2 * c * d
    return c, d, da * real - db * imaginary, da * imaginary + db * real


@bare_part
def _eliminate(rows: Floats, row: int, w: int, bordered: bool, slots: Floats) -> None:
    """Move the window, which is the w × w corner of what is left of J − s, on by one row."""
    zero, last, border = simd.zeros(slots, _BYTES), len(rows) - 1, 2 * w + 1
    none, inverse = (zero, zero, zero, zero), _negative_inverse(_load(slots, _WINDOW))
    # The pivot's row is about to be written over. A chain uses only the first of these.
    top = _load(slots, _WINDOW + 1), _load(slots, _WINDOW + 2), _load(slots, _WINDOW + 3)
    far, edge = _entry(rows, row, 2 * w), _load(slots, _BORDER)
    for down in range(1, w):
        # Rows beyond the last are never pivots, so any numbers will do for them.
        here, own = _WINDOW + down * w, min(row + down, last)
        factor = _plus(none, _load(slots, here), inverse)
        _store(slots, here - w, _plus(_load(slots, here + 1), factor, top[0]))
        if w == _WIDEST:
            _store(slots, here - w + 1, _plus(_load(slots, here + 2), factor, top[1]))
            _store(slots, here - w + 2, _plus(_load(slots, here + 3), factor, top[2]))
        _store(slots, here - 1, _plus_fixed(_entry(rows, own, 2 * w - down), factor, far))
        if bordered:
            _store(slots, _BORDER + down - 1, _plus(_load(slots, _BORDER + down), factor, edge))
    here, own = _WINDOW + (w - 1) * w, min(row + w, last)
    factor = _plus_fixed(none, inverse, _entry(rows, own, 0))
    _store(slots, here, _plus(_entry(rows, own, 1), factor, top[0]))
    if w == _WIDEST:
        _store(slots, here + 1, _plus(_entry(rows, own, 2), factor, top[1]))
        _store(slots, here + 2, _plus(_entry(rows, own, 3), factor, top[2]))
    _store(slots, here + w - 1, _plus_fixed(_shifted(_entry(rows, own, w), slots), factor, far))
    if bordered:
        _store(slots, _BORDER + w - 1, _plus(_entry(rows, own, border), factor, edge))


@bare_part
def _rescale(slots: Floats, lanes: int) -> None:
    """Bring the product back to about 1, and add up the logarithms of what is taken out."""
    a, b, da, db = _load(slots, _PRODUCT)
    size, at = simd.maximum(simd.maximum(a, 0 - a), simd.maximum(b, 0 - b)), _SIZE * _SLOT
    scale = 1 / size
    _store(slots, _PRODUCT, (a * scale, b * scale, da * scale, db * scale))
    simd.store(slots, at, size)
    for lane in range(lanes):
        slots[at + _LANES + lane] += math.log(slots[at + lane])


@bare_part
def _multiply_pivots(rows: Floats, bordered: bool, lanes: int, slots: Floats) -> None:
    """All but the last, which is left at the head of the window, or of the border."""
    n, w, zero = len(rows), rows.shape[1] // 4 - 1, simd.zeros(slots, _BYTES)
    none = zero, zero, zero, zero
    _store(slots, _PRODUCT, (zero + 1, zero, zero, zero))
    _store(slots, _SIZE, none)
    for i in range(w):
        _store(slots, _BORDER + i, _entry(rows, i, 2 * w + 1))
        for j in range(w):
            entry = _entry(rows, i, w + j - i)
            _store(slots, _WINDOW + i * w + j, _shifted(entry, slots) if i == j else entry)
    for row in range(n - 1):
        _store(slots, _PRODUCT, _plus(none, _load(slots, _PRODUCT), _load(slots, _WINDOW)))
        if row % _RESCALE == 0:
            _rescale(slots, lanes)
        # With a constant width, the compiler unrolls the loops.
        if w == _WIDEST:
            _eliminate(rows, row, _WIDEST, bordered, slots)
        else:
            _eliminate(rows, row, 2, bordered, slots)


@bare_kernel
def log_determinants(
    rows: Floats, s: Complexes, near: float, logs: Complexes, slopes: Complexes, slots: Floats
) -> None:
    """Fill in log(det(J − s)/s), on any branch, and its derivative in s.

    Seen as complex, `rows[i, k]` is J[i, i + k − w], for a half-width w of 2 or 4, and each row has
    one entry more. Where |s| < `near`, those take the place of the last column of J − s, and of the
    division. This is Gaussian elimination without row exchanges. A zero pivot leaves NaN.
    """
    zero = simd.zeros(slots, _BYTES)
    for first in range(0, s.size, _LANES):
        lanes, bordered = min(_LANES, s.size - first), False
        _store(slots, _SHIFT, (zero, zero, zero + 1, zero))
        for lane in range(_LANES):
            each = s[first + min(lane, lanes - 1)]
            slots[_SHIFT * _SLOT + lane] = each.real
            slots[_SHIFT * _SLOT + _LANES + lane] = each.imag
            bordered |= abs(each) < near
        _multiply_pivots(rows, bordered, lanes, slots)
        for lane in range(lanes):
            each = s[first + lane]
            value, slope = _lane(slots, _PRODUCT, lane)
            last, last_slope = _lane(slots, _BORDER if abs(each) < near else _WINDOW, lane)
            logs[first + lane] = np.log(value * last) + slots[_SIZE * _SLOT + _LANES + lane]
            slopes[first + lane] = slope / value + last_slope / last if value * last else math.nan
            if abs(each) >= near:
                logs[first + lane] -= np.log(each)
                slopes[first + lane] -= 1 / each
