"""Distributions g(ω) of natural frequencies: to draw an array from, and to do theory on."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy  # Loads each of its packages on first use.
from numpy.typing import ArrayLike

from .errors import InputError, number, one_of, whole
from .model import MAX_OSCILLATORS, frequencies
from .util.arrays import Complexes, Floats

NAMES = ("lorentzian", "tophat", "triangular", "gaussian")
_BISECTIONS = 52
"""The bits of a float."""


class Distribution(ABC):
    """A density g(ω) of natural frequencies, in model units, whose integral is 1.

    It comes from `hilsync.distribution`, `from_frequencies` or `from_function`. The large-N theory
    takes it as it is, and `frequencies` draws a finite array from it.
    """

    @property
    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The interval outside which g is zero. Its ends may be infinite."""

    @abstractmethod
    def density(self, omega: Floats) -> Floats:
        """Evaluate the density.

        Parameters
        ----------
        omega
            An array of frequencies, in model units.

        Returns
        -------
        ndarray
            g(ω) at each.
        """

    @abstractmethod
    def quantile(self, p: Floats) -> Floats:
        """Find the frequency below which a given share of the oscillators lie.

        Parameters
        ----------
        p
            An array of shares, from 0 to 1.

        Returns
        -------
        ndarray
            The ω for each, in model units.
        """

    @abstractmethod
    def transform(self, s: Complexes) -> Complexes:
        """Evaluate G(s) = ∫ g(ω)/(s − iω) dω, on which the onset depends.

        Parameters
        ----------
        s
            An array of complex growth rates, in model units, with Re s ≥ 0.

        Returns
        -------
        ndarray
            G at each. Where Re s = 0, it is the limit from the right.
        """

    @property
    def bounded(self) -> bool:
        """Whether both ends of the `support` are finite. Only then can a large array lock fully."""
        return math.isfinite(self.support[1] - self.support[0])

    @property
    def _has_ends(self) -> bool:
        """Oscillators lie at the very ends of the support."""
        return self.bounded

    @property
    def knots(self) -> Floats:
        """The frequencies at which g has a corner or a jump."""
        return np.array(self.support if self.bounded else ())

    @property
    def jumps(self) -> dict[float, float]:
        """Each end of a band of g, and how far g falls there as ω rises."""
        low, high = self.support
        heights = self.density(np.array(self.support)).tolist() if self.bounded else None
        return {low: -heights[0], high: heights[1]} if heights else {}

    def frequencies(self, n: int, seed: int | None = None) -> Floats:
        """Draw the natural frequencies of a finite array.

        Without a seed they are evenly spaced quantiles. These include both ends of a bounded
        distribution, as in the paper. An unbounded one, or one from measured frequencies, takes the
        middle of each of `n` equal shares.

        Parameters
        ----------
        n
            The number of oscillators, up to a million.
        seed
            Makes them random draws, which are the same for the same seed.

        Returns
        -------
        ndarray
            The frequencies in rising order, in model units, ready for a `hilsync.Model`.

        Raises
        ------
        InputError
            If an argument is out of range.
        """
        n = whole("n", n, 1, MAX_OSCILLATORS)
        if seed is not None:
            p = np.sort(np.random.default_rng(whole("seed", seed, 0, 2**63)).random(n))
        elif self._has_ends and n > 1:
            p = np.linspace(0.0, 1.0, n)
        else:
            p = (np.arange(n) + 0.5) / n
        return self.quantile(p)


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
