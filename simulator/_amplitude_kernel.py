"""Runge–Kutta steps of the amplitude equation, with each oscillator's own rotation exact.

Write dz/dτ = Lz + F(z), where L_n = i(ω_n − α_n) − (K + iβ)·degree_n. Lawson's method applies
classical RK4 to exp(−Lτ)z, so the step does not have to resolve the fast oscillators' rotation.
With E = exp(Lh/2) and k = F·h/2:

    t = E(z + k(z))    a = Ez + k(t)    p = E(Ez + 2k(a))    z ← (E(t + 2a + 2k(a)) + k(p))/3

The first two slopes enter the last line through t and a, so no running sum is stored. z is kept in
units of √(2/h), in which van der Pol's k is (h/2 − |z|²)(1 + iα)z, with no factor left to apply.

Real and imaginary parts are separate rows of one work array. Each stage also sums the next stage's
mean field, which makes all-to-all coupling one pass over N.
"""

import math
from typing import Any

from hilsync.util import simd
from hilsync.util.arrays import Array, Complexes, Floats
from hilsync.util.jit import bare_kernel, bare_part
from hilsync.util.simd import REGISTER_BYTES, load, store, zeros

from ._inputs import Graph, Law

Z, E, T, A, FIELD = range(0, 10, 2)
"""Rows of real parts, each with its imaginary parts below it. T also holds p."""
ALPHA, RATE = 10, 11
ROWS = 12
MARGIN = 8
"""Places before and after the oscillators. E is zero there, so nothing can grow in them."""

_LANES = REGISTER_BYTES // 8

Pair = tuple[Any, Any]
"""A vector of real parts and one of imaginary parts."""


@bare_part
def _get(work: Floats, row: int, i: int) -> Pair:
    like, at = zeros(work, REGISTER_BYTES), row * work.shape[1] + i
    return load(like, work, at), load(like, work, at + work.shape[1])


@bare_part
def _put(work: Floats, row: int, i: int, z: Pair) -> None:
    store(work, row * work.shape[1] + i, z[0])
    store(work, (row + 1) * work.shape[1] + i, z[1])


@bare_part
def _plus(a: Pair, b: Pair) -> Pair:
    return a[0] + b[0], a[1] + b[1]


@bare_part
def _times(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@bare_part
def _scaled(factor: float, z: Pair) -> Pair:
    return factor * z[0], factor * z[1]


@bare_part
def _plus_own(
    base: Pair, z: Pair, work: Floats, i: int, own: tuple[float, float], law: Law | None
) -> Pair:
    """`base` and the part of k(z) that is the oscillator's own: its gain and its pulling."""
    (x, y), (half, alpha) = z, own
    below = half - x * x - y * y
    if law is None:
        return base[0] + below * (x - alpha * y), base[1] + below * (y + alpha * x)
    limiting, least, most = law
    alphas, rates = _get(work, ALPHA, i)
    gain, pull = rates * below, alphas * below
    if limiting > 0.0:
        square = simd.maximum(1.0 - limiting / half * below, least)
        gain = 2.0 * rates * simd.minimum(below, most * half) / (simd.sqrt(square) + square)
    return base[0] + gain * x - pull * y, base[1] + gain * y + pull * x


@bare_part
def _couple(
    work: Floats,
    row: int,
    n: int,
    sums: Pair,
    c: complex,
    closed: bool | None,
    graph: Graph | None,
) -> Pair:
    """Make ready the field of the z in `row`, whose total is in `sums`, for `_field`."""
    zero, x, y = zeros(work, REGISTER_BYTES), work[row], work[row + 1]
    if graph is not None:
        starts, columns, weights = graph
        of_x, of_y = x[MARGIN:], y[MARGIN:]
        for i in range(n):
            sx = sy = 0.0
            for j in range(starts[i], starts[i + 1]):
                w, u, v = weights[j], of_x[columns[j]], of_y[columns[j]]
                sx, sy = sx + w.real * u, sy + w.real * v
                if isinstance(w, complex):
                    sx, sy = sx - w.imag * v, sy + w.imag * u
            work[FIELD, MARGIN + i], work[FIELD + 1, MARGIN + i] = _times(
                (c.real, c.imag), (sx, sy)
            )
    elif closed is not None:
        first, last = MARGIN, MARGIN + n - 1
        x[first - 1], y[first - 1] = (x[last], y[last]) if closed else (0.0, 0.0)
        x[last + 1], y[last + 1] = (x[first], y[first]) if closed else (0.0, 0.0)
    else:
        total = zero + simd.total(sums[0]), zero + simd.total(sums[1])
        return _times((c.real, c.imag), total)
    return zero + c.real, zero + c.imag


@bare_part
def _field(
    work: Floats, row: int, i: int, shared: Pair, closed: bool | None, graph: Graph | None
) -> Pair:
    """The part of k that comes from the other oscillators. `shared` is what `_couple` gave."""
    if graph is not None:
        return _get(work, FIELD, i)
    if closed is not None:
        return _times(shared, _plus(_get(work, row, i - 1), _get(work, row, i + 1)))
    return shared


@bare_kernel
def prepare(
    work: Floats, omega: Floats, degree: Array, alpha: float, c: complex, h: float, unit: float
) -> float:
    """Set E for steps of `h`, and change z from the old `unit` to the one that is returned."""
    change = unit * math.sqrt(h / 2)
    for i in range(omega.size):
        at = MARGIN + i
        power = (1j * (omega[i] - alpha) - c * degree[i]) * (h / 2)
        size = math.exp(power.real) if power.real else 1.0
        work[E, at], work[E + 1, at] = size * math.cos(power.imag), size * math.sin(power.imag)
        work[Z, at], work[Z + 1, at] = change * work[Z, at], change * work[Z + 1, at]
    return 1 / math.sqrt(h / 2)


@bare_kernel
def advance(
    work: Floats,
    h: float,
    steps: int,
    alpha: float,
    law: Law | None,
    c: complex,
    closed: bool | None,
    graph: Graph | None,
    kicks: Complexes,
    out: Complexes,
) -> bool:
    """Fill each row of `out` with z after `steps` more steps, plus that row of `kicks`, if any.

    Without a `law`, the oscillators have van der Pol gain and one `alpha`. The coupling is a
    `graph`, or else a ring or a chain as `closed` says, or else the mean field. Each None compiles
    separately, which takes the choice out of the inner loops. The result says if z is finite.
    """
    n, own, unit = out.shape[1], (h / 2, alpha), 1 / math.sqrt(h / 2)
    zero, x, y = zeros(work, REGISTER_BYTES), work[Z, MARGIN:], work[Z + 1, MARGIN:]
    c *= h / 2 * (1.0 if graph is not None else 0.5 if closed is not None else 1 / n)
    top = MARGIN + (n - 1) // _LANES * _LANES
    # Places beyond the last oscillator take up the mean field in two of the stages. Its sums start
    # with that much less.
    spare = (MARGIN + n - top - _LANES) / _LANES
    for row in range(out.shape[0]):
        sx = sy = 0.0
        for i in range(n):
            sx += x[i]
            sy += y[i]
        sums = zero + sx / _LANES, zero + sy / _LANES
        for _ in range(steps):
            shared, sums = _couple(work, Z, n, sums, c, closed, graph), (zero, zero)
            for i in range(MARGIN, top + 1, _LANES):
                z, field = _get(work, Z, i), _field(work, Z, i, shared, closed, graph)
                t = _times(_get(work, E, i), _plus(_plus_own(z, z, work, i, own, law), field))
                _put(work, T, i, t)
                sums = _plus(sums, t)

            shared = _couple(work, T, n, sums, c, closed, graph)
            sums = _scaled(spare, shared)
            for i in range(MARGIN, top + 1, _LANES):
                turned = _times(_get(work, E, i), _get(work, Z, i))
                t, field = _get(work, T, i), _field(work, T, i, shared, closed, graph)
                a = _plus(_plus_own(turned, t, work, i, own, law), field)
                _put(work, Z, i, turned)
                _put(work, A, i, a)
                sums = _plus(sums, a)

            shared, sums = _couple(work, A, n, sums, c, closed, graph), (zero, zero)
            for i in range(MARGIN, top + 1, _LANES):
                a, field = _get(work, A, i), _field(work, A, i, shared, closed, graph)
                k, turn = _plus_own(field, a, work, i, own, law), _get(work, E, i)
                p = _times(turn, _plus(_plus(_get(work, Z, i), k), k))
                both = _plus(a, k)
                _put(work, Z, i, _times(turn, _plus(_plus(_get(work, T, i), both), both)))
                _put(work, T, i, p)
                sums = _plus(sums, p)

            shared = _couple(work, T, n, sums, c, closed, graph)
            sums = _scaled(spare / 3, shared)
            for i in range(MARGIN, top + 1, _LANES):
                p, field = _get(work, T, i), _field(work, T, i, shared, closed, graph)
                z = _scaled(1 / 3, _plus(_plus_own(_get(work, Z, i), p, work, i, own, law), field))
                _put(work, Z, i, z)
                sums = _plus(sums, z)

        if kicks.shape[0]:
            for i in range(n):
                x[i] += kicks[row, i].real / unit
                y[i] += kicks[row, i].imag / unit
        for i in range(n):
            out[row, i] = complex(unit * x[i], unit * y[i])
    size = 0.0
    for i in range(n):
        size += abs(x[i]) + abs(y[i])
    return math.isfinite(size)
