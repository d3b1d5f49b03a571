"""How far the data can be trusted: each link's health, and the log of events."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from qtpy import QtGui, QtWidgets

from hilsync.display import wording
from hilsync.display.timeline.clock import time_of_day
from hilsync.monitor.journal import events_after
from hilsync.recording.format import Event
from hilsync.recording.slice import event_text
from hilsync.util.units import with_prefix

from ..scene import AppState, Scene

if TYPE_CHECKING:
    from hilsync.display.plot_worker import LinkStats


class _Text(QtWidgets.QPlainTextEdit):
    def __init__(self, app_state: AppState) -> None:
        super().__init__()
        self.setReadOnly(True)
        self.setMaximumBlockCount(2000)
        self.setMinimumHeight(4 * self.fontMetrics().height())
        self.app_state = app_state


class Links(_Text):
    TITLE = "Links"

    def display(self, scene: Scene) -> None:
        view, plot_data = scene.view, scene.plot_data
        age_s = None if view.arrived_s is None else time.monotonic() - view.arrived_s
        lines = [f"Newest data: {_age(age_s)}. Gaps: {plot_data.gaps:,}."]
        lines += map(_described, plot_data.links)
        lines += [] if plot_data.links else ["This source has no instrument links."]
        lines += [wording.loop(view.loop)] if view.loop else []
        if (text := "\n".join(lines)) != self.toPlainText() and (bar := self.verticalScrollBar()):
            place = bar.value()
            self.setPlainText(text)
            bar.setValue(place)


def _age(seconds: float | None) -> str:
    if seconds is None:
        return "none yet"
    return (
        "under 0.2 s old"
        if seconds < 0.2
        else f"{seconds:.0f} s old"
        if seconds > 2
        else "a second old"
    )


def _described(link: LinkStats) -> str:
    health = link.health
    state = "connected" if health.connected else "connecting"
    state = f"DOWN, {health.problem}" if health.problem else state
    parts = [f"{health.name}: {state}", f"last reply {_age(link.age_s)}"]
    parts += [] if link.rate_hz is None else [with_prefix(link.rate_hz, "S/s", 2)]
    parts += [] if link.lost is None else [f"{link.lost:,} samples lost"]
    return "; ".join([*parts, f"{health.failures:,} failures"]) + (
        f"\n    {health.identity}" if health.identity else ""
    )


class EventLog(_Text):
    TITLE = "Events"

    def __init__(self, app_state: AppState) -> None:
        super().__init__(app_state)
        self.setPlaceholderText("Notes, alerts, link events and knob moves appear here.")
        self._last: Event | None = None
        self._replayed: list[Event] | None = None
        self._before = ""
        """What it held when the replay began."""

    def add(self, text: str, unix_s: float | None = None) -> None:
        self.appendPlainText(f"{time_of_day(time.time() if unix_s is None else unix_s)}  {text}")

    def showEvent(self, event: QtGui.QShowEvent | None) -> None:
        super().showEvent(event)
        self.moveCursor(QtGui.QTextCursor.MoveOperation.End)
        self.ensureCursorVisible()

    def follow(self, events: list[Event]) -> None:
        """Each step of a ramp is in the guard's log and the recording, and would drown this."""
        self._replayed = None
        news = events_after(events, self._last)
        for self._last in news:
            routine = ("write", "arrived") if self.app_state.experiment else ("write",)
            if self._last.details.get("event") not in routine:
                self.add(event_text(self._last), self._last.unix_s)

    def replay(self, events: Sequence[Event], until_s: float | None) -> None:
        """A file's events up to that time. A step back takes the later ones away."""
        due = [each for each in events if each.time_s <= (until_s or 0.0)]
        known = self._replayed
        if known is None:
            known, self._before = [], self.toPlainText()
        elif due[: len(known)] != known:
            known = []
            self.setPlainText(self._before)
        for each in due[len(known) :][-self.maximumBlockCount() :]:
            self.add(event_text(each), each.unix_s)
        self._replayed = due

    def display(self, scene: Scene) -> None:
        """It is fed by `follow`, whether it is visible or not."""
