"""What is asked for, and the paper's distributions of natural frequencies."""

import math
from dataclasses import dataclass
from pathlib import Path

from hilsync.figures.style import save

PAPERS_N = 1000

# The arguments of `hilsync.distribution`. Each has g(0) = 1, but for the wide one's ½.
LORENTZIAN = "lorentzian", 0.326804, 8
WIDE_LORENTZIAN = "lorentzian", 0.653608, 16
TOPHAT = "tophat", 1
TRIANGULAR = "triangular", 2


@dataclass(frozen=True)
class Job:
    """One picture to draw."""

    folder: Path
    name: str
    n: int = PAPERS_N
    coarse: int = 1

    def count(self, points):
        """How many points are left of a grid, with its ends kept."""
        return max(2, math.ceil((points - 1) / self.coarse) + 1)

    def file(self, suffix):
        return self.folder / f"{self.name}{suffix}"

    def save(self, figure):
        save(figure, self.file(".png"))
