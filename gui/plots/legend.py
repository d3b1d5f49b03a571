"""What the colours and signs of a plot stand for."""

import html

from qtpy import QtCore, QtGui, QtWidgets

from ..theme import Theme, small_font

Entry = tuple[str, str, str]
"""A colour, a sign drawn in it, and what that stands for."""

_FEWEST_LINES, _MOST_LINES = 2, 4


class Legend(QtWidgets.QLabel):
    """It takes more lines if it must and then keeps them, so that the plot does not jump."""

    def __init__(self, theme: Theme) -> None:
        super().__init__()
        self.entries: tuple[Entry, ...] = ()
        self.setTextFormat(QtCore.Qt.TextFormat.RichText)
        self.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self.setWordWrap(True)
        self.setStyleSheet(f"QLabel {{ background: {theme.paper}; color: {theme.ink} }}")
        self.setFont(small_font())
        self.setSizePolicy(QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Fixed)
        self._fit(0)

    def show_entries(self, entries: tuple[Entry, ...]) -> None:
        if entries == self.entries:
            return
        self.entries = entries
        self.setText(
            " &nbsp;".join(
                f'<span style="color:{colour}">{sign}</span>&nbsp;'
                + html.escape(words).replace(" ", "&nbsp;" if len(words) < 24 else " ")
                for colour, sign, words in entries
            )
        )
        self._fit(self.height())

    def resizeEvent(self, event: QtGui.QResizeEvent | None) -> None:
        if event is not None and event.size().width() != event.oldSize().width():
            self._fit(0)

    def _fit(self, least: int) -> None:
        line = QtGui.QFontMetrics(small_font()).height() + 1
        self.setMinimumHeight(0)  # Or that is what it would answer.
        needed = max(self.heightForWidth(self.width()), _FEWEST_LINES * line, least)
        self.setFixedHeight(min(needed, _MOST_LINES * line))
