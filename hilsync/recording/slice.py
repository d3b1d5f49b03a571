"""The part of a run that an export or a report covers, and its events in words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError, number
from ..interfaces.data import Flag
from ..util.arrays import Floats
from .data import Data
from .format import IS_WRITE, Event
from .run import Run

_WITHIN, _IN_ORDER = "time_s BETWEEN ? AND ?", "time_s, id"


@dataclass(frozen=True)
class RunSlice:
    """Its ends are fixed, so a run that is still being written gives the same rows every time."""

    run: Run
    names: tuple[str, ...]
    first_s: float
    last_s: float
    asked_s: tuple[float, float]
    """Wider than the amplitudes, since a note can come before the first of them."""

    @classmethod
    def of(cls, run: Run, start_s: float = 0.0, end_s: float | None = None) -> "RunSlice":
        names, (first_s, last_s) = run.names, run.span_s
        start_s = number("start_s", start_s, 0)
        end_s = math.inf if end_s is None else number("end_s", end_s)
        if end_s <= start_s:
            raise InputError(f"{end_s:g} s is not after the start, {start_s:g} s", "end_s")
        if start_s > last_s or end_s < first_s:
            raise InputError(
                f"leaves nothing of the run, which is from {first_s:g} to {last_s:g} s",
                "start_s" if start_s > last_s else "end_s",
            )
        return cls(run, names, max(first_s, start_s), min(last_s, end_s), (start_s, end_s))

    @property
    def is_records(self) -> bool:
        return bool(self.names) and self.run.setup.interval_s is None

    def pieces(self) -> Iterator[Data]:
        return self.run.pieces(self.first_s, self.last_s) if self.names else iter(())

    @cached_property
    def events(self) -> list[Event]:
        """In order of time, and led by the simulator's settings that held at the start."""
        return list(self.each_event())

    def each_event(self, kind: str | None = None) -> Iterator[Event]:
        """Those of `events`, or of one kind, without keeping them."""
        if kind in (None, "model"):
            yield from self._held
        if kind is None:
            yield from self.run.each_event(_WITHIN, _IN_ORDER, *self.asked_s)
        else:
            yield from self.run.each_event(
                f"{_WITHIN} AND kind = ?", _IN_ORDER, *self.asked_s, kind
            )

    def event_times(self, kind: str) -> Floats:
        times_s, (start_s, end_s) = self.run.event_times(kind), self.asked_s
        held_s = [each.time_s for each in self._held if each.kind == kind]
        return np.asarray(np.r_[held_s, times_s[(start_s <= times_s) & (times_s <= end_s)]])

    def notable_events(self, first: int) -> Iterator[Event]:
        """The notes, errors and verdicts of `events`, and those that may be listed beside them.

        These are the `first` of all, and the `first` that are more than a move or a setting.
        """
        early = (
            f"id IN (SELECT id FROM events WHERE {_WITHIN} AND {{}} ORDER BY {_IN_ORDER} LIMIT ?)"
        )
        found = "kind IN ('note', 'error') OR instr(json, '\"verdict\"')"
        unusual = f"NOT (kind IN ('model', 'trim') OR {IS_WRITE} OR {found})"
        where = f"{_WITHIN} AND ({found} OR {early.format(1)} OR {early.format(unusual)})"
        yield from self._held
        yield from self.run.each_event(where, _IN_ORDER, *self.asked_s, *(*self.asked_s, first) * 2)

    @property
    def event_count(self) -> int:
        with self.run.reading() as db:
            found = db.execute(f"SELECT count(*) FROM events WHERE {_WITHIN}", self.asked_s)
            return len(self._held) + int(found.fetchone()[0])

    @cached_property
    def _held(self) -> list[Event]:
        before, newest = "kind = 'model' AND time_s < ?", "time_s DESC, id DESC LIMIT 1"
        return list(self.run.each_event(before, newest, self.asked_s[0]))


def event_text(event: Event) -> str:
    details = event.details
    if event.kind == "model":
        return "α = {alpha:g}, β = {beta:g}, K = {K:g}".format_map(details)
    if event.kind == "knob":
        value, unit = details.get("value"), details.get("unit", "")
        what = details.get("reason", "") if value is None else f"{value:g} {unit}"
        return f"{details.get('knob')}: {details.get('event')} {what}".rstrip()
    return str(details.get("text", ""))


def flag_words(bits: int) -> str:
    return ", ".join(str(flag.name).lower() for flag in Flag if flag & bits)
