"""Where a run has no amplitudes. Its clock stands still there, and only Unix time goes on."""

import bisect
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from .format import LEAST_SILENCE_S, SILENCE, Event
from .run import Run

_MOST_GAPS = 5000
_BEFORE = "SELECT last_s, unix_s FROM frames WHERE last_s < ? ORDER BY last_s DESC LIMIT 1"


class Outages:
    """As they were at the last `refresh`."""

    def __init__(self, run: Run) -> None:
        self._run, self._near_s = run, (run.setup.interval_s or 1e-6) / 2
        self._real_time = run.meta["source"]["origin"] in ("instrument", "emulated")
        self.gaps: list[tuple[float, float]] = []
        """The first few thousand, each from one amplitude to the next."""
        self._began_unix_s: list[float] = []
        self._last_s, self._last_unix_s = -1.0, 0.0
        self.ended, self.silence_s = False, 0.0
        """For how long the run is known to have gone on after its last amplitude."""
        self.refresh()

    def refresh(self) -> None:
        ended = self._run.meta.get("ended")
        with self._run.reading() as db:
            query = (
                "SELECT first_s FROM frames WHERE last_s > ? AND after_gap ORDER BY last_s LIMIT ?"
            )
            newest = db.execute(_BEFORE, [float("inf")]).fetchone() or (0.0, 0.0)
            for (first_s,) in db.execute(
                query, [self._last_s, _MOST_GAPS - len(self.gaps)]
            ).fetchall():
                if first_s <= newest[0] and (before := db.execute(_BEFORE, [first_s]).fetchone()):
                    self.gaps.append((before[0], first_s))
                    self._began_unix_s.append(before[1])
            self._last_s, self._last_unix_s = newest
            query = "SELECT max(unix_s) FROM events WHERE kind IN ('link', 'alert') AND time_s >= ?"
            told_s = db.execute(query, [self._last_s - self._near_s]).fetchone()[0]
        self.ended, self.silence_s = ended is not None, 0.0
        # A run that ends well takes a moment to close too, but tells of no trouble meanwhile.
        if told_s is not None and self._real_time:
            with suppress(TypeError, ValueError):
                told_s = max(told_s, datetime.fromisoformat(ended).timestamp())  # type: ignore[arg-type]
            if told_s - self._last_unix_s > LEAST_SILENCE_S:
                self.silence_s = told_s - self._last_unix_s

    def placed(self, event: Event) -> Event:
        """With how far into an outage it came, which the first release did not store."""
        if SILENCE in event.details or not self._real_time:
            return event
        at = bisect.bisect(self.gaps, event.time_s + self._near_s, key=lambda gap: gap[0]) - 1
        silence_s = 0.0
        if abs(event.time_s - self._last_s) < self._near_s:
            silence_s = min(event.unix_s - self._last_unix_s, self.silence_s)
        elif at >= 0 and event.time_s < self.gaps[at][0] + self._near_s:
            start_s, end_s = self.gaps[at]
            silence_s = min(event.unix_s - self._began_unix_s[at], end_s - start_s)
        if silence_s <= LEAST_SILENCE_S:
            return event
        return replace(event, details=event.details | {SILENCE: silence_s})
