"""The timeline's lanes on one time axis, with the cursor and the selection over them."""

from collections.abc import Collection
from typing import Any

import pyqtgraph as pg
from qtpy import QtCore, QtGui, QtWidgets

from hilsync.display.timeline.clock import elapsed_ticks
from hilsync.display.timeline.data import Span, Timeline
from hilsync.display.timeline.happenings import Happening
from hilsync.palette import BLUE, GREY, PURPLE

from ..theme import Theme
from .lane import LanePlot
from .states import MARK_COLOURS, paint_states

_CLICK_PIXELS, _ZOOM_A_NOTCH = 4, 0.7
_KEYS, _LEFT = QtCore.Qt.KeyboardModifier, QtCore.Qt.MouseButton.LeftButton


class Canvas(pg.GraphicsLayoutWidget):  # type: ignore[misc]
    """It only tells what the mouse asks for, in seconds of the run."""

    zoomed = QtCore.Signal(float, float)  # type: ignore[attr-defined]
    panned = QtCore.Signal(float)  # type: ignore[attr-defined]
    clicked = QtCore.Signal(float, bool)  # type: ignore[attr-defined]
    """With whether that was on the band of states."""
    selected = QtCore.Signal(object)  # type: ignore[attr-defined]
    hovered = QtCore.Signal(object)  # type: ignore[attr-defined]
    reset = QtCore.Signal()  # type: ignore[attr-defined]
    rescaled = QtCore.Signal()  # type: ignore[attr-defined]

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.theme, self.timeline, self.span_s = theme, Timeline(), (0.0, 1.0)
        self.marks: list[Happening] = []
        self.cursor_s: float | None = None
        self.hover_s: float | None = None
        self._playing_s: float | None = None
        self.selection_s: Span | None = None
        self.lanes: dict[str, LanePlot] = {}
        self._made: dict[str, LanePlot] = {}
        """Those, and the ones that are hidden."""
        self._pressed: tuple[QtCore.QPoint, float, bool] | None = None
        """Where and at what time, and whether a drag from there selects."""
        self._dragged_to: QtCore.QPoint | None = None
        self.setBackground(theme.paper)
        self.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
        line = self.fontMetrics().height()
        self._axis_width = self.fontMetrics().horizontalAdvance("-0.0000") + 12
        self._clock, self._time = (
            pg.AxisItem(side, pen=GREY, textPen=theme.ink) for side in ("top", "bottom")
        )
        for axis in (self._clock, self._time):
            axis.setHeight(line + 6)
        self._band = pg.GraphicsWidget()
        self._band.setFixedHeight(2 * line)
        self.ci.setContentsMargins(0, 0, 2 * line, 0)
        self.ci.setSpacing(2)
        self._arrange(())

    @property
    def pixels(self) -> int:
        return max(round(self._area().width()), 100)

    def x_of(self, time_s: float) -> float:
        area, (start_s, end_s) = self._area(), self.span_s
        return float(
            area.left() + area.width() * min(max((time_s - start_s) / (end_s - start_s), -1), 2)
        )

    def band_middle(self) -> int:
        return int(self._area().center().y())

    def draw(
        self, timeline: Timeline, hidden: Collection[str], selected: int, alone: bool, span_s: Span
    ) -> None:
        self.timeline = timeline
        lanes = [each for each in timeline.lanes if each.key not in hidden]
        if (keys := tuple(each.key for each in lanes)) != tuple(self.lanes) and timeline.lanes:
            self._arrange(keys)
        line = self.fontMetrics().height()
        room = min(line / max((self.height() - 5 * line) / max(len(lanes), 1), 1), 0.4)
        for lane in lanes:
            self.lanes[lane.key].show(timeline, lane, selected, alone, room)
        self.look_at(span_s)

    def look_at(self, span_s: Span) -> None:
        """At once, with the curves that there are. Finer ones follow."""
        if span_s[1] <= span_s[0]:
            return
        self.span_s, zero_s = span_s, self.timeline.span_s[0]
        drawn_s = self.timeline.span_s[1] - zero_s
        for lane in self.lanes.values():
            lane.box.setXRange(span_s[0] - zero_s, span_s[1] - zero_s, padding=0)
            lane.box.childGroup.setVisible(drawn_s < 1e3 * (span_s[1] - span_s[0]))
        most = max(self.pixels // self.fontMetrics().horizontalAdvance("00 Jan 00:00:00 "), 2)
        clock = self.timeline.clock
        for axis, ticks in (
            (self._clock, clock.ticks(*span_s, most) if clock else []),
            (self._time, elapsed_ticks(*span_s, most)),
        ):
            axis.setRange(0, 1)
            axis.setOpacity(float(bool(ticks)))
            axis.setTicks([[((t - span_s[0]) / (span_s[1] - span_s[0]), s) for t, s in ticks]])
        self.viewport().update()

    def play_at(self, time_s: float | None) -> None:
        old, new = (t if t is None else round(self.x_of(t)) for t in (self._playing_s, time_s))
        if new != old:
            self._playing_s = time_s
            self.viewport().update()

    def drawForeground(self, painter: QtGui.QPainter, _: QtCore.QRectF) -> None:
        band, theme, timeline = self._area(), self.theme, self.timeline
        top, bottom = band.top(), self._time.geometry().top()
        painter.setFont(self.font())
        paint_states(painter, band, self.span_s, timeline.states, self.marks, theme)
        painter.setPen(QtGui.QColor(theme.faint))
        side = int(QtCore.Qt.AlignmentFlag.AlignVCenter | QtCore.Qt.AlignmentFlag.AlignLeft)
        for axis, name in ((self._clock, "Clock" * bool(timeline.clock)), (self._time, "Run")):
            painter.drawText(QtCore.QRectF(3, axis.geometry().top(), 99, axis.height()), side, name)
        painter.save()
        painter.setClipRect(QtCore.QRectF(band.left(), top, band.width() + 1, bottom - top))

        def shade(span_s: Any, colour: str, from_y: float) -> None:
            left, right = self.x_of(span_s[0]), self.x_of(span_s[1])
            box = QtCore.QRectF(left, from_y, max(right - left, 1), bottom - from_y)
            painter.fillRect(box, QtGui.QColor(colour))

        for gap_s in timeline.gaps:
            shade(gap_s, f"#60{GREY[1:]}", band.center().y())
        if self.selection_s is not None:
            shade(self.selection_s, f"#38{BLUE[1:]}", top)
        lines = {
            (round(self.x_of(m.time_s)), MARK_COLOURS[m.kind]) for m in self.marks if not m.state
        }
        for x, colour in lines if len(lines) < 100 else ():
            painter.setPen(pg.mkPen(colour, style=QtCore.Qt.PenStyle.DotLine))
            painter.drawLine(QtCore.QLineF(x, band.bottom(), x, bottom))
        for time_s, colour in (
            (self.hover_s, theme.faint),
            (self._playing_s, PURPLE),
            (self.cursor_s, theme.ink),
        ):
            if time_s is not None:
                painter.setPen(pg.mkPen(colour))
                painter.drawLine(QtCore.QLineF(self.x_of(time_s), top, self.x_of(time_s), bottom))
        for lane in self.lanes.values():
            corner = lane.box.geometry().topLeft() + QtCore.QPointF(4, 0)
            box = QtCore.QRectF(corner, QtCore.QSizeF(self.fontMetrics().size(0, lane.title)))
            painter.fillRect(box, QtGui.QColor(f"#d0{theme.paper[1:]}"))
            painter.setPen(QtGui.QColor(theme.ink))
            painter.drawText(box.adjusted(0, 0, 9, 0), side, lane.title)
            painter.setPen(pg.mkPen(f"{GREY}60"))
            y = lane.box.geometry().bottom() + 1
            painter.drawLine(QtCore.QLineF(band.left(), y, band.right(), y))
        painter.restore()

    def wheelEvent(self, event: QtGui.QWheelEvent) -> None:
        turned, place = event.angleDelta(), event.position()
        factor, lane = _ZOOM_A_NOTCH ** (turned.y() / 120), self._lane_at(place.y())
        if abs(turned.x()) > abs(turned.y()):  # As a touchpad scrolls sideways.
            self.panned.emit(-turned.x() / 1200 * (self.span_s[1] - self.span_s[0]))
        elif not event.modifiers() & _KEYS.ControlModifier:
            self.zoomed.emit(factor, self._time_at(place.x()))
        elif lane is not None:
            (low, high), box = lane.range, lane.box.geometry()
            about = high - (high - low) * (place.y() - box.top()) / box.height()
            if 1e-12 * abs(about) + 1e-30 < (high - low) * factor < 1e30:
                lane.chosen_range = about + (low - about) * factor, about + (high - about) * factor
                self.rescaled.emit()

    def mousePressEvent(self, event: QtGui.QMouseEvent) -> None:
        self.setFocus()
        selects = bool(event.modifiers() & _KEYS.ShiftModifier) or self._on_band(event.pos())
        if event.button() == _LEFT:
            self._pressed = event.pos(), self._time_at(event.pos().x()), selects
            self._dragged_to = None

    def mouseMoveEvent(self, event: QtGui.QMouseEvent) -> None:
        place, time_s = event.pos(), self._time_at(event.pos().x())
        if self._pressed is None:
            area = self._area()
            self.hovered.emit(time_s if area.left() <= place.x() <= area.right() else None)
            return
        (start, start_s, selects), before = self._pressed, self._dragged_to
        if before is None and (place - start).manhattanLength() <= _CLICK_PIXELS:
            return
        self._dragged_to, moved = place, place - (before or start)
        if selects:
            self.selection_s = min(start_s, time_s), max(start_s, time_s)
            self.viewport().update()
            return
        if (lane := self._lane_at(start.y())) is not None and lane.chosen_range is not None:
            low, high = lane.chosen_range
            by = (high - low) * moved.y() / lane.box.geometry().height()
            lane.chosen_range = low + by, high + by
            self.rescaled.emit()
        self.panned.emit(-moved.x() / self._area().width() * (self.span_s[1] - self.span_s[0]))

    def mouseReleaseEvent(self, event: QtGui.QMouseEvent) -> None:
        if self._pressed is None or event.button() != _LEFT:
            return
        self.mouseMoveEvent(event)
        (place, time_s, selects), self._pressed = self._pressed, None
        if self._dragged_to is None:
            self.clicked.emit(time_s, self._on_band(place))
        elif selects:
            self.selected.emit(self.selection_s)

    def mouseDoubleClickEvent(self, event: QtGui.QMouseEvent) -> None:
        if not self._on_band(event.pos()):  # Its first click has just zoomed to a change.
            self.reset.emit()

    def leaveEvent(self, event: QtCore.QEvent) -> None:
        self.hovered.emit(None)

    def keyPressEvent(self, event: QtGui.QKeyEvent) -> None:
        event.ignore()

    def _arrange(self, keys: tuple[str, ...]) -> None:
        """Nothing leaves the scene, or any thread's garbage collection could come to destroy it."""
        layout = self.ci.layout
        while layout.count():
            layout.removeAt(0)
        for key in set(keys) - set(self._made):
            self._made[key] = LanePlot(self.theme, self._axis_width)
        for key, lane in self._made.items():
            lane.axis.setVisible(key in keys)
            lane.box.setVisible(key in keys)
        self.lanes = {key: self._made[key] for key in keys}
        layout.addItem(self._clock, 0, 1)
        layout.addItem(self._band, 1, 1)
        for row, lane in enumerate(self.lanes.values(), 2):
            layout.addItem(lane.axis, row, 0)
            layout.addItem(lane.box, row, 1)
        layout.addItem(self._time, len(keys) + 2, 1)
        layout.setColumnFixedWidth(0, self._axis_width)
        layout.activate()
        self.resizeEvent(None)  # The layout may have been too empty to fill the view.

    def _area(self) -> Any:
        """That of the band, which is as wide as every lane."""
        return self._band.geometry()

    def _time_at(self, x: float) -> float:
        area, (start_s, end_s) = self._area(), self.span_s
        return float(start_s + min(max((x - area.left()) / area.width(), 0), 1) * (end_s - start_s))

    def _on_band(self, place: QtCore.QPoint) -> bool:
        return bool(place.y() <= self._area().bottom())

    def _lane_at(self, y: float) -> LanePlot | None:
        boxes = {lane: lane.box.geometry() for lane in self.lanes.values()}
        return next((lane for lane, box in boxes.items() if box.top() <= y <= box.bottom()), None)
