"""The writes to knobs that bear on a window."""

from collections import deque
from collections.abc import Iterable

import numpy as np

from ..interfaces.data import Move
from ..util.arrays import Floats, Ints

_EIGHTHS = 8
_FINEST = 1 / 1024
"""Of the window. Writes to one knob that are closer count as one, which bounds their number."""


class Moves:
    """Those of the newest window, and of the one before it."""

    def __init__(self, window_s: float = 0.0) -> None:
        self._window_s = window_s
        self._times_s: dict[int | None, deque[float]] = {}

    def add(self, moves: Iterable[Move]) -> None:
        """A move that is given again, as by each part of a frame that was cut, is ignored."""
        for move in moves:
            times_s = self._times_s.setdefault(move.oscillator, deque(maxlen=round(4 / _FINEST)))
            if not times_s or move.time_s > times_s[-1] + _FINEST * self._window_s:
                times_s.append(move.time_s)

    def rows(self, starts_s: Floats, end_s: float) -> tuple[int, ...]:
        """`Trace.moves`, for rows that begin at `starts_s`."""
        when = self._between(starts_s[0], end_s, *self._times_s)
        if not when.size or end_s <= starts_s[0]:
            return ()
        before = np.floor((when - starts_s[0]) / (end_s - starts_s[0]) * len(starts_s))
        rows = np.where(when < starts_s[0], before, np.searchsorted(starts_s, when, "right") - 1)
        return tuple(np.unique(rows.astype(int)).tolist())

    def trims(self, start_s: float, end_s: float, n: int) -> Ints:
        """`Trace.trims` for n oscillators. One move alone is no trimming."""
        trims = np.zeros(n, np.int64)
        for oscillator in self._times_s:
            if oscillator is not None and oscillator < n and end_s > start_s:
                when = self._between(start_s, end_s, oscillator)
                eighths = np.unique(np.floor((when - start_s) / (end_s - start_s) * _EIGHTHS))
                if eighths.size and np.ptp(eighths) > 1:
                    trims[oscillator] = (eighths >= 0).sum()
        return trims

    def _between(self, start_s: float, end_s: float, *oscillators: int | None) -> Floats:
        """From one window before `start_s`."""
        when = np.concatenate([[], *(self._times_s[each] for each in oscillators)])
        return np.asarray(when[(when > 2 * start_s - end_s) & (when < end_s)])
