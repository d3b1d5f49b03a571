"""One streaming instrument's samples, waiting to be joined with the others'."""

import math
from collections import deque

import numpy as np

from ..interfaces.data import GAP_STEPS, Flag
from ..interfaces.instruments import Chunk, Feed
from ..util.arrays import Array, Floats
from .clock import ClockMap

_LARGEST_STEP, _MOST_LARGE_STEPS = 2, 0.2
"""Radians that can be followed, and the share that may exceed it. Of noise's steps, a third do."""
_KEPT_S = 30.0
"""How long one instrument's samples wait for another's."""


def longest_step_s(feed: Feed) -> float:
    """A longer step from one sample to the next is a gap."""
    return GAP_STEPS / feed.rate_hz if feed.clocked else max(5 / feed.rate_hz, 0.5)


class SampleSegment:
    """Samples without a gap, on the computer's clock."""

    def __init__(self, kind: str, times_s: Floats, samples: Array) -> None:
        self._kind, self.times_s, self.samples = kind, times_s, samples
        self.raised: list[tuple[float, Array]] = []
        """Flags, each with the time up to which it holds."""

    def extend(self, times_s: Floats, samples: Array) -> None:
        self.times_s = np.r_[self.times_s, times_s]
        self.samples = np.hstack([self.samples, samples])

    def forget(self, before_s: float) -> None:
        first = max(int(np.searchsorted(self.times_s, before_s, "right")) - 1, 0)
        self.times_s, self.samples = self.times_s[first:], self.samples[:, first:]
        self.raised = [each for each in self.raised if each[0] >= self.times_s[0]]

    def at(self, grid_s: Floats, turning: bool = True) -> tuple[Array, Array]:
        """Samples and flags at `grid_s`, which must lie within the segment."""
        used = int(np.searchsorted(self.times_s, grid_s[-1])) + 1
        times_s, samples = self.times_s[:used], self.samples[:, :used]

        def between(rows: Array) -> Array:
            return np.array([np.interp(grid_s, times_s, row) for row in rows])

        if self._kind == "iq" and turning:  # Such a z is a straight line only in these coordinates.
            values = between(np.abs(samples)) * np.exp(1j * between(np.unwrap(np.angle(samples))))
        elif self._kind == "phase":
            values = np.angle(np.exp(1j * between(np.unwrap(samples))))
        else:
            values = between(samples)
        flags = np.bitwise_or.reduce(
            [np.zeros(len(values), np.uint8), *(f for _, f in self.raised)]
        )
        self.forget(float(grid_s[-1]))
        return values, flags


class StreamBuffer:
    def __init__(self, feed: Feed, grid_hz: float) -> None:
        self._feed, self._clock, self._grid_hz = feed, ClockMap(), grid_hz
        self.segments: deque[SampleSegment] = deque()
        self._newest_s = -math.inf
        self._hasty: Floats | float = 0.0
        self._intervals_s: deque[float] = deque(maxlen=50)

    @property
    def doubt_s(self) -> float:
        """About how far its times may be out."""
        if self._feed.clocked or not self._intervals_s:
            return self._clock.doubt_s
        return float(np.median(self._intervals_s))

    def add(self, chunk: Chunk) -> None:
        feed, times_s = self._feed, chunk.times_s
        step_s, self._newest_s = float(times_s[0]) - self._newest_s, float(times_s[-1])
        if chunk.restarted or step_s <= 0:
            self._clock = ClockMap()
        if feed.clocked:
            times_s = self._clock.place(times_s, chunk.received_s)
        else:
            self._intervals_s.append(chunk.received_s - self._newest_s)
        if chunk.restarted or not self.segments or not 0 < step_s <= longest_step_s(feed):
            self.segments.append(SampleSegment(feed.kind, times_s, chunk.samples))
        else:
            self.segments[-1].extend(times_s, chunk.samples)
        segment = self.segments[-1]
        flags = self._too_slow(segment.samples[:, -times_s.size - 1 :])
        flags |= 0 if chunk.flags is None else chunk.flags
        if flags.any():
            segment.raised.append((float(times_s[-1]), flags))
        oldest_s = float(times_s[-1]) - _KEPT_S - (feed.longest_s or 0)
        while self.segments[0].times_s[-1] < oldest_s:
            self.segments.popleft()
        self.segments[0].forget(oldest_s)

    def _too_slow(self, samples: Array) -> Array:
        """Interpolation would hide steps of phase that are too large to follow."""
        if self._feed.kind != "waveform" and samples.shape[1] > 1:
            z = samples if self._feed.kind == "iq" else np.exp(1j * samples)
            turns = z[:, 1:] * z[:, :-1].conj()
            # On a grid slower than this instrument, a fast beat would alias to a slow one.
            on_grid = np.angle(turns.sum(axis=1)) * self._feed.rate_hz / self._grid_hz
            large = np.fmax(np.abs(np.angle(turns)), np.abs(on_grid[:, None])) > _LARGEST_STEP
            self._hasty += (large.mean(axis=1) - self._hasty) * (1 - 0.95 ** large.shape[1])
        slow = np.greater(self._hasty, _MOST_LARGE_STEPS)
        return np.full(len(samples), slow * Flag.SLOW, np.uint8)
