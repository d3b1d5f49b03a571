"""One marker for each oscillator, whose colour and shape say how it moves."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyqtgraph as pg
from pyqtgraph.graphicsItems.ScatterPlotItem import renderSymbol
from qtpy import QtCore, QtGui

from hilsync.analysis.snapshot import MOTIONS
from hilsync.palette import BLUE, GREY, ORANGE, PURPLE, SKY
from hilsync.util.arrays import Array, Floats

from ..scene import Scene
from .axis import Quantity
from .canvas import Point
from .cursor import Reading
from .panel import Panel

OSCILLATOR = Quantity(("Oscillator", "No."))
LOOKS = (
    (BLUE, "s", "■"),
    (SKY, "t1", "▲"),
    (PURPLE, "d", "◆"),
    (ORANGE, "o", "●"),
    (GREY, "t", "▼"),
)
REACH = 14
"""Pixels from a click to the marker that it selects."""
_MANY = 64


def label_of(scene: Scene, index: int) -> str:
    """For a cursor, which has room for the whole name."""
    name = scene.view.snapshot.names[index]
    return f"no. {name}" if name.isdecimal() else name


class Markers(pg.GraphicsObject):  # type: ignore[misc]
    """A click selects the nearest.

    One item stamps them all. A scatter plot for each kind would take most of a frame's time.
    """

    def __init__(self, panel: Panel) -> None:
        super().__init__()
        self._panel, self._points = panel, np.zeros((0, 2))
        self.shown: dict[str, Floats] = {}
        """[m, 2] for each of `MOTIONS`, "selected" and "psi"."""
        self.key: list[tuple[str, str, str]] = []
        self._stamps: dict[tuple[str, bool, float], QtGui.QPixmap] = {}
        self._bounds = QtCore.QRectF()
        panel.plot.addItem(self, ignoreBounds=True)
        panel.canvas.clicked.connect(self._clicked)
        panel.plot.vb.sigTransformChanged.connect(self._fit)

    def place(self, scene: Scene, x: Array, y: Floats, psi: complex | None = None) -> None:
        motion, known = scene.view.snapshot.motion, np.isfinite(x) & np.isfinite(y)
        self._points = points = np.column_stack([x, y])
        self.shown = {name: points[(motion == i) & known] for i, name in enumerate(MOTIONS)}
        self.key = [
            (colour, sign, name)
            for name, (colour, _, sign) in zip(MOTIONS, LOOKS, strict=True)
            if len(self.shown[name]) or name in ("locked", "running")
        ]
        self.key.append((self._panel.theme.ink, "◯", scene.label))
        self.shown["selected"] = points[known & (np.arange(x.size) == scene.selected)]
        if psi is not None and np.isfinite(psi):
            self.shown["psi"] = np.array([[psi.real, psi.imag]])
        self.update()

    def read(
        self, scene: Scene, at: Point, said: Callable[[int], list[str]], reach: float = np.inf
    ) -> Reading | None:
        """The nearest oscillator, with its name, how it moves, and what is `said` of it."""
        if (
            i := self._panel.canvas.nearest(self._points[:, 0], self._points[:, 1], at, reach)
        ) is None:
            return None
        name = f"{label_of(scene, i)}, {MOTIONS[scene.view.snapshot.motion[i]]}"
        return Reading(self._points[i, 0], self._points[i, 1], (name, *said(i)))

    def boundingRect(self) -> QtCore.QRectF:
        return self._bounds

    def paint(self, painter: QtGui.QPainter, *_: Any) -> None:
        t, device = painter.transform(), painter.device()
        scale, shift = np.array([t.m11(), t.m22()]), np.array([t.dx(), t.dy()])
        painter.resetTransform()
        for x, y in self.shown.get("psi", np.zeros((0, 2))) * scale + shift:
            painter.setPen(pg.mkPen(self._panel.theme.ink))
            painter.drawLine(QtCore.QLineF(shift[0], shift[1], x, y))
        for name, points in self.shown.items():
            if len(points):
                stamp = self._stamp(name, device.devicePixelRatioF() if device else 1.0)
                corners = points * scale + shift - stamp.width() / stamp.devicePixelRatioF() / 2
                for x, y in np.clip(corners, -1e4, 1e4).round().astype(int).tolist():
                    painter.drawPixmap(x, y, stamp)

    def _stamp(self, name: str, ratio: float) -> QtGui.QPixmap:
        if (key := (name, len(self._points) > _MANY, ratio)) not in self._stamps:
            ink = self._panel.theme.ink
            looks = {"selected": ("o", 17, ink, None), "psi": ("+", 15, None, ink)}
            for motion, (colour, symbol, _) in zip(MOTIONS, LOOKS, strict=True):
                looks[motion] = symbol, 4 if key[1] else 9, None, colour
            symbol, size, pen, brush = looks[name]
            image = renderSymbol(symbol, size, pg.mkPen(pen), pg.mkBrush(brush), dpr=ratio)
            self._stamps[key] = QtGui.QPixmap.fromImage(image)
        return self._stamps[key]

    def _fit(self) -> None:
        self.prepareGeometryChange()
        self._bounds = self._panel.plot.vb.viewRect()

    def _clicked(self, x: float, y: float) -> None:
        xs, ys = self._points.T
        if (i := self._panel.canvas.nearest(xs, ys, (x, y), REACH)) is not None:
            self._panel.app_state.select(i)
