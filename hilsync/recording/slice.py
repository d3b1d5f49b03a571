"""The part of a run that an export or a report covers, and its events in words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from ..errors import InputError, number
from ..interfaces.data import Flag
from .format import Event
from .run import Data, Run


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
        every, (start_s, end_s) = sorted(self.run.events(), key=lambda e: e.time_s), self.asked_s
        held = [e for e in every if e.kind == "model" and e.time_s < start_s][-1:]
        return held + [e for e in every if start_s <= e.time_s <= end_s]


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
