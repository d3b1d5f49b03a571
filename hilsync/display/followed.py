"""The alerts of a run that another process is recording."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..monitor.alert import Alert, AlertKind
from ..recording.format import Event
from .timeline.data import Overview

if TYPE_CHECKING:
    from ..monitor.view import View


class FollowedAlerts:
    """Those from before it was followed are in its history, and are no news."""

    def __init__(self) -> None:
        self._seen: list[Event] | None = None
        self._stale = False

    def alerts(self, overview: Overview, view: View) -> list[Alert]:
        news = []
        if overview.window_s:  # The file has been read.
            events = [each for each in overview.events if each.kind == "alert"]
            seen = {id(each) for each in (events if self._seen is None else self._seen)}
            news = [Alert.from_event(e) for e in events if id(e) not in seen]
            self._seen = events
        if view.stale and not self._stale and view.error is None:
            news.append(Alert(AlertKind.STALE, view.snapshot.reason))
        self._stale = view.stale
        return news
