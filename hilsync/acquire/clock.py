"""An instrument's clock, placed on the computer's."""

from collections import deque

import numpy as np

from ..util.arrays import Floats

_MEMORY_S = 10.0
"""Crystals differ by up to 100 ppm, which over this time is a millisecond."""


class ClockMap:
    """A sample never arrives before it is taken, so the quickest arrival gives the best offset."""

    def __init__(self) -> None:
        self._lags: deque[tuple[float, float]] = deque(maxlen=2000)
        self._offset_s: float | None = None
        self._last_s = 0.0

    def place(self, times_s: Floats, received_s: float) -> Floats:
        """The computer's time of each sample. A change of offset is spread over the samples."""
        self._lags.append((received_s, received_s - float(times_s[-1])))
        while self._lags[0][0] < received_s - _MEMORY_S:
            self._lags.popleft()
        best_s = min(lag_s for _, lag_s in self._lags)
        if self._offset_s is None:
            self._offset_s, self._last_s = best_s, float(times_s[0])
        elapsed_s = times_s - self._last_s
        offset_s = self._offset_s + np.clip(best_s - self._offset_s, -elapsed_s / 4, elapsed_s / 4)
        self._offset_s, self._last_s = float(offset_s[-1]), float(times_s[-1])
        return np.asarray(times_s + offset_s)

    @property
    def doubt_s(self) -> float:
        """How much later than the quickest a typical sample arrives: the scale of the error."""
        lags_s = [lag_s for _, lag_s in self._lags]
        return float(np.median(lags_s) - min(lags_s)) if lags_s else 0.0
