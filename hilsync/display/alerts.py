"""The changes that someone who is not watching must be told of."""

import enum
from dataclasses import dataclass

from ..analysis import State
from ..guard.guard import Guard
from ..guard.retreat import Unsafe
from ..monitor.view import View


class AlertKind(enum.Enum):
    LOCK_LOST = enum.auto()
    LINK_LOST = enum.auto()
    OVERLOAD = enum.auto()
    DISARMED = enum.auto()
    NOT_SAFE = enum.auto()
    STRAYED = enum.auto()
    NOT_RECORDING = enum.auto()
    ERROR = enum.auto()


@dataclass(frozen=True)
class Alert:
    kind: AlertKind
    text: str

    @classmethod
    def of(cls, error: BaseException, text: str) -> "Alert":
        return cls(AlertKind.NOT_SAFE if isinstance(error, Unsafe) else AlertKind.ERROR, text)


class AlertDetector:
    """Each condition is reported once, when it begins."""

    def __init__(self, guard: Guard) -> None:
        self._guard, self._locked = guard, False
        self._active: set[tuple[AlertKind, str]] = set()
        """Each with what it is about, where there can be several of a kind."""
        self._failures: dict[str, int] = {}

    def news(self, view: View, overloaded: str | None) -> list[Alert]:
        state, news = view.snapshot.state, []
        if state != State.UNKNOWN:
            if self._locked and state != State.FULLY_LOCKED:
                news.append(Alert(AlertKind.LOCK_LOST, f"Lock lost. {view.snapshot.reason}"))
            self._locked = state == State.FULLY_LOCKED
        for link in view.links:
            # Counted, so that a failure which was over between two looks is still told.
            fresh = link.failures > self._failures.get(link.name, 0)
            if fresh and (AlertKind.LINK_LOST, link.name) not in self._active:
                end = f": {link.problem}" if link.problem else ", and is back"
                news.append(Alert(AlertKind.LINK_LOST, f"The link to {link.name} was lost{end}."))
            self._failures[link.name] = link.failures
        trip = AlertKind.NOT_SAFE if self._guard.tripped_unsafe else AlertKind.DISARMED
        conditions = [  # Each kind, what it is about, its cause if it holds, and its words.
            (AlertKind.OVERLOAD, "", overloaded, "Overload on {}; reduce the readout's gain."),
            (trip, "", self._guard.tripped, "The knobs were disarmed: {}."),
            (AlertKind.ERROR, "", view.error, "Stopped: {}"),
            (AlertKind.NOT_RECORDING, "", view.recording_problem, "NOT RECORDING: {}."),
            *((AlertKind.STRAYED, each, each, "Moved by itself: {}.") for each in view.strayed),
        ]
        active = {
            (kind, about): Alert(kind, words.format(cause))
            for kind, about, cause, words in conditions
            if cause
        }
        news += [alert for key, alert in active.items() if key not in self._active]
        self._active = {*active, *((AlertKind.LINK_LOST, e.name) for e in view.links if e.problem)}
        return news
