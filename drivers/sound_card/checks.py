"""What a sound system does to samples without saying so."""

import math

import numpy as np

from hilsync.util.arrays import Array

_FEWEST_SAMPLES, _LEAST_SWING = 32, 2**-12
"""Two converters never agree on so many samples of a signal that spans 8 counts of 16 bits."""
_SPAN_S = 1.0
_LEAST_LOSS_S = 0.03
"""Twice the tick on which Windows wakes a thread. Clocks drift apart by 0.1 ms in a span."""


def copied_rows(samples: Array) -> tuple[int, int] | None:
    """Two rows that are the same signal bit for bit, as when one microphone is made stereo."""
    if samples.shape[1] < _FEWEST_SAMPLES:
        return None
    seen: dict[bytes, int] = {}
    for row in np.flatnonzero(np.ptp(samples, axis=1) > _LEAST_SWING).tolist():
        if (first := seen.setdefault(samples[row].tobytes(), row)) != row:
            return first, row
    return None


class LossWatch:
    """Finds losses that are not reported, as PortAudio's DirectSound and ASIO never do.

    Samples that are only late catch up. After a loss, even the quickest arrivals stay behind.
    """

    def __init__(self) -> None:
        self._before_s = self._lag_s = math.inf
        """The least lag of the arrivals in the last span, and in this one."""
        self._end_s: float | None = None

    def has_lost(self, sample_s: float, received_s: float) -> bool:
        """`sample_s` is the time of the newest sample by their count. True up to two spans late."""
        lost = False
        if self._end_s is None or received_s > self._end_s:
            lost = self._lag_s > self._before_s + _LEAST_LOSS_S
            self._before_s, self._lag_s, self._end_s = self._lag_s, math.inf, received_s + _SPAN_S
        self._lag_s = min(self._lag_s, received_s - sample_s)
        return lost
