"""The full equations of motion, in fast time t (one cycle is 2π):

    x'' + (1 + δ_n) x − νρ_n(1 − x²) x' + a_n x³ + D Σ W(x_m − x_n) − νK Σ W(x'_m − x'_n) = 0

With x = z·exp(it) + c.c. and τ = νt/2 they reduce to the amplitude equation, where δ = νω,
a = −να/3 and D = νβ. So a stiffening spring has α < 0, and an ordinary coupling spring β < 0.

Any other gain law has g(|z|) for 1 − x². An edge with a phase is a spring and a drag together:
the imaginary and real parts of (K + iβ)W stand for βW and KW.
"""

from __future__ import annotations

import cmath
import math

import numpy as np
from numpy.typing import ArrayLike

from hilsync.errors import HilsyncError, InputError, number
from hilsync.model import Model, rates_of
from hilsync.util.arrays import Array, Complexes, Floats

from ._duffing_table import Table
from ._inputs import NO_TIME, check_work, initial_state, largest_alpha, steps_at_once


def longest_step(nu: float) -> float:
    """Sixteen steps a cycle down to Q = 1000, and more at low Q, where kicks are large and few.

    With eight, the splitting's own error rivals the true departure from the amplitude equation.
    """
    return 2 * math.pi / (16 * max(1.0, math.sqrt(nu / 1e-3)))


def _largest_terms(model: Model) -> dict[str, float]:
    return {
        "omega": float(np.abs(model.omega).max()),
        "alpha": largest_alpha(model) * 4 / 3,
        "rates": max(0.0, float(rates_of(model).max()) - 1),
        "beta": abs(model.beta) * 2 * model.reach,
        "K": abs(model.K) * 2 * model.reach,
    }


def check_oscillates(model: Model, nu: float) -> None:
    """Refuse parameters that are no longer a small correction to a resonator's own spring."""
    largest = _largest_terms(model)
    if nu * sum(largest.values()) > 0.9:
        raise InputError(
            f"is too large for resonators of Q = {1 / nu:g}: they would not oscillate; "
            "reduce it or raise Q",
            max(largest, key=lambda name: largest[name]),
        )


class DuffingArray:
    """Positions and velocities, advanced in samples `interval` of fast time apart."""

    def __init__(self, model: Model, z0: ArrayLike, nu: float, interval: float) -> None:
        z = initial_state(model, z0)
        self._nu = nu
        self._steps = max(1, math.ceil(interval / longest_step(nu) - 1e-9))
        self._h = interval / self._steps
        self._time = 0.0
        self.retune(model)
        # The kernel kicks and then rotates, so its state runs half a step ahead.
        self._x, self._v = self._rotated(2 * z.real, -2 * z.imag, self._h / 2)

    def retune(self, model: Model) -> None:
        check_oscillates(model, self._nu)
        self.model = model
        self._table = Table(model, self._nu, self._h, sum(_largest_terms(model).values()))

    @property
    def z(self) -> Complexes:
        x, v = self._rotated(self._x, self._v, -self._h / 2)
        return np.asarray((x - 1j * v) / 2 * cmath.exp(-1j * self._time))

    def sample(
        self,
        count: int,
        gain: Floats | float = 1.0,
        delay: Floats | float = 0.0,
        kicks: Complexes | None = None,
    ) -> Array:
        """The next `count` samples of gain·x(t − delay), as float32 [n, count].

        The delay must be short beside the envelope. `kicks[k, n]`, with k ≤ count, are jumps of z
        at even intervals; their phase is lost, so they suit only isotropic noise.
        """
        w = self._table.w
        angle = w * (delay + self._h / 2)
        probe = gain * np.array([np.cos(angle), -np.sin(angle) / w])
        return self._run(count, self._steps, probe, kicks)

    def skip(self, count: int) -> None:
        """Move on by `count` samples without taking them."""
        steps, most = count * self._steps, steps_at_once(self.model)
        for done in range(0, steps, most):
            self._run(1, min(most, steps - done), np.zeros((2, self.model.size)), None)

    def _run(self, count: int, steps: int, probe: Floats, kicks: Complexes | None) -> Array:
        jumps = np.zeros((0, self.model.size), complex) if kicks is None else 2 * kicks
        self._x, self._v, out = self._table.advance(self._x, self._v, jumps, probe, count, steps)
        self._time = (self._time + count * steps * self._h) % (2 * math.pi)
        if not np.isfinite(self._x).all():
            raise HilsyncError("the resonators' motion diverged; reduce the amplitudes or raise Q")
        return out

    def _rotated(self, x: Floats, v: Floats, time: float) -> tuple[Floats, Floats]:
        w = self._table.w
        cos, sin = np.cos(w * time), np.sin(w * time)
        return cos * x + sin / w * v, cos * v - sin * w * x


def evolve_duffing(model: Model, z0: ArrayLike, duration: float, nu: float) -> Complexes:
    """As `evolve`, but under the resonators' full equations of motion, cycle by cycle.

    Use it to see how well the amplitude equation holds at a given Q. The two results differ by an
    amount proportional to ν.

    Parameters
    ----------
    model
        The array.
    z0
        Each oscillator's complex amplitude at the start, in model units.
    duration
        How long, in slow time. Each unit of it takes Q/π cycles.
    nu
        ν = 1/Q, from 1e-9 to 0.5.

    Returns
    -------
    ndarray
        Each oscillator's complex amplitude at the end. It is read from position and velocity as
        (x − ix')·exp(−it)/2, where one cycle takes 2π of t.

    Raises
    ------
    InputError
        If `z0` does not suit the model, the parameters are too large for resonators of this Q to
        oscillate, or the integration would take days.
    HilsyncError
        If the motion diverges.

    Examples
    --------
    >>> import hilsync
    >>> pair = hilsync.Model([-0.25, 0.25], alpha=1.5, beta=0.4)
    >>> abs(hilsync.simulator.evolve_duffing(pair, [1, 1], duration=100, nu=1e-3)).round(2)
    array([0.91, 1.06])
    """
    nu = number("nu", nu, 1e-9, 0.5)
    time = 2 * number("duration", duration, 0) / nu
    if time < NO_TIME:
        return initial_state(model, z0)
    check_work(model, time / longest_step(nu), "duration")
    array = DuffingArray(model, z0, nu, time)
    array.skip(1)
    return array.z
