"""Runge–Kutta steps of the amplitude equation, with each oscillator's own rotation exact.

Write dz/dτ = Lz + F(z), where L_n = i(ω_n − α_n) − (K + iβ)·degree_n. Lawson's method applies
classical RK4 to exp(−Lτ)z, so the step does not have to resolve the fast oscillators' rotation.
With E = exp(Lh/2) and k = F·h/2:

    t = E(z + k(z))    a = Ez + k(t)    p = E(Ez + 2k(a))    z ← (E(t + 2a + 2k(a)) + k(p))/3

The first two slopes enter the last line through t and a, so no running sum is stored. z is kept in
units of √(2/h), in which van der Pol's k is (h/2 − |z|²)(1 + iα)z, with no factor left to apply.

Real and imaginary parts are separate rows of one work array, and are taken a vector at a time.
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
Stages = tuple[Pair, Pair]
Own = tuple[float, float]
"""h/2 and α."""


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
def _plus_own(base: Pair, z: Pair, work: Floats, i: int, own: Own, law: Law | None) -> Pair:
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
def _late_stages(work: Floats, i: int, a: Pair, field: Pair, own: Own, law: Law | None) -> Stages:
    """p and E(t + 2a + 2k(a)), from the field of a. Ez is in row Z."""
    k, turn = _plus_own(field, a, work, i, own, law), _get(work, E, i)
    both = _plus(a, k)
    p, rest = _plus(_plus(_get(work, Z, i), k), k), _plus(_plus(_get(work, T, i), both), both)
    return _times(turn, p), _times(turn, rest)


@bare_part
def _field_of(c: complex, sums: Pair, zero: Any) -> Pair:
    x, y = _times((c.real, c.imag), (simd.total(sums[0]), simd.total(sums[1])))
    return zero + x, zero + y


@bare_part
def _steps_in_mean_field(
    work: Floats, n: int, steps: int, c: complex, own: Own, law: Law | None
) -> None:
    """Two stages to each pass over the array, which halves the traffic with memory.

    A field adds alike to every oscillator. So it can be left for the next pass to add, and the
    field after it follows from it and from the sum of all else.
    """
    zero, share = zeros(work, REGISTER_BYTES), c / n
    nothing = sums = last = (zero, zero)
    _put(work, Z, MARGIN + n, nothing)
    for i in range(MARGIN, MARGIN + n, _LANES):
        sums = _plus(sums, _get(work, Z, i))
    # Between steps, z is `third` times row Z, plus the `last` stage's field.
    first, third = _field_of(share, sums, zero), 1.0
    for _ in range(steps):
        sum_t = sum_a = sum_p = sum_z = nothing
        for i in range(MARGIN, MARGIN + n, _LANES):
            z, turn = _plus(_scaled(third, _get(work, Z, i)), last), _get(work, E, i)
            t = _times(turn, _plus(_plus_own(z, z, work, i, own, law), first))
            turned = _times(turn, z)
            a = _plus_own(turned, t, work, i, own, law)
            _put(work, Z, i, turned)
            _put(work, T, i, t)
            _put(work, A, i, a)
            sum_t, sum_a = _plus(sum_t, t), _plus(sum_a, a)
        second = _field_of(share, sum_t, zero)
        field = _plus(_field_of(share, sum_a, zero), _times((c.real, c.imag), second))
        for i in range(MARGIN, MARGIN + n, _LANES):
            p, rest = _late_stages(work, i, _plus(_get(work, A, i), second), field, own, law)
            z = _plus_own(rest, p, work, i, own, law)
            _put(work, Z, i, z)
            sum_p, sum_z = _plus(sum_p, p), _plus(sum_z, z)
        last, third = _field_of(share / 3, sum_p, zero), 1 / 3
        first = _plus(_field_of(share / 3, sum_z, zero), _times((c.real, c.imag), last))
    for i in range(MARGIN, MARGIN + n, _LANES):
        _put(work, Z, i, _plus(_scaled(third, _get(work, Z, i)), last))


@bare_part
def _couple(work: Floats, row: int, n: int, c: complex, closed: bool, graph: Graph | None) -> None:
    """Make the z in `row` ready for `_field`."""
    x, y = work[row], work[row + 1]
    if graph is None:
        first, last = MARGIN, MARGIN + n - 1
        x[first - 1], y[first - 1] = (x[last], y[last]) if closed else (0.0, 0.0)
        x[last + 1], y[last + 1] = (x[first], y[first]) if closed else (0.0, 0.0)
        return
    starts, columns, weights = graph
    x, y = x[MARGIN:], y[MARGIN:]
    for i in range(n):
        sx = sy = 0.0
        for j in range(starts[i], starts[i + 1]):
            w, u, v = weights[j], x[columns[j]], y[columns[j]]
            sx, sy = sx + w.real * u, sy + w.real * v
            if isinstance(w, complex):
                sx, sy = sx - w.imag * v, sy + w.imag * u
        work[FIELD, MARGIN + i], work[FIELD + 1, MARGIN + i] = _times((c.real, c.imag), (sx, sy))


@bare_part
def _field(work: Floats, row: int, i: int, c: complex, graph: Graph | None) -> Pair:
    """The part of k that comes from the other oscillators."""
    if graph is not None:
        return _get(work, FIELD, i)
    return _times((c.real / 2, c.imag / 2), _plus(_get(work, row, i - 1), _get(work, row, i + 1)))


@bare_part
def _steps_along_edges(
    work: Floats,
    n: int,
    steps: int,
    c: complex,
    own: Own,
    law: Law | None,
    closed: bool,
    graph: Graph | None,
) -> None:
    for _ in range(steps):
        _couple(work, Z, n, c, closed, graph)
        for i in range(MARGIN, MARGIN + n, _LANES):
            z, field = _get(work, Z, i), _field(work, Z, i, c, graph)
            t = _plus(_plus_own(z, z, work, i, own, law), field)
            _put(work, T, i, _times(_get(work, E, i), t))

        _couple(work, T, n, c, closed, graph)
        for i in range(MARGIN, MARGIN + n, _LANES):
            turned, field = _times(_get(work, E, i), _get(work, Z, i)), _field(work, T, i, c, graph)
            _put(work, A, i, _plus(_plus_own(turned, _get(work, T, i), work, i, own, law), field))
            _put(work, Z, i, turned)

        _couple(work, A, n, c, closed, graph)
        for i in range(MARGIN, MARGIN + n, _LANES):
            field = _field(work, A, i, c, graph)
            p, rest = _late_stages(work, i, _get(work, A, i), field, own, law)
            _put(work, T, i, p)
            _put(work, Z, i, rest)

        _couple(work, T, n, c, closed, graph)
        for i in range(MARGIN, MARGIN + n, _LANES):
            z = _plus_own(_get(work, Z, i), _get(work, T, i), work, i, own, law)
            _put(work, Z, i, _scaled(1 / 3, _plus(z, _field(work, T, i, c, graph))))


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

    Without a `law`, the oscillators have van der Pol gain and one `alpha`. `closed` is None for
    the mean field. Otherwise it tells a ring from a chain, unless there is a `graph`. Each None
    compiles separately, which spares the inner loops the choice. The result says if z is finite.
    """
    n, own, unit = out.shape[1], (h / 2, alpha), 1 / math.sqrt(h / 2)
    x, y = work[Z, MARGIN:], work[Z + 1, MARGIN:]
    for row in range(out.shape[0]):
        if closed is None:
            _steps_in_mean_field(work, n, steps, c * h / 2, own, law)
        else:
            _steps_along_edges(work, n, steps, c * h / 2, own, law, closed, graph)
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
