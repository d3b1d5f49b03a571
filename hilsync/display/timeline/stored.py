"""The history of a run file: the one that it holds, or one that is made while it is looked at."""

from __future__ import annotations

import math
import sqlite3
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING

from ...analysis import State
from ...analysis.snapshot import Episode
from ...history import store
from ...history.extremes import NO_ROWS, Extremes
from ...history.reducer import Layout
from ...history.series import AMPLITUDES, CLOCK, STATE, setting_of
from ...history.writer import finest_stored
from ...interfaces.data import FrameInfo
from ...recording.bulk import EventReader
from ...recording.format import Event
from ...recording.outages import Outages
from ...recording.run import Run
from .data import ROUTINE, Span, States
from .rebuilding import Rebuilder
from .samples import from_samples
from .verdicts import Verdicts
from .waveform import Waveform

if TYPE_CHECKING:
    from ...readers import Recording


MOST_EPISODES = MOST_EVENTS = 2000
"""That are listed, the latter of each kind."""
RECORDS_WINDOW_S = 5.0
"""About what an oscilloscope's records are judged over, where the rig gives no window."""
_PARTS, _FEWEST_PARTS, _LEAST_AMPLITUDES, _LEAST_SHORTEST = 128, 16, 512, 6
"""A long file whose state changes is judged in so many windows, if each is long enough."""
_MOST_UNSUMMARISED = 2**22
"""Amplitudes at the end that are read for every view, as after a kill."""
_WORK_S, _REFRESH_S = 0.05, 0.25


class StoredHistory:
    """A `growing` run is still being written.

    For another program's file, `original` has its samples, and `whole` gives the episodes of the
    verdict on all of it, once there is one. That is surer than any on a part, but coarser.
    """

    def __init__(
        self,
        run: Run,
        growing: bool = False,
        original: Recording | None = None,
        whole: Callable[[], tuple[Episode, ...]] = tuple,
    ) -> None:
        self._episodes_of_whole = whole
        self._run, self._growing, meta = run, growing, run.meta
        self._setup = run.setup
        self.setup: FrameInfo | None = run.setup
        self._layout, self._has_clock = Layout.of(run.setup), meta["source"]["origin"] != "file"
        self._amplitudes_s, self._refreshed_s, self.changes = run.span_s, time.monotonic(), 0
        self._scratch = sqlite3.connect("")  # A temporary file, once it outgrows its cache.
        self._scratch.executescript(store.SCHEMA)
        self._waveform = Waveform.of(run, original, self._scratch)
        self._outages = Outages(run)
        self._events: dict[str, deque[Event]] = defaultdict(lambda: deque(maxlen=MOST_EVENTS))
        self._reader = EventReader(run, ROUTINE, others=True)
        self._take_events()
        self._rebuilder: Rebuilder | None = None
        if meta.get("history") != {"format": store.FORMAT} or not self._is_summarised():
            self._rebuilder = Rebuilder(run, self._outages, self._scratch)
        with self._db() as db:
            judged = STATE in store.series_in(db) or (growing and self._rebuilder is None)
        self._window_s, self._in_parts = self._setup.window_s, False
        if original is not None:
            length_s, setup = self._amplitudes_s[1] - self._amplitudes_s[0], self._setup
            least_s = max(
                _LEAST_AMPLITUDES * (setup.interval_s or 0), _LEAST_SHORTEST * setup.shortest_s
            )
            self._in_parts = length_s > _FEWEST_PARTS * least_s
            self._window_s = max(length_s / _PARTS, least_s) if self._in_parts else self._window_s
        self._verdicts = None if judged else Verdicts(run, self._window_s)
        self._whole: tuple[Episode, ...] = ()
        self._work: Iterator[bool] | None = self._tasks()
        self._shown_s = self.span_s

    @property
    def span_s(self) -> Span:
        first_s, last_s = self._amplitudes_s
        raw_s = (self._waveform and self._waveform.span_s) or (first_s, last_s)
        return min(first_s, raw_s[0]), max(last_s + self._outages.silence_s, raw_s[1])

    @property
    def outage_s(self) -> Span | None:
        last_s, silence_s = self._amplitudes_s[1], self._outages.silence_s
        return (last_s, last_s + silence_s) if silence_s else None

    @property
    def unfinished(self) -> bool:
        return not self._outages.ended

    @property
    def _whole_serves(self) -> bool:
        """A file that is judged as a whole to be locked throughout, or never, needs no more."""
        steady = [each.state for each in self._whole] in (
            [State.FULLY_LOCKED],
            [State.UNSYNCHRONIZED],
        )
        return bool(self._whole) and (steady or not self._in_parts)

    def refresh(self) -> None:
        """Look for what has been written since."""
        self._refreshed_s, span_s = time.monotonic(), self._run.span_s
        before = self._outages.silence_s
        self._outages.refresh()
        if self._take_events() or span_s != self._amplitudes_s or before != self._outages.silence_s:
            self._amplitudes_s, self.changes = span_s, self.changes + 1
            self._work = self._work or self._tasks()

    def advance(self, shown_s: Span) -> float | None:
        self._shown_s, began_s = shown_s, time.monotonic()
        if self._growing and began_s > self._refreshed_s + _REFRESH_S:
            self.refresh()
        if not self._whole and any(e.state != State.UNKNOWN for e in self._episodes_of_whole()):
            self._whole, self.changes = self._episodes_of_whole(), self.changes + 1
        for urgent in self._work or ():
            self.changes += 1
            if (taken_s := time.monotonic() - began_s) > _WORK_S:
                return 0.0 if urgent else min(taken_s, _WORK_S)
        self._work = None
        return None

    def read(self, series: str, span_s: Span, width_s: float) -> Extremes:
        level, finest = store.level_for(width_s, self._layout.step_s), finest_stored(self._layout)
        if series == CLOCK and not self._has_clock:
            return NO_ROWS
        if series == AMPLITUDES and level < finest:
            return from_samples(self._run, span_s, width_s)
        with self._db() as db:
            rows = store.read(db, series, max(level, finest if series == CLOCK else 0), *span_s)
        if series in (AMPLITUDES, CLOCK):
            after_s = float(rows.last_s[-1]) if len(rows) else -math.inf
            if self._rebuilder is not None and not self._rebuilder.done:
                rows = Extremes.joined([rows, self._rebuilder.sampled(series, after_s, span_s[1])])
            elif series == AMPLITUDES and after_s < min(span_s[1], self._amplitudes_s[1]):
                rows = Extremes.joined([rows, self._end(rows, span_s, width_s)])
        return rows.merged(width_s)

    def settings(self) -> list[str]:
        with self._db() as db:
            return [each for each in store.series_in(db) if setting_of(each)]

    def states(self, span_s: Span, width_s: float | None) -> States:
        if self._whole_serves:
            return States(self._whole).without(self._outages.gaps)
        if self._verdicts is not None:
            found = self._verdicts.states(span_s, width_s, MOST_EPISODES, self._whole)
            return found.without(self._outages.gaps)
        if width_s is None:
            with self._db() as db:
                level = store.finest_with(db, STATE, MOST_EPISODES)
            width_s = self._layout.step_s * store.FACTOR**level
        return States.of(self.read(STATE, span_s, width_s), min(span_s[1], self._amplitudes_s[1]))

    def signal(self, span_s: Span, width_s: float) -> tuple[tuple[str, ...], list[Extremes]]:
        return self._waveform.read(span_s, width_s) if self._waveform else ((), [])

    def events(self) -> list[Event]:
        return [event for each in self._events.values() for event in each]

    def window_s(self) -> float:
        if self._whole_serves:  # Its episodes are good to about a fiftieth.
            return self._whole[-1].end_s / 50
        return self._window_s or RECORDS_WINDOW_S

    def finest_s(self) -> float:
        own_s = self._setup.interval_s or self._layout.step_s
        return self._waveform.interval_s if self._waveform else own_s

    def progress(self) -> str:
        if self._rebuilder is not None and not self._rebuilder.done:
            share = self._share(self._rebuilder.time_s)
            return (
                f"Read {share} so far. The rest is only sampled, so brief events may not show yet."
            )
        if (
            self._verdicts is not None
            and not self._whole_serves
            and (share_ := self._verdicts.share) < 1
        ):
            return (
                f"Judged {math.floor(100 * share_)}% so far. The state is pale where it is guessed."
            )
        if self._waveform is not None and not self._waveform.done:
            return f"Read {self._share(self._waveform.time_s)} of the waveform so far."
        return ""

    def close(self) -> None:
        self._work = None
        self._scratch.close()

    def _db(self) -> AbstractContextManager[sqlite3.Connection]:
        return self._run.reading() if self._rebuilder is None else nullcontext(self._scratch)

    def _tasks(self) -> Iterator[bool]:
        """Each step says whether the user is waiting for it."""
        verdicts, seen_s = self._verdicts, None
        while seen_s != self._amplitudes_s:  # It may have grown meanwhile.
            seen_s = self._amplitudes_s
            if self._rebuilder is not None:
                yield from (True for _ in self._rebuilder.sample())
            if verdicts is not None:
                yield from (True for _ in verdicts.sample(seen_s))
            if self._rebuilder is not None:
                yield from (True for _ in self._rebuilder.read(seen_s[1]))
            if verdicts is not None:
                width_s = max((seen_s[1] - seen_s[0]) / 2000, self.window_s())
                phases = self.read(AMPLITUDES, seen_s, width_s).columns(self._layout.phase)
                yield from (True for _ in verdicts.judge_changes(phases))
            if self._waveform is not None:
                yield from (True for _ in self._waveform.summarise())
            if verdicts is not None:
                for _ in verdicts.judge_all(lambda: self._shown_s):
                    if self._whole_serves:
                        break
                    yield False
            self.changes += 1

    def _take_events(self) -> bool:
        found = False
        while events := self._reader.more(10_000):
            for event in events:
                self._events[event.kind].append(self._outages.placed(event))
            found = True
        return found

    def _is_summarised(self) -> bool:
        first_s, last_s = self._amplitudes_s
        with self._run.reading() as db:
            if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'history'").fetchone():
                return False
            rows = store.read(db, AMPLITUDES, finest_stored(self._layout), last_s, last_s)
        missing_s = last_s - (rows.last_s[-1] if len(rows) else first_s)
        return bool(
            missing_s / self._layout.step_s * self._layout.segment * len(self._setup.names)
            < _MOST_UNSUMMARISED
        )

    def _end(self, rows: Extremes, span_s: Span, width_s: float) -> Extremes:
        """What comes after these rows, and has not been summarised."""
        if not len(rows):
            return from_samples(self._run, span_s, width_s)
        after_s, held = float(rows.last_s[-1]), rows.last[-1, self._layout.phase]
        more = from_samples(self._run, (max(after_s, span_s[0]), span_s[1]), width_s, held)
        return more[more.last_s > after_s]

    def _share(self, time_s: float) -> str:
        first_s, last_s = self.span_s
        return f"{math.floor(100 * max(time_s - first_s, 0) / (last_s - first_s or 1))}%"
