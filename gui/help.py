"""The Help menu. Its one dialog blocks nothing, since the Safe button must stay within reach."""

import platform
from functools import partial
from importlib import metadata

import qtpy
from qtpy import QtCore, QtGui, QtWidgets

from . import help_text, manual
from .jobs import Jobs
from .widgets import slot, text_label

_PAGES = ("Guide to the window", "Keys and mouse", "Manual", "About hilsync")
_PACKAGES = ("numpy", "scipy", "numba", "pyqtgraph", "pyvisa", "pyserial")


def help_menu(window: QtWidgets.QMainWindow, jobs: Jobs) -> QtWidgets.QMenu:
    def show(index: int) -> None:
        dialog = window.findChild(HelpDialog) or HelpDialog(window, jobs)
        dialog.turn_to(index)

    menu = QtWidgets.QMenu("&Help", window)
    for index, title in enumerate(_PAGES):
        action = menu.addAction(title)
        assert action is not None
        action.setShortcut(QtGui.QKeySequence("F1" if index == 0 else ""))
        action.triggered.connect(slot(partial(show, index)))
    return menu


def keys_of(window: QtWidgets.QWidget) -> dict[str, str]:
    """Each key that the window answers, and what it does. A `QShortcut` says so in whatsThis."""
    found = [(each.key(), each.whatsThis()) for each in window.findChildren(QtWidgets.QShortcut)]
    for button in window.findChildren(QtWidgets.QAbstractButton):
        if "&" not in button.text():  # Qt's own dialogs give their buttons keys.
            found.append((button.shortcut(), button.whatsThis() or button.text()))
    for action in window.findChildren(QtWidgets.QAction):
        found += [(key, action.text().replace("&", "")) for key in action.shortcuts()]
    native = QtGui.QKeySequence.SequenceFormat.NativeText
    return {key.toString(native): does.strip("●■… ") for key, does in found if not key.isEmpty()}


def versions() -> dict[str, str]:
    """This reads the packages' files."""

    def version(package: str) -> str:
        try:
            return metadata.version(package)
        except metadata.PackageNotFoundError:
            return "not installed"

    return {
        "hilsync": version("hilsync"),
        "Python": platform.python_version(),
        "Qt": f"{QtCore.qVersion()}, through {qtpy.API_NAME}",
        **{package: version(package) for package in _PACKAGES},
        "System": platform.platform(),
    }


class HelpDialog(QtWidgets.QDialog):
    def __init__(self, window: QtWidgets.QWidget, jobs: Jobs) -> None:
        super().__init__(window)
        self._window = window
        self.setWindowTitle("Help")
        self.guide, self.keys, self.about = (QtWidgets.QTextBrowser() for _ in range(3))
        self.guide.setHtml(help_text.guide())
        self._manual, self.tabs = QtWidgets.QStackedWidget(), QtWidgets.QTabWidget()
        for page, title in zip(
            (self.guide, self.keys, self._manual, self.about), _PAGES, strict=True
        ):
            self.tabs.addTab(page, title)
        QtWidgets.QVBoxLayout(self).addWidget(self.tabs)
        self.resize(min(48 * self.fontMetrics().height(), 1000), 580)
        jobs.run(versions, self._show_versions)
        jobs.run(partial(manual.read_manual, manual.FOLDER), self._show_manual)

    def turn_to(self, index: int) -> None:
        keys = help_text.section("Keys", keys_of(self._window).items())
        self.keys.setHtml(help_text.gestures() + keys)
        self.tabs.setCurrentIndex(index)
        self.show()
        self.raise_()

    def _show_versions(self, found: dict[str, str]) -> None:
        about = "<p>hilsync monitors and controls synchronization in arrays of oscillators.</p>"
        self.about.setHtml(about + help_text.section("Versions", found.items()))

    def _show_manual(self, files: dict[str, bytes]) -> None:
        missing = "The manual is not installed here. It is the folder docs in hilsync's source."
        self._manual.addWidget(manual.Manual(files) if files else text_label(missing, wrap=True))
