"""The samples that a run's amplitudes were made from, at any zoom."""

from __future__ import annotations

import math
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...history import store
from ...history.extremes import NO_ROWS, Extremes
from ...recording.data import Raw
from ...recording.run import Run
from .data import Span

if TYPE_CHECKING:
    from ...readers import Recording


_CELL, _MOST_CELLS = 1024, 2**18
"""Samples in the finest cell of the summary, unless that would make too many cells."""
_MOST_READ, _PIECE = 2**23, 2**17
_MOST_CHANNELS = 16


class Waveform:
    """Its summary is made in `db` while it is looked at. A close view reads the samples."""

    def __init__(
        self,
        blocks: Callable[[float, float], Iterator[Raw]],
        names: tuple[str, ...] | None,
        rate_hz: float,
        length_s: float,
        db: sqlite3.Connection,
        span_s: Span | None = None,
    ) -> None:
        self._blocks, self._names, self._db = blocks, names, db
        self.interval_s, self.span_s = 1 / rate_hz, span_s
        self._step_s = max(_CELL * self.interval_s, length_s / _MOST_CELLS)
        self._levels: dict[int, store.Levels] = {}
        self.time_s, self.done = -math.inf, False

    @classmethod
    def of(cls, run: Run, original: Recording | None, db: sqlite3.Connection) -> Waveform | None:
        """None for I/Q and phases, which the amplitudes already show."""
        first_s, last_s = run.span_s
        if original is not None and original.kind == "waveform":
            ends = original.runs[0].start, original.runs[-1].stop - 1
            span_s = ends[0] / original.rate_hz, ends[1] / original.rate_hz
            blocks = partial(_of_file, original)
            return cls(blocks, original.names, original.rate_hz, last_s - first_s, db, span_s)
        if run.setup.kind not in ("waveform", "records"):
            return None
        with run.reading() as reading:
            query = "SELECT rate_hz, length(samples) / channels FROM raw LIMIT 1"
            if (found := reading.execute(query).fetchone()) is None:
                return None
        rate_hz, records = float(found[0]), run.setup.kind == "records"
        # A record is filed under the time of its start, and a sample has a byte at least.
        lead_s = found[1] / rate_hz * records
        blocks = partial(_of_run, run, lead_s)
        return cls(blocks, None if records else run.names, rate_hz, last_s - first_s, db)

    def summarise(self) -> Iterator[None]:
        rows: list[store.Row] = []
        after_s = self.time_s
        for block in self._blocks(max(after_s, 0.0), math.inf):
            if block.time_s > after_s:
                series = f"signal:{block.device}"
                levels = self._levels.setdefault(block.device, store.Levels(series, self._step_s))
                cells = _cells(block, self._step_s, (-math.inf, math.inf))
                self._keep(list(levels.add(cells, block.time_s)))
                self.time_s = block.time_s
            yield
        for levels in self._levels.values():
            rows += levels.add(NO_ROWS, math.inf)
        self._keep(rows)
        self.done = True

    def read(self, span_s: Span, width_s: float) -> tuple[tuple[str, ...], list[Extremes]]:
        level, parts = store.level_for(width_s, self._step_s), defaultdict(list)
        samples = (span_s[1] - span_s[0]) / self.interval_s
        if level < 0 and samples < _MOST_READ:
            for block in self._blocks(span_s[0] - self.interval_s, span_s[1] + self.interval_s):
                parts[block.device].append(_cells(block, width_s, span_s))
        else:
            for device in self._levels:
                parts[device] = [store.read(self._db, f"signal:{device}", max(level, 0), *span_s)]
        names, curves = [], []
        for device in sorted(parts):
            rows = Extremes.joined(parts[device]).merged(width_s)
            for i in range(rows.last.shape[1]):
                names.append(self._names[i] if self._names else f"scope {device + 1}:{i + 1}")
                curves.append(rows.columns(slice(i, i + 1)))
        return tuple(names), curves

    def _keep(self, rows: list[store.Row]) -> None:
        with self._db:
            self._db.executemany(store.INSERT, rows)


def _cells(block: Raw, width_s: float, span_s: Span) -> Extremes:
    """With one sample beyond each end of the span."""
    length = block.samples.shape[1]
    low, high = (min(max((t - block.time_s) * block.rate_hz, -2), length + 2) for t in span_s)
    first, stop = max(math.floor(low), 0), min(math.ceil(high) + 1, length)
    if stop <= first:
        return NO_ROWS
    samples = block.samples[:_MOST_CHANNELS, first:stop]
    cuts = np.arange(0, stop - first, max(1, math.floor(width_s * block.rate_hz)))
    lasts = np.append(cuts[1:], stop - first) - 1
    first_s, last_s = (block.time_s + (first + each) / block.rate_hz for each in (cuts, lasts))
    low, high = (each.reduceat(samples, cuts, axis=1).T for each in (np.fmin, np.fmax))
    return Extremes.of(first_s, last_s, low, high, samples[:, lasts].T)


def _of_run(run: Run, lead_s: float, start_s: float, end_s: float) -> Iterator[Raw]:
    return run.raw(start_s - lead_s, end_s)


def _of_file(recording: Recording, start_s: float, end_s: float) -> Iterator[Raw]:
    rate_hz, last = recording.rate_hz, recording.runs[-1].stop
    low, high = math.floor(start_s * rate_hz), math.ceil(min(end_s * rate_hz, last)) + 1
    for run in recording.runs:
        for at in range(max(run.start, low), stop := min(run.stop, high), _PIECE):
            samples = recording.read(at, min(at + _PIECE, stop))
            yield Raw(at / rate_hz, 0, at / rate_hz, rate_hz, samples)
