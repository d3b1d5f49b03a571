"""Telling when a driven resonator's signal has settled, without knowing its ring time.

The signal since the generator's last step is averaged in blocks, and the later half of those is
judged. A transient shows as scatter among them. It is over once they scatter no more than they did
at the earlier points, which is the noise.
"""

import math
import statistics
from collections import deque

import numpy as np

from ...util.arrays import Array, Complexes

BLOCKS = 16
"""In the least wait."""
_QUIET = 1.5
"""Times the usual scatter. Eight blocks of white noise go beyond this once in 200 times."""
_EXACT = 3e-4
"""Of the signal: the scatter of a change by 0.1% across the blocks, which no fit would notice."""
_LONG = 6 * BLOCKS
"""After so many blocks, what neither drifts nor dies away is noise, if it is not too large."""
_LOUD, _JITTER = 5.0, 0.05
"""Too large is over so many times the usual scatter, and over this share of the signal. The share
allows for a wandering frequency, whose noise grows with the signal."""
_FADING = 1.3
"""From one quarter of the blocks to the next, a ring-down's scatter shrinks by more than this."""
MOST_BLOCKS = 64 * BLOCKS
"""Just past a jump, the signal takes some tens of ring times to leave its branch."""
_REMEMBERED = 200
_NEARLY_ALL = 0.75
"""Of the points. Even a weak resonance stands out of the noise over more than the rest."""


class Steadiness:
    """One channel, at one point after another."""

    def __init__(self, block_samples: int) -> None:
        self._size = block_samples
        self._scatters: deque[float] = deque(maxlen=_REMEMBERED)
        self._drowned: list[bool] = []
        self.restart()

    def restart(self) -> None:
        self._blocks: list[complex] = []
        self._sum, self._count = 0j, 0

    @property
    def overdue(self) -> bool:
        return len(self._blocks) >= MOST_BLOCKS

    @property
    def drowned(self) -> bool:
        """At nearly every point, the scatter was larger than the signal."""
        return sum(self._drowned) > _NEARLY_ALL * len(self._drowned)

    def add(self, z: Array) -> complex | None:
        """Takes further samples, and gives the settled value once there is one."""
        before, used = len(self._blocks), 0
        while used < len(z):
            part = z[used : used + self._size - self._count]
            self._sum += complex(part.sum(dtype=np.complex128))
            self._count, used = self._count + len(part), used + len(part)
            if self._count == self._size:
                self._blocks.append(self._sum / self._size)
                self._sum, self._count = 0j, 0
        if (count := len(self._blocks)) < BLOCKS or count == before:
            return None
        later = np.array(self._blocks[count // 2 :])
        value, scatter = complex(later.mean()), _scatter(later)
        noise = statistics.median(self._scatters) if self._scatters else 0.0
        quiet = scatter <= max(_QUIET * noise, _EXACT * abs(value))
        loud = bool(self._scatters) and scatter > max(_LOUD * noise, _JITTER * abs(value))
        if not (quiet or (count >= _LONG and not loud and _is_stationary(later))):
            return None
        self._drowned.append(scatter > abs(value))
        self._scatters.append(scatter)
        return value


def _is_stationary(blocks: Complexes) -> bool:
    """The halves of a steady drift lie 3.5 times their own scatter apart."""
    first, second = np.array_split(blocks, 2)
    scatter = _scatter(second)
    return bool(abs(first.mean() - second.mean()) <= scatter >= _scatter(first) / _FADING)


def _scatter(blocks: Complexes) -> float:
    return math.sqrt(float(np.var(blocks, ddof=1)))
