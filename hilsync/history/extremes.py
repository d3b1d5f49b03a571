"""The least, the greatest and the last value of some quantities, over stretches of time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..util.arrays import Array, Floats


@dataclass(frozen=True, eq=False)
class Extremes:
    """Rows in order of time. Merging them loses no extreme, so a brief event stays visible."""

    table: Floats
    """[rows, 2 + 3 × quantities]: `first_s`, `last_s`, `low`, `high` and `last`. NaN is unknown."""

    @classmethod
    def of(cls, first_s: Array, last_s: Array, low: Array, high: Array, last: Array) -> "Extremes":
        return cls(np.column_stack([first_s, last_s, low, high, last]).astype(float, copy=False))

    @classmethod
    def points(cls, times_s: Array, values: Array) -> "Extremes":
        """One row for each of values[t] or values[t, quantities]."""
        return cls.of(times_s, times_s, values, values, values)

    @classmethod
    def joined(cls, parts: Sequence["Extremes"]) -> "Extremes":
        tables = [each.table for each in parts if len(each)]
        return cls(np.concatenate(tables)) if tables else NO_ROWS

    def __len__(self) -> int:
        return len(self.table)

    def __getitem__(self, rows: slice | Array) -> "Extremes":
        return Extremes(self.table[rows])

    @property
    def first_s(self) -> Floats:
        return self.table[:, 0]

    @property
    def last_s(self) -> Floats:
        return self.table[:, 1]

    @property
    def low(self) -> Floats:
        return self._part(0)

    @property
    def high(self) -> Floats:
        return self._part(1)

    @property
    def last(self) -> Floats:
        """The values at `last_s`."""
        return self._part(2)

    def columns(self, which: slice) -> "Extremes":
        parts = (each[:, which] for each in (self.low, self.high, self.last))
        return Extremes.of(self.first_s, self.last_s, *parts)

    def merged(self, width_s: float) -> "Extremes":
        """One row for each cell of this width in which a row begins. Cells count from time 0."""
        firsts = np.flatnonzero(np.diff(np.floor(self.first_s / width_s), prepend=-np.inf))
        if len(firsts) == len(self):
            return self
        lasts = np.append(firsts[1:], len(self)) - 1
        return Extremes.of(
            self.first_s[firsts],
            self.last_s[lasts],
            np.fmin.reduceat(self.low, firsts),
            np.fmax.reduceat(self.high, firsts),
            self.last[lasts],
        )

    def _part(self, index: int) -> Floats:
        count = (self.table.shape[1] - 2) // 3
        return self.table[:, 2 + index * count : 2 + (index + 1) * count]


NO_ROWS = Extremes(np.zeros((0, 2)))
