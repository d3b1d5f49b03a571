"""The main window: opens and closes sources, and shows its panels the newest view."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from qtpy import QtCore, QtGui, QtWidgets

from hilsync.display.followed import FollowedAlerts
from hilsync.errors import InputError
from hilsync.experiments.plan import SUFFIX as SWEEP
from hilsync.monitor.alert import Alert, AlertKind

from .banner import AlertBar, Banner
from .controls.health import EventLog
from .controls.knobs import Knobs
from .controls.scan import Scan
from .controls.sweep import SweepPanel
from .discarding import discard
from .docks import Docks
from .jobs import explained
from .menus import Menus
from .opening import Choice, Opened
from .pages import PANELS, Pages
from .scene import AppState, Scene
from .switching import Switch
from .theme import DARK, LIGHT, Theme
from .toolbar import SAFE_KEY, Toolbar

if TYPE_CHECKING:
    from hilsync.monitor.view import View


_POLL_MS = 3
_FRAME_S, _LARGE_FRAME_S, _IDLE_S = 0.011, 0.022, 0.03
"""The least time between frames, for a small and a large array; and the most, without news."""
_WORDS_S = 0.2
_LAYOUT_VERSION = 1
_SIZE = QtCore.QSize(1366, 800)


class MainWindow(QtWidgets.QMainWindow):
    refreshed = QtCore.Signal()  # type: ignore[attr-defined]
    painted = QtCore.Signal()  # type: ignore[attr-defined]
    closed = QtCore.Signal()  # type: ignore[attr-defined]

    def __init__(self, settings: dict[str, Any] | None = None) -> None:
        super().__init__()
        self.settings, self.app_state = settings or {}, AppState()
        self.desk = self.app_state
        """Its name in the first release, whose examples/screenshots.py uses it."""
        self.theme.apply()
        self.pages = Pages(self.app_state, self.theme)
        self.setCentralWidget(self.pages)
        self.menus = Menus(self, self)
        self.docks = Docks(
            self.pages.docked, self.app_state, self.report, lambda: self.pages.turn_to(PANELS)
        )
        self.toolbar = Toolbar(
            self.app_state, self.menus.opening, lambda: self.docks.panels[Knobs].stated()
        )
        self.banner, self.alerts = Banner(), AlertBar()
        self.switch = Switch(self, self)
        self._bar(self.toolbar, self.banner, self.pages.bar)
        self._status = QtWidgets.QStatusBar()
        self.setStatusBar(self._status)
        # Its room is kept, so that an alert never moves a button from under the mouse.
        self._status.setFixedHeight(self.alerts.sizeHint().height() + 4)
        self._status.addPermanentWidget(self.alerts, 1)
        self.alerts.hide()
        self.setAcceptDrops(True)
        self.docks.build(self.theme)
        self.menus.complete()
        screen = self.screen()
        room = screen.availableSize() - QtCore.QSize(0, 36) if screen else _SIZE
        self.resize(_SIZE.boundedTo(room).expandedTo(QtCore.QSize(1100, 640)))
        self.docks.arrange()
        self.restoreGeometry(
            QtCore.QByteArray.fromBase64(self.settings.get("geometry", "").encode())
        )
        layout = QtCore.QByteArray.fromBase64(self.settings.get("layout", "").encode())
        self.pages.docked.restoreState(layout, _LAYOUT_VERSION)

        safe = QtWidgets.QShortcut(QtGui.QKeySequence(SAFE_KEY), self)
        safe.setContext(QtCore.Qt.ShortcutContext.ApplicationShortcut)
        safe.setWhatsThis("Safe: abort, ramp every armed knob to its safe value, and disarm")
        safe.activated.connect(self.toolbar.make_safe)
        self.app_state.jobs.failed.connect(self._alert)
        self.app_state.said.connect(self.say)
        self.app_state.selection_changed.connect(self.docks.hurry)
        self.shown: View | None = None
        self._drawn_s = 0.0
        self._words_s, self._leaving = 0.0, False
        self._timer = QtCore.QTimer(self)
        self._timer.setTimerType(QtCore.Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_POLL_MS)
        self.adopt(None)

    @property
    def theme(self) -> Theme:
        return DARK if self.settings.get("dark") else LIGHT

    def open(self, choice: Choice | None) -> None:
        self.switch.to(choice)

    def open_now(self, choice: Choice, record: Path | None = None, raw: bool = False) -> None:
        """For a program that runs Qt's loop itself, before it does. A mistake is raised."""
        self.switch.first(lambda: Opened(choice, record, raw))

    def fit(self, choice: Choice, ended: Callable[[Exception | None], None] | None = None) -> None:
        """As bare resonators, beside whatever is open."""
        self._status.clearMessage()
        self.pages.reveal_resonator().open(choice, self._note_fit, ended)

    def open_paths(self, paths: list[Path], emulate: bool = False) -> None:
        panels = {SWEEP: SweepPanel, ".hilscan": Scan}
        if kind := panels.get(paths[0].suffix.lower()):
            self.docks.reveal(kind).open(paths[0])
        else:
            self.open(Choice(tuple(paths), emulate))

    def adopt(self, opened: Opened | None) -> None:
        app_state, self.shown, self._told = self.app_state, None, FollowedAlerts()
        app_state.opened, app_state.selected, app_state.stretch_s = opened, 0, None
        app_state.marks.sweep, app_state.marks.scan = [], []
        self._name()
        self._status.clearMessage()
        self.banner.following = bool(opened and opened.choice.follow)
        self.banner.blank(
            "Starting." if opened else "Nothing is open. Choose Open, or drop a file here."
        )
        self.toolbar.display()
        self.pages.renew()
        self.menus.adopt()
        if opened is not None:
            self.docks.build(self.theme)
            self.menus.remember(opened.choice)
        else:
            self.docks.cover("Nothing is open")

    def edit_rig(self, path: Path | None) -> None:
        from . import rig_form

        def show(found: Any) -> None:
            dialog = rig_form.RigDialog(self, self.app_state.jobs, path, *found)
            dialog.chosen.connect(self.open)
            dialog.show()

        self.app_state.jobs.run(lambda: rig_form.prepared(path), show)

    def ask_options(self, choice: Choice | None = None, problem: InputError | str = "") -> None:
        from .file_options import FileOptionsDialog

        choice = choice or (self.app_state.opened.choice if self.app_state.opened else None)
        if choice is None or choice.rig or not choice.paths:
            self.complain("Open a recording first.")
        else:
            FileOptionsDialog(self, choice, problem, self.open).show()

    def refresh(self) -> None:
        try:
            if (opened := self.app_state.opened) is not None and self._is_due(opened):
                self._display(opened)
        finally:
            self.refreshed.emit()

    def step_selection(self, step: int) -> None:
        if self.shown is not None and (count := len(self.shown.snapshot.names)):
            self.app_state.select((self.app_state.selected + step) % count)

    def switch_theme(self) -> None:
        self.settings["dark"] = not self.settings.get("dark")
        self.theme.apply()
        self.docks.build(self.theme, plots_only=True)
        self.pages.set_theme(self.theme)

    def reset_layout(self) -> None:
        self.docks.build(self.theme, plots_only=True)
        self.docks.arrange()

    def say(self, text: str) -> None:
        self._status.showMessage(text, 15_000)
        self.docks.panels[EventLog].add(text)

    def complain(self, text: str) -> None:
        self._alert(Alert(AlertKind.ERROR, text))

    def report(self, error: BaseException) -> None:
        self._alert(Alert.of(error, explained(error)))

    def shut(self) -> None:
        """After the event loop. Raises if a knob is not safe, or a recording is not whole."""
        if not self._timer.isActive():
            return
        self._timer.stop()
        state = self.pages.docked.saveState(_LAYOUT_VERSION)
        self.settings["layout"] = state.toBase64().data().decode()
        self.settings["geometry"] = self.saveGeometry().toBase64().data().decode()
        if self.app_state.experiment is not None:
            self.app_state.experiment.abort()
        try:
            self.app_state.jobs.wait_for(self.switch.close)
        finally:
            self.app_state.jobs.finish()
            self.switch.close()  # A file may have been being read.

    def deleteLater(self) -> None:
        discard(self)

    def paintEvent(self, event: QtGui.QPaintEvent | None) -> None:
        super().paintEvent(event)
        self.painted.emit()

    def closeEvent(self, event: QtGui.QCloseEvent | None) -> None:
        if event is not None and self.switch.has_work_to_lose and not self._leaving:
            event.ignore()
            self.switch.leave(self._quit, "quit")
        else:
            self.closed.emit()

    def createPopupMenu(self) -> QtWidgets.QMenu | None:
        """Qt's own would offer to hide the bar that holds the Safe button."""
        return None

    def dragEnterEvent(self, event: QtGui.QDragEnterEvent | None) -> None:
        if event is not None and _dropped(event):
            event.acceptProposedAction()

    def dropEvent(self, event: QtGui.QDropEvent | None) -> None:
        if event is not None and (paths := _dropped(event)):
            self.open_paths(paths)

    def _note_fit(self, choice: Choice) -> None:
        self.menus.remember(choice)
        if self.app_state.opened is None:
            self.banner.blank("A bare resonator is shown below. No array is open.")

    def _alert(self, alert: Alert) -> None:
        self.alerts.tell(alert)
        self.docks.panels[EventLog].add(alert.text)

    def _bar(self, *rows: QtWidgets.QWidget) -> None:
        holder, bar = QtWidgets.QWidget(), QtWidgets.QToolBar(self)
        layout = QtWidgets.QVBoxLayout(holder)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(1)
        for row in rows:
            layout.addWidget(row)
        bar.setObjectName("top")
        bar.setMovable(False)
        bar.addWidget(holder)
        self.addToolBar(bar)

    def _name(self) -> None:
        opened = self.app_state.opened
        recording = "● RECORDING – " if opened and opened.monitor.recording else ""
        self.setWindowTitle(f"{recording}{opened.choice.title} – hilsync" if opened else "hilsync")

    def _is_due(self, opened: Opened) -> bool:
        """A frame follows the samples, and not a clock of its own that would beat against them."""
        shown, since_s = self.shown, time.monotonic() - self._drawn_s
        if shown is None or since_s >= _IDLE_S:
            return True
        least_s = _FRAME_S if len(shown.snapshot.names) <= 64 else _LARGE_FRAME_S
        return since_s >= least_s and opened.monitor.snapshot() is not shown.snapshot

    def _display(self, opened: Opened) -> None:
        now_s, monitor, plot_worker = time.monotonic(), opened.monitor, opened.plot_worker
        view, events = monitor.view(), list(monitor.events.copy())
        model, replay = monitor.model or view.model, monitor.replay
        moves_s = (
            replay.moves_s if replay else np.array([e.time_s for e in events if e.kind == "knob"])
        )
        scene = Scene(view, plot_worker.plot_data, model, self.app_state.selected, moves_s)
        plot_worker.wanted, plot_worker.selected = self.docks.wanted(), self.app_state.selected
        fresh = self.shown is None or view.snapshot is not self.shown.snapshot
        self.shown, self._drawn_s = view, now_s
        self.docks.display(scene, now_s, fresh)
        if self.pages.shows_history:
            self.pages.history.display()
        if now_s >= self._words_s:
            self._words_s = now_s + _WORDS_S
            overview = opened.timeline_worker.overview
            if self.pages.shows_history and opened.playable and opened.playable.paused:
                self.banner.display_whole(scene, overview, opened.judge.whole)
            else:
                self.banner.display(scene)
            self.toolbar.display()
            self._name()
            self.pages.display(view.time_s)
            if replay is None:
                self.docks.panels[EventLog].follow(events)
            else:
                until_s = math.inf if opened.choice.follow else view.time_s
                self.docks.panels[EventLog].replay(overview.events, until_s)
            if opened.choice.follow:
                monitor.runtime.alerter.tell(*self._told.alerts(overview, view))
            while plot_worker.alerts:
                self.alerts.tell(plot_worker.alerts.popleft())
                QtWidgets.QApplication.alert(self)

    def _quit(self) -> None:
        self._leaving = True
        self.close()


def _dropped(event: QtGui.QDropEvent) -> list[Path]:
    data = event.mimeData()
    return [Path(url.toLocalFile()) for url in (data.urls() if data else []) if url.isLocalFile()]
