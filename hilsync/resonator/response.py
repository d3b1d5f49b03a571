"""The steady response of a driven Duffing resonator, as an instrument sees it.

The resonator's own signal r at a frequency f and a drive d solves

    r·[(f/f₀)(1 + η|r|²) + iu] = c·d,    u = (f² − f₀² − 2f₀·p|r|²)/(f₀·w)

for a linewidth w, a pulling p and a nonlinear damping η. It lies on a background, beside any other
modes, behind a delay. Frequencies here are those of `Points`, and |r| is counted in units of |c|.

One frequency may have three solutions, but the detuning u has one. So each measured point is given
the u that brings the curve nearest to it, which also chooses its branch.
"""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ..util.arrays import Array, Complexes, Floats
from .passes import Points

_STIFFNESS = 6.0
"""Missing a point by one linewidth counts as missing it by so many times the resonance's height.

The frequency is known far better than that, but a finite weight keeps the misfit smooth where a
point lies just beyond the end of its branch."""
_LEAST_DAMPING = -0.12
"""Below this η the amplitude would have no bound."""


@dataclass(frozen=True)
class Parameters:
    """`terms` holds a list of numbers for each part of the model that is in use:

    resonance   its centre, the logarithm of w, and c as one real number or two
    pulling     p, in linewidths at |r| = 1
    damping     η
    background  a constant that follows the drive; `slope` and `curvature` are its next orders
                (without a phase these two are real, and added after the detector)
    offset      a constant that does not follow the drive
    delay       radians over half the span; `tilt` is the same for the gain's logarithm
    order       n for a factor (f/f₀)ⁿ: 0 for a displacement, 1 for a velocity
    drives      the logarithm of a factor on the drive of each pass but `reference`
    lag         how far each pass trails behind its frequency, in linewidths
    mode 1, …   as `resonance`, for a further, linear one
    """

    terms: dict[str, Floats]
    sign: int = 1
    """−1 where Y has the opposite sign, so that the phase rises through the resonance."""
    detector: Literal["amplitude", "power", "quadrature"] = "amplitude"
    """What a signal with no phase is: |z|, |z|² or the real part of z."""
    measured_power: bool = False
    """Each point's own |r|² goes into its u, as is usual in fits of Duffing resonances."""
    reference: int = field(default=0, repr=False)

    def with_term(self, name: str, values: Floats | list[float]) -> "Parameters":
        return replace(self, terms=self.terms | {name: np.array(values, float)})

    def without(self, name: str) -> "Parameters":
        return replace(self, terms={k: v for k, v in self.terms.items() if k != name})

    @property
    def vector(self) -> Floats:
        return np.concatenate(list(self.terms.values()))

    def at(self, vector: Floats) -> "Parameters":
        terms, first = {}, 0
        for name, values in self.terms.items():
            terms[name], first = vector[first : first + values.size], first + values.size
        return replace(self, terms=terms)

    def real(self, name: str) -> float:
        return float(self.terms[name][0]) if name in self.terms else 0.0

    def phasor(self, name: str) -> complex:
        return complex(*self.terms[name]) if name in self.terms else 0j

    def mode(self, name: str = "resonance") -> tuple[float, float, complex]:
        """Its centre, linewidth and c."""
        centre, log_width, *c = self.terms[name].tolist()
        return centre, float(np.exp(np.clip(log_width, -30, 10))), complex(*c)

    @property
    def other_modes(self) -> list[str]:
        return [name for name in self.terms if name.startswith("mode")]


def powers(
    detuning: Array,
    pulling: Array | float,
    force: Array,
    loss: Array | float = 1.0,
    damping: float = 0.0,
) -> Array:
    """The solutions P of P·[g²(1 + ηP)² + (δ − pP)²] = F, along a new first axis.

    A complex pair lies where a branch has just ended. Its real part is given twice.
    """
    # Cardano's formula for 1/P, whose cubic keeps its order as p and η vanish.
    a = -(loss**2 + detuning**2) / force / 3
    b = -2 * (loss**2 * damping - detuning * pulling) / force
    c = -((loss * damping) ** 2 + pulling**2) / force
    p, q = b / 3 - a * a, a * b / 2 - a**3 - c / 2
    discriminant = q * q + p**3
    single = np.cbrt(q + np.copysign(np.sqrt(np.abs(discriminant)), q))
    single = single - p / np.where(single == 0, 1, single)
    radius = np.sqrt(np.abs(p))
    angle = np.arccos(np.clip(q / np.maximum(radius**3, 1e-300), -1, 1)) / 3
    roots = [
        np.where(discriminant > 0, share * single, 2 * radius * np.cos(angle - turn)) - a
        for share, turn in ((1, 0), (-0.5, 2 * np.pi / 3), (-0.5, 4 * np.pi / 3))
    ]
    return 1 / np.where(np.array(roots) > 1e-9, roots, np.maximum(roots[0], 1e-9))


class Curve:
    """The model with one set of parameters, at the frequencies and drives of some points."""

    def __init__(self, points: Points, parameters: Parameters) -> None:
        self._points, self._parameters, x = points, parameters, points.x
        centre, self.width, self.c = parameters.mode()
        self.drive = points.drive
        if "drives" in parameters.terms:
            logs = np.insert(parameters.terms["drives"], parameters.reference, 0.0)
            self.drive = points.drive * np.exp(np.clip(logs, -20, 20))[points.passes]
        lagging = x - parameters.real("lag") * self.width * points.direction
        self._loss, self._detuning = self._linear(lagging, centre, self.width)
        self._pulling = 2 * parameters.real("pulling")
        self.damping = max(parameters.real("damping"), _LEAST_DAMPING / self.drive.max() ** 2)
        background, slope, curvature = map(parameters.phasor, ("background", "slope", "curvature"))
        self._trend = x * (slope + x * curvature) * self.drive
        self._force = self.c * self.drive * self._loss ** np.clip(parameters.real("order"), -4, 4)
        rest: Array | complex = background
        for centre, width, c in map(parameters.mode, parameters.other_modes):
            loss, detuning = self._linear(x, centre, width)
            rest = rest + c / (loss + 1j * parameters.sign * detuning)
        self._rest = rest * self.drive + self._trend * points.has_phase
        self.line: Complexes = np.exp(
            x * complex(np.clip(parameters.real("tilt"), -20, 20), -parameters.real("delay"))
        )
        """What the cables do to the signal."""

    def _linear(self, x: Floats, centre: float, width: float) -> tuple[Floats, Floats]:
        """f/f₀, and u at vanishing amplitude."""
        origin = self._points.centre_hz / self._points.half_span_hz
        ratio = np.maximum(origin + x, 1e-9) / max(origin + centre, 1e-9)
        return ratio, (x - centre) * (1 + ratio) / width

    def power(self, u: Floats) -> Floats:
        """|r|² at a detuning."""
        g, eta, force = self._loss, self.damping, self.drive**2
        power = force / (g * g + u * u)
        if eta > 1e-9:
            power = np.minimum(power, np.cbrt(force / (g * eta) ** 2))
        for _ in range(6 if eta else 0):  # Newton's method.
            lossy = g * (1 + eta * power)
            whole = lossy**2 + u * u
            slope = np.maximum(whole + 2 * power * lossy * g * eta, 0.05 * whole)
            power = np.clip(power - (power * whole - force) / slope, power / 2, 2 * power)
        return power

    def phasor(self, u: Floats, power: Floats) -> Complexes:
        """The signal before any offset, and before a detector drops its phase."""
        below = self._loss * (1 + self.damping * power) + 1j * self._parameters.sign * u
        return np.asarray(self.line * (self._force / below + self._rest))

    def signal(self, u: Floats, power: Floats) -> Array:
        phasor, parameters = self.phasor(u, power), self._parameters
        if self._points.has_phase:
            return phasor + parameters.phasor("offset")
        order = 2 if parameters.detector == "power" else 1
        seen = phasor.real if parameters.detector == "quadrature" else np.abs(phasor) ** order
        return np.asarray(seen + self._trend.real + parameters.real("offset"))

    def misses(self, u: Floats, height: float) -> Floats:
        """[3 or 2, ...]: how far the curve at u is from each point, in signal and in frequency."""
        if self._parameters.measured_power:
            u = self._measured_detuning()
        power = self.power(u)
        miss = self._points.y - self.signal(u, power)
        # Or a curve far taller than the data could follow their noise by small moves in frequency.
        height = max(
            height, abs(self.c) if self._parameters.detector != "power" else abs(self.c) ** 2
        )
        aside = (self._detuning - self._pulling * power - u) * (_STIFFNESS * height / 2)
        aside = aside * (not self._parameters.measured_power)
        return np.array([miss.real, miss.imag, aside] if self._points.has_phase else [miss, aside])

    def _measured_detuning(self) -> Floats:
        own = (self._points.y - self._parameters.phasor("offset")) / self.line - self._rest
        return np.asarray(self._detuning - self._pulling * np.abs(own / self.c) ** 2)

    def tangent(self, u: Floats, misses: Floats, height: float) -> Floats:
        step = 1e-6 * (1 + np.abs(u))
        return np.asarray((self.misses(u + step, height) - misses) / step)

    def nearest(self, height: float) -> tuple[Floats, Floats]:
        """Each point's u, and its `misses` there."""
        u = self._detuning
        if self._parameters.measured_power:
            return self._measured_detuning(), self.misses(u, height)
        if self._pulling:
            roots = powers(u, self._pulling, self.drive**2, self._loss, self.damping)
            # The unstable branch is too near the upper one in amplitude to be told from it.
            u = u - self._pulling * (roots if self._points.has_phase else roots[::2])
            best = (self.misses(u, height) ** 2).sum(axis=0).argmin(axis=0)
            u = u[best, np.arange(best.size)]
        misses = self.misses(u, height)
        for _ in range(3 if self._pulling else 1):
            tangent = self.tangent(u, misses, height)
            step = (tangent * misses).sum(axis=0) / ((tangent**2).sum(axis=0) + 1e-30)
            moved = u - np.clip(step, -0.3 - np.abs(u) / 4, 0.3 + np.abs(u) / 4)
            there = self.misses(moved, height)
            better = (there**2).sum(axis=0) < (misses**2).sum(axis=0)
            u, misses = np.where(better, moved, u), np.where(better, there, misses)
        return u, misses
