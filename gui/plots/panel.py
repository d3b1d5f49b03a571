"""What all the plots have in common."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pyqtgraph as pg
from qtpy import QtCore, QtGui, QtWidgets

from ..scene import AppState, Scene
from ..theme import Theme, small_font
from ..widgets import text_label, tip
from .axis import Quantity
from .canvas import Canvas, Point
from .cursor import Cursor, Reading
from .legend import Entry, Legend

GESTURES = (
    "Scroll to zoom and drag to pan; over an axis, only that one. Double-click or Home goes back."
)


def dashed(colour: str) -> Any:
    return pg.mkPen(colour, style=QtCore.Qt.PenStyle.DashLine)


class Panel(QtWidgets.QWidget):
    """A plot with its legend underneath, where it hides no data.

    A subclass writes `draw`, which sets its ranges through `canvas.frame` or `set_range`, and
    `read` for the cursor.
    """

    TITLE: ClassVar[str]
    ABOUT: ClassVar[str]
    PLOT_DATA: ClassVar[str | None] = None
    """Which of the `PlotData` it needs."""
    FAST: ClassVar[bool] = False
    """It is drawn in every frame, and not a few times a second."""

    def __init__(self, app_state: AppState, theme: Theme, bottom: Quantity, left: Quantity) -> None:
        super().__init__()
        self.app_state, self.theme = app_state, theme
        self.columns: dict[str, Sequence[Any] | np.ndarray] = {}
        """What it shows now, for an export."""
        self._scene: Scene | None = None
        """The one that is drawn, if there was anything to draw."""
        about = f"{self.ABOUT} {GESTURES}"
        self.canvas = Canvas(theme, bottom, left, about)
        self.plot, (self.bottom, self.left) = self.canvas.plot, self.canvas.axes
        self.legend = Legend(theme)
        self.legend.setToolTip(tip(about))
        self.veil = text_label(wrap=True)
        self.veil.setParent(self.canvas)
        self.veil.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self.veil.setAttribute(QtCore.Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        mist = f"#c8{theme.paper[1:]}"
        self.veil.setStyleSheet(
            f"background: {mist}; color: {theme.ink}; padding: 0 30px 30px 60px"
        )
        self.veil.hide()
        self.veil.stackUnder(self.canvas.reset_button)
        self.crosshair = Cursor(self.canvas, theme)
        self.canvas.moved.connect(self.redraw)
        self.canvas.hovered.connect(self._point)
        self.canvas.plot.vb.sigResized.connect(self._overlay)
        self._below = QtWidgets.QHBoxLayout()
        self._below.addWidget(self.legend, 1)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.canvas, 1)
        layout.addLayout(self._below)
        self.setBackgroundRole(QtGui.QPalette.ColorRole.Base)
        self.setAutoFillBackground(True)
        self.setMinimumSize(180, 140)

    def draw(self, scene: Scene) -> str | None:
        """Returns why there is nothing to show, if there is nothing."""
        raise NotImplementedError

    def read(self, scene: Scene, at: Point) -> Reading | None:
        """The datum nearest to a place in the plot. `scene` is the one that was last drawn."""
        return None

    def display(self, scene: Scene) -> None:
        self._scene = None
        absent = self.draw(scene)
        self.cover("STALE: no data are arriving" if scene.view.stale else absent)
        self._scene, self.canvas.empty = None if absent else scene, bool(absent)
        if self.canvas.pointer is not None:
            self._point()

    def redraw(self) -> None:
        """For a new view or option, without waiting for its turn."""
        if self._scene is not None:
            self.display(self._scene)

    def cover(self, text: str | None) -> None:
        self._scene, self.canvas.empty = None, True
        self.veil.setText(text or "")
        self.veil.setVisible(bool(text))

    def resizeEvent(self, event: QtGui.QResizeEvent | None) -> None:
        self._overlay()

    def set_key(self, *entries: Entry) -> None:
        self.legend.show_entries(entries)

    def add_option(self, text: str, about: str, chosen: bool) -> QtWidgets.QCheckBox:
        """A check box beside the legend."""
        box = QtWidgets.QCheckBox(text)
        box.setToolTip(tip(about))
        box.setFont(small_font())
        palette = box.palette()  # Its outline follows this, and would vanish on dark paper.
        palette.setColor(QtGui.QPalette.ColorRole.Window, QtGui.QColor(self.theme.faint).lighter())
        box.setPalette(palette)
        box.setChecked(chosen)
        box.toggled.connect(self.redraw)
        self._below.setContentsMargins(4, 0, 0, 0)
        self._below.insertWidget(0, box)
        return box

    def set_range(self, axis: int, low: float, high: float) -> None:
        """Kept while it roughly fits, since a change redraws the axes and unsettles the eye."""
        old_low, old_high = self.canvas.automatic[axis]
        span = high - low or abs(high) or 1.0
        if low < old_low or high > old_high or old_high - old_low > 2 * span:
            padded = low - 0.12 * span, low + 1.12 * span
            self.canvas.frame(*((None, padded) if axis else (padded, None)))

    def _overlay(self) -> None:
        self.veil.setGeometry(self.canvas.rect())
        self.crosshair.setGeometry(self.canvas.rect())

    def _point(self) -> None:
        canvas, reading = self.canvas, None
        if canvas.pointer is not None and self._scene is not None:
            reading = self.read(self._scene, canvas.to_data(canvas.pointer))
        if reading is None:
            self.crosshair.hide()
        else:
            at = canvas.to_pixels(reading.x, reading.y)
            self.crosshair.point(at, canvas.area(), reading.lines)
