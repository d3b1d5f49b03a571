"""The states of a run as a band of colour, with its notes and alerts on it."""

import time
from collections.abc import Sequence

from qtpy import QtCore, QtGui, QtWidgets

from hilsync.display.timeline.data import Overview, Span, States
from hilsync.display.timeline.happenings import Happening
from hilsync.palette import ORANGE

from ..theme import DANGER, STATE_COLOURS, Theme
from ..widgets import tip

MARK_COLOURS = {"alert": DANGER, "note": ORANGE}
MARK_SIGNS = {"alert": "▼", "note": "◆"}
_LEAST_PIXELS, _NEAR_PIXELS = 3, 6
_REST = 200
"""The strip waits so many times as long as it took to draw, which spares the live panels."""


def paint_states(
    painter: QtGui.QPainter,
    rect: QtCore.QRectF,
    span_s: Span,
    states: States,
    marks: Sequence[Happening],
    theme: Theme,
) -> None:
    """Marks take the upper half. Brief episodes are widened, and stand out above long ones."""
    if span_s[1] <= span_s[0]:
        return
    per_s, half = rect.width() / (span_s[1] - span_s[0]), rect.height() / 2

    def band(start_s: float, end_s: float) -> QtCore.QRectF:
        left, right = (
            rect.left() + min(max((t - span_s[0]) * per_s, -9), rect.width() + 9)
            for t in (start_s, end_s)
        )
        more = max(_LEAST_PIXELS - (right - left), 0) / 2
        above = 0.6 * half * (more > 0)
        return QtCore.QRectF(
            left - more, rect.top() + half - above, right - left + 2 * more, half + above
        )

    metrics = painter.fontMetrics()
    widths = {state: 1.2 * metrics.horizontalAdvance(state.words) for state in STATE_COLOURS}
    painter.save()
    painter.setClipRect(rect)
    painter.setPen(QtGui.QColor("white"))
    for each in sorted(states.episodes, key=lambda e: e.start_s - e.end_s):
        painter.fillRect(
            box := band(each.start_s, each.end_s), QtGui.QColor(STATE_COLOURS[each.state])
        )
        box &= rect
        if box.width() > widths[each.state] and half >= metrics.height():
            painter.drawText(box, int(QtCore.Qt.AlignmentFlag.AlignCenter), each.state.words)
    for each_s in states.unjudged:
        painter.fillRect(band(*each_s), QtGui.QColor(f"#a0{theme.paper[1:]}"))
    painter.setRenderHint(painter.RenderHint.Antialiasing)
    painter.setPen(QtGui.QColor(theme.ink))
    size = min(half - 1, 11) / 2
    places = {
        (mark.kind, round(rect.left() + (mark.time_s - span_s[0]) * per_s))
        for mark in marks
        if mark.state is None and span_s[0] <= mark.time_s <= span_s[1]
    }
    for kind, x in sorted(places, reverse=True):
        corners = (
            [(0, 0), (-1, -2), (1, -2)] if kind == "alert" else [(0, 0), (-1, -1), (0, -2), (1, -1)]
        )
        points = [
            QtCore.QPointF(x + dx * size, rect.top() + half + dy * size) for dx, dy in corners
        ]
        painter.setBrush(QtGui.QColor(MARK_COLOURS[kind]))
        painter.drawPolygon(QtGui.QPolygonF(points))
    painter.restore()


def happening_near(found: Sequence[Happening], time_s: float, pixel_s: float) -> Happening | None:
    """What begins within a few pixels: a loss of lock if there is one, and else the nearest."""
    near = [each for each in found if abs(each.time_s - time_s) <= _NEAR_PIXELS * pixel_s]
    return min(near, key=lambda each: (not each.is_loss, abs(each.time_s - time_s)), default=None)


class StateStrip(QtWidgets.QWidget):
    """The whole run at a glance, beside the live panels."""

    chosen = QtCore.Signal(object)  # type: ignore[attr-defined]
    """With the `Happening` that was clicked, or None."""

    def __init__(self) -> None:
        super().__init__()
        self._overview = Overview()
        self._theme: Theme | None = None
        self._found: list[Happening] = []
        self._due_s = 0.0
        self.span_s: Span | None = None
        """That of a slider beneath it."""
        self.setToolTip(tip("The state through the whole run. Click a change or a mark to see it."))
        self.setCursor(QtCore.Qt.CursorShape.PointingHandCursor)
        self.setMinimumSize(60, 14)

    def display(self, overview: Overview, found: list[Happening], theme: Theme) -> None:
        news = overview is not self._overview and time.monotonic() >= self._due_s
        if news or theme is not self._theme or overview.is_empty != self._overview.is_empty:
            self._overview, self._theme, self._found = overview, theme, found
            self.update()

    def paintEvent(self, event: QtGui.QPaintEvent | None) -> None:
        if self._theme is not None:
            shown, rect = self._overview, QtCore.QRectF(self.rect().adjusted(0, 0, 0, -2))
            began_s = time.monotonic()
            with QtGui.QPainter(self) as painter:
                paint_states(
                    painter,
                    rect,
                    self.span_s or shown.span_s,
                    shown.states,
                    self._found,
                    self._theme,
                )
            self._due_s = began_s + _REST * (time.monotonic() - began_s)

    def mouseReleaseEvent(self, event: QtGui.QMouseEvent | None) -> None:
        if event is not None and not self._overview.is_empty:
            first_s, last_s = self.span_s or self._overview.span_s
            pixel_s = (last_s - first_s) / self.width()
            self.chosen.emit(
                happening_near(self._found, first_s + event.pos().x() * pixel_s, pixel_s)
            )
