"""The full equations of motion, in fast time t (one cycle is 2π):

    x'' + (1 + δ_n) x − νρ_n(1 − x²) x' + a_n x³ + D Σ W(x_m − x_n) − νK Σ W(x'_m − x'_n) = 0

With x = z·exp(it) + c.c. and τ = νt/2 they reduce to the amplitude equation, where δ = νω,
a = −να/3 and D = νβ. So a stiffening spring has α < 0, and an ordinary coupling spring β < 0.

Any other gain law has g(|z|) for 1 − x². An edge with a phase is a spring and a drag together:
the imaginary and real parts of (K + iβ)W stand for βW and KW.
"""

import cmath
import math

import numpy as np
from numpy.typing import ArrayLike

from hilsync.errors import HilsyncError, InputError, number
from hilsync.model import Model, rates_of
from hilsync.util.arrays import Array, Complexes, Floats

from . import _duffing_kernel as kernel
from ._inputs import (
    check_work,
    edges,
    gain_constants,
    imaginary_edges,
    initial_state,
    knee,
    largest_alpha,
)

_NO_KICKS = np.zeros((0, 0), np.complex128)


def longest_step(nu: float) -> float:
    """Sixteen steps a cycle down to Q = 1000, and more at low Q, where kicks are large and few.

    With eight, the splitting's own error rivals the true departure from the amplitude equation.
    """
    return 2 * math.pi / (16 * max(1.0, math.sqrt(nu / 1e-3)))


def check_oscillates(model: Model, nu: float) -> None:
    """Refuse parameters that are no longer a small correction to a resonator's own spring."""
    largest = {
        "omega": float(np.abs(model.omega).max()),
        "alpha": largest_alpha(model) * 4 / 3,
        "rates": max(0.0, float(rates_of(model).max()) - 1),
        "beta": abs(model.beta) * 2 * model.reach,
        "K": abs(model.K) * 2 * model.reach,
    }
    if nu * sum(largest.values()) > 0.9:
        raise InputError(
            f"is too large for resonators of Q = {1 / nu:g}: they would not oscillate; "
            "reduce it or raise Q",
            max(largest, key=lambda name: largest[name]),
        )


def _neighbours(model: Model) -> Floats | None:
    """Each one's weights for the next and the previous, if the faster kernel can take the model."""
    n, lane = model.size, np.arange(kernel.LANES)
    if n > kernel.LANES or model.gain != "vdp" or model.layout == "all":
        return None
    if np.iscomplexobj(model.weights.data):
        return None
    weights = np.zeros((kernel.LANES, kernel.LANES))
    weights[:n, :n] = model.weights.toarray()
    near = np.array([weights[lane, np.roll(lane, shift)] for shift in (-1, 1)])
    return near[:, :n] if np.count_nonzero(near) == np.count_nonzero(weights) else None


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
        self._edges, self._neighbours = edges(model), _neighbours(model)
        self._imaginary = imaginary_edges(model)
        self._gain = knee(model), gain_constants(model) if 0 < model.limiting < 1 else None
        nu, h = self._nu, self._h
        own = complex(model.K, model.beta) * model.degree
        self._w = w = np.sqrt(1 + nu * (model.omega - own.imag))
        rotation = np.cos(w * h), np.sin(w * h) / w, -w * np.sin(w * h)
        weak = h * nu * own.real, h * nu * rates_of(model), -h * nu * model.alphas / 3
        self._turn = np.array([*rotation, *weak])
        self._forces = h * nu * model.beta, h * nu * model.K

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
        angle = self._w * (delay + self._h / 2)
        probe = gain * np.array([np.cos(angle), -np.sin(angle) / self._w])
        out = np.empty((self.model.size, count), np.float32)
        kicks, n = _NO_KICKS if kicks is None else 2 * kicks, self.model.size
        if self._neighbours is None:
            unequal = None if self.model.alike else self._turn[4:]
            state = self._x, self._v, self._turn, self._forces, unequal, *self._gain
            kernel.advance(*state, self._edges, self._imaginary, self._steps, probe, kicks, out)
        else:
            rows = np.zeros((12, kernel.LANES))
            rows[:, :n] = np.vstack([self._x, self._v, self._turn, probe, self._neighbours])
            kernel.advance_short_chain(rows, self._forces, self._steps, kicks, out)
            self._x, self._v = rows[0, :n], rows[1, :n]
        self._time = (self._time + count * self._steps * self._h) % (2 * math.pi)
        if not np.isfinite(self._x).all():
            raise HilsyncError("the resonators' motion diverged; reduce the amplitudes or raise Q")
        return out

    def _rotated(self, x: Floats, v: Floats, time: float) -> tuple[Floats, Floats]:
        cos, sin = np.cos(self._w * time), np.sin(self._w * time)
        return cos * x + sin / self._w * v, cos * v - sin * self._w * x


def evolve_duffing(model: Model, z0: ArrayLike, duration: float, nu: float) -> Complexes:
    """z after `duration` of slow time under the full equations of motion, with ν = 1/Q.

    z is read from position and velocity as (x − ix')·exp(−it)/2. It differs from `evolve` by an
    amount proportional to ν.
    """
    nu = number("nu", nu, 1e-9, 0.5)
    time = 2 * number("duration", duration, 0) / nu
    if time == 0:
        return initial_state(model, z0)
    check_work(model, time / longest_step(nu), "duration")
    steps = math.ceil(time / longest_step(nu))
    array = DuffingArray(model, z0, nu, time / steps)
    most = max(1, 2**20 // model.size)
    for done in range(0, steps, most):
        array.sample(min(most, steps - done))
    return array.z
