"""Small widgets that are safe in a lab: text stays text, and a passing wheel moves nothing."""

import html
import math
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from qtpy import QtCore, QtGui, QtWidgets

from hilsync.errors import InputError, whole

from .mistakes import FieldError, mark_of, unmark


def text_label(text: str = "", wrap: bool = False) -> QtWidgets.QLabel:
    """A label that never takes users' text for HTML."""
    label = QtWidgets.QLabel(text)
    label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    label.setWordWrap(wrap)
    return label


def tip(text: str) -> str:
    """A tooltip guesses whether it is HTML, so it is always made so. That also wraps it."""
    return f"<p>{html.escape(text)}</p>"


def with_point(text: str) -> str:
    """A decimal comma as a point. One that may as well separate thousands is refused."""
    if (
        re.match(r"\s*[-+]?[1-9]\d{0,2},\d{3}(?!\d)", text)
        and QtCore.QLocale().decimalPoint() != ","
    ):
        raise InputError(f"{text!r} is ambiguous; write it with a decimal point and no separators")
    return re.sub(r"^(\s*[-+]?\d*),(?=\d[^,.]*$)", r"\1.", text).strip()


def slot(action: Callable[[], object]) -> Callable[..., None]:
    """`action`, for a signal whose arguments it does not want."""

    def call(*_: object) -> None:
        action()

    return call


def button(text: str, help_: str, action: Callable[[], object]) -> QtWidgets.QPushButton:
    made = QtWidgets.QPushButton(text)
    made.setToolTip(tip(help_))
    made.setAutoDefault(False)
    made.clicked.connect(slot(action))
    return made


def row_of(*widgets: QtWidgets.QWidget) -> QtWidgets.QWidget:
    row = QtWidgets.QWidget()
    layout = QtWidgets.QHBoxLayout(row)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(4)
    for widget in widgets:
        layout.addWidget(widget)
    return row


def enable(widget: QtWidgets.QWidget, enabled: bool) -> None:
    """Qt would pass a disabled widget's focus to the next, and scroll to that, under the mouse."""
    if not enabled:
        widget.clearFocus()
    widget.setEnabled(enabled)


class FittedLabel(QtWidgets.QLabel):
    """One line that takes the room it is given. A long text is drawn smaller, and never cut."""

    def __init__(self, text: str = "", scale: float = 1.0) -> None:
        super().__init__(text)
        self._scale = scale
        self.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Fixed)

    def sizeHint(self) -> QtCore.QSize:
        return QtCore.QSize(0, math.ceil(self._scale * self.fontMetrics().height()))

    def minimumSizeHint(self) -> QtCore.QSize:
        return self.sizeHint()

    def paintEvent(self, event: QtGui.QPaintEvent | None) -> None:
        needed = self.fontMetrics().horizontalAdvance(self.text()) + 2
        scale = min(self._scale, max(self.width(), 1) / needed)
        painter = QtGui.QPainter(self)
        painter.scale(scale, scale)
        room = QtCore.QRectF(0, 0, self.width() / scale, self.height() / scale)
        painter.drawText(room, int(self.alignment()), self.text())
        painter.end()


class Entry(QtWidgets.QLineEdit):
    """For a number, with its unit if wished. Editing clears the mark of a mistake."""

    def __init__(self, help_: str, text: str = "", hint: str = "") -> None:
        super().__init__(text)
        self.setToolTip(tip(help_))
        self.setPlaceholderText(hint)
        self.setMinimumWidth(2 * self.fontMetrics().height())
        self.textChanged.connect(self._changed)
        self.textEdited.connect(self._changed)

    def typed(self) -> str:
        try:
            return with_point(self.text())
        except InputError as error:
            raise FieldError(self, error.problem) from None

    def number(self, what: str) -> float | None:
        """None if it is empty."""
        if not (typed := self.typed()):
            return None
        try:
            value = float(typed.replace("−", "-"))
        except ValueError:
            raise FieldError(self, f"{self.text()!r} is not a number", what) from None
        if not math.isfinite(value):
            raise FieldError(self, f"is {value}; give a finite number", what)
        return value

    def count(self, what: str, low: int, high: int) -> int | None:
        """A whole number, or None if it is empty."""
        if (value := self.number(what)) is None:
            return None
        try:
            return whole(what, value, low, high)
        except InputError as error:
            # With no separators in the limits, which could not be typed here.
            problem = f"{value:g} is not a whole number from {low} to {high}"
            raise FieldError(self, problem, error.field) from None

    def show_value(self, text: str) -> None:
        """A half-typed or refused number is left alone."""
        if (self.hasFocus() and self.isModified()) or mark_of(self) or text == self.text():
            return
        # What is typed next must still replace a selected number, and not be added to the new one.
        selected, cursor = self.hasSelectedText(), self.cursorPosition()
        self.setText(text)
        self.setCursorPosition(cursor if self.hasFocus() else 0)
        if selected:
            self.selectAll()

    def _changed(self) -> None:
        unmark(self)


class Choices(QtWidgets.QComboBox):
    def __init__(self, help_: str, items: Iterable[str] = ()) -> None:
        super().__init__()
        self.setToolTip(tip(help_))
        self.addItems(list(items))
        self.currentTextChanged.connect(self._changed)
        self.setSizeAdjustPolicy(self.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(6)

    def offer(self, items: Sequence[str], preferred: str = "") -> None:
        if list(items) != [self.itemText(i) for i in range(self.count())]:
            chosen = self.currentText() if self.property("chosen") else preferred
            self.clear()
            self.addItems(list(items))
            self.setCurrentText(chosen)

    def _changed(self) -> None:
        unmark(self)

    def showPopup(self) -> None:
        self.setProperty("chosen", True)
        super().showPopup()

    def wheelEvent(self, event: QtGui.QWheelEvent | None) -> None:
        if event is not None:
            event.ignore()


class Slider(QtWidgets.QSlider):
    def __init__(self) -> None:
        super().__init__(QtCore.Qt.Orientation.Horizontal)

    def wheelEvent(self, event: QtGui.QWheelEvent | None) -> None:
        if event is not None:
            event.ignore()


def scrolled(widget: QtWidgets.QWidget) -> QtWidgets.QScrollArea:
    area = QtWidgets.QScrollArea()
    area.setWidget(widget)
    area.setWidgetResizable(True)
    area.setFrameShape(QtWidgets.QFrame.Shape.NoFrame)
    return area


def ask_path(
    parent: QtWidgets.QWidget,
    title: str,
    kinds: str,
    then: Callable[[list[Path]], object],
    save_as: str | None = None,
    replace: bool = True,
) -> None:
    """Returns at once, so that the display goes on. A name without a suffix gets its kind's."""
    dialog = QtWidgets.QFileDialog(parent, title, save_as or "", kinds)
    dialog.setAttribute(QtCore.Qt.WidgetAttribute.WA_DeleteOnClose)
    if save_as is None:
        dialog.setFileMode(dialog.FileMode.ExistingFiles)
    else:
        dialog.setAcceptMode(dialog.AcceptMode.AcceptSave)
        dialog.setOption(dialog.Option.DontConfirmOverwrite, not replace)

        def suffix_of(kind: str) -> None:
            dialog.setDefaultSuffix(re.findall(r"\*\.(\w+)", kind)[0])

        suffix_of(kinds)
        dialog.filterSelected.connect(suffix_of)
    dialog.accepted.connect(slot(lambda: then([Path(name) for name in dialog.selectedFiles()])))
    dialog.show()


class _Question(QtWidgets.QMessageBox):
    def showEvent(self, event: QtGui.QShowEvent | None) -> None:
        """Qt's own looks for Windows' system menu even off screen, and then crashes."""
        if sys.platform != "win32" or QtGui.QGuiApplication.platformName() != "offscreen":
            super().showEvent(event)


def withdraw_questions(parent: QtWidgets.QWidget) -> None:
    """Those of its window. Each counts as cancelled."""
    for box in (parent.window() or parent).findChildren(_Question):
        box.reject()


def ask(
    parent: QtWidgets.QWidget,
    question: str,
    yes: str,
    then: Callable[[], object],
    otherwise: Callable[[], object] = lambda: None,
) -> None:
    """It blocks nothing, since the Safe button must stay within reach."""
    withdraw_questions(parent)
    box = _Question(QtWidgets.QMessageBox.Icon.Warning, "hilsync", question, parent=parent)
    box.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    box.setAttribute(QtCore.Qt.WidgetAttribute.WA_DeleteOnClose)
    agreed = box.addButton(yes, box.ButtonRole.AcceptRole)
    box.setDefaultButton(box.addButton(box.StandardButton.Cancel))
    assert agreed is not None
    box.finished.connect(slot(lambda: then() if box.clickedButton() is agreed else otherwise()))
    box.setModal(False)
    box.show()
