"""One chart of a fit, with the zoom and the cursor of any other plot."""

import numpy as np
import pyqtgraph as pg
from qtpy import QtGui, QtWidgets

from hilsync.display.curves import Span, drawn
from hilsync.display.resonator_charts import Chart, Series
from hilsync.display.ticks import resolved
from hilsync.palette import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY
from hilsync.util.arrays import Floats

from ..plots.axis import Quantity
from ..plots.canvas import Canvas
from ..plots.cursor import Cursor
from ..plots.legend import Entry
from ..plots.panel import GESTURES, dashed
from ..theme import Theme

_COLOURS = BLUE, ORANGE, GREEN, PURPLE, SKY, RED
_SIGNS = {"data": "●", "left out": "✕", "fit": "—"}
_MARGIN = 0.06
_MOST_POINTS = 6000
"""Of a chart. Qt draws each marker by itself, and the live panels share its thread."""


def key_of(series: Series, theme: Theme) -> Entry:
    colours = {"fit": theme.ink, "left out": GREY}
    colour = colours.get(series.role, _COLOURS[series.colour % len(_COLOURS)])
    return colour, _SIGNS[series.role], series.label or series.role


class ChartView(QtWidgets.QWidget):
    def __init__(self, chart: Chart, theme: Theme) -> None:
        super().__init__()
        self.chart = chart
        short = chart.y_label.replace("Residual in", "Δ")
        bottom = Quantity((chart.x_label,), chart.x_unit)
        left = Quantity((chart.y_label, short), chart.y_unit, logarithmic=chart.log_y)
        about = (
            "The data less the fit." if chart.is_residual else "The data, and the fit as a line."
        )
        self.canvas = canvas = Canvas(theme, bottom, left, f"{about} {GESTURES}")
        self.crosshair = Cursor(canvas, theme)
        self._points: list[tuple[pg.ScatterPlotItem, Floats, Floats]] = []
        if chart.is_residual:
            canvas.plot.addItem(pg.InfiniteLine(0, 0, dashed(GREY)), ignoreBounds=True)
        for series in sorted(chart.series, key=lambda each: each.role == "fit"):
            self._add(series, key_of(series, theme)[0])
        self._x = np.concatenate([np.zeros(0), *(x for _, x, _ in self._points)])
        self._y = np.concatenate([np.zeros(0), *(y for _, _, y in self._points)])
        canvas.plot.setAspectLocked(chart.square)
        canvas.empty = not self._x.size
        if self._x.size:
            canvas.frame(_padded(self._x), _padded(self._y))
        self.redraw()
        canvas.moved.connect(self.redraw)
        canvas.hovered.connect(self._point)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(canvas)
        self.setMinimumSize(180, 100)

    def redraw(self) -> None:
        most = max(_MOST_POINTS // max(len(self._points), 1), 100)
        for item, x, y in self._points:
            kept = drawn(x, y, self.canvas.span(0), most)
            item.setData(x[kept], y[kept])

    def resizeEvent(self, event: QtGui.QResizeEvent | None) -> None:
        self.crosshair.setGeometry(self.rect())

    def _add(self, series: Series, colour: str) -> None:
        x, y = series.x, series.y
        if self.chart.log_y:
            y = np.log10(np.where(y > 0, y, np.nan))
        if series.role == "fit":
            item = pg.PlotCurveItem(x, y, pen=pg.mkPen(colour), connect="finite", antialias=True)
        else:
            symbol, size = ("o", 5) if series.role == "data" else ("x", 8)
            item = pg.ScatterPlotItem(symbol=symbol, size=size, pen=None, brush=colour)
            order = np.argsort(x)
            order = order[np.isfinite(x + y)[order]]
            self._points.append((item, x[order], y[order]))
        self.canvas.plot.addItem(item, ignoreBounds=True)

    def _point(self) -> None:
        canvas, chart = self.canvas, self.chart
        at = None if canvas.pointer is None or canvas.empty else canvas.to_data(canvas.pointer)
        if at is None or (i := canvas.nearest(self._x, self._y, at)) is None:
            self.crosshair.hide()
            return
        (x, y), (wide, high) = (float(self._x[i]), float(self._y[i])), canvas.pixel()
        value, step = (10**y, 10**y * high) if chart.log_y else (y, high)
        lines = (
            f"{chart.y_label}: {resolved(value, chart.y_unit, step)}",
            f"{chart.x_label}: {resolved(x, chart.x_unit, wide)}",
        )
        self.crosshair.point(canvas.to_pixels(x, y), canvas.area(), lines)


def _padded(values: Floats) -> Span:
    low, high = float(values.min()), float(values.max())
    margin = _MARGIN * (high - low or abs(high) or 1.0)
    return low - margin, high + margin
