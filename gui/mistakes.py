"""A mistake in a field is shown at that field. The red bar is for faults."""

import re
from collections.abc import Mapping

from qtpy import QtCore, QtGui, QtWidgets

from hilsync.errors import InputError

from .jobs import explained

_EVENT = QtCore.QEvent.Type
_OUTLINE, _PAPER, _INK = "#e0433a", "#ffe9e6", "#7a0b00"
"""The same in both themes."""
_LONGEST, _WIDEST = 400, 24
"""Characters of a message, which may quote all that was pasted; and its width in line heights."""
_PREDICATE = re.compile(r"^(Is|Has|Must|Needs|Cannot|Reaches|Applies|Names|Makes|Holds)\b")
"""The core words many messages to follow the name of an option."""


class FieldError(InputError):
    """A mistake whose widget is known."""

    def __init__(self, widget: QtWidgets.QWidget, problem: str, field: str | None = None) -> None:
        super().__init__(problem, field)
        self.widget = widget


class _Message(QtWidgets.QLabel):
    def mousePressEvent(self, event: QtGui.QMouseEvent | None) -> None:
        """The click ends here, since what lies beneath could not be seen."""
        self.setProperty("wanted", False)
        self.hide()


class Mark(QtWidgets.QFrame):
    """An outline on a field, and a message next to it. Both float, so that nothing has to move.

    The message covers other fields, so it steps aside when the focus leaves, and returns with it.
    """

    def __init__(self, field: QtWidgets.QWidget, text: str) -> None:
        super().__init__(field)
        self.setStyleSheet(f"border: 2px solid {_OUTLINE}; background: transparent")
        self.setAttribute(QtCore.Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self._field, self._watched = field, [field]
        while not (
            (host := self._watched[-1]).isWindow()
            or isinstance(host, QtWidgets.QAbstractScrollArea)
        ):
            parent = host.parentWidget()
            assert parent is not None
            self._watched.append(parent)
        self.host = host
        self.message = _Message(text, host)
        self.message.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.message.setWordWrap(True)
        self.message.setMargin(4)
        self.message.setStyleSheet(
            f"background: {_PAPER}; color: {_INK}; border: 1px solid {_OUTLINE}"
        )
        self.message.setProperty("wanted", True)
        self.destroyed.connect(self.message.deleteLater)
        for widget in self._watched:
            widget.installEventFilter(self)
        self._place()
        self.show()

    def remove(self) -> None:
        for widget in self._watched:
            widget.removeEventFilter(self)
        self.message.hide()
        self.hide()
        self.deleteLater()

    def eventFilter(self, watched: QtCore.QObject | None, event: QtCore.QEvent | None) -> bool:
        kind = event.type() if event else None
        if isinstance(event, QtGui.QFocusEvent) and watched is self._field:
            if event.reason() == QtCore.Qt.FocusReason.ActiveWindowFocusReason:
                return False
            self.message.setProperty("wanted", event.gotFocus())
            if event.gotFocus():
                self._place()
            else:  # The host must not be touched: a form that is being destroyed loses focus too.
                self.message.hide()
        elif kind in (_EVENT.Move, _EVENT.Resize, _EVENT.Show):
            self._place()
        return False

    def _place(self) -> None:
        """Below the field, or above it where there is no room."""
        field, host, message = self._field, self.host, self.message
        self.setGeometry(field.rect())
        viewport = host.viewport() if isinstance(host, QtWidgets.QAbstractScrollArea) else None
        room = viewport.geometry() if viewport else host.rect()
        at = QtCore.QRect(field.mapTo(host, QtCore.QPoint()), field.size())
        metrics = message.fontMetrics()
        natural = metrics.horizontalAdvance(message.text()) + metrics.height() + 12
        width = min(natural, room.width() - 8, _WIDEST * metrics.height())
        height = message.heightForWidth(width)
        left = max(room.left() + 4, min(at.left(), room.right() - 3 - width))
        above = at.bottom() + height > room.bottom() and at.top() - height >= 0
        message.setGeometry(left, at.top() - height if above else at.bottom() + 1, width, height)
        message.setVisible(bool(message.property("wanted")) and room.intersects(at))
        message.raise_()


def mark_of(field: QtWidgets.QWidget) -> Mark | None:
    marks = (each for each in field.children() if isinstance(each, Mark))
    return next((each for each in marks if not each.isHidden()), None)


def unmark(field: QtWidgets.QWidget) -> None:
    if (found := mark_of(field)) is not None:
        found.remove()


def unmark_all(form: QtWidgets.QWidget) -> None:
    for found in form.findChildren(Mark):
        found.remove()


def mark(field: QtWidgets.QWidget, error: InputError) -> Mark:
    """Beside its field, a message need not name it."""
    unmark(field)
    text = explained(error, named=False)
    text = _PREDICATE.sub(lambda verb: f"This {verb[0].lower()}", text)
    half = _LONGEST // 2
    return Mark(field, text if len(text) <= _LONGEST else f"{text[:half]} … {text[-half:]}")


def blame(error: Exception, fields: Mapping[str, QtWidgets.QWidget]) -> bool:
    """Marks the field that `error` is about, ready for correction. False if it is about none."""
    if not isinstance(error, InputError):
        return False
    named = fields.get(error.option or "") or fields.get(error.field or "")
    field = error.widget if isinstance(error, FieldError) else named
    if field is None or not field.isEnabled():
        return False
    if isinstance(host := mark(field, error).host, QtWidgets.QScrollArea):
        host.ensureWidgetVisible(field, 0, 0)
    field.setFocus()
    return True
