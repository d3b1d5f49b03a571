"""The crosshair over a plot, and what it reads."""

from dataclasses import dataclass

from qtpy import QtCore, QtGui, QtWidgets

from hilsync.palette import GREY

from ..theme import Theme, small_font

_PADDING, _RING = 4, 5


@dataclass(frozen=True)
class Reading:
    """A point in the plot's own coordinates, and what is to be said of it."""

    x: float
    y: float
    lines: tuple[str, ...]


class Cursor(QtWidgets.QWidget):
    """It lies over the plot, and is hidden unless the mouse does too, so it costs nothing then."""

    def __init__(self, parent: QtWidgets.QWidget, theme: Theme) -> None:
        super().__init__(parent)
        self._theme = theme
        self.text = ""
        self._at, self._area = QtCore.QPointF(), QtCore.QRectF()
        self.setFont(small_font())
        self.setAttribute(QtCore.Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.hide()

    def point(self, at: QtCore.QPointF, area: QtCore.QRectF, lines: tuple[str, ...]) -> None:
        """`area` is that of the data, in pixels."""
        shown = at, area, "\n".join(lines)
        if self.isHidden() or shown != (self._at, self._area, self.text):
            self._at, self._area, self.text = shown
            self.show()
            self.raise_()
            self.update()

    def paintEvent(self, event: QtGui.QPaintEvent | None) -> None:
        painter, at, area = QtGui.QPainter(self), self._at, self._area
        painter.setClipRect(area)
        painter.setPen(QtGui.QColor(GREY))
        painter.drawLine(QtCore.QLineF(area.left(), at.y(), area.right(), at.y()))
        painter.drawLine(QtCore.QLineF(at.x(), area.top(), at.x(), area.bottom()))
        painter.setPen(QtGui.QColor(self._theme.ink))
        painter.setRenderHint(QtGui.QPainter.RenderHint.Antialiasing)
        painter.drawEllipse(at, _RING, _RING)
        painter.setRenderHint(QtGui.QPainter.RenderHint.Antialiasing, False)
        painter.setClipping(False)

        metrics, room = self.fontMetrics(), self.width() - 2 * _PADDING - 2
        middle = QtCore.Qt.TextElideMode.ElideMiddle
        lines = [metrics.elidedText(line, middle, room) for line in self.text.split("\n")]
        width = max(map(metrics.horizontalAdvance, lines)) + 2 * _PADDING
        height = len(lines) * metrics.height() + _PADDING
        # In the corner furthest from the point, where it neither hides that nor chases the mouse.
        left = area.left() + 2 if at.x() > area.center().x() else area.right() - width - 2
        top = area.top() + 2 if at.y() > area.center().y() else area.bottom() - height - 2
        left, top = max(0, min(int(left), self.width() - width - 1)), max(0, int(top))
        paper = QtGui.QColor(self._theme.paper)
        paper.setAlpha(235)
        painter.setBrush(paper)
        painter.setPen(QtGui.QColor(GREY))
        painter.drawRect(left, top, width, height)
        painter.setPen(QtGui.QColor(self._theme.ink))
        for i, line in enumerate(lines):
            base = top + _PADDING // 2 + i * metrics.height() + metrics.ascent()
            painter.drawText(left + _PADDING, base, line)
