"""The determinant of a band matrix and its derivative, at many shifts of the diagonal at once."""

import math

import numpy as np

from ..util.arrays import Complexes, Floats
from ..util.jit import inlined, kernel

_LANES = 32
"""The shifts that are eliminated side by side. Their rows of a ring's band fit the first cache."""
_SLOPE = 2 * _LANES
"""A slot holds one entry for each lane: real parts, imaginary parts, and from here their d/ds."""
_RESCALE = 16
"""A product of this many pivots, each from 1e-15 to 1e15, stays within a float's range."""


@inlined
def _get(slots: Floats, slot: int, lane: int) -> complex:
    return complex(slots[slot, lane], slots[slot, lane + _LANES])


@inlined
def _put(slots: Floats, slot: int, lane: int, value: complex) -> None:
    slots[slot, lane], slots[slot, lane + _LANES] = value.real, value.imag


@inlined
def _subtract(slots: Floats, target: int, factor: int, source: int, lanes: int) -> None:
    for lane in range(lanes):
        times, above = _get(slots, factor, lane), _get(slots, source, lane)
        value = _get(slots, target, lane) - times * above
        slope = _get(slots, target, lane + _SLOPE) - _get(slots, factor, lane + _SLOPE) * above
        slope -= times * _get(slots, source, lane + _SLOPE)
        _put(slots, target, lane, value)
        _put(slots, target, lane + _SLOPE, slope)


@kernel
def log_determinants(rows: Complexes, s: Complexes, logs: Complexes, slopes: Complexes) -> None:
    """Fill in log(det(s − J)/s), give or take a constant, and its derivative in s.

    `rows[i, k]` is J[i, i + k − w], for a half-width of w, and each row ends with its entry of J's
    null vector. That vector takes the place of the last column, which divides by s without any
    rounding. The rest is Gaussian elimination without row exchanges, on the w + 1 rows in hand.
    A zero pivot leaves NaN.
    """
    n, span = rows.shape
    w, null = span // 2 - 1, span - 1
    slots = np.zeros(((w + 1) * span + 4, 4 * _LANES))
    shift, inverse, factor, product = len(slots) - 4, len(slots) - 3, len(slots) - 2, len(slots) - 1
    for first in range(0, s.size, _LANES):
        lanes = min(_LANES, s.size - first)
        for lane in range(lanes):
            _put(slots, shift, lane, s[first + lane])
            _put(slots, product, lane, 1 + 0j)
            _put(slots, product, lane + _SLOPE, 0j)
            logs[first + lane] = 0
        for row in range(-w, n):
            if row + w < n:
                fresh = (row + w) % (w + 1) * span
                for k in range(span):
                    entry, diagonal = rows[row + w, k], 1.0 if k == w else 0.0
                    for lane in range(lanes):
                        _put(slots, fresh + k, lane, _get(slots, shift, lane) * diagonal - entry)
                        _put(slots, fresh + k, lane + _SLOPE, complex(diagonal, 0.0))
            if row < 0:
                continue
            top = row % (w + 1) * span
            pivot = top + (w if row < n - 1 else null)
            for lane in range(lanes):
                value = _get(slots, pivot, lane)
                over = value.conjugate() * (1 / (value.real**2 + value.imag**2))
                slope = _get(slots, pivot, lane + _SLOPE) * over
                _put(slots, inverse, lane, over)
                _put(slots, inverse, lane + _SLOPE, slope)
                _put(slots, product, lane, _get(slots, product, lane) * value)
                _put(slots, product, lane + _SLOPE, _get(slots, product, lane + _SLOPE) + slope)
            reach = min(w, n - 1 - row)
            for down in range(1, reach + 1):
                below = (row + down) % (w + 1) * span + w - down
                for lane in range(lanes):
                    value, over = _get(slots, below, lane), _get(slots, inverse, lane)
                    slope = _get(slots, below, lane + _SLOPE)
                    slope -= value * _get(slots, inverse, lane + _SLOPE)
                    _put(slots, factor, lane, value * over)
                    _put(slots, factor, lane + _SLOPE, slope * over)
                for k in range(1, reach + 1):
                    _subtract(slots, below + k, factor, pivot + k, lanes)
                _subtract(slots, below + down + null - w, factor, top + null, lanes)
            if (n - 1 - row) % _RESCALE == 0:
                for lane in range(lanes):
                    value = _get(slots, product, lane)
                    size = abs(value.real) + abs(value.imag)
                    logs[first + lane] += math.log(size)
                    _put(slots, product, lane, value * (1 / size))
        for lane in range(lanes):
            logs[first + lane] += np.log(_get(slots, product, lane))
            slopes[first + lane] = _get(slots, product, lane + _SLOPE)
