"""Boundaries in the α–β plane."""

from dataclasses import dataclass, replace

import numpy as np

from ..model import Model
from ..util.arrays import Floats
from .capturing import capture_at
from .onset import Unstable
from .units import HILSYNC, Units

SWEPT = "slow sweep of this array's equations"
LARGEST_BAND = 64
"""Beyond this many oscillators, a sweep at each α takes too long for a figure."""


@dataclass(frozen=True, eq=False)
class Band:
    """Between `release` and `capture` an array stays as it came, locked or not. NaN is unknown."""

    alphas: Floats
    release: Floats
    capture: Floats


def hysteretic_band(model: Model, alphas: Floats, side: int) -> Band:
    starts = 3 if model.size <= 16 else 1
    ends = [capture_at(model, alpha, side, starts) for alpha in alphas.tolist()]
    return Band(alphas, *np.transpose(ends))


@dataclass(frozen=True, eq=False)
class Curves:
    alphas: Floats
    upper: Floats
    lower: Floats
    """The array locks in phase for β above `upper` or below `lower`. As in `locking_curve`."""
    locking_theory: str
    onset: list[list[Unstable]] | None
    onset_theory: str
    antiphase: Floats | None = None
    """As `antiphase_curves` gives them."""
    band: Band | None = None
    units: Units = HILSYNC

    def converted(self, units: Units) -> "Curves":
        """From hilsync's own units."""
        rate, band = units.rate, self.band
        onset = self.onset and [
            [Unstable(*map(rate, (i.low, i.high, i.omega_low, i.omega_high))) for i in intervals]
            for intervals in self.onset
        ]
        return replace(
            self,
            alphas=units.alpha(self.alphas),
            upper=rate(self.upper),
            lower=rate(self.lower),
            onset=onset,
            antiphase=None if self.antiphase is None else rate(self.antiphase),
            band=band and Band(units.alpha(band.alphas), rate(band.release), rate(band.capture)),
            units=units,
        )

    def rows(self) -> list[tuple[float, str, float, str]]:
        """α, which boundary, its β and its theory, for every point that is finite."""
        rows = []
        for i, alpha in enumerate(self.alphas.tolist()):
            for each in self.onset[i] if self.onset else ():
                rows.append((alpha, "unstable_from", each.low, self.onset_theory))
                rows.append((alpha, "unstable_to", each.high, self.onset_theory))
            locking = {"locked_above": self.upper, "locked_below": self.lower}
            if self.antiphase is not None:
                locking |= {
                    "antiphase_above": self.antiphase[0],
                    "antiphase_below": self.antiphase[1],
                }
            rows += [(alpha, name, float(b[i]), self.locking_theory) for name, b in locking.items()]
        if band := self.band:
            for name, betas in (("release", band.release), ("capture", band.capture)):
                points = zip(band.alphas.tolist(), betas.tolist(), strict=True)
                rows += [(alpha, name, beta, SWEPT) for alpha, beta in points]
        return [row for row in rows if np.isfinite(row[2])]
