"""A stream's batches on their way into an analysis, which takes quiet rows from their sums."""

import bisect
from dataclasses import dataclass, replace

from ..analysis import Snapshot
from ..analysis.frame_analyzer import FrameAnalyzer
from ..analysis.measured import LEAD, Measured
from ..analysis.narrowing import CONTEXT
from ..interfaces.data import Frame, FrameInfo
from ..model import Model
from .batches import Batch
from .move_history import MoveHistory

_MOST_OVERLAP = 2**19
"""Amplitudes: half a batch. Longer windows are few enough to be judged one by one."""


@dataclass(frozen=True)
class Quiet:
    """Rows of a batch that can be leapt over."""

    start: int
    stop: int
    flagged: bool


class Feeder:
    """Leaves the analysis as it would be if it had been given each frame."""

    def __init__(self, analysis: FrameAnalyzer, moves: MoveHistory) -> None:
        self.analysis, self.moves = analysis, moves
        self.row = 0
        """The next one of the batch."""
        self.quiet: list[Quiet] = []
        self._unbroken, self._flags = 0, b""

    def begin(self, batch: Batch, measured: Measured) -> None:
        """The batch before has been fed to its end."""
        self._batch, self._measured, self.row, self.quiet = batch, measured, batch.old, []
        frames = batch.stretches.tolist()
        starts = [batch.starts[frame] for frame in frames]
        if not batch.after_gap[0] and batch.flags[0].tobytes() == self._flags:
            starts[0] -= min(self._unbroken, batch.old)
        stops = [*starts[1:], len(batch.z)]
        self._unbroken, self._flags = stops[-1] - starts[-1], batch.flags[-1].tobytes()
        for rows in measured.quiet:
            for i in range(max(bisect.bisect(starts, rows.start) - 1, 0), len(starts)):
                if starts[i] >= rows.stop:
                    break
                start, stop = max(rows.start, starts[i] + CONTEXT), min(rows.stop, stops[i])
                if stop > max(start, batch.old):
                    self.quiet.append(Quiet(start, stop, bool(batch.flags[frames[i]].any())))

    def feed(self, stop: int, model: Model | None) -> None:
        """Up to this row of the batch."""
        batch = self._batch
        while self.row < stop:
            at = bisect.bisect(self.quiet, self.row, key=lambda each: each.stop)
            quiet = self.quiet[at] if at < len(self.quiet) else Quiet(stop, stop, False)
            if quiet.start <= self.row:
                end = min(quiet.stop, stop)
                self.analysis.leap(self._frame(end, model), self._measured, self.row)
            else:
                end = min(quiet.start, stop, batch.starts[batch.frame_of(self.row) + 1])
                self.analysis.push(self._frame(end, model))
            self.row = end

    def _frame(self, stop: int, model: Model | None) -> Frame:
        """Its time is counted back from its last row, since frames may jitter."""
        batch, start = self._batch, self.row
        i = batch.frame_of(stop - 1)
        frame = Frame(
            batch.z[start:stop],
            float(batch.first_s[i] + (start - batch.starts[i]) * batch.interval_s),
            batch.flags[i],
            bool(batch.after_gap[i]) and start == batch.starts[i],
            model,
            skew_s=batch.skew_s[i],
        )
        # A move that is told early does no harm, and one that rounding withholds would.
        until_s = frame.last_s(self.analysis.setup) + batch.interval_s / 2
        return replace(frame, moves=self.moves.until(until_s))


class Whole:
    """The state of a part of a run, as one window."""

    def __init__(
        self, setup: FrameInfo, span_s: float, moves: MoveHistory, model: Model | None
    ) -> None:
        """`model` has the settings at its end."""
        self._feeder, self._model = Feeder(FrameAnalyzer.over(span_s, setup), moves), model

    def push_frame(self, frame: Frame) -> None:
        self._feeder.analysis.push(replace(frame, model=self._model))

    def push(self, batch: Batch, measured: Measured) -> None:
        self._feeder.begin(batch, measured)
        self._feeder.feed(len(batch.z), self._model)

    def snapshot(self) -> Snapshot:
        return self._feeder.analysis.snapshot()


def overlap_for(setup: FrameInfo, rows: int = 0) -> int:
    """How much of a batch the next needs, if it is to hold so many quiet rows before its own."""
    most = _MOST_OVERLAP // len(setup.names)
    return next((each for each in (LEAD + rows, LEAD) if each <= most), 1)
