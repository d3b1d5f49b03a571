"""The window's pages, with the bar that leads between them: live panels, history, and a fit."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qtpy import QtCore, QtWidgets

from hilsync.display.timeline.happenings import Happening

from .controls.replay_bar import ReplayBar
from .discarding import discard
from .history.page import HistoryPage
from .history.states import StateStrip
from .scene import AppState
from .theme import Theme

if TYPE_CHECKING:
    from .resonator.page import ResonatorPage


PANELS, HISTORY, RESONATOR = range(3)


class Pages(QtWidgets.QStackedWidget):
    """`docked` holds the panels, and `bar` goes above."""

    def __init__(self, app_state: AppState, theme: Theme) -> None:

        super().__init__()
        self._app_state, self._theme = app_state, theme
        self.docked = QtWidgets.QMainWindow()
        self.docked.setWindowFlags(QtCore.Qt.WindowType.Widget)
        self.history = HistoryPage(app_state, theme)
        self.replay_bar: ReplayBar | None = None
        self.resonator: ResonatorPage | None = None
        self.tabs, self.strip = QtWidgets.QTabBar(), StateStrip()
        self.tabs.setDrawBase(False)
        self.tabs.setElideMode(QtCore.Qt.TextElideMode.ElideNone)
        self.tabs.setUsesScrollButtons(False)
        self.tabs.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        for title, page in (("Panels", self.docked), ("History", self.history)):
            self.tabs.addTab(title)
            self.addWidget(page)
        self.bar = QtWidgets.QWidget()
        self._row = QtWidgets.QHBoxLayout(self.bar)
        self._row.setContentsMargins(2, 0, 2, 0)
        self._row.addWidget(self.tabs, 0, QtCore.Qt.AlignmentFlag.AlignBottom)
        self._row.addWidget(self.strip, 1)
        self.tabs.currentChanged.connect(self._turned)
        self.strip.chosen.connect(self._visit)

    @property
    def shows_history(self) -> bool:
        return self.currentIndex() == HISTORY

    def turn_to(self, page: int) -> None:
        self.tabs.setCurrentIndex(page)

    def reveal_resonator(self) -> ResonatorPage:
        """It has no tab until it is needed, and then outlasts any source."""
        from .resonator.page import ResonatorPage

        if self.resonator is None:
            self.resonator = ResonatorPage(self._app_state, self._theme)
            self.addWidget(self.resonator)
            self.tabs.addTab("Resonator")
        self.turn_to(RESONATOR)
        return self.resonator

    def renew(self) -> None:
        """For another source. A file opens as an overview, and a rig with its panels."""
        opened, old = self._app_state.opened, self.history
        self.history = HistoryPage(self._app_state, self._theme)
        self.removeWidget(old)
        self.insertWidget(HISTORY, self.history)
        discard(old)
        if self.replay_bar is not None:
            self._row.addWidget(self.strip, 1)
            self.replay_bar.hide()
            self.replay_bar.deleteLater()
        self.replay_bar = self.strip.span_s = None
        if opened is not None and opened.playable is not None:
            self.replay_bar = ReplayBar(opened.playable, self.strip)
            self.strip.span_s = opened.playable.span_s
            self._row.addWidget(self.replay_bar, 1)
        self.strip.display(self.history.overview, [], self._theme)
        if opened is not None:
            self.turn_to(HISTORY if opened.monitor.replay is not None else PANELS)
        self._turned(self.tabs.currentIndex())
        self.history.stretch.playing.connect(self._play_from)

    def set_theme(self, theme: Theme) -> None:
        self._theme = theme
        self.history.set_theme(theme)
        if self.resonator is not None:
            self.resonator.set_theme(theme)

    def display(self, time_s: float | None) -> None:
        if (opened := self._app_state.opened) is not None:
            worker = opened.timeline_worker
            self.strip.display(worker.overview, worker.happenings, self._theme)
        if self.replay_bar is not None:
            self.replay_bar.display(time_s)

    def play_or_pause(self) -> None:
        if self.replay_bar is not None:
            self.replay_bar.toggle()

    def _turned(self, page: int) -> None:
        self.setCurrentIndex(page)
        # A field with the focus would take Space and the timeline's keys for typing.
        (self.widget(page) or self).setFocus()

    def _visit(self, each: Happening | None) -> None:
        self.turn_to(HISTORY)
        self.history.display()
        self.history.visit(each)

    def _play_from(self, time_s: float) -> None:
        if self.replay_bar is not None:
            self.replay_bar.play_from(time_s)
            self.turn_to(PANELS)
