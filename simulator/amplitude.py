"""The amplitude equation, integrated in slow time τ."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hilsync.errors import HilsyncError, number, positive
from hilsync.model import Model, rates_of
from hilsync.util.arrays import Complexes, aligned_rows

from . import _amplitude_kernel as kernel
from ._inputs import check_work, edges, gain_constants, imaginary_edges, initial_state, knee

# The step, as a fraction of the fastest time scale. A trajectory must be right point by point; an
# average only needs the attractor to be right.
TRAJECTORY_STEP = 0.15
AVERAGING_STEP = 0.45

_LAYOUTS = {"all": kernel.MEAN, "ring": kernel.RING, "chain": kernel.CHAIN, "graph": kernel.GRAPH}
_NO_KICKS = np.zeros((0, 0), np.complex128)


class AmplitudeArray:
    """The state z of an array. Its model may be replaced between steps."""

    def __init__(self, model: Model, z0: ArrayLike, fineness: float = AVERAGING_STEP) -> None:
        z = initial_state(model, z0)
        self._work = aligned_rows(kernel.ROWS, model.size, np.float64)
        self._work[0, : z.size], self._work[1, : z.size] = z.real, z.imag
        self._fineness = fineness
        self.retune(model)

    def retune(self, model: Model) -> None:
        self.model = model
        self._edges, self._imaginary = edges(model), imaginary_edges(model)
        self._unequal: kernel.Unequal | None = None
        self._spread = float(np.ptp(model.omega))
        self._stiffness, self._least_rate = math.hypot(1, model.alpha), 1.0
        if not model.alike or 0 < model.limiting < 1:
            alphas, rho = model.alphas, rates_of(model)
            self._unequal = alphas, rho, gain_constants(model)
            self._spread = float(np.ptp(model.omega - alphas))
            self._stiffness, self._least_rate = float(np.hypot(rho, alphas).max()), float(rho.min())
        self._prepared_step = math.nan

    @property
    def z(self) -> Complexes:
        n = self.model.size
        return np.asarray(self._work[0, :n] + 1j * self._work[1, :n])

    def safe_step(self, peak_power: float = 1.0) -> float:
        """A step that is accurate while no |z|² is far above `peak_power`.

        The integrating factor absorbs most of the frequency spread, hence its small weight. It
        still keeps spread × step below 2, short of the π at which fast oscillators alias.
        """
        model = self.model
        coupling = math.hypot(model.K, model.beta) * model.reach
        power = max(peak_power, self._settled_power())
        own = 2 * self._stiffness * power
        return self._fineness / (self._spread / 4 + 1.5 * coupling + own)

    def advance(self, duration: float, dt: float | None = None) -> Complexes:
        """Move on by `duration`, in steps of at most `dt`, and return z."""
        if dt is None:
            # An amplitude far above saturation is stiff, but not for long.
            while duration > 0 and (peak := self._peak_power()) > 2 * self._settled_power():
                stretch = min(duration, 8 * self.safe_step(peak))
                self._run(stretch, self.safe_step(peak) / 4, 1, _NO_KICKS)
                duration -= stretch
            dt = self.safe_step(self._peak_power())
        return self._run(duration, dt, 1, _NO_KICKS)[0] if duration > 0 else self.z

    def sample(self, interval: float, count: int, kicks: Complexes | None = None) -> Complexes:
        """z[count, n], every `interval`. `kicks[count, n]` are added to z, one row a sample."""
        return self._run(interval, self.safe_step(), count, _NO_KICKS if kicks is None else kicks)

    def _settled_power(self) -> float:
        """Coupling that pumps energy in (K·W < 0) holds |z|² above one.

        Through an edge that has a phase, β can pump too.
        """
        model = self.model
        if self._imaginary is None:
            pumping = abs(model.K) * (model.K < 0 or bool((self._edges[2] < 0).any()))
        else:
            pumping = math.hypot(model.K, model.beta)
        return 1 + 2 * pumping * model.reach / self._least_rate

    def _peak_power(self) -> float:
        return float((self._work[0] ** 2 + self._work[1] ** 2).max())

    def _run(self, interval: float, dt: float, count: int, kicks: Complexes) -> Complexes:
        model, n = self.model, self.model.size
        steps = max(1, math.ceil(interval / dt - 1e-9))
        h = interval / steps
        c = complex(model.K, model.beta)
        if h != self._prepared_step:
            alpha = model.alpha if self._unequal is None else self._unequal[0]
            turn = np.exp((1j * (model.omega - alpha) - c * model.degree) * (h / 2))
            self._work[2, :n], self._work[3, :n] = turn.real, turn.imag
            self._prepared_step = h
        layout = _LAYOUTS[model.layout if n > 2 or model.layout == "all" else "graph"]
        limiter = None if self._unequal else knee(model) or None
        terms = model.alpha, c, limiter, self._unequal, layout, self._edges, self._imaginary
        out = np.empty((count, n), np.complex128)
        # Compiled code cannot be interrupted, so a long stretch goes in parts.
        most = max(1, 50_000_000 // max(n, 16)) if count == 1 and not kicks.size else steps
        for done in range(0, steps, most):
            part = min(most, steps - done)
            kernel.advance(self._work, n, h, part, *terms, kicks, out)
        if not np.isfinite(out[-1]).all():
            raise HilsyncError(f"the integration diverged with a step of {h:g}; use a smaller one")
        return out


def evolve(model: Model, z0: ArrayLike, duration: float, dt: float | None = None) -> Complexes:
    """z after `duration` of slow time under the amplitude equation, starting from `z0`.

    The step is the largest that divides `duration` and does not exceed `dt`. Without `dt` it is
    chosen from the model and the starting amplitudes.
    """
    duration = number("duration", duration, 0)
    dt = None if dt is None else positive("dt", dt)
    array = AmplitudeArray(model, z0, TRAJECTORY_STEP)
    check_work(model, duration / (dt or array.safe_step()), "duration")
    return array.advance(duration, dt)
