"""The writes to knobs that bear on a window."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from ..interfaces.data import Move
from ..util.arrays import Floats

_EIGHTHS = 8
_FINEST = 1 / 1024
"""Of the window. Moves that are closer count as one, which bounds their number."""


class Moves:
    """Those of the newest window, and of the one before it."""

    def __init__(self, window_s: float = 0.0) -> None:
        self._window_s = window_s
        self._writes_s, self._trims_s = (deque[float](maxlen=round(2 / _FINEST)) for _ in range(2))

    def add(self, moves: Iterable[Move]) -> None:
        """A move that is given again, as by each part of a frame that was cut, is ignored."""
        for move in moves:
            times_s = self._trims_s if move.trim else self._writes_s
            if not times_s or move.time_s > times_s[-1] + _FINEST * self._window_s:
                times_s.append(move.time_s)

    def rows(self, starts_s: Floats, end_s: float) -> tuple[int, ...]:
        """`Trace.moves`, for rows that begin at `starts_s`."""
        when = np.array(self._writes_s)
        when = when[(when > 2 * starts_s[0] - end_s) & (when < end_s)]
        if not when.size or end_s <= starts_s[0]:
            return ()
        before = np.floor((when - starts_s[0]) / (end_s - starts_s[0]) * len(starts_s))
        rows = np.where(when < starts_s[0], before, np.searchsorted(starts_s, when, "right") - 1)
        return tuple(np.unique(rows.astype(int)).tolist())

    def trims(self, start_s: float, end_s: float) -> int:
        """`Trace.trims`"""
        span_s = end_s - start_s
        return len(
            {(t - start_s) * _EIGHTHS // span_s for t in self._trims_s if start_s < t < end_s}
        )
