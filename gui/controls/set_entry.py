"""A box that shows a set value, and asks for another on Enter."""

from collections.abc import Callable

from qtpy import QtCore, QtGui

from hilsync.errors import InputError

from ..mistakes import mark, unmark
from ..scene import AppState
from ..widgets import Entry, enable


class SetEntry(Entry):
    """Only what the user typed is ever sent. The value that it shows is rounded, and may be old."""

    def __init__(self, help_: str) -> None:
        super().__init__(f"{help_} Escape takes back what was typed.")
        self._unanswered = 0

    def follow(self, text: str, enabled: bool) -> None:
        if self.isEnabled() and not enabled:
            self.take_back()
        enable(self, enabled)
        if not self._unanswered:
            self.show_value(text)

    def take_back(self) -> None:
        unmark(self)
        self.setModified(False)

    def send(self, app_state: AppState, name: str, read: Callable[[], str]) -> None:
        """Sets `name` to what `read` makes of the text. If that is refused, the text stays."""
        if not self.isModified():
            return
        try:
            value, text = read(), self.text()
        except InputError as error:
            mark(self, error)
            return

        def ended(error: InputError | None) -> None:
            self._unanswered -= 1
            if self.text() == text and error is not None:
                mark(self, error)
            elif self.text() == text:
                self.take_back()

        if not value:
            self.take_back()
        elif app_state.opened is not None:
            self._unanswered += 1
            app_state.set({name: value}, ended)

    def keyPressEvent(self, event: QtGui.QKeyEvent | None) -> None:
        if event is not None and event.key() == QtCore.Qt.Key.Key_Escape:
            self.clear()
            self.take_back()
        else:
            super().keyPressEvent(event)
