"""Ways to integrate the amplitude equation, each as its own expert would set it up.

Each function takes a case and returns `solve(setting)`, which gives the final z. Whatever it
compiles is done before it returns, or in the first call.
"""

import ctypes
import os
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from c_library import compiled
from scipy.integrate import DOP853

from hilsync import Model
from hilsync.simulator import evolve

ALPHA, BETA, DURATION = 1.5, 1.0, 20.0


@dataclass(frozen=True)
class Case:
    omega: np.ndarray
    z0: np.ndarray
    ring: bool = False

    def tiled(self, times):
        """Copies of an array move as it does, so its settings and its solution carry over."""
        return replace(self, omega=np.tile(self.omega, times), z0=np.tile(self.z0, times))


def hilsync(case):
    model = Model(case.omega, ALPHA, BETA, topology="ring" if case.ring else "all")
    return lambda steps: evolve(model, case.z0, DURATION, DURATION / steps)


def scipy_dop853(case):
    linear, n = 1 + 1j * (case.omega - BETA), case.omega.size

    def slope(_, z):
        rate = (z.real**2 + z.imag**2) * (-1 - 1j * ALPHA)
        rate += linear
        rate *= z
        if case.ring:
            around = np.concatenate([z[-1:], z, z[:1]])
            rate += 0.5j * BETA * (around[:-2] + around[2:])
        else:
            rate += 1j * BETA / n * z.sum()
        return rate

    def solve(tolerance):  # Unlike solve_ivp, this stores no trajectory.
        solver = DOP853(slope, 0, case.z0, DURATION, rtol=tolerance, atol=tolerance)
        while solver.status == "running":
            solver.step()
        return solver.y

    return solve


@cache
def _library():
    function = compiled("rk4.c", "-funroll-loops").integrate
    long, real, pointer = ctypes.c_long, ctypes.c_double, ctypes.c_void_p
    function.argtypes = long, pointer, pointer, real, real, ctypes.c_int, real, long
    return function


def c_rk4(case):
    def solve(steps):
        z, given = case.z0.copy(), (ALPHA, BETA, case.ring, DURATION / steps, steps)
        _library()(z.size, z.ctypes.data, case.omega.ctypes.data, *given)
        return z

    return solve


def _real_equations(case, x, y, field_x, field_y):
    """`field_x(i)` and `field_y(i)` are Σ W z for oscillator i."""
    for i, omega in enumerate(case.omega.tolist()):
        power = x[i] * x[i] + y[i] * y[i]
        gain, turn = 1 - power, omega - BETA - ALPHA * power
        yield gain * x[i] - turn * y[i] - BETA * field_y(i)
        yield gain * y[i] + turn * x[i] + BETA * field_x(i)


def _field(case, parts, mean):
    n = len(parts)
    return (lambda i: 0.5 * (parts[i - 1] + parts[(i + 1) % n])) if case.ring else lambda i: mean


def jitcode(case):
    import jitcode as library
    import symengine

    n, means = case.omega.size, symengine.symbols("mean_x mean_y")
    x, y = ([library.y(2 * i + part) for i in range(n)] for part in (0, 1))
    helpers = [(mean, symengine.Add(*each) / n) for mean, each in zip(means, (x, y), strict=True)]
    fields = _field(case, x, means[0]), _field(case, y, means[1])
    equations = list(_real_equations(case, x, y, *fields))
    ode = library.jitcode(equations, helpers=None if case.ring else helpers, n=2 * n, verbose=False)
    ode.generate_f_C(simplify=False, chunk_size=100)
    ode.compile_C()

    def solve(tolerance):
        ode.set_integrator("dop853", rtol=tolerance, atol=tolerance, nsteps=10**6)
        ode.set_initial_value(case.z0.view(float), 0.0)
        return np.array(ode.integrate(DURATION)).view(complex)

    return solve


def heyoka(case):
    import heyoka as library

    n = case.omega.size
    x, y = ([library.expression(f"{part}{i}") for i in range(n)] for part in "xy")
    fields = (_field(case, each, library.sum(each) / n) for each in (x, y))
    variables = [each for pair in zip(x, y, strict=True) for each in pair]
    system = list(zip(variables, _real_equations(case, x, y, *fields), strict=True))

    @cache
    def built(tolerance):  # The tolerance sets the order, so each is compiled apart.
        state = case.z0.view(float).tolist()
        return library.taylor_adaptive(
            system, state, tol=tolerance, compact_mode=n > 16, fast_math=True
        )

    def solve(tolerance):
        solver = built(tolerance)
        solver.time, solver.state[:] = 0.0, case.z0.view(float)
        solver.propagate_until(DURATION, max_steps=10**4)
        return solver.state.copy().view(complex)

    return solve


def diffrax(case):
    os.environ.setdefault("JAX_ENABLE_X64", "1")
    import diffrax as library
    import jax
    import jax.numpy as jnp

    def slope(_, z, detuning):
        def field(part):
            return 0.5 * (jnp.roll(part, 1) + jnp.roll(part, -1)) if case.ring else part.mean()

        x, y = z
        gain, turn = 1 - x * x - y * y, detuning - ALPHA * (x * x + y * y)
        return gain * x - turn * y - BETA * field(y), gain * y + turn * x + BETA * field(x)

    @jax.jit
    def run(start, detuning, tolerance):
        control = library.PIDController(rtol=tolerance, atol=tolerance)
        term, keys = library.ODETerm(slope), {"stepsize_controller": control, "max_steps": 10**5}
        return library.diffeqsolve(
            term, library.Tsit5(), 0, DURATION, None, start, detuning, **keys
        ).ys

    given = (jnp.array(case.z0.real), jnp.array(case.z0.imag)), jnp.array(case.omega - BETA)

    def solve(tolerance):
        x, y = run(*given, float(tolerance))
        return np.asarray(x[0]) + 1j * np.asarray(y[0])

    return solve
