"""The history of a running rig, in bounded memory."""

import math
import sqlite3
import time
from collections import defaultdict, deque
from contextlib import ExitStack, suppress
from pathlib import Path

from ...errors import InputError
from ...history import store
from ...history.extremes import NO_ROWS, Extremes
from ...history.reducer import Layout
from ...history.series import AMPLITUDES, STATE, Step, setting_of
from ...history.writer import HistoryWriter
from ...interfaces.data import FrameInfo
from ...monitor.journal import events_after
from ...monitor.runtime import Runtime
from ...recording.format import LEAST_SILENCE_S, Event, joined
from ...recording.run import Run
from .data import ROUTINE, Span, States
from .stored import MOST_EPISODES, MOST_EVENTS, RECORDS_WINDOW_S, StoredHistory

KEPT = 2048
"""The newest rows of each series at each level. So the further back, the coarser."""


class LiveHistory:
    """What is too fine for it comes from the recording, where there is one."""

    def __init__(self, runtime: Runtime) -> None:
        self.setup: FrameInfo | None = None
        self._amplitudes_s, self.changes, self.unfinished = (0.0, 0.0), 0, False
        self.outage_s: Span | None = None
        self._status = runtime.status
        self._journal, self._exit = runtime.journal, ExitStack()
        self._queue = self._exit.enter_context(runtime.subscribe())
        self._steps: deque[Step] = deque(maxlen=100_000)
        self._journal.on_step = self._steps.append
        self._steps.extendleft(self._journal.steps.copy().values())
        self._db = sqlite3.connect(":memory:", isolation_level=None)
        self._db.executescript(store.SCHEMA)
        self._writer: HistoryWriter | None = None
        self._step_s = 1.0
        self._added: dict[tuple[str, int], int] = defaultdict(int)
        self._kept_from_s: dict[tuple[str, int], float] = {}
        self._events: dict[str, deque[Event]] = defaultdict(lambda: deque(maxlen=MOST_EVENTS))
        self._last_event: Event | None = None
        self._recording: Path | None = None
        self._stored: StoredHistory | None = None

    @property
    def span_s(self) -> Span:
        return self._amplitudes_s[0], (self.outage_s or self._amplitudes_s)[1]

    def advance(self, shown_s: Span) -> None:
        self._take_events()
        if (recorder := self._journal.recorder) and recorder.path != self._recording:
            self._forget_recording()
            self._recording = recorder.path
        frames, now_s = self._queue.drain(), time.time()
        if (setup := self._queue.setup) is None or not (frames or self._writer):
            return
        if self._writer is None:
            self.setup, self._writer = setup, HistoryWriter(setup, 0)
            self._step_s = Layout.of(setup).step_s
        rows = self._writer.add_steps(self._steps.popleft() for _ in range(len(self._steps)))
        if filled := [each for each in frames if len(each.z)]:
            first_s = self._amplitudes_s[0] if self._amplitudes_s[1] else filled[0].first_s
            self._amplitudes_s = first_s, filled[-1].last_s(setup)
        # A frame with no amplitude yet may still mark a gap, but has no time to be joined by.
        if len(filled) == len(frames):
            frames = [frame for frame, _ in joined([(each, now_s) for each in frames])]
        rows += self._writer.add_frames(frames, [(self._amplitudes_s[1], now_s)] if filled else [])
        self._keep(rows)
        last_s, silence_s = self._amplitudes_s[1], self._journal.silence_s
        stale = silence_s > LEAST_SILENCE_S and self._status().stale
        self.outage_s = (last_s, last_s + silence_s) if stale else None
        self.changes += stale

    def read(self, series: str, span_s: Span, width_s: float) -> Extremes:
        wanted = store.level_for(width_s, self._step_s)
        level = max(wanted, 0)
        while self._kept_from_s.get((series, level), -math.inf) > span_s[0]:
            level += 1
        too_coarse = level > wanted and (series == AMPLITUDES or level)
        if too_coarse and len(rows := self._recorded(series, span_s, width_s)):
            return rows
        return store.read(self._db, series, min(level, store.LEVELS - 1), *span_s).merged(width_s)

    def settings(self) -> list[str]:
        return [each for each in store.series_in(self._db) if setting_of(each)]

    def states(self, span_s: Span, width_s: float | None) -> States:
        if width_s is None:
            level = store.finest_with(self._db, STATE, min(MOST_EPISODES, KEPT - 1))
            width_s = self._step_s * store.FACTOR**level
        return States.of(self.read(STATE, span_s, width_s), min(span_s[1], self._amplitudes_s[1]))

    def signal(self, span_s: Span, width_s: float) -> tuple[tuple[str, ...], list[Extremes]]:
        return (), []

    def events(self) -> list[Event]:
        return [event for each in self._events.values() for event in each]

    def window_s(self) -> float:
        return (self.setup.window_s if self.setup else None) or RECORDS_WINDOW_S

    def finest_s(self) -> float:
        return (self.setup.interval_s if self.setup else None) or self._step_s

    def progress(self) -> str:
        return ""

    def close(self) -> None:
        self._journal.on_step = lambda step: None
        self._forget_recording()
        self._exit.close()
        self._db.close()

    def _keep(self, rows: list[store.Row]) -> None:
        self.changes += bool(rows)
        self._db.executemany(store.INSERT, rows)
        for series, level, _, _ in rows:
            self._added[series, level] += 1
            due = self._added[series, level] % (KEPT // 8) == 0
            if due and (from_s := store.prune(self._db, series, level, KEPT)) is not None:
                self._kept_from_s[series, level] = from_s

    def _take_events(self) -> None:
        news = events_after(list(self._journal.events.copy()), self._last_event)
        for self._last_event in news:
            if self._last_event.kind not in ROUTINE:
                self._events[self._last_event.kind].append(self._last_event)
                self.changes += 1

    def _recorded(self, series: str, span_s: Span, width_s: float) -> Extremes:
        """No rows, unless the recording has all of this stretch but its newest moments."""
        with suppress(InputError):  # It may have been moved away since.
            if self._stored is None and self._recording and (run := Run(self._recording)).names:
                self._stored = StoredHistory(run, growing=True)
            if (stored := self._stored) is not None:
                stored.refresh()
                late_s = math.inf if self._journal.recorder else self._step_s
                first_s, last_s = (
                    max(span_s[0], self._amplitudes_s[0]),
                    min(span_s[1], self._amplitudes_s[1]),
                )
                if (
                    stored.span_s[0] <= first_s + self._step_s
                    and last_s < stored.span_s[1] + late_s
                ):
                    whole = stored.span_s[1] >= first_s
                    return stored.read(series, span_s, width_s) if whole else NO_ROWS
        return NO_ROWS

    def _forget_recording(self) -> None:
        if self._stored is not None:
            self._stored.close()
        self._stored = None
