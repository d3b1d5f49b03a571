"""The determinant of a band matrix and its derivative, at several shifts of the diagonal at once.

A *slot* holds one entry of the matrix at each shift, in four vectors: the real and imaginary
parts, and their derivatives in s.
"""

import math
from typing import Any

import numpy as np

from ..util import simd
from ..util.arrays import Complexes, Floats
from ..util.jit import inlined, kernel

_LANES = 8
_BYTES, _SLOT = 8 * _LANES, 4 * _LANES
_RESCALE = 16
"""A product of this many pivots, each from 1e-15 to 1e15, stays within a float's range."""


@inlined
def _load(slots: Floats, slot: int) -> Any:
    like, at = simd.zeros(slots, _BYTES), slot * _SLOT
    return (
        simd.load(like, slots, at),
        simd.load(like, slots, at + _LANES),
        simd.load(like, slots, at + 2 * _LANES),
        simd.load(like, slots, at + 3 * _LANES),
    )


@inlined
def _store(slots: Floats, slot: int, parts: Any) -> None:
    simd.store(slots, slot * _SLOT, parts[0])
    simd.store(slots, slot * _SLOT + _LANES, parts[1])
    simd.store(slots, slot * _SLOT + 2 * _LANES, parts[2])
    simd.store(slots, slot * _SLOT + 3 * _LANES, parts[3])


@inlined
def _times(one: Any, other: Any) -> Any:
    a, b, da, db = one
    c, d, dc, dd = other
    slope = da * c - db * d + a * dc - b * dd, da * d + db * c + a * dd + b * dc
    return a * c - b * d, a * d + b * c, slope[0], slope[1]


@inlined
def _subtract(slots: Floats, slot: int, other: Any) -> None:
    a, b, da, db = _load(slots, slot)
    _store(slots, slot, (a - other[0], b - other[1], da - other[2], db - other[3]))


@kernel
def log_determinants(
    rows: Complexes, bordered: bool, s: Complexes, logs: Complexes, slopes: Complexes
) -> None:
    """Fill in log det(J − s), on any branch, and its derivative in s.

    `rows[i, k]` is J[i, i + k − w], for a half-width of w, and each row has one entry more. If
    `bordered`, those take the place of the last column of J − s. This is Gaussian elimination
    without row exchanges, on the w + 1 rows in hand. A zero pivot leaves NaN.
    """
    n, span = rows.shape
    w, border = span // 2 - 1, span - 1
    window = (w + 1) * span
    shift, product, scale = window, window + 1, window + 2
    # `scale` holds 1/|pivot|², and the logarithm of what was taken out of the product.
    slots = np.zeros((window + 3, 4, _LANES))
    zero = simd.zeros(slots, _BYTES)
    for first in range(0, s.size, _LANES):
        lanes = min(_LANES, s.size - first)
        for lane in range(_LANES):
            each = s[first + min(lane, lanes - 1)]
            slots[shift, 0, lane], slots[shift, 1, lane] = each.real, each.imag
            slots[shift, 2, lane] = 1
        _store(slots, product, (zero + 1, zero, zero, zero))
        _store(slots, scale, (zero, zero, zero, zero))
        fresh = 0
        for row in range(-w, n):
            for k in range(span if row + w < n else 0):
                entry = rows[row + w, k]
                _store(slots, fresh + k, (zero + entry.real, zero + entry.imag, zero, zero))
            _subtract(slots, fresh + w, _load(slots, shift))
            fresh = top = below = fresh + span if fresh + span < window else 0
            if row < 0:
                continue
            pivot = top + (border if bordered and row == n - 1 else w)
            _store(slots, product, _times(_load(slots, product), _load(slots, pivot)))
            for lane in range(_LANES):
                power = slots[pivot, 0, lane] ** 2 + slots[pivot, 1, lane] ** 2
                slots[scale, 0, lane] = 1 / power
            a, b, da, db = _load(slots, pivot)
            c, d = a * _load(slots, scale)[0], zero - b * _load(slots, scale)[0]
            square = d * d - c * c, -2 * c * d
            inverse = c, d, da * square[0] - db * square[1], da * square[1] + db * square[0]
            for down in range(1, min(w, n - 1 - row) + 1):
                below = below + span if below + span < window else 0
                factor = _times(_load(slots, below + w - down), inverse)
                for k in range(w + 1, border):
                    _subtract(slots, below + k - down, _times(factor, _load(slots, top + k)))
                if bordered:
                    _subtract(slots, below + border, _times(factor, _load(slots, top + border)))
            for lane in range(_LANES if row % _RESCALE == 0 else 0):
                size = abs(slots[product, 0, lane]) + abs(slots[product, 1, lane])
                slots[scale, 1, lane] += math.log(size)
                for part in range(4):
                    slots[product, part, lane] /= size
        for lane in range(lanes):
            value = complex(slots[product, 0, lane], slots[product, 1, lane])
            slope = complex(slots[product, 2, lane], slots[product, 3, lane])
            logs[first + lane] = np.log(value) + slots[scale, 1, lane]
            slopes[first + lane] = slope / value if value else math.nan
