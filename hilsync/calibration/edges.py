"""The strength of every possible edge, assuming nothing of the graph, to reveal miswiring."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from ..errors import InputError
from ..util.arrays import Bools, Floats
from .blocks import FitBlocks
from .equation import POWER, columns_of
from .jackknife import interval
from .start import Rows, free_fit

MOST_FOR_EDGES = 32
_PRESENT = 0.35
"""An edge of this share of the usual strength counts as being there."""


@dataclass(frozen=True)
class Edges:
    names: Sequence[str]
    declared: Floats
    strength: Floats
    """[n, n]: |K + iβ|·W_nm, the pull of oscillator m on oscillator n."""
    error: Floats

    @property
    def usual(self) -> float:
        return float(np.median(np.sort(self.strength.ravel())[-np.count_nonzero(self.declared) :]))

    @property
    def stray(self) -> Bools:
        """The edges that are there, and that the topology does not have."""
        return np.asarray(
            (self.declared == 0) & (self.strength - self.error > _PRESENT * self.usual)
        )

    def findings(self) -> list[str]:
        usual, share = self.usual, np.abs(self.declared) / np.abs(self.declared).max()
        missing = self.strength + self.error < _PRESENT * usual * share
        return [
            f"{self.names[m]} {words} {self.names[n]}, against the topology "
            f"(strength {self.strength[n, m]:.2g} ± {self.error[n, m]:.1g}, usually {usual:.2g})."
            for words, found in (("does not drive", missing), ("drives", self.stray))
            for n, m in np.argwhere(found)
        ]

    def to_json(self) -> dict[str, Any]:
        return {
            "strength": self.strength.tolist(),
            "error": self.error.tolist(),
            "findings": self.findings(),
        }


def fit_edges(cut: FitBlocks, names: Sequence[str], declared: Floats) -> Edges:
    n = len(names)
    if n > MOST_FOR_EDGES:
        raise InputError(f"takes up to {MOST_FOR_EDGES} oscillators, not {n}", "edges")
    everyone = [[m for m in range(n) if m != node] for node in range(n)]
    blocks = [
        [
            (each.slope[each.usable[:, i], i], columns[each.usable[:, i]])
            for i, columns in enumerate(columns_of(each.y, each.weights, everyone, np.zeros(n)))
        ]
        for each in (block.windows for block in cut.blocks)
    ]
    trials = [_strengths([*compress(blocks, cut.group != out)]) for out in np.unique(cut.group)]
    return Edges(names, declared, _strengths(blocks), interval(trials))


def _strengths(blocks: Sequence[Sequence[Rows]]) -> Floats:
    """A channel's scale shows in how its amplitude saturates. The rate is right to about 10%."""
    nodes = list(zip(*blocks, strict=True))
    power = np.array([np.hstack([c[:, POWER].real for _, c in each]).mean() for each in nodes])
    fits = np.array([free_fit(each)[0] for each in nodes])
    strength = np.zeros((len(nodes), len(nodes)))
    strength[~np.eye(len(nodes), dtype=bool)] = np.abs(fits[:, 1:]).ravel()
    saturation = np.abs(fits[:, 0].real) + 1e-300
    rate = np.median(saturation * power)
    return np.asarray(strength * np.sqrt(saturation[:, None] / saturation) / rate)
