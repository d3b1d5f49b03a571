"""The surface of a plot: its view, and what the mouse and the keys do to that."""

import math
from typing import Protocol

import numpy as np
import pyqtgraph as pg
from qtpy import QtCore, QtGui, QtWidgets

from hilsync.display.curves import Span, nearest
from hilsync.util.arrays import Array

from ..theme import Theme, small_font
from ..widgets import slot, tip
from .axis import Axis, Quantity

Point = tuple[float, float]

_NOTCH = 0.8
"""What one notch of the wheel leaves of a range."""
_DEEPEST, _WIDEST = 1e-4, 1e4
"""Of the automatic range. Both reach beyond what any plot's data have to show."""
_FINEST = 1e-12
"""Of the values themselves, which are doubles."""
_ALONG = 8
"""Along a curve, height counts this much less: enough to pick out a peak, or one of two curves."""
_LEFT = QtCore.Qt.MouseButton.LeftButton


class Handle(Protocol):
    """Something in a plot that a drag moves, in place of the view."""

    def grab(self, at: Point) -> bool: ...

    def drag(self, to: Point, ended: bool) -> None: ...


class Canvas(pg.GraphicsLayoutWidget):  # type: ignore[misc]
    """The wheel zooms, a drag pans, and a double-click, Home or the button goes back.

    Over an axis, the wheel and a drag act on that axis alone. No mouse event reaches pyqtgraph's
    scene, which gives a drag to whatever the mouse last hovered over, even if a zoom has moved it.
    """

    moved = QtCore.Signal()  # type: ignore[attr-defined]
    """The user has changed the view."""
    hovered = QtCore.Signal()  # type: ignore[attr-defined]
    clicked = QtCore.Signal(float, float)  # type: ignore[attr-defined]

    def __init__(self, theme: Theme, bottom: Quantity, left: Quantity, about: str) -> None:
        super().__init__()
        self.setBackground(theme.paper)
        self.ci.setContentsMargins(2, 8, 10, 1)
        self.axes = Axis("bottom", theme, bottom), Axis("left", theme, left)
        sides = dict(zip(("bottom", "left"), self.axes, strict=True))
        self.plot = self.addPlot(enableMenu=False, axisItems=sides)
        self.plot.hideButtons()
        self.plot.disableAutoRange()
        self.automatic: list[Span] = [(0.0, 1.0), (0.0, 1.0)]
        self.plot.setRange(xRange=(0, 1), yRange=(0, 1), padding=0)
        self.held = [False, False]
        """For x and y: the user has set its range."""
        self.sideways = False
        """Within the plot the wheel zooms x alone, as suits a time series or a spectrum."""
        self.empty = True
        """There is nothing to zoom into, and a view that was held now would miss what comes."""
        self.handle: Handle | None = None
        self.pointer: QtCore.QPointF | None = None
        """Where the mouse is, while it is over the data."""
        self._about = tip(about)
        self._pressed: QtCore.QPointF | None = None
        self._dragging, self._grabbed = False, False
        self._panned: tuple[int, ...] = ()
        self._upright = False
        """The user has zoomed or panned y itself."""
        self._click: Point = 0.0, 0.0
        self._click_timer = QtCore.QTimer(self)
        self._click_timer.setSingleShot(True)
        self._click_timer.timeout.connect(self._tell_click)
        self.reset_button = button = QtWidgets.QToolButton(self)
        button.setText("Reset")
        button.setFont(small_font())
        button.setToolTip(tip("Back to the automatic view. So is a double-click, or Home."))
        button.setFocusPolicy(QtCore.Qt.FocusPolicy.NoFocus)
        button.clicked.connect(slot(self.reset))
        button.adjustSize()
        button.hide()
        self.plot.vb.sigResized.connect(self._resized)

    @property
    def zoomed(self) -> bool:
        return any(self.held)

    def span(self, axis: int) -> Span:
        low, high = self.plot.vb.state["viewRange"][axis]
        return float(low), float(high)

    def area(self) -> QtCore.QRectF:
        """Of the data, in pixels."""
        return QtCore.QRectF(self.plot.vb.mapRectToScene(self.plot.vb.rect()))

    def pixel(self) -> Point:
        """The size of one, in the data's units."""
        (left, right), (bottom, top), area = self.span(0), self.span(1), self.area()
        return (right - left) / max(area.width(), 1), (top - bottom) / max(area.height(), 1)

    def to_data(self, at: QtCore.QPointF) -> Point:
        area, (wide, high) = self.area(), self.pixel()
        x = self.span(0)[0] + (at.x() - area.left()) * wide
        return x, self.span(1)[0] + (area.bottom() - at.y()) * high

    def to_pixels(self, x: float, y: float) -> QtCore.QPointF:
        area, (wide, high) = self.area(), self.pixel()
        across, up = (x - self.span(0)[0]) / wide, (y - self.span(1)[0]) / high
        return QtCore.QPointF(area.left() + across, area.bottom() - up)

    def most_points(self) -> int:
        """Of a curve. More cost time and show nothing."""
        return max(round(self.plot.vb.width()), 100)

    def nearest(self, x: Array, y: Array, to: Point, reach: float = math.inf) -> int | None:
        """The index of the nearest point in view, if one is within `reach` pixels."""
        (left, right), (wide, high) = self.span(0), self.pixel()
        bottom, top = (-math.inf, math.inf) if self.sideways else self.span(1)
        x = np.where((x >= left) & (x <= right) & (y >= bottom) & (y <= top), x, np.nan)
        return nearest(x, y, to, (wide, high * (_ALONG if self.sideways else 1)), reach)

    def frame(self, x: Span | None = None, y: Span | None = None) -> None:
        """Sets the automatic view, which shows wherever the user has not chosen another."""
        wanted = [x or self.automatic[0], y or self.automatic[1]]
        if wanted != self.automatic and all(math.isfinite(b - a) for a, b in wanted):
            self.automatic = wanted
            self._show_automatic()

    def follow(self, x: Span | None) -> None:
        """Take a linked plot's range, or go back with it."""
        self.held = [x is not None, x is not None and self.held[1]]
        self._upright &= self.held[1]
        if x is not None:
            self.plot.setRange(xRange=x, padding=0)
        self._show_automatic()
        self._show_button()

    def reset(self) -> None:
        if self.zoomed and not self._grabbed:
            self.follow(None)
            self.moved.emit()

    def wheelEvent(self, event: QtGui.QWheelEvent) -> None:
        event.accept()
        # The handle follows the mouse, so a zoom would move it.
        if self._grabbed or not (notches := event.angleDelta().y() / 120):
            return
        factor, at = _NOTCH ** max(-10, min(notches, 10)), event.position()
        centre, spans = self.to_data(at), [self.span(0), self.span(1)]
        for axis in self._axes_at(at, (0,) if self.sideways else (0, 1)):
            low, high = (centre[axis] + factor * (end - centre[axis]) for end in spans[axis])
            usual = self.automatic[axis][1] - self.automatic[axis][0]
            least = max(_DEEPEST * usual, _FINEST * abs(centre[axis]))
            if high - low < least if factor < 1 else high - low > _WIDEST * usual:
                return
            spans[axis] = low, high
        typing = QtWidgets.QApplication.focusWidget()
        if not (isinstance(typing, QtWidgets.QLineEdit) and typing.isModified()):
            self.setFocus()  # For Home.
        self._hold(spans)

    def mousePressEvent(self, event: QtGui.QMouseEvent) -> None:
        if event.button() == _LEFT:
            self._pressed, self._dragging, self._grabbed = _place(event), False, False

    def mouseMoveEvent(self, event: QtGui.QMouseEvent) -> None:
        at = _place(event)
        if self._pressed is not None and event.buttons() & _LEFT:
            self._drag(self._pressed, at)
        self.pointer = at if self.area().contains(at) else None
        self.setToolTip(self._about if self.pointer is None else "")  # It would hide the data.
        self.hovered.emit()

    def mouseReleaseEvent(self, event: QtGui.QMouseEvent) -> None:
        if event.button() != _LEFT or self._pressed is None:
            return
        at, grabbed, self._pressed, self._grabbed = _place(event), self._grabbed, None, False
        if grabbed and self.handle is not None:
            self.handle.drag(self.to_data(at), ended=True)
        elif not self._dragging and self.area().contains(at):
            self._click = self.to_data(at)
            if self.zoomed:  # It may be half of a double-click, which must select nothing.
                self._click_timer.start(QtWidgets.QApplication.doubleClickInterval())
            else:
                self._tell_click()

    def mouseDoubleClickEvent(self, event: QtGui.QMouseEvent) -> None:
        if event.button() == _LEFT:
            self._click_timer.stop()
            self._pressed = None
            self.reset()

    def leaveEvent(self, event: QtCore.QEvent) -> None:
        self.pointer = None
        self.hovered.emit()

    def keyPressEvent(self, event: QtGui.QKeyEvent) -> None:
        if event.key() == QtCore.Qt.Key.Key_Home and self.zoomed:
            self.reset()
        else:
            event.ignore()

    def _drag(self, last: QtCore.QPointF, at: QtCore.QPointF) -> None:
        if not self._dragging:
            if (at - last).manhattanLength() < QtWidgets.QApplication.startDragDistance() / 2:
                return
            self._dragging, self._panned = True, self._axes_at(last, (0, 1))
            if self.handle is not None and self.area().contains(last):
                self._grabbed = self.handle.grab(self.to_data(last))
            # A hand that pans along a time series strays up and down.
            if self.sideways and len(self._panned) == 2 and not self._upright:
                self._panned = (0,)
        self._pressed = at
        if self._grabbed and self.handle is not None:
            self.handle.drag(self.to_data(at), ended=False)
            return
        before, now, spans = self.to_data(last), self.to_data(at), [self.span(0), self.span(1)]
        for axis in self._panned:
            shift = before[axis] - now[axis]
            spans[axis] = spans[axis][0] + shift, spans[axis][1] + shift
        self._hold(spans)

    def _axes_at(self, at: QtCore.QPointF, within: tuple[int, ...]) -> tuple[int, ...]:
        if self.plot.vb.state["aspectLocked"]:
            return 0, 1
        area = self.area()
        return (1,) if at.x() < area.left() else (0,) if at.y() > area.bottom() else within

    def _hold(self, spans: list[Span]) -> None:
        if self.empty:
            return
        self.held, self._upright = [True, True], self._upright or spans[1] != self.span(1)
        self.plot.setRange(xRange=spans[0], yRange=spans[1], padding=0)
        self._show_button()
        self.moved.emit()

    def _show_automatic(self) -> None:
        x, y = (None if held else s for held, s in zip(self.held, self.automatic, strict=True))
        if x or y:
            self.plot.setRange(xRange=x, yRange=y, padding=0)

    def _show_button(self) -> None:
        self.reset_button.move(round(self.area().right()) - self.reset_button.width(), 1)
        self.reset_button.setVisible(self.zoomed)

    def _resized(self) -> None:
        self._show_button()
        if self.plot.vb.state["aspectLocked"]:  # Its ranges would otherwise only ever grow.
            self._show_automatic()

    def _tell_click(self) -> None:
        self.clicked.emit(*self._click)


def _place(event: QtGui.QMouseEvent) -> QtCore.QPointF:
    return QtCore.QPointF(event.pos())
