"""The amplitude equation as the channels show it, where it is linear in its coefficients.

Divided by a channel's own signal y, with r = |y|, it is

    d(ln y_n)/dt = Σ_k g_nk φ_k(r_n) + i(ω_n − p_n r_n²) + Σ_m c_nm y_m / y_n

The functions φ are 1, r², r, ln r and 1/r. They hold van der Pol's gain and the limiter's exactly,
and those in between to about 1e-4. Neither ln y nor y_m / y_n is biased by noise that has no
preferred phase. The others are, by an amount that is taken off.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..util.arrays import Array, Complexes, Floats
from .windows import Windows

POWER, PULLING, RATIOS = 1, 5, 6
"""The columns are each φ, then −i·r², then y_m / y_n for each partner m, and i times those."""
_STEP = 0.7
"""Of the fastest time scale, for the midpoint rule. A forecast need not be exact."""
_MOST_SUBSTEPS = 8
_REACH = 3.0
"""Of ln r: a forecast from a wrong model must not run away."""

Partners = Sequence[Sequence[int]]


def gain_terms(r: Floats, noise: Floats | float = 0.0) -> Floats:
    """Each φ, along a new first axis. Readout noise of variance σ² adds σ²∇²φ/4 to its mean."""
    inverse = 1 / r
    shift = noise / 4 * inverse
    return np.array([r**0, r * r - noise, r - shift, np.log(r), inverse - shift * inverse**2])


def columns_of(y: Complexes, weights: Floats, partners: Partners, noise: Floats) -> list[Complexes]:
    """Each oscillator's [rows, columns], whose coefficients are real. `y` is as in `Windows`."""
    gains = np.moveaxis(gain_terms(np.abs(y), noise[:, None]) @ weights, 0, -1)
    ratios = (weights / y) @ y.swapaxes(1, 2)
    return [
        np.hstack([gains[:, n], -1j * gains[:, n, [POWER]], own := ratios[:, n, each], 1j * own])
        for n, each in enumerate(partners)
    ]


@dataclass(frozen=True)
class Equation:
    """With the coefficients of one block, for each second."""

    gain: Floats
    """[φ, oscillators]"""
    pulling: Floats
    coupling: Complexes
    """[n, m]: c_nm."""
    omega: Floats

    @classmethod
    def of(cls, coefficients: Sequence[Floats], partners: Partners, omega: Floats) -> "Equation":
        coupling = np.zeros((len(partners), len(partners)), np.complex128)
        for n, each in enumerate(coefficients):
            real, imaginary = np.split(each[RATIOS:], 2)
            coupling[n, partners[n]] = real + 1j * imaginary
        own = np.transpose([each[:RATIOS] for each in coefficients])
        return cls(own[:PULLING], own[PULLING], coupling, omega)

    def slope(self, log: Complexes) -> Complexes:
        """d(ln y)/dt at ln y = `log` [rows, oscillators]."""
        y, r, g = np.exp(log), np.exp(log.real), self.gain
        own = g[0] + (g[1] - 1j * self.pulling) * r * r + g[2] * r + g[3] * log.real + g[4] / r
        return np.asarray(own + 1j * self.omega + y @ self.coupling.T / y)

    def stiffness(self, r: Array) -> Complexes:
        """How the oscillator's own terms change with ln r, at `r` [rows, oscillators, samples]."""
        g, pulling = self.gain[..., None], self.pulling[:, None]
        return np.asarray(2 * (g[1] - 1j * pulling) * r * r + g[2] * r + g[3] - g[4] / r)

    def forecast(self, windows: Windows) -> Complexes:
        """The windows' y, as far as it can be foreseen without any of their own noise.

        The state is estimated from the earlier samples, and then runs free. Such forecasts serve
        as instrumental variables, which take out the bias that noise in the columns would give:
        readout noise is shared with nothing earlier, and thermal noise cannot act backwards.
        """
        if (earlier := windows.earlier) is None:
            return windows.y
        speed = np.abs(self.stiffness(np.ones((1, 1, 1)))).max()
        speed += 2 * np.abs(self.coupling).sum(axis=1).max()
        substeps = min(math.ceil(speed * windows.step_s / _STEP + 1e-9), _MOST_SUBSTEPS)
        h, log, states = windows.step_s / substeps, np.log(earlier[..., 0]), []
        known, width = earlier.shape[2], windows.y.shape[2]
        for sample in range(1, known + windows.gap + width):
            for _ in range(substeps):
                log = _bounded(log + h * self.slope(_bounded(log + h / 2 * self.slope(log))))
            if sample < known:
                log += np.log(earlier[..., sample] * np.exp(-log)) / (sample + 1)
            states.append(log)
        return np.asarray(np.exp(np.stack(states[-width:], axis=-1)))


def _bounded(log: Complexes) -> Complexes:
    np.clip(log.real, -_REACH, _REACH, out=log.real)
    return log
