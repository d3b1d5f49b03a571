"""The states of a run that has not stored them, judged window by window, the telling ones first."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...analysis import State
from ...analysis.frame_analyzer import FrameAnalyzer
from ...analysis.snapshot import Episode
from ...history.extremes import NO_ROWS, Extremes
from ...history.series import STATES
from ...recording.format import cut
from ...recording.model_history import ModelHistory
from ...recording.run import Run
from ...util.arrays import runs_of
from .data import Span, States

_UNJUDGED = -1
_FIRST_LOOKS, _MOST_CHANGES, _AT_ONCE = 12, 24, 64
_RECORDS_LOOK_S = 2.0
_MOST_LOOKS = 2**22


class Verdicts:
    """A look is the verdict of the window that ends there, and stands for the time since the last.

    Windows overlap by half, so every slip lies wholly within one. The generators take one look
    for each step.
    """

    def __init__(self, run: Run, window_s: float | None) -> None:
        self._run, (self._first_s, self._last_s) = run, run.span_s
        self._setup, length_s = replace(run.setup, window_s=window_s), self._last_s - self._first_s
        self._look_s = max(window_s / 2 if window_s else _RECORDS_LOOK_S, length_s / _MOST_LOOKS)
        self._found = np.zeros(0, np.int8)
        """For each look, an index into `STATES`."""
        self._models: ModelHistory | None = None

    @property
    def share(self) -> float:
        return float((self._found != _UNJUDGED).mean()) if self._found.size else 0.0

    def sample(self, span_s: Span) -> Iterator[None]:
        """A few looks, spread over the run as it is now."""
        self._last_s, known = span_s[1], self._found[:-1]
        count = max(1, math.ceil((self._last_s - self._first_s) / self._look_s - 1e-6))
        self._found = np.append(known, np.full(count - known.size, _UNJUDGED, np.int8))
        self._models = ModelHistory(self._run.events("model"))
        if not known.size:
            for look in np.linspace(0, count - 1, _FIRST_LOOKS + 1)[1:].round().astype(int):
                yield from self._judge(look, look + 1)

    def judge_changes(self, phases: Extremes) -> Iterator[None]:
        """Wherever a phase difference begins or ceases to move by half a turn from row to row."""
        if len(phases) < 2:
            return
        low, high = (
            np.fmin(phases.low[1:], phases.low[:-1]),
            np.fmax(phases.high[1:], phases.high[:-1]),
        )
        moving = high - low > math.pi
        rows = np.flatnonzero((moving[1:] != moving[:-1]).any(axis=1)) + 1
        for row in rows[:_MOST_CHANGES]:
            first, last = self._look_at(phases.first_s[row]), self._look_at(phases.last_s[row + 1])
            yield from self._judge(max(first - 1, 0), last + 4)

    def judge_all(self, shown: Callable[[], Span]) -> Iterator[None]:
        """What is being looked at comes first."""
        while (left := np.flatnonzero(self._found == _UNJUDGED)).size:
            first = int(left[np.searchsorted(left, self._look_at(shown()[0])) % left.size])
            yield from self._judge(first, first + _AT_ONCE)

    def states(
        self, span_s: Span, width_s: float | None, most: int, whole: Sequence[Episode]
    ) -> States:
        """Where a window cannot tell, the episodes of a verdict on the `whole` stand."""
        judged = np.flatnonzero(self._found != _UNJUDGED)
        if not judged.size:
            return States.of(NO_ROWS, 0.0)
        looks = np.arange(self._look_at(span_s[0]), self._look_at(span_s[1]) + 1)
        nearest = judged[np.searchsorted((judged[1:] + judged[:-1]) / 2, looks)]
        found, starts_s = self._found[nearest], self._first_s + looks * self._look_s
        if whole:
            at = np.searchsorted([each.end_s for each in whole[:-1]], starts_s + self._look_s / 2)
            coarse = np.array([STATES.index(each.state) for each in whole])[at]
            found = np.where(found == STATES.index(State.UNKNOWN), coarse, found)
        changes = np.flatnonzero(np.diff(found, prepend=_UNJUDGED))
        rows = Extremes.points(starts_s[changes], np.eye(len(STATES))[found[changes]])
        if width_s is not None or len(rows) > most:
            rows = rows.merged(width_s or (span_s[1] - span_s[0]) / most)
        end_s = min(span_s[1], self._last_s)
        unjudged = tuple(
            (float(starts_s[run.start]), min(float(starts_s[run.stop - 1]) + self._look_s, end_s))
            for run in runs_of(nearest != looks)
        )
        return States.of(rows, end_s, unjudged)

    def _look_at(self, time_s: float) -> int:
        return int(min(max((time_s - self._first_s) / self._look_s, 0), self._found.size - 1))

    def _judge(self, first: int, stop: int) -> Iterator[None]:
        setup, models = self._setup, self._models or ModelHistory([])
        looks = first + np.flatnonzero(self._found[first:stop] == _UNJUDGED)
        if not looks.size:
            return
        ends_s = np.minimum(self._first_s + (looks + 1) * self._look_s, self._last_s).tolist()
        analysis = FrameAnalyzer(setup)
        frames = self._run.frames(ends_s[0] - setup.lead_s, ends_s[-1])
        frame = next(frames, None)
        for look, end_s in zip(looks, ends_s, strict=True):
            while frame is not None and frame.first_s <= end_s:
                head = cut(setup, frame, frame.first_s, end_s)
                analysis.push(replace(head, model=models.at(end_s)))
                rest_s = frame.first_s + len(head.z) * (setup.interval_s or 0)
                rest = replace(frame, z=frame.z[len(head.z) :], first_s=rest_s, after_gap=False)
                frame = replace(rest, moves=()) if len(rest.z) else next(frames, None)
            # Within a gap, the last window says nothing of the array.
            fresh = (analysis.time_s or 0.0) > end_s - max(
                self._look_s, 10 * (not setup.interval_s)
            )
            self._found[look] = (
                STATES.index(analysis.snapshot().state) if fresh else STATES.index(State.UNKNOWN)
            )
            yield
