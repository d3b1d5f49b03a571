"""Making the history of a run file that has none, such as one from the first release."""

import math
import sqlite3
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...history import store
from ...history.extremes import NO_ROWS, Extremes
from ...history.reducer import GAP, Layout, Reducer
from ...history.series import AMPLITUDES, CLOCK
from ...history.writer import HistoryWriter, finest_stored
from ...recording.bulk import EventReader, long_frames, sampled_frames
from ...recording.outages import Outages
from ...recording.run import Run

_SAMPLED_ROWS, _MOST_SAMPLED = 300, 2**14
_QUICK = 2**21
"""So many amplitudes are read whole before a sample of them would be of any use."""


class Rebuilder:
    """Its generators do a little work for each step. The run file is never written to."""

    def __init__(self, run: Run, outages: Outages, db: sqlite3.Connection) -> None:
        self._run, self._db, self._layout = run, db, Layout.of(run.setup)
        self._writer = HistoryWriter(run.setup, finest_stored(self._layout))
        self._settings = EventReader(run, ("knob", "model"))
        self._placed = outages.placed
        self._sampled: dict[str, Extremes] = {}
        self.time_s, self.done = -math.inf, False
        """How far it has read, and whether that has once been all of the run."""

    def sample(self) -> Iterator[None]:
        """Something to show at once. Phases cannot be followed from one sample to the next."""
        setup, layout, (first_s, last_s) = self._run.setup, self._layout, self._run.span_s
        n = len(setup.names)
        if self.done or (last_s - first_s) / (setup.interval_s or 1e-3) * n < _QUICK:
            return
        most = max(min(2 * layout.segment, _MOST_SAMPLED // n), 1)
        found = list(sampled_frames(self._run, _SAMPLED_ROWS, most))
        reducer = Reducer(setup)
        rows = reducer.push(replace(frame, after_gap=True) for frame, _ in found)
        rows = Extremes.joined([rows, reducer.flush()])
        for part in (rows.low, rows.high, rows.last):
            part[:, GAP], part[:, layout.phase] = 0, np.nan
        clock = Extremes.points(*np.transpose([point for _, (point,) in found]))
        self._sampled = {AMPLITUDES: rows, CLOCK: clock}
        yield

    def sampled(self, series: str, after_s: float, end_s: float) -> Extremes:
        rows = self._sampled.get(series, NO_ROWS)
        return rows[(rows.first_s > after_s) & (rows.first_s <= end_s)]

    def read(self, end_s: float) -> Iterator[None]:
        steps = HistoryWriter(self._run.setup, 0)
        while events := self._settings.more(5000):
            self._keep(
                steps.add_steps(step for event in events for step in self._placed(event).steps)
            )
            yield
        self._keep(steps.finish())
        half_s = (self._run.setup.interval_s or 1e-9) / 2
        for frame, clock in long_frames(self._run, self.time_s + half_s, end_s):
            self._keep(self._writer.add_frames([frame], clock))
            self.time_s = frame.last_s(self._run.setup) if len(frame.z) else self.time_s
            yield
        self.done = True
        if "ended" in self._run.meta:
            self._keep(self._writer.finish())

    def _keep(self, rows: list[store.Row]) -> None:
        with self._db:
            self._db.executemany(store.INSERT, rows)
