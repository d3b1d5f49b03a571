"""The amplitude equation, integrated in slow time τ."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hilsync.errors import HilsyncError, number, positive
from hilsync.model import Model, rates_of
from hilsync.util.arrays import Complexes, aligned_rows

from . import _amplitude_kernel as kernel
from ._inputs import (
    NO_TIME,
    Law,
    check_work,
    edges,
    gain_constants,
    has_phases,
    initial_state,
    steps_at_once,
)

# The step, as a fraction of the fastest time scale. A trajectory must be right point by point; an
# average only needs the attractor to be right.
TRAJECTORY_STEP = 0.15
AVERAGING_STEP = 0.45

_NO_KICKS = np.zeros((0, 0), np.complex128)


class AmplitudeArray:
    """The state z of an array. Its model may be replaced between steps."""

    def __init__(self, model: Model, z0: ArrayLike, fineness: float = AVERAGING_STEP) -> None:
        z = initial_state(model, z0)
        self._work = aligned_rows(kernel.ROWS, z.size + 2 * kernel.MARGIN, np.float64)
        self._rows = self._work[:, kernel.MARGIN : kernel.MARGIN + z.size]
        self._rows[kernel.Z], self._rows[kernel.Z + 1] = z.real, z.imag
        self._unit, self._fineness = 1.0, fineness
        self.retune(model)

    def retune(self, model: Model) -> None:
        self.model = model
        self._law: Law | None = None
        self._known_scales: _Scales | None = None
        if not model.alike or model.gain != "vdp":
            self._law = gain_constants(model)
            self._rows[kernel.ALPHA], self._rows[kernel.RATE] = model.alphas, rates_of(model)
        layout = model.layout
        self._closed = None if layout == "all" else layout == "ring"
        lone = layout != "all" and model.size == 1
        self._graph = edges(model) if layout == "graph" or lone else None
        self._prepared_step = math.nan

    @property
    def z(self) -> Complexes:
        return np.asarray(self._unit * (self._rows[kernel.Z] + 1j * self._rows[kernel.Z + 1]))

    def safe_step(self, peak_power: float = 1.0) -> float:
        """A step that is accurate while no |z|² is far above `peak_power`.

        The integrating factor absorbs most of the frequency spread, hence its small weight. It
        still keeps spread × step below 2, short of the π at which fast oscillators alias.
        """
        scales = self._scales()
        own = 2 * scales.stiffness * max(peak_power, scales.settled_power)
        return self._fineness / (scales.spread / 4 + 1.5 * scales.coupling + own)

    def advance(self, duration: float, dt: float | None = None) -> Complexes:
        """Move on by `duration`, in steps of at most `dt`, and return z."""
        if dt is None:
            # An amplitude far above saturation is stiff, but not for long.
            while (
                duration > NO_TIME
                and (peak := self._peak_power()) > 2 * self._scales().settled_power
            ):
                stretch = min(duration, 8 * self.safe_step(peak))
                self._run(stretch, self.safe_step(peak) / 4, 1, _NO_KICKS)
                duration -= stretch
            dt = self.safe_step(self._peak_power())
        return self._run(duration, dt, 1, _NO_KICKS)[0] if duration > NO_TIME else self.z

    def sample(self, interval: float, count: int, kicks: Complexes | None = None) -> Complexes:
        """z[count, n], every `interval`. `kicks[count, n]` are added to z, one row a sample."""
        return self._run(interval, self.safe_step(), count, _NO_KICKS if kicks is None else kicks)

    def _scales(self) -> _Scales:
        self._known_scales = self._known_scales or _Scales.of(self.model)
        return self._known_scales

    def _peak_power(self) -> float:
        x, y = self._rows[kernel.Z : kernel.Z + 2]
        return float((x**2 + y**2).max()) * self._unit**2

    def _run(self, interval: float, dt: float, count: int, kicks: Complexes) -> Complexes:
        model, n = self.model, self.model.size
        steps = max(1, math.ceil(interval / dt - 1e-9))
        h = interval / steps
        c = complex(model.K, model.beta)
        if h != self._prepared_step:
            omega = (
                model.omega if model.alpha_offsets is None else model.omega - model.alpha_offsets
            )
            self._unit = kernel.prepare(
                self._work, omega, model.degree, model.alpha, c, h, self._unit
            )
            self._prepared_step = h
        terms = model.alpha, self._law, c, self._closed, self._graph
        out = np.empty((count, n), np.complex128)
        most = steps_at_once(model) if count == 1 and not kicks.size else steps
        for done in range(0, steps, most):
            if not kernel.advance(self._work, h, min(most, steps - done), *terms, kicks, out):
                raise HilsyncError(
                    f"the integration diverged with a step of {h:g}; use a smaller one"
                )
        return out


class _Scales(NamedTuple):
    """What sets the step."""

    spread: float
    coupling: float
    stiffness: float
    settled_power: float

    @classmethod
    def of(cls, model: Model) -> _Scales:
        """Coupling that pumps energy in (K·W < 0) holds |z|² above one.

        Through an edge that has a phase, β can pump too.
        """
        alphas, rho = model.alphas, rates_of(model)
        pumping = coupling = math.hypot(model.K, model.beta) * model.reach
        if not has_phases(model):
            repels = model.layout == "graph" and bool((model.weights.data < 0).any())
            pumping = abs(model.K) * (model.K < 0 or repels) * model.reach
        return cls(
            float(np.ptp(model.omega - alphas)),
            coupling,
            float(np.hypot(rho, alphas).max()),
            1 + 2 * pumping / float(rho.min()),
        )


def evolve(model: Model, z0: ArrayLike, duration: float, dt: float | None = None) -> Complexes:
    """Integrate the amplitude equation, without noise, and give the complex amplitudes at the end.

    Parameters
    ----------
    model
        The array.
    z0
        Each oscillator's complex amplitude at the start, in model units.
    duration
        How long, in slow time.
    dt
        The longest step, in slow time. The step taken is the largest that divides `duration` and
        does not exceed this. By default it is chosen from the model and the starting amplitudes.

    Returns
    -------
    ndarray
        Each oscillator's complex amplitude at the end. For a trajectory, pass it back as `z0`.

    Raises
    ------
    InputError
        If `z0` does not suit the model, or the integration would take days.
    HilsyncError
        If the integration diverges, because `dt` is too long.

    Examples
    --------
    A locked pair makes up for its detuning by unequal amplitudes:

    >>> import hilsync
    >>> pair = hilsync.Model([-0.25, 0.25], alpha=1.5, beta=0.4)
    >>> abs(hilsync.simulator.evolve(pair, [1, 1], duration=100)).round(2)
    array([0.91, 1.06])
    """
    duration = number("duration", duration, 0)
    dt = None if dt is None else positive("dt", dt)
    array = AmplitudeArray(model, z0, TRAJECTORY_STEP)
    check_work(model, duration / (dt or array.safe_step()), "duration")
    return array.advance(duration, dt)
