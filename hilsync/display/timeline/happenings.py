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
_SOON = 2
"""Windows for which the state is unknown in the usual course of a start, or of a slip."""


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
    (first_s, last_s), losses = overview.span_s, {after for _, after in _losses(overview)}
    began_s = _began_s(overview)
    found = [
        Happening(
            each.start_s,
            each.end_s,
            _when(overview, each.start_s),
            ("No data" if (each.start_s, each.end_s) == overview.outage_s else each.state.words)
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
            time_s, when = min(max(event.at_s, first_s), last_s), time_of_day(event.unix_s)
            found.append(Happening(time_s, time_s, when, event_text(event), event.kind))
    return sorted(found, key=lambda each: each.time_s)


def summary(overview: Overview) -> tuple[State | None, str]:
    """The one state of a run that kept it, and a few sentences on its locking."""
    (first_s, last_s), states, clock = overview.span_s, overview.states, overview.clock
    began = f", from {time_of_day(clock.at(first_s), dated=True)}" if clock else ""
    said = [f"{duration(last_s - first_s)}{began}."]
    if (outage_s := overview.outage_s) is not None:
        end = "and none have come" if overview.unfinished else "but the run went on"
        length = duration(outage_s[1] - outage_s[0])
        said.append(f"The data end at {_when(overview, outage_s[0])}, {end} for {length}.")
    said += _locking(overview)
    began_s, end_s = _began_s(overview), (outage_s or (last_s,))[0]
    later = [each for each in states.episodes if each.end_s > began_s]
    if unknown := [e for e in later if e.state == State.UNKNOWN and e.start_s < end_s]:
        longest = max(unknown, key=lambda each: each.end_s - each.start_s)
        total, since = duration(sum(e.end_s - e.start_s for e in unknown)), "from"
        since = since if len(unknown) == 1 else "the longest from"
        said.append(
            f"The state is unknown for {total}, {since} {_when(overview, longest.start_s)}."
        )
    said += ["It is still being recorded, or was cut short."] * overview.unfinished
    kept = {each.state for each in later}
    return (kept.pop() if len(kept) == 1 and not states.unjudged else None), " ".join(said)


def _locking(overview: Overview) -> list[str]:
    states = overview.states
    if losses := _losses(overview):
        before, after = losses[0]
        when = f"at {_when(overview, after.start_s)}"
        if after.start_s - before.end_s > _SOON * overview.window_s:
            when = f"between {_when(overview, before.end_s)} and {_when(overview, after.start_s)}"
        count = "once," if len(losses) == 1 else f"{len(losses):,} times, first"
        least = "at least " * (not states.exact or bool(states.unjudged))
        return [f"Lock was lost {least}{count} {when}."]
    seen, so_far = {each.state for each in states.episodes}, " so far" * bool(states.unjudged)
    if State.FULLY_LOCKED in seen:
        return [f"No loss of lock was seen{so_far}."]
    return [f"Full locking was not seen{so_far}."] * bool(seen - {State.UNKNOWN})


def slip_near(timeline: Timeline, time_s: float, window_s: float) -> float | None:
    """When a phase difference first passed half a turn from where it was a window before."""
    lane, found = timeline.lane("phase"), []
    for curve in lane.curves if lane else ():
        near = curve[(np.abs(curve.last_s - time_s) <= window_s) & np.isfinite(curve.last[:, 0])]
        if len(near):
            found += near.last_s[np.abs(near.last[:, 0] - near.last[0, 0]) > 0.5][:1].tolist()
    return min(found, default=None)


def _began_s(overview: Overview) -> float:
    """When the first verdict came, if that was as soon as one can."""
    first_s = overview.span_s[0]
    known_s = (e.start_s for e in overview.states.episodes if e.state != State.UNKNOWN)
    return min(next(known_s, first_s), first_s + _SOON * overview.window_s)


def _losses(overview: Overview) -> list[tuple[Episode, Episode]]:
    """Each locked episode that the next known one is not, with that one."""
    known = [each for each in overview.states.episodes if each.state != State.UNKNOWN]
    return [(a, b) for a, b in pairwise(known) if a.state == State.FULLY_LOCKED != b.state]


def _is_guessed(overview: Overview, episode: Episode) -> bool:
    unjudged = overview.states.unjudged
    before = bisect.bisect(unjudged, episode.start_s, key=lambda span_s: span_s[0])
    return before > 0 and episode.start_s < unjudged[before - 1][1]


def _when(overview: Overview, time_s: float) -> str:
    if overview.clock is not None:
        return time_of_day(overview.clock.at(time_s))
    return elapsed(time_s, min((overview.span_s[1] - overview.span_s[0]) / 200, 1.0))
