"""The distributions that have a name, with one peak or two."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy  # Loads each of its packages on first use.

from ..errors import InputError, number, one_of
from ..util.arrays import Complexes, Floats
from .base import Distribution
from .tabulated import Tabulated

NAMES = ("lorentzian", "tophat", "triangular", "gaussian")
_BISECTIONS = 52
"""The bits of a float."""


@dataclass(frozen=True)
class Lorentzian(Distribution):
    """g ∝ 1/(ω² + width²) for |ω| < cutoff."""

    width: float
    cutoff: float = math.inf

    @property
    def support(self) -> tuple[float, float]:
        return -self.cutoff, self.cutoff

    @property
    def _angle(self) -> float:
        return math.atan(self.cutoff / self.width)

    def density(self, omega: Floats) -> Floats:
        inside = np.abs(omega) <= self.cutoff
        return np.where(inside, self.width / (2 * self._angle * (omega**2 + self.width**2)), 0.0)

    def quantile(self, p: Floats) -> Floats:
        return self.width * np.tan(self._angle * (2 * p - 1))

    def transform(self, s: Complexes) -> Complexes:
        w = self.width
        if not self.bounded:
            return 1 / (s + w)
        # The pole at s = w is removable: step aside, where the quotient keeps eight digits.
        s = np.where(np.abs(s - w) < 1e-8 * w, w * (1 + 2e-8), s)
        edges = 1j * (np.log(s - 1j * self.cutoff) - np.log(s + 1j * self.cutoff))
        return np.asarray((s - w * edges / (2 * self._angle)) / (s**2 - w**2))


@dataclass(frozen=True)
class Gaussian(Distribution):
    """`width` is the standard deviation."""

    width: float

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def density(self, omega: Floats) -> Floats:
        return np.exp(-0.5 * (omega / self.width) ** 2) / (self.width * math.sqrt(2 * math.pi))

    def quantile(self, p: Floats) -> Floats:
        return self.width * scipy.special.ndtri(p)

    def transform(self, s: Complexes) -> Complexes:
        scale = self.width * math.sqrt(2)
        return np.asarray(math.sqrt(math.pi) / scale * scipy.special.wofz(1j * s / scale))


@dataclass(frozen=True)
class TwoPeaks(Distribution):
    """Half of a symmetric `peak` at each of ω = ±`offset`."""

    peak: Distribution
    offset: float

    @property
    def support(self) -> tuple[float, float]:
        low, high = self.peak.support
        return low - self.offset, high + self.offset

    @property
    def knots(self) -> Floats:
        return np.unique(np.r_[self.peak.knots - self.offset, self.peak.knots + self.offset])

    @property
    def jumps(self) -> dict[float, float]:
        jumps: dict[float, float] = {}
        for edge, fall in self.peak.jumps.items():
            for at in (edge - self.offset, edge + self.offset):
                jumps[at] = jumps.get(at, 0.0) + fall / 2
        return jumps

    def density(self, omega: Floats) -> Floats:
        return (self.peak.density(omega - self.offset) + self.peak.density(omega + self.offset)) / 2

    def quantile(self, p: Floats) -> Floats:
        """Bisects for the shares of the two peaks that end at one ω, and that average to `p`."""
        lower_half = np.minimum(p, 1 - p)
        low, high = np.zeros_like(lower_half), lower_half
        with np.errstate(invalid="ignore"):  # The far ends of an unbounded peak.
            for _ in range(_BISECTIONS):
                right = (low + high) / 2
                apart = self.peak.quantile(2 * lower_half - right) - self.peak.quantile(right)
                too_few = apart > 2 * self.offset
                low, high = np.where(too_few, right, low), np.where(too_few, high, right)
        omega = self.peak.quantile(np.minimum(2 * lower_half - low, 1)) - self.offset
        return np.where(p == 0.5, 0.0, np.sign(0.5 - p) * omega)

    def transform(self, s: Complexes) -> Complexes:
        shift = 1j * self.offset
        return (self.peak.transform(s - shift) + self.peak.transform(s + shift)) / 2


def distribution(
    name: str, width: float, cutoff: float | None = None, separation: float | None = None
) -> Distribution:
    """Make a distribution of natural frequencies with a named shape, centred on zero.

    Parameters
    ----------
    name
        The shape: "lorentzian", "tophat", "triangular" or "gaussian".
    width
        In model units. It is the half width at half height of a "lorentzian", the full width of a
        "tophat" or "triangular", and the standard deviation of a "gaussian". For the first three
        this is the paper's w.
    cutoff
        For a "lorentzian" only: it is zero beyond this distance from its centre, in model units.
    separation
        Makes two equal peaks of that shape, with their centres so far apart, in model units.

    Returns
    -------
    Distribution
        For the large-N functions of `hilsync.theory`. Its `frequencies(n)` are for a `Model`.

    Raises
    ------
    InputError
        If the name is not known, a number is out of range, or another shape is given a cut-off.

    Examples
    --------
    >>> import hilsync
    >>> hilsync.distribution("tophat", width=1).frequencies(5)
    array([-0.5 , -0.25,  0.  ,  0.25,  0.5 ])
    """
    peak = _peak(name, width, cutoff)
    offset = 0 if separation is None else number("separation", separation, 0, 1e6) / 2
    return TwoPeaks(peak, offset) if offset else peak


def _peak(name: str, width: float, cutoff: float | None) -> Distribution:
    name = one_of("distribution", name, NAMES)
    width = number("width", width, 1e-6, 1e6)
    if name == "lorentzian":
        limit = math.inf if cutoff is None else number("cutoff", cutoff, 1e-3 * width, 1e9)
        return Lorentzian(width, limit)
    if cutoff is not None:
        raise InputError(f"only a lorentzian has a cut-off; leave it out for {name}", "cutoff")
    if name == "gaussian":
        return Gaussian(width)
    if name == "tophat":
        return Tabulated([-width / 2, width / 2], [1, 1])
    return Tabulated([-width / 2, 0, width / 2], [0, 1, 0])
