"""The History page: the timeline, and what its gestures do."""

from collections.abc import Callable
from typing import Any

from qtpy import QtCore, QtGui, QtWidgets

from hilsync.display.timeline.data import Overview, Span, Wanted
from hilsync.display.timeline.happenings import Happening, slip_near
from hilsync.display.timeline.navigation import Navigation
from hilsync.display.timeline.readings import readings_at
from hilsync.display.timeline.table import columns_of

from ..discarding import discard
from ..scene import AppState
from ..theme import Theme
from ..widgets import button, slot, tip
from .canvas import Canvas
from .lane import name_of
from .side import HappeningList, Readout
from .states import happening_near
from .stretch import StretchBar

_MOST_CURVES = 12
"""With more oscillators each curve gets fewer points, so that drawing takes no longer."""


class HistoryPage(QtWidgets.QWidget):
    """A fresh one is made for each source."""

    def __init__(self, app_state: AppState, theme: Theme) -> None:
        super().__init__()
        self._app_state, self.navigation, self.overview = app_state, Navigation(), Overview()
        self.readout, self.list, self.stretch = Readout(), HappeningList(), StretchBar(app_state)
        self.alone = QtWidgets.QCheckBox("Selected only")
        self.alone.setToolTip(tip("Show only the selected oscillator. Click a name to select it."))
        self._lanes, self._hidden, self._unit = QtWidgets.QMenu(self), set[str](), ""
        self._arriving: Happening | None = None
        """Where the cursor is to go, once the timeline there has come."""
        self._current: Happening | None = None
        lanes = QtWidgets.QPushButton("Lanes")
        lanes.setMenu(self._lanes)
        self._lanes.aboutToShow.connect(self._list_lanes)
        self.back = button("Back", "To the view before (Backspace).", self.go_back)
        row = QtWidgets.QHBoxLayout()
        for widget in (
            button("Whole run", "Home, or a double click.", self.show_all),
            self.back,
            button("◀", "The change, note or alert before (P).", lambda: self.step(-1)),
            button("▶", "The next change, note or alert (N).", lambda: self.step(1)),
            lanes,
            self.alone,
        ):
            widget.setFocusPolicy(QtCore.Qt.FocusPolicy.TabFocus)
            row.addWidget(widget)
        row.addStretch()
        row.addWidget(self.stretch.buttons)
        self.canvas = Canvas(theme)
        side = QtWidgets.QSplitter(QtCore.Qt.Orientation.Vertical)
        self.plots = QtWidgets.QSplitter()
        for splitter, widgets in (
            (side, (self.readout, self.list)),
            (self.plots, (self.canvas, side)),
        ):
            splitter.setChildrenCollapsible(False)
            for part in widgets:
                splitter.addWidget(part)
        side.setSizes([700, 300])
        self.plots.setStretchFactor(0, 1)
        self.plots.setSizes([1, min(self.fontMetrics().horizontalAdvance("0" * 50), 480)])
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(2, 0, 2, 0)
        layout.setSpacing(2)
        layout.addWidget(self.plots, 1)
        layout.addLayout(row)
        layout.addWidget(self.stretch)
        self._connect(self.canvas)
        self.list.chosen.connect(self.visit)
        self.readout.chosen.connect(app_state.select)
        self.alone.toggled.connect(self._redraw)
        app_state.selection_changed.connect(self._redraw)

    @property
    def columns(self) -> dict[str, Any]:
        """What it shows now, for an export."""
        return columns_of(self.canvas.timeline)

    def set_theme(self, theme: Theme) -> None:
        old, self.canvas = self.canvas, Canvas(theme)
        self.canvas.timeline, self.canvas.marks = old.timeline, old.marks
        self.canvas.cursor_s, self.canvas.selection_s = old.cursor_s, old.selection_s
        sizes = self.plots.sizes()
        self.plots.replaceWidget(0, self.canvas)
        self.plots.setStretchFactor(0, 1)
        self.plots.setSizes(sizes)
        discard(old)
        self._connect(self.canvas)
        self._redraw()

    def display(self) -> None:
        """Takes what is new from the worker."""
        if (opened := self._app_state.opened) is None:
            return
        worker, self._unit = opened.timeline_worker, opened.amplitude_unit
        if worker.overview is not self.overview:
            self.overview, self.canvas.marks = worker.overview, worker.happenings
            self.navigation.extend(self.overview.span_s, self.overview.finest_s)
            self.list.display(self.canvas.marks)
        arrived = worker.drawn_for == self._wanted()
        if worker.timeline is not self.canvas.timeline:
            self.canvas.timeline = worker.timeline
            self._redraw()
        if arrived and (each := self._arriving) is not None:
            slip_s = slip_near(worker.timeline, each.time_s, self.overview.window_s)
            self._arriving = None
            self.place_cursor(slip_s if slip_s is not None and each.is_loss else each.time_s)
        worker.show(self._wanted())
        playing = opened.playable is not None and not opened.playable.paused
        self.canvas.play_at(opened.monitor.runtime.status().time_s if playing else None)
        self.back.setEnabled(self.navigation.can_go_back)
        self.stretch.display(self.overview, self.canvas.cursor_s)

    def hideEvent(self, event: QtGui.QHideEvent | None) -> None:
        if (opened := self._app_state.opened) is not None:
            opened.timeline_worker.show(None)

    def resizeEvent(self, event: QtGui.QResizeEvent | None) -> None:
        self._redraw()

    def visit(self, each: Happening | None) -> None:
        if each is not None:
            self._current = self._arriving = each
            self.canvas.cursor_s, self.canvas.hover_s = each.time_s, None
            if each in self.list.found:
                self.list.setCurrentRow(self.list.found.index(each))
            self._go(each.surroundings(self.overview))

    def step(self, direction: int) -> None:
        """To the next that happened, from the cursor. How the run began is no news."""
        found, current, at_s = self.list.found, self._current, self.canvas.cursor_s
        news = [each for each in found if each.is_news]
        keys = [(each.time_s, each.kind) for each in news]
        here = (current.time_s, current.kind) if current else (at_s, "")
        if at_s is not None:
            news = [
                e
                for e, key in zip(news, keys, strict=True)
                if key != here and (key > here) == (direction > 0)
            ]
        self.visit(news[0 if direction > 0 else -1] if news else None)

    def place_cursor(self, time_s: float) -> None:
        self.canvas.cursor_s = time_s
        self._read()

    def select(self, span_s: Span | None) -> None:
        self.canvas.selection_s = span_s if span_s and span_s[1] > span_s[0] else None
        self.stretch.choose(self.canvas.selection_s)
        self.canvas.viewport().update()

    def show_all(self) -> None:
        for lane in self.canvas.lanes.values():
            lane.chosen_range = None
        self._redraw()
        self._go(None)

    def go_back(self) -> None:
        self._moving(self.navigation.back)

    def zoom(self, factor: float, about_s: float | None = None) -> None:
        (start_s, end_s), at_s = self.navigation.span_s, self.canvas.cursor_s
        if about_s is None:
            about_s = at_s if at_s and start_s <= at_s <= end_s else (start_s + end_s) / 2
        if (timeline := self.canvas.timeline).separate_records and len(timeline.rows):
            # Records are so brief that a zoom would otherwise end between two.
            rows = (timeline.lane("signal") or timeline.lanes[0]).curves[0]
            about_s = (
                float(rows.first_s[abs(rows.first_s - about_s).argmin()]) if len(rows) else about_s
            )
        self._moving(lambda: self.navigation.zoom(factor, about_s))

    def pan(self, views: float) -> None:
        start_s, end_s = self.navigation.span_s
        self._moving(lambda: self.navigation.pan(views * (end_s - start_s)))

    def zoom_to_selection(self) -> None:
        if self.canvas.selection_s is not None:
            self._go(self.canvas.selection_s)

    def _connect(self, canvas: Canvas) -> None:
        canvas.zoomed.connect(self.zoom)
        canvas.panned.connect(lambda by_s: self._moving(lambda: self.navigation.pan(by_s)))
        canvas.clicked.connect(self._clicked)
        canvas.selected.connect(self.select)
        canvas.hovered.connect(self._hover)
        canvas.reset.connect(self.show_all)
        canvas.rescaled.connect(self._redraw)
        self.setFocusProxy(canvas)

    def _wanted(self) -> Wanted:
        order = self.canvas.timeline.lane("frequency")
        share = min(1.0, _MOST_CURVES / len(order.curves)) if order else 1.0
        return Wanted(self.navigation.chosen_s, round(self.canvas.pixels * share), self._unit)

    def _go(self, span_s: Span | None) -> None:
        self.navigation.go(span_s)
        self._look()

    def _moving(self, move: Callable[[], None]) -> None:
        self._arriving = None
        move()
        self._look()

    def _look(self) -> None:
        self.canvas.look_at(self.navigation.span_s)
        if (opened := self._app_state.opened) is not None and self.isVisible():
            opened.timeline_worker.show(self._wanted())

    def _clicked(self, time_s: float, on_band: bool) -> None:
        start_s, end_s = self.navigation.span_s
        near = happening_near(self.list.found, time_s, (end_s - start_s) / self.canvas.pixels)
        self._current = None
        self.visit(near) if on_band and near else self.place_cursor(time_s)

    def _hover(self, time_s: float | None) -> None:
        self.canvas.hover_s = time_s
        self._read()

    def _redraw(self, *_: object) -> None:
        canvas = self.canvas
        canvas.draw(
            canvas.timeline,
            self._hidden,
            self._app_state.selected,
            self.alone.isChecked(),
            self.navigation.span_s,
        )
        self._read()

    def _read(self) -> None:
        """At the pointer, or else at the cursor, or else at the end of the view."""
        canvas, timeline = self.canvas, self.canvas.timeline
        start_s, end_s = timeline.span_s
        places_s = (t for t in (canvas.hover_s, canvas.cursor_s) if t is not None)
        newest_s = min([end_s, *timeline.rows.last_s[-1:].tolist()])
        time_s = next((t for t in places_s if start_s <= t <= end_s), newest_s)
        readings = readings_at(timeline, time_s) if timeline.lanes else None
        self.readout.display(readings, timeline, self._app_state.selected)
        canvas.viewport().update()

    def _list_lanes(self) -> None:
        self._lanes.clear()
        for lane in self.canvas.timeline.lanes:
            unit = f" ({lane.unit})" if lane.is_setting and lane.unit else ""
            action = self._lanes.addAction(name_of(lane) + unit)
            assert action is not None
            action.setCheckable(True)
            action.setChecked(lane.key not in self._hidden)
            action.toggled.connect(slot(lambda key=lane.key: self._toggle(key)))  # type: ignore[misc]

    def _toggle(self, key: str) -> None:
        self._hidden ^= {key}
        self._redraw()


COMMANDS: dict[str, tuple[str, Callable[[HistoryPage], object]]] = {
    "Next change, note or alert": ("N", lambda page: page.step(1)),
    "Previous change, note or alert": ("P", lambda page: page.step(-1)),
    "Zoom in": ("+", lambda page: page.zoom(0.5)),
    "Zoom out": ("-", lambda page: page.zoom(2.0)),
    "Earlier": ("Left", lambda page: page.pan(-0.25)),
    "Later": ("Right", lambda page: page.pan(0.25)),
    "Stay with the newest": ("End", lambda page: page.pan(1e15)),
    "The view before": ("Backspace", HistoryPage.go_back),
    "The whole run": ("Home", HistoryPage.show_all),
    "Select what is shown": ("Ctrl+A", lambda page: page.select(page.navigation.span_s)),
    "Zoom to the selection": ("Z", HistoryPage.zoom_to_selection),
    "Select nothing": ("Esc", lambda page: page.select(None)),
}
"""Each with its key."""
