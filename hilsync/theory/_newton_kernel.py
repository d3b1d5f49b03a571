"""Newton's equations for a ring or a chain, in each amplitude r and phase θ.

A row of the band matrix and its three right-hand sides fit one vector: lane k of row i is
J[i, i + k − w], for a half-width w of up to 5, and the sides start at `_SIDES`.
"""

import numpy as np

from ..util import simd
from ..util.arrays import Array, Complexes, Floats
from ..util.jit import bare_kernel, bare_part

ROW = 16
_BYTES, _SIDES = 8 * ROW, 12
_WEAK_PIN = 1e-3
"""A pin that holds less than this share of what the best one would costs too many digits."""
_FILL = 1e-150
"""In place of zeros. Elimination would make subnormal numbers there, which are slow."""
_EPSILON = float(np.finfo(float).eps)
_INVERSE, _EXCHANGE, _HOLD = 0, 6, 7
"""A row of `lower` has these, and the multiples of the pivot's row at 1 to w."""

_advanced = simd.reordering(lambda lanes: [*lanes[1:_SIDES], _SIDES - 1, *lanes[_SIDES:]])
"""The next column comes first. The lane before the sides stays empty."""


@bare_part
def _block(band: Floats, row: int, k: int, by_r: complex, by_theta: complex) -> float:
    band[row, k], band[row, k + 1] = by_r.real, by_theta.real
    band[row + 1, k - 1], band[row + 1, k] = by_r.imag, by_theta.imag
    return max(abs(by_r.real), abs(by_r.imag), abs(by_theta.real), abs(by_theta.imag))


@bare_kernel
def fill_band(
    band: Floats,
    w: int,
    place: Array,
    links: int,
    terms: tuple[Complexes, Complexes, Complexes, Complexes],
    c: complex,
    r: Floats,
    back: Complexes,
) -> float:
    """The Jacobian, and the loads of the flow, of Ω and of b. Returns its largest entry.

    `terms` is each oscillator's own direct and mirror terms, its flow, and that flow's derivative
    in b. Each equation is turned back by its own oscillator's phase: `back` is exp(−iθ).
    """
    own, mirror, flow, by_b = terms
    empty, largest = simd.zeros(band, _BYTES) + _FILL, 0.0
    for i in range(r.size):
        row, turned = 2 * place[i], mirror[i] * back[i] * back[i]
        simd.store(band, row * ROW, empty)
        simd.store(band, (row + 1) * ROW, empty)
        largest = max(largest, _block(band, row, w, own[i] + turned, 1j * r[i] * (own[i] - turned)))
        for side, load in enumerate((-flow[i] * back[i], 1j * r[i], -by_b[i] * back[i])):
            band[row, _SIDES + side], band[row + 1, _SIDES + side] = load.real, load.imag
    for left in range(links):
        right = left + 1 if left + 1 < r.size else 0
        for to, source in ((left, right), (right, left)):
            by_r, k = 0.5 * c * back[to] * back[source].conjugate(), place[source] - place[to]
            entry = _block(band, 2 * place[to], w + 2 * k, by_r, 1j * r[source] * by_r)
            largest = max(largest, entry)
    return largest


@bare_part
def _factorise(band: Floats, w: int, upper: Floats, lower: Floats) -> None:
    """Gaussian elimination with row exchanges. The w + 1 rows in hand are `upper`'s next ones."""
    n, zero = len(band), simd.zeros(band, _BYTES)
    for row in range(w):
        entries = simd.load(zero, band, row * ROW)
        for _ in range(w - row):
            entries = _advanced(entries)
        simd.store(upper, row * ROW, entries)
    for row in range(n):
        if row + w < n:
            simd.store(upper, (row + w) * ROW, simd.load(zero, band, (row + w) * ROW))
        below, best, size = min(w, n - 1 - row), row, abs(upper[row, 0])
        for other in range(row + 1, row + below + 1):
            if abs(upper[other, 0]) > size:
                best, size = other, abs(upper[other, 0])
        top, inverse = simd.load(zero, upper, best * ROW), 1 / upper[best, 0]
        simd.store(upper, best * ROW, simd.load(zero, upper, row * ROW))
        simd.store(upper, row * ROW, top)
        lower[row, _INVERSE], lower[row, _EXCHANGE] = inverse, best
        for down in range(1, below + 1):
            lower[row, down] = factor = upper[row + down, 0] * inverse
            at = (row + down) * ROW
            simd.store(upper, at, _advanced(simd.load(zero, upper, at) - factor * top))


@bare_part
def _better_pin(upper: Floats, lower: Floats, w: int, pin: int) -> int:
    """From the transposed equations, with a load on the pin. That is the left null vector."""
    n, hold = len(upper), lower[:, _HOLD]
    for row in range(n):
        rest = 1.0 if row == pin else _FILL
        for up in range(min(2 * w, row), 0, -1):
            rest -= upper[row - up, up] * hold[row - up]
        hold[row] = rest * lower[row, _INVERSE]
    for row in range(n - 1, -1, -1):
        rest, other = hold[row], int(lower[row, _EXCHANGE])
        for down in range(min(w, n - 1 - row), 0, -1):
            rest -= lower[row, down] * hold[row + down]
        hold[row] = hold[other]
        hold[other] = rest
    best = 1
    for row in range(3, n, 2):
        if abs(hold[row]) > abs(hold[best]):
            best = row
    return pin if abs(hold[pin]) >= _WEAK_PIN * abs(hold[best]) else best


@bare_kernel
def pinned_solve(
    band: Floats, w: int, largest: float, drag: float, upper: Floats, lower: Floats, answers: Floats
) -> int:
    """Solve with one phase tied down, since the common phase is free. Returns that unknown.

    The pin must hold an oscillator that the rest follow. Far from the one that sets the pace it
    would have exponentially little hold. `answers` is [2n, 4], with a column for each side.
    """
    n, pin, zero = len(band), 1, simd.zeros(band, 32)
    for row in range(n):
        band[row, w] -= drag + _EPSILON * largest
    for attempt in range(2):
        free = band[pin, w]
        band[pin, w] = free - largest
        _factorise(band, w, upper, lower)
        band[pin, w] = free
        better = pin if attempt else _better_pin(upper, lower, w, pin)
        if better == pin:
            break
        pin = better
    for row in range(n - 1, -1, -1):
        rest = simd.load(zero, upper, row * ROW + _SIDES)
        for k in range(min(2 * w, n - 1 - row), 0, -1):
            rest = rest - upper[row, k] * simd.load(zero, answers, 4 * (row + k))
        simd.store(answers, 4 * row, rest * lower[row, _INVERSE])
    return pin
