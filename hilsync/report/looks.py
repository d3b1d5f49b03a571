"""The live analysis, run again over a recording, and read in every bin and in every window."""

import bisect
import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..analysis import Snapshot
from ..analysis.frame_analyzer import FrameAnalyzer, is_coupled
from ..analysis.measured import Measured
from ..analysis.plain_verdicts import NOT_PLAIN
from ..analysis.screening import Looks
from ..interfaces.data import Frame
from ..interfaces.model_json import model_from_json
from ..model import Model
from ..recording.batches import Batch
from ..recording.bulk import EventReader
from ..recording.feeding import Feeder, Quiet
from ..recording.move_history import MoveHistory
from ..recording.run import Run
from ..recording.slice import RunSlice
from .bins import Bins
from .states import States

_MODELS_AT_ONCE = 64


class _Due(NamedTuple):
    """A look."""

    stop: int
    """The row after its newest."""
    time_s: float
    model: Model | None


class Looker:
    """Tells `states` what it finds, so often that no brief state is missed."""

    def __init__(self, part: RunSlice, bins: Bins, states: States, moves: MoveHistory) -> None:
        self._setup, self._states = part.run.setup, states
        self._analysis = FrameAnalyzer(self._setup)
        self._feeder = Feeder(self._analysis, moves)
        every_s = min(float(np.diff(bins.edges_s)[0]) / 2, self._setup.window_s or 1.0)
        self._pause_s = max(every_s - (self._setup.interval_s or 0), 0)
        self._due_s = part.first_s
        self._models = _Models(part.run)

    @property
    def span(self) -> int:
        """The rows before a look that it needs, to be judged along with many others."""
        return 0 if (screen := self._analysis.screen(0)) is None else screen.span

    def snapshot(self) -> Snapshot:
        return self._analysis.snapshot()

    def push_record(self, frame: Frame) -> None:
        self._analysis.push(replace(frame, model=self._models.at(frame.first_s)))
        if frame.first_s >= self._due_s:
            self._states.add(frame.first_s, self.snapshot())
            self._due_s = frame.first_s + self._pause_s

    def push(self, batch: Batch, measured: Measured) -> None:
        feeder = self._feeder
        feeder.begin(batch, measured)
        *due, end = self._schedule(batch)
        done = 0
        for quiet in feeder.quiet:
            first, last = (
                bisect.bisect(due, row, key=lambda each: each.stop)
                for row in (quiet.start + self.span - 1, quiet.stop)
            )
            if first < last and self.span and not quiet.flagged:
                self._look(due[done:first])
                self._screen(due[first:last], quiet, measured)
                done = last
        self._look(due[done:])
        feeder.feed(end.stop, end.model)

    def _schedule(self, batch: Batch) -> Iterator[_Due]:
        """Each look, and then the end of the batch."""
        interval_s, frame, last = batch.interval_s, -1, len(batch.first_s) - 1
        reached_s = np.maximum.accumulate(batch.last_s).tolist()
        while frame < last:
            frame = bisect.bisect(reached_s, self._due_s - interval_s, frame + 1, last)
            first_s, (row, stop) = float(batch.first_s[frame]), batch.starts[frame : frame + 2]
            while row < stop:
                rows = max(1, math.ceil((self._due_s - first_s) / interval_s) + 1)
                rows, begun_s = min(rows, stop - row), first_s
                time_s = first_s + (rows - 1) * interval_s
                row, first_s = row + rows, first_s + rows * interval_s
                if time_s >= self._due_s:
                    self._due_s = time_s + self._pause_s
                    yield _Due(row, time_s, self._models.at(begun_s))
        yield _Due(row, time_s, self._models.at(begun_s))

    def _look(self, due: list[_Due]) -> None:
        for stop, time_s, model in due:
            self._feeder.feed(stop, model)
            self._analysis.time_s = time_s  # To the last bit, as a move may lie on a window's edge.
            self._states.add(time_s, self.snapshot())

    def _screen(self, due: list[_Due], quiet: Quiet, measured: Measured) -> None:
        feeder, (stops, times, models) = self._feeder, zip(*due, strict=True)
        feeder.feed(quiet.start, models[0])
        screen, times_s = self._analysis.screen(feeder.row), np.array(times)
        assert screen is not None
        coupled = np.array([is_coupled(model, False) for model in models])
        looks = Looks(np.array(stops), coupled, *feeder.moves.since_s(times_s))
        found = screen.verdicts(measured, looks)
        done = 0
        for i in [*np.flatnonzero(found.state == NOT_PLAIN).tolist(), len(due)]:
            if done < i:
                self._states.add_plain(times_s[done:i], found[done:i])
            self._look(due[i : i + 1])
            done = i + 1


class _Models:
    """The settings at times that only rise, with few of them in memory."""

    def __init__(self, run: Run) -> None:
        self._reader = EventReader(run, ["model"])
        self._coming = deque(self._reader.more(_MODELS_AT_ONCE))
        self._model: Model | None = None

    def at(self, time_s: float) -> Model | None:
        newest = None
        while self._coming and self._coming[0].time_s <= time_s:
            newest = self._coming.popleft()
            if not self._coming:
                self._coming.extend(self._reader.more(_MODELS_AT_ONCE))
        if newest is not None:
            self._model = model_from_json(newest.details)
        return self._model
