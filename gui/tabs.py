"""The tabs of stacked docks."""

from qtpy import QtCore, QtWidgets

from .theme import small_font

_ROOMY_PT = 10
"""Up to this size of font, the usual stacks of tabs fit a small screen."""


class _TabWatcher(QtCore.QObject):
    """A main window makes its tab bars as docks are stacked, and has no setting for them."""

    def __init__(self, window: QtWidgets.QMainWindow) -> None:
        super().__init__(window)
        window.installEventFilter(self)

    def eventFilter(self, watched: QtCore.QObject | None, event: QtCore.QEvent | None) -> bool:
        if (
            isinstance(event, QtCore.QChildEvent)
            and event.polished()
            and isinstance(bar := event.child(), QtWidgets.QTabBar)
        ):
            bar.setElideMode(QtCore.Qt.TextElideMode.ElideNone)
            bar.setUsesScrollButtons(True)
            if bar.font().pointSizeF() > _ROOMY_PT:
                bar.setFont(small_font())
        return False


def keep_whole_names(window: QtWidgets.QMainWindow) -> None:
    """Tabs that lack room scroll. They neither shrink to "K…" nor keep the window wide."""
    _TabWatcher(window)
