"""The time of day at which a live source's recent samples came."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from ..monitor.view import View


_POINTS, _WINDOWS = 256, 5


@dataclass(frozen=True)
class Arrivals:
    """It is looked up and not computed, since a simulator's time runs at a pace of its own."""

    times_s: tuple[float, ...] = ()
    """On the source's clock, rising."""
    unix_s: tuple[float, ...] = ()

    def after(self, view: View, window_s: float) -> Arrivals:
        """With the newest samples of `view` too. A replay's are left out."""
        replayed = view.stream is None or view.stream.origin in ("replay", "file")
        if replayed or view.arrived_s is None or not len(view.history):
            return self
        time_s = float(view.history[-1, 0])
        if self.times_s and time_s <= self.times_s[-1]:
            return self
        # The newest point gives way to the next, until it is far enough from the one before.
        close = len(self.times_s) > 1 and (
            self.times_s[-1] - self.times_s[-2] < _WINDOWS * window_s / _POINTS
        )
        kept = slice(-_POINTS, -1 if close else None)
        unix_s = time.time() - (time.monotonic() - view.arrived_s)
        return Arrivals((*self.times_s[kept], time_s), (*self.unix_s[kept], unix_s))

    def when(self, time_s: float, tenths: bool = True) -> str:
        """The time of day, or else the time in the run."""
        times_s, known_s = self.times_s, self.unix_s
        if len(times_s) < 2:
            return f"{time_s:.6g} s into the run"
        pace = (known_s[-1] - known_s[0]) / (times_s[-1] - times_s[0])
        beyond_s = time_s - min(max(time_s, times_s[0]), times_s[-1])
        unix_s = float(np.interp(time_s, times_s, known_s)) + pace * beyond_s
        fraction = f".{int(unix_s % 1 * 10)}" if tenths else ""
        return time.strftime("%H:%M:%S", time.localtime(unix_s)) + fraction
