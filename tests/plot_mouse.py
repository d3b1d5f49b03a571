"""Mouse events, sent to a plot as the system would send them."""

from qtpy import QtCore, QtGui, QtWidgets

Qt, Type = QtCore.Qt, QtCore.QEvent.Type
LEFT, NONE, PLAIN = (
    Qt.MouseButton.LeftButton,
    Qt.MouseButton.NoButton,
    Qt.KeyboardModifier.NoModifier,
)


class Mouse:
    def __init__(self, panel):
        self.canvas, self._held = panel.canvas, NONE

    def at(self, across, down):
        """From shares of the data's area."""
        area = self.canvas.area()
        x, y = area.left() + across * area.width(), area.top() + down * area.height()
        return QtCore.QPointF(round(x), round(y))

    def move(self, at):
        self._send(Type.MouseMove, at, NONE)

    def press(self, at, kind=Type.MouseButtonPress):
        self._held = LEFT
        self._send(kind, at, LEFT)

    def release(self, at):
        self._held = NONE
        self._send(Type.MouseButtonRelease, at, LEFT)

    def click(self, at):
        self.press(at)
        self.release(at)

    def double_click(self, at):
        self.click(at)
        self.press(at, Type.MouseButtonDblClick)
        self.release(at)

    def drag(self, start, end):
        self.press(start)
        self.move((start + end) / 2)
        self.move(end)
        self.release(end)

    def wheel(self, at, notches):
        turn, phase = QtCore.QPoint(0, 120 * notches), Qt.ScrollPhase.NoScrollPhase
        event = QtGui.QWheelEvent(at, at, QtCore.QPoint(), turn, self._held, PLAIN, phase, False)
        QtWidgets.QApplication.sendEvent(self.canvas.viewport(), event)

    def leave(self):
        QtWidgets.QApplication.sendEvent(self.canvas, QtCore.QEvent(Type.Leave))

    def _send(self, kind, at, button):
        event = QtGui.QMouseEvent(kind, at, at, button, self._held, PLAIN)
        QtWidgets.QApplication.sendEvent(self.canvas.viewport(), event)
