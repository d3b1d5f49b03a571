import gc

import pytest

PATIENCE_MS = 400_000


class User:
    """Drives a window as a person would."""

    def __init__(self, qtbot, window):
        self.qtbot, self.window = qtbot, window

    def wait(self, condition):
        found = []
        self.qtbot.waitUntil(
            lambda: bool(found.append(condition()) or found[-1]), timeout=PATIENCE_MS
        )
        return found[-1]

    def sees(self, state):
        self.wait(lambda: self.window.banner.state.text() == state)

    def click(self, button):
        from qtpy.QtCore import Qt

        self.wait(button.isEnabled)
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton)

    def type(self, entry, text, enter=False):
        self.wait(entry.isEnabled)
        entry.selectAll()
        self.qtbot.keyClicks(entry, text + "\r" * enter)

    def mistake(self, field):
        """The message beside `field`, once there is one."""
        from hilsync.gui.mistakes import mark_of

        return self.wait(lambda: mark_of(field)).message.text()

    def dialog(self, kind):
        return self.wait(lambda: [d for d in self.window.findChildren(kind) if d.isVisible()])[0]

    def choose_file(self, path):
        from qtpy.QtWidgets import QFileDialog, QLineEdit

        dialog = self.dialog(QFileDialog)
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        dialog.accept()

    def answer(self, text):
        from qtpy.QtWidgets import QMessageBox

        (button,) = (b for b in self.dialog(QMessageBox).buttons() if text in b.text())
        self.click(button)

    def panel(self, title):
        (kind,) = (kind for kind in self.window.docks.docks if title == kind.TITLE)
        return self.window.docks.reveal(kind)

    def opens(self, *paths, **keys):
        from hilsync.gui.opening import Choice

        self.window.open(choice := Choice(paths, **keys))
        self.wait(lambda: getattr(self.window.app_state.opened, "choice", None) is choice)
        self.wait(lambda: self.window.shown and self.window.shown.stream)
        return self.window.app_state.opened.monitor


@pytest.fixture
def user(request, tmp_path, monkeypatch):
    pytest.importorskip("qtpy.QtWidgets", reason="Qt's libraries do not load", exc_type=ImportError)
    from qtpy.QtCore import QCoreApplication, QEvent

    from hilsync.gui.window import MainWindow

    monkeypatch.chdir(tmp_path)
    qtbot, window = request.getfixturevalue("qtbot"), MainWindow()
    window.resize(1366, 730)
    window.show()
    yield User(qtbot, window)
    window.shut()
    window.hide()
    window.deleteLater()
    # Collected later, in the midst of another window's call into Qt, it would spoil that call.
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()
