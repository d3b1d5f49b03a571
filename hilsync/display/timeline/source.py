"""What a timeline is drawn from."""

from typing import Protocol

from ...history.extremes import Extremes
from ...interfaces.data import FrameInfo
from ...recording.format import Event
from .data import Span, States


class History(Protocol):
    """It belongs to one thread. A stretch is read in cells of `width_s`, or as finely as it can."""

    setup: FrameInfo | None
    changes: int
    """Goes up whenever there is something new to read."""

    @property
    def span_s(self) -> Span: ...

    @property
    def outage_s(self) -> Span | None: ...

    @property
    def unfinished(self) -> bool: ...

    def advance(self, shown_s: Span) -> float | None:
        """Do a little of what is left to do, and return how long to rest. None if there is none."""

    def read(self, series: str, span_s: Span, width_s: float) -> Extremes: ...

    def settings(self) -> list[str]:
        """The series of the knobs and the parameters."""

    def states(self, span_s: Span, width_s: float | None) -> States:
        """Without a width, every episode, unless there are thousands."""

    def signal(self, span_s: Span, width_s: float) -> tuple[tuple[str, ...], list[Extremes]]:
        """The raw waveform's channels, if there is one."""

    def events(self) -> list[Event]: ...

    def window_s(self) -> float:
        """About how long an episode lasts at the least."""

    def finest_s(self) -> float: ...

    def progress(self) -> str: ...

    def close(self) -> None: ...
