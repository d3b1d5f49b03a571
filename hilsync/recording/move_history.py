"""The moves of a run's knobs, as the analysis is told of them."""

import math

import numpy as np

from ..interfaces.data import Move
from ..util.arrays import Floats


class MoveHistory:
    def __init__(self, writes_s: Floats, trims_s: Floats) -> None:
        """Both rise."""
        self._writes_s, self._trims_s = (np.r_[-math.inf, each] for each in (writes_s, trims_s))
        self._told_s = -math.inf

    def from_s(self, time_s: float) -> "MoveHistory":
        """Those from this time on, none of which has been given yet."""
        return MoveHistory(*(each[each >= time_s] for each in (self._writes_s, self._trims_s)))

    def until(self, time_s: float) -> tuple[Move, ...]:
        """In order, those up to this time that have not been given yet."""
        span_s, self._told_s = (self._told_s, time_s), max(self._told_s, time_s)
        moves = [
            Move(each_s, times_s is self._trims_s)
            for times_s in (self._writes_s, self._trims_s)
            if times_s.size > 1
            for each_s in times_s[slice(*times_s.searchsorted(span_s, "right"))].tolist()
        ]
        return tuple(sorted(moves, key=lambda move: move.time_s))

    def since_s(self, times_s: Floats) -> tuple[Floats, Floats]:
        """How long before each of these the last write was, and the last trim."""
        write_s, trim_s = (
            times_s - each[each.searchsorted(times_s) - 1]
            for each in (self._writes_s, self._trims_s)
        )
        return write_s, trim_s
