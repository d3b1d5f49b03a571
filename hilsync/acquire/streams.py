"""Streaming instruments as one source, on one even time grid."""

import itertools
import math
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..errors import HilsyncError
from ..interfaces.data import GAP_STEPS, Block, StreamInfo
from ..interfaces.instruments import Chunk, Feed
from ..util import logs
from ..util.units import with_prefix
from .buffer import StreamBuffer, longest_step_s
from .worker import InstrumentWorker

_log = logs.logger(__name__)

_BATCH_S = 0.01
_HIGHEST_JOINED_HZ = 50e3
"""Instruments on separate clocks are aligned to about a millisecond, so more would add nothing."""


class StreamSource:
    """One instrument with its own clock is passed on as it is. Any others are interpolated."""

    def __init__(
        self,
        workers: list[InstrumentWorker],
        order: list[int],
        carrier_hz: float | None,
        emulated: bool,
        devices: Sequence[str] = (),
    ) -> None:
        """`devices` are the names of the workers that the oscillators are read from, one each."""
        self._workers, self._order, self._devices = workers, order, devices
        self._carrier_hz, self._emulated = carrier_hz, emulated
        self._arrived = threading.Event()
        for worker in workers:
            worker.streaming, worker.arrived = True, self._arrived
        self._ready: deque[Block] = deque()
        self._origin_s: float | None = None
        self._next = 0
        self._anchor = 0.0, 0
        """An instant on the one instrument's clock, and its sample's number."""
        self.turning = True
        """False while the signals stand still against the reference, as a driven resonator's does.
        X and Y are then interpolated, since size and phase would bias the mean of a weak one."""

    def open(self) -> StreamInfo:
        for worker in self._workers:
            worker.wait_connected()
        self._feeds = feeds = [each.feed for each in self._workers if each.feed is not None]
        first, names = feeds[0], " and ".join(each.name for each in self._workers)
        if len(feeds) > 1 and any(feed.alone for feed in feeds):
            raise HilsyncError(
                f"{names} have separate clocks, whose drift would look like a beat; "
                "read all oscillators from one device with enough inputs"
            )
        if len(feeds) > 1 and any(f.kind != first.kind or f.kind == "waveform" for f in feeds):
            raise HilsyncError(f"{names} can be joined only if all give I/Q, or all give phases")
        if not all(_same_reference(feed, first) for feed in feeds):
            listed = ", ".join(with_prefix(f.reference_hz or math.nan, "Hz", 9) for f in feeds)
            raise HilsyncError(f"{names} must share one reference, but are at {listed}")
        self._direct = len(feeds) == 1 and first.clocked
        self._rate_hz = min(feed.rate_hz for feed in feeds)
        if not self._direct:
            self._rate_hz = min(self._rate_hz, _HIGHEST_JOINED_HZ)
            _log.info("%s: interpolated onto one grid of %g S/s", names, self._rate_hz)
        self._buffers = [StreamBuffer(feed, self._rate_hz) for feed in feeds]
        window_s = usual_window_s(first.kind, self._rate_hz)
        pauses_s = [0.8 * feed.longest_s for feed in feeds if feed.longest_s]
        filters = {each.name: each.feed.filter if each.feed else None for each in self._workers}
        return StreamInfo(
            kind=first.kind,
            sample_rate_hz=self._rate_hz,
            names=tuple(str(i + 1) for i in range(len(self._order))),
            origin="emulated" if self._emulated else "instrument",
            description=f"{names}, {with_prefix(self._rate_hz, 'S/s')}",
            carrier_hz=first.reference_hz or self._carrier_hz,
            window_s=window_s and min([window_s, *pauses_s]),
            bandwidth_hz=min((f.bandwidth_hz for f in feeds if f.bandwidth_hz), default=None),
            filters=tuple(filters[name] for name in self._devices),
            amplitude_unit=None if first.unit == "V" else first.unit,
            signal_unit=first.unit,
        )

    def read(self) -> Block | None:
        if not self._ready and self._arrived.wait(0.1):
            time.sleep(_BATCH_S)  # Many small packets cost less as one block.
            self._arrived.clear()
            for worker, feed, buffer in zip(self._workers, self._feeds, self._buffers, strict=True):
                chunks = worker.take()
                now = worker.feed or feed
                if now.rate_hz != feed.rate_hz or not _same_reference(now, feed):
                    raise HilsyncError(
                        f"{worker.name} came back with another rate or reference frequency; "
                        "set it as it was, and start again"
                    )
                for chunk in _merged([p for c in chunks for p in _pieces(c, feed)], feed):
                    (self._pass_on if self._direct else buffer.add)(chunk)
            while not self._direct and self._join():
                pass
        return self._ready.popleft() if self._ready else None

    def close(self) -> None:
        """The workers belong to the rig, whose knobs may still need them."""

    def _pass_on(self, chunk: Chunk) -> None:
        first_s = float(chunk.times_s[0])
        host_s = chunk.received_s - (float(chunk.times_s[-1]) - first_s)
        start = self._anchor[1] + round((first_s - self._anchor[0]) * self._rate_hz)
        if self._origin_s is None:
            self._origin_s, start = host_s, 0
        elif chunk.restarted or start < self._next:
            start = max(self._next + 1, round((host_s - self._origin_s) * self._rate_hz))
        self._anchor, self._next = (first_s, start), start + chunk.times_s.size
        flags = None if chunk.flags is None else chunk.flags[self._order]
        self._ready.append(Block(chunk.samples[self._order], start, flags))

    def _join(self) -> bool:
        """Make a block of what all the buffers cover. False once there is nothing more to do."""
        if not all(buffer.segments for buffer in self._buffers):
            return False
        heads = [buffer.segments[0] for buffer in self._buffers]
        low_s, high_s = max(h.times_s[0] for h in heads), min(h.times_s[-1] for h in heads)
        if self._origin_s is None:
            self._origin_s = float(low_s)
        first = max(self._next, math.ceil((low_s - self._origin_s) * self._rate_hz))
        last = math.floor((high_s - self._origin_s) * self._rate_hz)
        if first <= last:
            grid_s = self._origin_s + np.arange(first, last + 1) / self._rate_hz
            samples, flags = (
                np.concatenate(x)[self._order]
                for x in zip(*(h.at(grid_s, self.turning) for h in heads), strict=True)
            )
            skew_s = sum(buffer.doubt_s for buffer in self._buffers) if len(heads) > 1 else None
            self._ready.append(Block(samples, first, flags, skew_s=skew_s))
            self._next = last + 1
        ended = min(self._buffers, key=lambda buffer: buffer.segments[0].times_s[-1])
        if len(ended.segments) == 1:
            return False
        ended.segments.popleft()
        self._next += 1  # However short the gap, it must show.
        return True


def usual_window_s(kind: str, rate_hz: float) -> float | None:
    """None for waveforms, whose window follows from their carrier."""
    return None if kind == "waveform" else max(2.0, 200 / rate_hz)


def _same_reference(one: Feed, other: Feed) -> bool:
    """A lock-in that measures its external reference reads it only to a few digits."""
    if one.reference_hz is None or other.reference_hz is None:
        return True
    return math.isclose(one.reference_hz, other.reference_hz, rel_tol=1e-4)


def _pieces(chunk: Chunk, feed: Feed) -> Iterator[Chunk]:
    """A chunk, cut wherever samples are missing from it."""
    times_s = chunk.times_s
    cuts = np.flatnonzero(np.diff(times_s) > longest_step_s(feed)) + 1
    for first, end in itertools.pairwise([0, *cuts.tolist(), times_s.size]):
        yield replace(
            chunk,
            samples=chunk.samples[:, first:end],
            times_s=times_s[first:end],
            received_s=chunk.received_s - float(times_s[-1] - times_s[end - 1]),
            restarted=chunk.restarted and first == 0,
        )


def _merged(chunks: list[Chunk], feed: Feed) -> list[Chunk]:
    """Clocked chunks that follow one another, as one."""
    runs: list[list[Chunk]] = []
    for chunk in chunks:
        step = (chunk.times_s[0] - runs[-1][-1].times_s[-1]) * feed.rate_hz if runs else 0
        if feed.clocked and 0.5 < step < GAP_STEPS and not chunk.restarted:
            runs[-1].append(chunk)
        else:
            runs.append([chunk])
    merged = []
    for run in runs:
        end_s, none = run[-1].times_s[-1], np.zeros(len(run[0].samples), np.uint8)
        merged.append(
            replace(
                run[0],
                samples=np.hstack([each.samples for each in run]),
                times_s=np.concatenate([each.times_s for each in run]),
                received_s=min(each.received_s + float(end_s - each.times_s[-1]) for each in run),
                flags=np.bitwise_or.reduce([none if c.flags is None else c.flags for c in run]),
            )
        )
    return merged
