"""What all the plots have in common."""

import html
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pyqtgraph as pg
from qtpy import QtCore, QtGui, QtWidgets

from hilsync.palette import GREY

from ..scene import AppState, Scene
from ..theme import Theme
from ..widgets import text_label, tip


def dashed(colour: str) -> Any:
    return pg.mkPen(colour, style=QtCore.Qt.PenStyle.DashLine)


class Panel(QtWidgets.QWidget):
    """A plot with its legend underneath, where it hides no data. A subclass writes `draw`."""

    TITLE: ClassVar[str]
    ABOUT: ClassVar[str]
    PLOT_DATA: ClassVar[str | None] = None
    """Which of the `PlotData` it needs."""
    FAST: ClassVar[bool] = False
    """It is drawn in every frame, and not a few times a second."""

    def __init__(self, app_state: AppState, theme: Theme, bottom: str, left: str) -> None:
        super().__init__()
        self.app_state, self.theme = app_state, theme
        self.columns: dict[str, Sequence[Any] | np.ndarray] = {}
        """What it shows now, for an export."""
        self.canvas = pg.GraphicsLayoutWidget()
        self.canvas.setBackground(theme.paper)
        self.canvas.setToolTip(tip(self.ABOUT))
        self.canvas.ci.setContentsMargins(2, 8, 8, 0)
        self.plot = self.canvas.addPlot(enableMenu=False)
        self.plot.setMouseEnabled(False, False)
        self.plot.hideButtons()
        self.plot.disableAutoRange()
        for side, label in (("bottom", bottom), ("left", left)):
            axis = self.plot.getAxis(side)
            axis.setPen(GREY)
            axis.setTextPen(theme.ink)
            axis.enableAutoSIPrefix(False)
            axis.setStyle(maxTickLevel=1)
            self.set_label(side, label)
        self.plot.getAxis("left").setWidth(round(3.2 * self.fontMetrics().height()))
        self._key = QtWidgets.QLabel()
        self._entries: object = None
        self._key.setTextFormat(QtCore.Qt.TextFormat.RichText)
        self._key.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self._key.setWordWrap(True)
        self._key.setStyleSheet(f"background: {theme.paper}; color: {theme.ink}; font-size: 8pt")
        self._key.setFixedHeight(2 * self.fontMetrics().height())
        self._key.setSizePolicy(
            QtWidgets.QSizePolicy.Policy.Ignored, QtWidgets.QSizePolicy.Policy.Fixed
        )
        self.veil = text_label(wrap=True)
        self.veil.setParent(self.canvas)
        self.veil.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self.veil.setAttribute(QtCore.Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        mist = f"#c8{theme.paper[1:]}"
        self.veil.setStyleSheet(
            f"background: {mist}; color: {theme.ink}; padding: 0 30px 30px 60px"
        )
        self.veil.hide()
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.canvas, 1)
        layout.addWidget(self._key)
        self.setMinimumSize(220, 170)

    def draw(self, scene: Scene) -> str | None:
        """Returns why there is nothing to show, if there is nothing."""
        raise NotImplementedError

    def display(self, scene: Scene) -> None:
        absent = self.draw(scene)
        self.cover("STALE: no data are arriving" if scene.view.stale else absent)

    def cover(self, text: str | None) -> None:
        self.veil.setText(text or "")
        self.veil.setVisible(bool(text))

    def resizeEvent(self, event: QtGui.QResizeEvent | None) -> None:
        self.veil.setGeometry(self.canvas.rect())

    def set_key(self, *entries: tuple[str, str, str]) -> None:
        """Each entry is a colour, a sign drawn in it, and what that stands for."""
        if entries == self._entries:
            return
        self._entries = entries
        self._key.setText(
            " &nbsp;".join(
                f'<span style="color:{colour}">{sign}</span>&nbsp;'
                + html.escape(words).replace(" ", "&nbsp;" if len(words) < 24 else " ")
                for colour, sign, words in entries
            )
        )

    def set_label(self, side: str, label: str) -> None:
        if (axis := self.plot.getAxis(side)).labelText != (text := html.escape(label)):
            axis.setLabel(text, color=self.theme.ink)

    def set_range(self, axis: int, low: float, high: float) -> None:
        """Kept while it roughly fits, since a change redraws the axes and unsettles the eye."""
        old_low, old_high = self.plot.viewRange()[axis]
        span = high - low or abs(high) or 1.0
        if np.isfinite(span) and (
            low < old_low or high > old_high or old_high - old_low > 2 * span
        ):
            (self.plot.setYRange if axis else self.plot.setXRange)(low, low + span, padding=0.12)

    def name_axis(self, side: str, names: Sequence[str], rows: np.ndarray) -> None:
        """Position i shows oscillator `rows[i]`: by name in a small array, and else by number."""
        if len(names) <= 12:
            ticks = [(i, names[row][: max(3, 28 // len(names))]) for i, row in enumerate(rows)]
        else:
            places = np.linspace(0, len(rows) - 1, 5).round().astype(int).tolist()
            ticks = [(i, str(rows[i] + 1)) for i in places]
        if (axis := self.plot.getAxis(side)).property("ticks") != repr(ticks):
            axis.setProperty("ticks", repr(ticks))
            axis.setTicks([ticks])
