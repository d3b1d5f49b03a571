"""What every distribution of natural frequencies can do."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np

from ..errors import whole
from ..model import MAX_OSCILLATORS
from ..util.arrays import Complexes, Floats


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
