"""A fixed number of equal stretches of time, in which a run of any length is summed."""

from dataclasses import dataclass

import numpy as np

from ..recording.slice import RunSlice
from ..util.arrays import Array, Floats, Ints

_MOST = 240


@dataclass(frozen=True, eq=False)
class Bins:
    edges_s: Floats

    @classmethod
    def over(cls, part: RunSlice) -> "Bins":
        """Few enough for each to hold some samples."""
        interval_s, duration_s = part.run.setup.interval_s, part.last_s - part.first_s
        rows = duration_s / interval_s if interval_s else sum(len(d.z) for d in part.pieces())
        end_s = part.last_s if duration_s else part.first_s + (interval_s or 1.0)
        return cls(np.linspace(part.first_s, end_s, int(np.clip(rows // 3, 1, _MOST)) + 1))

    def __len__(self) -> int:
        return self.edges_s.size - 1

    @property
    def centres_s(self) -> Floats:
        return (self.edges_s[:-1] + self.edges_s[1:]) / 2

    def index(self, time_s: Floats | float) -> Ints:
        return np.asarray(np.searchsorted(self.edges_s[1:-1], time_s, side="right"))


def ratio(total: Array, count: Array) -> Floats:
    """NaN where nothing was counted."""
    return np.asarray(total / np.where(count > 0, count, np.nan), float)
