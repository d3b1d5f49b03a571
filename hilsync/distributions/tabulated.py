"""Distributions of any shape: from a table, from measured frequencies, or from a function."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, number, whole
from ..model import frequencies
from ..util.arrays import Complexes, Floats
from .base import Distribution


class Tabulated(Distribution):
    """Straight lines between the points (ω, g), and zero outside them. Normalised here."""

    def __init__(self, omega: ArrayLike, density: ArrayLike) -> None:
        x, g = frequencies(omega), frequencies(density, "density")
        if x.size < 2 or (np.diff(x) <= 0).any():
            raise InputError("give two or more frequencies in rising order", "omega")
        if g.shape != x.shape or g.min() < 0 or g.max() == 0:
            raise InputError(
                "give one value for each frequency, none negative and not all zero", "density"
            )
        occupied = np.flatnonzero(g)
        used = slice(max(occupied[0] - 1, 0), occupied[-1] + 2)
        x, g = x[used], g[used]
        mass = np.concatenate([[0.0], np.cumsum(np.diff(x) * (g[1:] + g[:-1]) / 2)])
        self._x, self._g, self._mass = x, g / mass[-1], mass / mass[-1]
        self._slope = np.diff(self._g) / np.diff(x)

    @property
    def support(self) -> tuple[float, float]:
        return float(self._x[0]), float(self._x[-1])

    @property
    def knots(self) -> Floats:
        return self._x

    def density(self, omega: Floats) -> Floats:
        return np.asarray(np.interp(omega, self._x, self._g, left=0.0, right=0.0))

    def quantile(self, p: Floats) -> Floats:
        i = np.clip(np.searchsorted(self._mass, p) - 1, 0, self._slope.size - 1)
        rest, g = p - self._mass[i], self._g[i]
        twice_mean = g + np.sqrt(np.maximum(g**2 + 2 * self._slope[i] * rest, 0))
        return np.asarray(self._x[i] + 2 * rest / np.where(twice_mean > 0, twice_mean, 1))

    def transform(self, s: Complexes) -> Complexes:
        """Integrated by parts twice, g leaves only its jumps at the ends and its corners."""
        x, g = self._x, self._g
        centre, half = (x[0] + x[-1]) / 2, (x[-1] - x[0]) / 2
        # Far away the logarithms cancel each other's digits, and a series takes over.
        far = np.abs(s - 1j * centre) > 20 * half
        result = np.empty(s.shape, np.complex128)
        result[far] = np.polyval(self._moments(centre, half), 1j * half / (s[far] - 1j * centre))
        result[far] /= s[far] - 1j * centre
        u = s[~far][:, None] - 1j * x
        log = np.log(np.where(u == 0, 1e-300, u))
        corners = np.diff(self._slope, prepend=0.0, append=0.0)
        result[~far] = (
            1j * (g[-1] * (log[:, -1] + 1) - g[0] * (log[:, 0] + 1)) - (u * log) @ corners
        )
        return result

    def _moments(self, centre: float, half: float) -> Floats:
        """⟨((ω − centre)/half)^k⟩ for k = 8 down to 0."""
        nodes, weights = np.polynomial.legendre.leggauss(5)
        step = np.diff(self._x)[:, None]
        omega = (self._x[:-1, None] + step * (nodes + 1) / 2).ravel()
        mass = (step * weights / 2).ravel() * self.density(omega)
        return np.asarray(mass @ np.vander((omega - centre) / half, 9))


class _Smoothed(Tabulated):
    """Its support ends where the smoothing does, far beyond any measured frequency."""

    @property
    def _has_ends(self) -> bool:
        return False


def from_frequencies(omega: ArrayLike, smoothing: float | None = None) -> Distribution:
    """Estimate a smooth distribution from measured natural frequencies.

    Each frequency contributes a biweight bump. A second pass restores most of the height that the
    smoothing takes from a peak, on which the onset depends.

    Parameters
    ----------
    omega
        The frequencies, in model units.
    smoothing
        The standard deviation of each bump, in model units. The default is Silverman's rule, with
        the spread taken from the densest quarter of the frequencies, so that separate peaks are not
        blurred into one.

    Returns
    -------
    Distribution
        It is somewhat wider than a short list of frequencies.

    Raises
    ------
    InputError
        If a frequency is not finite, or all are equal and there is no `smoothing`.
    """
    values = np.sort(frequencies(omega, "frequencies"))
    if values[0] == values[-1] and smoothing is None:
        raise InputError("a density needs at least two different frequencies", "frequencies")
    if smoothing is None:
        quarter = max(values.size // 4, 1)
        # A Gaussian's densest quarter is 0.637σ wide. A small sample's is narrower by chance.
        densest = float((values[quarter:] - values[:-quarter]).min()) / 0.637
        densest *= 1 + 10 / math.sqrt(values.size)
        spread = min(float(values.std()), densest) or float(values.std())
        smoothing = 0.9 * spread * values.size**-0.2
    reach = math.sqrt(7) * number("smoothing", smoothing, 1e-12, 1e9)
    # Knots go where the frequencies are, so that a far outlier costs no resolution.
    cells = np.unique(np.round((values - values[0]) / (reach / 6)))
    knots = values[0] + np.unique(cells[:, None] + np.arange(-7, 8)) * (reach / 6)
    first, last = np.searchsorted(values, knots - reach), np.searchsorted(values, knots + reach)

    def smoothed(weights: Floats) -> Floats:
        return np.array(
            [
                weights[a:b] @ (1 - ((values[a:b] - knot) / reach) ** 2) ** 2
                for knot, a, b in zip(knots, first, last, strict=True)
            ]
        )

    pilot = smoothed(np.ones(values.size))
    return _Smoothed(knots, pilot * smoothed(1 / np.interp(values, knots, pilot)))


def from_function(
    density: Callable[[float], float], low: float, high: float, points: int = 401
) -> Distribution:
    """Make a distribution of any shape, with straight lines between samples of a function.

    Parameters
    ----------
    density
        A function of one frequency ω. It need not be normalised.
    low, high
        The range of ω, in model units. The distribution is zero outside it.
    points
        At how many evenly spaced frequencies the function is taken, from 2 to 5,001.

    Returns
    -------
    Distribution
        The normalised density.

    Raises
    ------
    InputError
        If the range is empty, or the function is negative somewhere or zero throughout.

    Examples
    --------
    >>> from hilsync import theory
    >>> parabola = theory.from_function(lambda omega: 1 - omega**2, -1, 1)
    >>> parabola.support
    (-1.0, 1.0)
    """
    low, high = number("low", low), number("high", high)
    if high <= low:
        raise InputError(f"{high:g} is not above low ({low:g})", "high")
    knots = np.linspace(low, high, whole("points", points, 2, 5001))
    return Tabulated(knots, [density(float(omega)) for omega in knots])
