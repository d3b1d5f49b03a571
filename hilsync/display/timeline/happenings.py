"""What there is to say of a whole run: its changes of state, its notes and its alerts."""

import bisect
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...analysis import State
from ...analysis.snapshot import Episode
from ...recording.slice import event_text
from .clock import duration, elapsed, time_of_day
from .data import MARKED, Overview, Span, Timeline

_WINDOWS_AROUND = 3


@dataclass(frozen=True)
class Happening:
    """An episode, a note or an alert."""

    time_s: float
    end_s: float
    when: str
    text: str
    kind: str
    """"note", "alert" or "episode"."""
    state: State | None = None
    is_loss: bool = False
    """Full locking ends here."""
    is_news: bool = True
    """It is not just the state in which the run began."""

    def surroundings(self, overview: Overview) -> Span:
        """The stretch that shows how it began."""
        margin_s = _WINDOWS_AROUND * overview.window_s
        return self.time_s - margin_s, min(self.end_s, self.time_s + margin_s) + margin_s


def happenings(overview: Overview) -> list[Happening]:
    (first_s, last_s), losses = overview.span_s, set(_losses(overview))
    known_s = (e.start_s for e in overview.states.episodes if e.state != State.UNKNOWN)
    began_s = min(next(known_s, first_s), first_s + 2 * overview.window_s)
    found = [
        Happening(
            each.start_s,
            each.end_s,
            _when(overview, each.start_s),
            each.state.words
            + f" for {duration(each.end_s - each.start_s)}" * (each.end_s < last_s)
            + ", perhaps" * _is_guessed(overview, each),
            "episode",
            each.state,
            each in losses,
            each.start_s > began_s,
        )
        for each in overview.states.episodes
    ]
    for event in overview.events:
        if event.kind in MARKED:
            time_s, when = min(max(event.time_s, first_s), last_s), time_of_day(event.unix_s)
            found.append(Happening(time_s, time_s, when, event_text(event), event.kind))
    return sorted(found, key=lambda each: each.time_s)


def summary(overview: Overview) -> tuple[State | None, str]:
    """The one state of a run that kept it, and a sentence on its locking."""
    (first_s, last_s), states = overview.span_s, overview.states
    known = [each for each in states.episodes if each.state != State.UNKNOWN]
    losses = _losses(overview)
    said = duration(last_s - first_s)
    if overview.clock is not None:
        said += f", from {time_of_day(overview.clock.at(first_s), dated=True)}"
    so_far = " so far" * bool(states.unjudged)
    if losses:
        count = "once" if len(losses) == 1 else f"{len(losses):,} times"
        first = "at" if len(losses) == 1 else "first at"
        least = "at least " * (not states.exact or bool(states.unjudged))
        said += f". Lock was lost {least}{count}, {first} {_when(overview, losses[0].start_s)}"
    elif any(each.state == State.FULLY_LOCKED for each in known):
        said += f". No loss of lock was seen{so_far}"
    elif known:
        said += f". Full locking was not seen{so_far}"
    # The first window is always unknown.
    unknown_s = sum(e.end_s - e.start_s for e in states.episodes[1:] if e.state == State.UNKNOWN)
    said += f". The state is unknown for {duration(unknown_s)}." if unknown_s and known else "."
    kept = {each.state for each in (*known, *states.episodes[1:])}
    return (kept.pop() if len(kept) == 1 and not states.unjudged else None), said


def slip_near(timeline: Timeline, time_s: float, window_s: float) -> float | None:
    """When a phase difference first passed half a turn from where it was a window before."""
    lane, found = timeline.lane("phase"), []
    for curve in lane.curves if lane else ():
        near = curve[(np.abs(curve.last_s - time_s) <= window_s) & np.isfinite(curve.last[:, 0])]
        if len(near):
            found += near.last_s[np.abs(near.last[:, 0] - near.last[0, 0]) > 0.5][:1].tolist()
    return min(found, default=None)


def _losses(overview: Overview) -> list[Episode]:
    known = [each for each in overview.states.episodes if each.state != State.UNKNOWN]
    return [b for a, b in pairwise(known) if a.state == State.FULLY_LOCKED != b.state]


def _is_guessed(overview: Overview, episode: Episode) -> bool:
    unjudged = overview.states.unjudged
    before = bisect.bisect(unjudged, episode.start_s, key=lambda span_s: span_s[0])
    return before > 0 and episode.start_s < unjudged[before - 1][1]


def _when(overview: Overview, time_s: float) -> str:
    if overview.clock is not None:
        return time_of_day(overview.clock.at(time_s))
    return elapsed(time_s, min((overview.span_s[1] - overview.span_s[0]) / 200, 1.0))
