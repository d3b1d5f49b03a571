"""The α–β plane: predicted boundaries, results, and the operating point, which can be dragged."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyqtgraph as pg
from qtpy import QtCore, QtGui, QtWidgets

from hilsync.analysis import State
from hilsync.display.band import BandWorker
from hilsync.display.ticks import resolved
from hilsync.model import Model
from hilsync.palette import GREEN, GREY, ORANGE, PURPLE, RED, SKY
from hilsync.util.arrays import Floats

from ..scene import AppState, Mark, Scene
from ..theme import STATE_COLOURS, Theme, small_font
from .axis import Quantity
from .canvas import Point
from .cursor import Reading
from .markers import REACH
from .operating_point import OperatingPoint
from .panel import Panel, dashed

if TYPE_CHECKING:
    from hilsync.theory.curves import Band
    from hilsync.theory.forecast import Forecast


_FAR = 1e3
_SYMBOLS = dict(zip(State, ("o", "+", "d", "s", "t"), strict=True))
_SIGNS = dict(zip(State, "●✚◆■▼", strict=True))


class Strip:
    """The shaded area between two curves, which may have gaps."""

    def __init__(self, plot: pg.PlotItem, colour: str, opacity: int) -> None:
        shade = pg.mkColor(colour)
        shade.setAlpha(opacity)
        self.area = QtWidgets.QGraphicsPathItem()
        self.area.setBrush(pg.mkBrush(shade))
        self.area.setPen(pg.mkPen(None))
        plot.addItem(self.area, ignoreBounds=True)

    def show(self, alphas: Floats, one: Floats, other: Floats) -> None:
        path, known = QtGui.QPainterPath(), ~np.isnan(one) & ~np.isnan(other) & (alphas != 0)
        for run in np.split(np.arange(alphas.size), np.flatnonzero(np.diff(known)) + 1):
            if run.size and known[run[0]]:
                x = np.r_[alphas[run], alphas[run][::-1]]
                y = np.clip(np.r_[one[run], other[run][::-1]], -_FAR, _FAR)
                path.addPath(pg.arrayToQPath(x, y))
        self.area.setPath(path)

    def clear(self) -> None:
        self.area.setPath(QtGui.QPainterPath())


class PhaseDiagram(Panel):
    TITLE = "α–β plane"
    ABOUT = (
        "The locking boundary for the measured frequencies. In the orange, hysteretic band the "
        "array stays as it came, locked or not. Drag the marker to set α and β; knobs move when "
        "you let go, if they are armed."
    )

    def __init__(self, app_state: AppState, theme: Theme) -> None:
        alpha = Quantity(("α (frequency pulling)", "α (pulling)", "α"))
        beta = Quantity(("β (reactive coupling)", "β (coupling)", "β"))
        super().__init__(app_state, theme, alpha, beta)
        shade = pg.mkColor(GREEN)
        shade.setAlpha(45)
        self.boundaries = [
            self.plot.plot(pen=pg.mkPen(GREEN), fillLevel=far, brush=shade, connect="finite")
            for far in (_FAR, -_FAR)
        ]
        self._antiphase, self.hysteresis = (
            Strip(self.plot, PURPLE, 60),
            Strip(self.plot, ORANGE, 110),
        )
        self._band_worker = BandWorker()
        self._band: Band | None = None
        self._onset = pg.ScatterPlotItem(size=3, brush=SKY, pen=None)
        self.results = pg.ScatterPlotItem()
        self._trail = pg.PlotCurveItem(pen=pg.mkPen(GREY))
        self._margin = pg.PlotCurveItem(pen=dashed(RED))
        self.errors = pg.ErrorBarItem(x=np.zeros(0), y=np.zeros(0), pen=pg.mkPen(theme.ink))
        self.regions = [pg.TextItem(color=theme.ink, anchor=(0.5, 0.5)) for _ in range(4)]
        for label in self.regions:
            label.setFont(small_font())
        self.point = self.canvas.handle = OperatingPoint(self.canvas, theme)
        self.point.sigPositionChanged.connect(lambda: self._dragged(ended=False))
        self.point.sigPositionChangeFinished.connect(lambda: self._dragged(ended=True))
        drawn = self._onset, self.results, self._trail, self._margin, *self.regions, self.point
        for item in (*drawn, self.errors):
            self.plot.addItem(item, ignoreBounds=True)
        self.canvas.frame((0, 3), (0, 1))
        self._forecast: Forecast | None = None
        self.plot.sigRangeChanged.connect(self._name_regions)
        self.plot.vb.sigResized.connect(self._name_regions)
        self._named: object = None
        self._marks: list[Mark] = []
        self._visited: deque[tuple[float, float]] = deque(maxlen=200)

    def draw(self, scene: Scene) -> str | None:
        model, forecast, errors = scene.model, scene.view.forecast, scene.view.errors
        self.point.setVisible(model is not None)
        self.point.movable = bool(self.app_state.settable() & {"alpha", "beta"})
        if model is not None and not self.point.moving:
            self._place(model)
        if forecast is not None and (
            not self._forecast or forecast.upper is not self._forecast.upper
        ):
            self._draw_curves(forecast)
        if (
            forecast is not None
            and (here := (model and round(model.beta, 2), forecast)) != self._named
        ):
            self._named, self._forecast = here, replace(forecast, model=model or forecast.model)
            self._name_regions()
        band = self._band_worker.band(forecast) if forecast else None
        if band is not self._band:
            self._draw_band(band)
        if (marks := self.app_state.marks.scan + self.app_state.marks.sweep) != self._marks:
            self._draw_marks(marks)
        if model is not None:
            edge = forecast.range.nearest(model.beta)[0] if forecast else math.nan
            edge = edge if math.isfinite(edge) else model.beta
            self._margin.setData([model.alpha] * 2, [model.beta, edge])
            width, height = (0, 0) if errors is None else 2 * errors[:2]
            self.errors.setData(
                x=np.array([model.alpha]), y=np.array([model.beta]), width=width, height=height
            )
        key = [(RED, "●", "now" + " (drag it)" * self.point.movable), (RED, "¦", "margin")]
        if forecast is not None:
            key.append((GREEN, "—", "locking boundary" + ", large N" * (not forecast.exact)))
            for curve in self.boundaries:
                curve.setOpacity(0.35 if forecast.lagging else 1.0)
            key[-1] = (GREY, "—", "catching up…") if forecast.lagging else key[-1]
            key += [(ORANGE, "■", "hysteretic band")] * (band is not None)
            repelled = forecast.antiphase is not None and model and model.alpha * model.beta < 0
            key += [(PURPLE, "■", "antiphase")] * bool(repelled)
            key += [(SKY, "···", "onset, large N")] * bool(forecast.onset)
        seen = [state for state in State if any(mark.state == state for mark in marks)]
        self.set_key(
            *key, *((STATE_COLOURS[s], _SIGNS[s], s.words.split()[0].lower()) for s in seen)
        )
        return None if model is not None or marks else "α and β are not known without a calibration"

    def read(self, scene: Scene, at: Point) -> Reading:
        """The marker, a result or a boundary if one is near, and otherwise the place itself."""
        model, forecast, band = scene.model, self._forecast, self._band
        found: list[tuple[str, Any, Any]] = [("now", [model.alpha], [model.beta])] if model else []
        found += [(State(m.state).words.lower(), [m.alpha], [m.beta]) for m in self._marks]
        curves: list[tuple[str, Any, Any]] = []
        if forecast is not None:
            curves += [("locking", forecast.alphas, b) for b in (forecast.upper, forecast.lower)]
        if band is not None:
            curves.append(("capture", band.alphas, band.capture))
        for group in (found, curves):
            names = [name for name, alphas, _ in group for _ in alphas]
            x, y = (np.concatenate([[], *(each[i] for each in group)]) for i in (1, 2))
            if (i := self.canvas.nearest(x, y, at, REACH)) is not None:
                return Reading(x[i], y[i], (names[i], f"α = {x[i]:.4g}", f"β = {y[i]:.4g}"))
        alpha, beta = map(resolved, at, ("", ""), self.canvas.pixel())
        return Reading(*at, (f"α = {alpha}", f"β = {beta}"))

    def _place(self, model: Model) -> None:
        here = model.alpha, model.beta
        with QtCore.QSignalBlocker(self.point):
            self.point.setPos(*here)
        if not self._visited or math.dist(here, self._visited[-1]) > 1e-3:
            if not self._visited:
                self.canvas.frame(y=(0, max(1.0, 2 * model.beta)))
            self._visited.append(here)
            self._trail.setData(*np.transpose(self._visited))
            self._include(*here)

    def _include(self, alpha: float, beta: float) -> None:
        (left, right), (bottom, top) = self.canvas.automatic
        # A view that changed under a drag would move the marker.
        if not (self.point.moving or (left <= alpha <= right and bottom <= beta <= top)):
            self.canvas.frame(
                (min(left, 1.3 * alpha), max(right, 1.3 * alpha)),
                (min(bottom, 1.3 * beta), max(top, 1.3 * beta)),
            )

    def _draw_curves(self, forecast: Forecast) -> None:
        self._forecast = forecast
        for curve, beta in zip(self.boundaries, (forecast.upper, forecast.lower), strict=True):
            curve.setData(forecast.alphas, np.clip(beta, -_FAR, _FAR))
        if forecast.antiphase is None:
            self._antiphase.clear()
        else:
            self._antiphase.show(forecast.alphas, *forecast.antiphase)
        ends = [
            (alpha, beta)
            for alpha, intervals in zip(forecast.alphas, forecast.onset, strict=False)
            for interval in intervals
            for beta in (interval.low, interval.high)
            if np.isfinite(beta)
        ]
        self._onset.setData(*np.array(ends).reshape(-1, 2).T)
        self._tabulate()

    def _draw_band(self, band: Band | None) -> None:
        self._band = band
        if band is None:
            self.hysteresis.clear()
        else:
            self.hysteresis.show(band.alphas, band.release, band.capture)
        self._name_regions()
        self._tabulate()

    def _name_regions(self) -> None:
        if self._forecast is None:
            return
        area, metrics, band = self.canvas.area(), QtGui.QFontMetrics(small_font()), self._band
        wide = metrics.horizontalAdvance("fully locked") / len("fully locked")
        letter = wide / max(area.width(), 1), 1.3 * metrics.height() / max(area.height(), 1)
        avoid = None if band is None else (band.alphas, band.release, band.capture)
        places = self._forecast.regions(self.canvas.span(0), self.canvas.span(1), letter, avoid)
        for label in self.regions:
            name, place = places.popitem() if places else ("", (0.0, 0.0))
            label.setText(name)
            label.setPos(*place)

    def _draw_marks(self, marks: list[Mark]) -> None:
        """A scan's are hollow."""
        self._marks, simulated = marks, len(self.app_state.marks.scan)
        colours = [STATE_COLOURS[State(mark.state)] for mark in marks]
        self.results.setData(
            [mark.alpha for mark in marks],
            [mark.beta for mark in marks],
            symbol=[_SYMBOLS[State(mark.state)] for mark in marks],
            pen=colours,
            brush=[pg.mkBrush(None if i < simulated else c) for i, c in enumerate(colours)],
            size=7,
        )
        for mark in marks:
            self._include(mark.alpha, mark.beta)
        self._tabulate()

    def _tabulate(self) -> None:
        self.columns = {}
        if (forecast := self._forecast) is not None:
            self.columns = {
                "alpha": forecast.alphas,
                "locked above": forecast.upper,
                "locked below": forecast.lower,
            }
        if (band := self._band) is not None:
            self.columns |= {
                "band alpha": band.alphas,
                "release": band.release,
                "capture": band.capture,
            }
        for key in ("alpha", "beta", "state") if self._marks else ():
            self.columns[f"result {key}"] = [getattr(mark, key) for mark in self._marks]

    def _dragged(self, ended: bool) -> None:
        """A simulator follows the mouse. Real knobs go once, to where it is let go."""
        opened, position = self.app_state.opened, self.point.pos()
        if opened is not None and (ended or opened.monitor.calibration is None):
            wanted = {"alpha": round(position.x(), 3), "beta": round(position.y(), 3)}
            self.app_state.set({k: v for k, v in wanted.items() if k in self.app_state.settable()})
