"""An array to make predictions for, and which theory applies to it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..distributions import Distribution, from_frequencies
from ..model import Model
from ..util.arrays import Floats
from .boundary import locking_curve
from .branch_end import EXACT, LARGE_N
from .curves import Curves
from .onset import onset_curve
from .ranges import antiphase_curves

LARGEST_PREDICTED = 1000
"""Beyond this a command would wait for up to a minute, and the large-N theory is as good."""


@dataclass(frozen=True)
class ArraySpec:
    """A named distribution, a given array, or an array drawn from a distribution."""

    named: Distribution | None
    model: Model
    """Supplies α, β, K and the gain law. Its frequencies and graph count only if `finite`."""
    finite: bool
    largest_exact: int = LARGEST_PREDICTED

    @property
    def exact(self) -> bool:
        return self.finite and self.model.size <= self.largest_exact

    @property
    def array(self) -> Model | Distribution | None:
        """What the locking theory is applied to. None if neither theory applies."""
        return self.model if self.exact else self.density

    @cached_property
    def density(self) -> Distribution | None:
        """The g(ω) for the large-N theory, or None if that theory does not apply."""
        return None if self.why_not_large_n else self.named or from_frequencies(self.model.omega)

    @property
    def why_not_large_n(self) -> str | None:
        if self.model.layout != "all":
            return "The onset theory is for all-to-all coupling only."
        if not self.model.alike:
            return "The onset theory is for oscillators that differ only in frequency."
        if self.named is None and np.ptp(self.model.omega) < 1e-9:
            return "The onset theory needs a spread of frequencies."
        return None

    @property
    def onset_theory(self) -> str:
        return LARGE_N + ("" if self.named else ", on a density estimated from the frequencies")

    @property
    def locking_theory(self) -> str:
        return EXACT if self.exact else self.onset_theory

    def curves(self, alphas: Floats) -> Curves:
        K, gain, array, density = self.model.K, self.model.gain, self.array, self.density
        upper, lower = (
            np.full(alphas.size, np.nan)
            if array is None
            else locking_curve(array, alphas, K=K, gain=gain, side=side)
            for side in (1, -1)
        )
        onset = None if density is None else onset_curve(density, alphas, K, gain)
        antiphase = antiphase_curves(self.model, alphas) if self.exact else None
        return Curves(
            alphas, upper, lower, self.locking_theory, onset, self.onset_theory, antiphase
        )
