"""What a timeline shows."""

import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...analysis import State
from ...analysis.snapshot import Episode
from ...history.extremes import NO_ROWS, Extremes
from ...history.series import STATES
from ...recording.format import Event
from ...util.arrays import Floats
from .clock import Clock

Span = tuple[float, float]
MARKED = ("note", "alert")
"""The kinds of event that a timeline marks."""
ROUTINE = ("knob", "model", "trim", "readout")
"""The kinds that come by the thousand, and are shown as curves or not at all."""


@dataclass(frozen=True, eq=False)
class Lane:
    """Curves that share a vertical axis."""

    key: str
    """"order", "phase", "frequency", "amplitude", "signal", or "setting:" and a unit."""
    unit: str
    names: tuple[str, ...]
    curves: tuple[Extremes, ...]
    """One quantity each."""
    oscillators: tuple[int, ...] = ()
    """Whose each curve is. Empty for the array's own, and for settings."""

    @property
    def is_setting(self) -> bool:
        """Its values hold from each row to the next."""
        return self.key.startswith("setting")


@dataclass(frozen=True, eq=False)
class States:
    episodes: tuple[Episode, ...] = ()
    """Where the state changes too often to be resolved, those that it took overlap."""
    unjudged: tuple[Span, ...] = ()
    """Where the episodes are only filled in from the nearest verdict."""
    exact: bool = True
    """No episodes overlap."""

    @classmethod
    def of(cls, rows: Extremes, end_s: float, unjudged: tuple[Span, ...] = ()) -> "States":
        """From rows of the series `STATE`."""
        found: list[Episode] = []
        exact, newest = True, -1
        for each, brief in _episodes(rows, end_s):
            exact &= not brief
            if not brief and found and newest == len(found) - 1 and found[-1].state == each.state:
                each = Episode(found.pop().start_s, each.end_s, each.state)
            found.append(each)
            newest = newest if brief else len(found) - 1
        return cls(tuple(found), unjudged, exact)

    def without(self, gaps: Sequence[Span]) -> "States":
        """Unknown within these gaps, which are in order."""
        found: list[Episode] = []
        for each in self.episodes:
            start_s, first = each.start_s, bisect.bisect(gaps, each.start_s, key=lambda gap: gap[1])
            stop = bisect.bisect_left(gaps, each.end_s, key=lambda gap: gap[0])
            parts = []
            for from_s, to_s in gaps[first:stop]:
                parts += [Episode(start_s, from_s, each.state)] * (from_s > start_s)
                parts.append(Episode(max(from_s, start_s), min(to_s, each.end_s), State.UNKNOWN))
                start_s = to_s
            parts += [Episode(start_s, each.end_s, each.state)] * (
                start_s < each.end_s or not parts
            )
            for part in parts:
                joins = found and (found[-1].state, found[-1].end_s) == (part.state, part.start_s)
                found.append(replace(part, start_s=found.pop().start_s) if joins else part)
        return replace(self, episodes=tuple(found))

    def during(self, start_s: float, end_s: float) -> list[State]:
        found = [e.state for e in self.episodes if e.start_s <= end_s and e.end_s > start_s]
        ended = [e.state for e in self.episodes[-1:] if e.end_s == start_s]
        return list(dict.fromkeys(found or ended))


def _episodes(rows: Extremes, end_s: float) -> Iterator[tuple[Episode, bool]]:
    if not len(rows):
        return
    ends_s = [*rows.first_s[1:].tolist(), max(end_s, float(rows.last_s[-1]))]
    columns = rows.first_s, rows.last_s, rows.high, rows.last.argmax(axis=1)
    for (first_s, last_s, seen, kept), next_s in zip(
        zip(*(each.tolist() for each in columns), strict=True), ends_s, strict=True
    ):
        others = [STATES[i] for i, was in enumerate(seen) if was and i != kept]
        for state in others:
            yield Episode(first_s, last_s, state), len(others) > 1
        yield Episode(last_s if others else first_s, next_s, STATES[kept]), False


@dataclass(frozen=True, eq=False)
class Overview:
    """What happened in the whole run."""

    span_s: Span = (0.0, 0.0)
    states: States = field(default_factory=States)
    events: tuple[Event, ...] = ()
    """In order of time, without the routine ones."""
    clock: Clock | None = None
    """None for a file that does not know when it was taken."""
    window_s: float = 0.0
    """Over which the state is judged."""
    finest_s: float = 0.0
    """From one sample to the next."""
    outage_s: Span | None = None
    """From the last amplitude on, if the run has gone on without any."""
    unfinished: bool = False
    """Its file has not been closed."""
    progress: str = ""
    """What is still being read, in a sentence."""

    @property
    def is_empty(self) -> bool:
        return self.span_s[1] <= self.span_s[0]


@dataclass(frozen=True, eq=False)
class Timeline:
    """One stretch of a run, in about a row for each pixel."""

    span_s: Span = (0.0, 0.0)
    lanes: tuple[Lane, ...] = ()
    states: States = field(default_factory=States)
    gaps: Floats = field(default_factory=lambda: np.zeros((0, 2)))
    """[m, 2]: when each begins and ends. No curve is drawn across one."""
    clock: Clock | None = None
    separate_records: bool = False
    end_s: float = 0.0
    """Of the run."""
    window_s: float = 0.0
    size: int = 0
    """Of the array."""
    cell_s: float = 1.0
    """How finely it was asked for."""

    def lane(self, key: str) -> Lane | None:
        return next((each for each in self.lanes if each.key == key), None)

    @property
    def rows(self) -> Extremes:
        """Any curve of amplitudes, for its times."""
        return lane.curves[0] if (lane := self.lane("order")) else NO_ROWS


@dataclass(frozen=True)
class Wanted:
    """What a display asks to have drawn."""

    span_s: Span | None
    """None for the whole run."""
    pixels: int
    unit: str
