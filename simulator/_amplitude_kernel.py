"""Runge–Kutta steps of the amplitude equation, with each oscillator's own rotation exact.

Write dz/dτ = Lz + F(z), where L_n = i(ω_n − α_n) − (K + iβ)·degree_n. Lawson's method applies
classical RK4 to exp(−Lτ)z, so the step does not have to resolve the fast oscillators' rotation.
With E = exp(Lh/2):

    t = E(z + h/2 F(z))    a = Ez + h/2 F(t)    k3 = F(a)    k4 = F(E(Ez + h k3))
    z ← E(t + 2a + h k3)/3 + h/6 k4

The first two slopes enter the last line through t and a, so no running sum is stored.

Real and imaginary parts are separate rows of one work array, so that every loop vectorises. Each
stage also sums the next stage's mean field, which makes all-to-all coupling one pass over N.
"""

import math

from hilsync.util.arrays import Array, Complexes, Floats
from hilsync.util.jit import inlined, kernel

MEAN, RING, CHAIN, GRAPH = range(4)
ROWS = 10
"""Rows of the work array: z, E, t (then the last argument), a and the neighbours' field."""

Unequal = tuple[Floats, Floats, tuple[float, float, float]]
"""Each α_n, each ρ_n, and the `gain_constants`: what the two plain gain laws do without."""


@kernel
def _any_force(
    x: float,
    y: float,
    field_x: float,
    field_y: float,
    alpha: float,
    rate: float,
    law: tuple[float, float, float],
) -> tuple[float, float]:
    """F under any gain law. Only LLVM inlines it, so arrays that are alike never compile it."""
    limiting, least, most = law
    below = 1.0 - x * x - y * y
    square = 1.0 - limiting * below
    square = square if square > least else least
    gain = 2.0 * rate * (below if below < most else most) / (math.sqrt(square) + square)
    pull = alpha * below
    return gain * x - pull * y + field_x, gain * y + pull * x + field_y


@inlined
def _force(
    x: float,
    y: float,
    field_x: float,
    field_y: float,
    alpha: float,
    knee: float,
    unequal: Unequal | None,
    i: int,
) -> tuple[float, float]:
    """F at z_i = x + iy. A `knee` above zero selects the limiter's gain."""
    if unequal is not None:
        return _any_force(x, y, field_x, field_y, unequal[0][i], unequal[1][i], unequal[2])
    if knee > 0.0:
        power = x * x + y * y
        pull = alpha * (1.0 - power)
        gain = 2.0 / math.sqrt(power if power > knee * knee else knee * knee) - 2.0
        return gain * x - pull * y + field_x, gain * y + pull * x + field_y
    gain = 1.0 - x * x - y * y
    return gain * (x - alpha * y) + field_x, gain * (y + alpha * x) + field_y


@inlined
def _turn(ex: float, ey: float, x: float, y: float) -> tuple[float, float]:
    return ex * x - ey * y, ex * y + ey * x


@kernel
def _neighbours(
    x: Floats,
    y: Floats,
    out_x: Floats,
    out_y: Floats,
    c: complex,
    layout: int,
    graph: tuple[Array, Array, Floats],
    imaginary: Floats | None,
) -> None:
    """c·Σ_m W_nm z_m"""
    n = x.size
    if layout == GRAPH:
        starts, columns, weights = graph
        for i in range(n):
            sx = sy = 0.0
            for j in range(starts[i], starts[i + 1]):
                sx += weights[j] * x[columns[j]]
                sy += weights[j] * y[columns[j]]
                if imaginary is not None:
                    sx -= imaginary[j] * y[columns[j]]
                    sy += imaginary[j] * x[columns[j]]
            out_x[i], out_y[i] = _turn(c.real, c.imag, sx, sy)
        return
    cx, cy = c.real / 2, c.imag / 2
    for i in range(n - 2):
        out_x[i + 1], out_y[i + 1] = _turn(cx, cy, x[i] + x[i + 2], y[i] + y[i + 2])
    closed = 1.0 if layout == RING else 0.0
    last = n - 1
    out_x[0], out_y[0] = _turn(cx, cy, x[1] + closed * x[last], y[1] + closed * y[last])
    out_x[last], out_y[last] = _turn(
        cx, cy, x[last - 1] + closed * x[0], y[last - 1] + closed * y[0]
    )


@kernel
def advance(
    work: Floats,
    n: int,
    h: float,
    steps: int,
    alpha: float,
    c: complex,
    limiter_knee: float | None,
    unequal: Unequal | None,
    layout: int,
    graph: tuple[Array, Array, Floats],
    imaginary: Floats | None,
    kicks: Complexes,
    out: Complexes,
) -> None:
    """Fill each row of `out` with z after `steps` more steps, plus that row of `kicks`, if any."""
    x, y, ex, ey = work[0, :n], work[1, :n], work[2, :n], work[3, :n]
    tx, ty, ax, ay = work[4, :n], work[5, :n], work[6, :n], work[7, :n]
    fx, fy = work[8, :n], work[9, :n]
    # None compiles separately, which takes the choice of gain out of the inner loops.
    knee = 0.0 if limiter_knee is None else limiter_knee
    local = layout != MEAN
    cx, cy = c.real / n, c.imag / n
    for row in range(out.shape[0]):
        sx = sy = 0.0
        for i in range(n):
            sx += x[i]
            sy += y[i]
        for _ in range(steps):
            if local:
                _neighbours(x, y, fx, fy, c, layout, graph, imaginary)
            px, py = _turn(cx, cy, sx, sy)
            sx = sy = 0.0
            for i in range(n):
                u, v, a, b = x[i], y[i], ex[i], ey[i]
                gx, gy = fx[i] if local else px, fy[i] if local else py
                kx, ky = _force(u, v, gx, gy, alpha, knee, unequal, i)
                x[i], y[i] = _turn(a, b, u, v)
                u, v = _turn(a, b, u + h / 2 * kx, v + h / 2 * ky)
                tx[i], ty[i] = u, v
                sx += u
                sy += v

            if local:
                _neighbours(tx, ty, fx, fy, c, layout, graph, imaginary)
            px, py = _turn(cx, cy, sx, sy)
            sx = sy = 0.0
            for i in range(n):
                u, v = tx[i], ty[i]
                gx, gy = fx[i] if local else px, fy[i] if local else py
                kx, ky = _force(u, v, gx, gy, alpha, knee, unequal, i)
                u, v = x[i] + h / 2 * kx, y[i] + h / 2 * ky
                ax[i], ay[i] = u, v
                sx += u
                sy += v

            if local:
                _neighbours(ax, ay, fx, fy, c, layout, graph, imaginary)
            px, py = _turn(cx, cy, sx, sy)
            sx = sy = 0.0
            for i in range(n):
                u, v, a, b = ax[i], ay[i], ex[i], ey[i]
                gx, gy = fx[i] if local else px, fy[i] if local else py
                kx, ky = _force(u, v, gx, gy, alpha, knee, unequal, i)
                p, q = x[i] + h * kx, y[i] + h * ky
                x[i], y[i] = _turn(a, b, tx[i] + 2 * u + h * kx, ty[i] + 2 * v + h * ky)
                u, v = _turn(a, b, p, q)
                tx[i], ty[i] = u, v
                sx += u
                sy += v

            if local:
                _neighbours(tx, ty, fx, fy, c, layout, graph, imaginary)
            px, py = _turn(cx, cy, sx, sy)
            sx = sy = 0.0
            for i in range(n):
                u, v = tx[i], ty[i]
                gx, gy = fx[i] if local else px, fy[i] if local else py
                kx, ky = _force(u, v, gx, gy, alpha, knee, unequal, i)
                u, v = x[i] / 3 + h / 6 * kx, y[i] / 3 + h / 6 * ky
                x[i], y[i] = u, v
                sx += u
                sy += v

        if kicks.shape[0]:
            for i in range(n):
                x[i] += kicks[row, i].real
                y[i] += kicks[row, i].imag
        for i in range(n):
            out[row, i] = complex(x[i], y[i])
