"""Pictures of the whole array: phase against time, and locking between pairs."""

import math

import numpy as np
import pyqtgraph as pg
from qtpy import QtGui

from hilsync.display.phases import COLUMNS, REACHES, colour_reach, from_mean
from hilsync.display.wording import figure
from hilsync.palette import GREY, PHASE_COLOURS
from hilsync.util.arrays import Array, Floats

from ..scene import AppState, Scene
from ..theme import Theme, small_font
from .axis import Quantity
from .canvas import Point
from .cursor import Reading
from .markers import OSCILLATOR, label_of
from .panel import Panel
from .time_link import FROM_NOW, TimeLink, moment

_NO_DATA = "#9a9a9a"


class _Image(Panel):
    """Rows are oscillators, and a click selects one."""

    def __init__(self, app_state: AppState, theme: Theme, bottom: Quantity, widest: str) -> None:
        super().__init__(app_state, theme, bottom, OSCILLATOR)
        self.image, self._rows = pg.ImageItem(), np.zeros(0, int)
        self.levels = 0.0, 1.0
        self.plot.addItem(self.image)
        self._bar = bar = pg.ColorBarItem(width=10, interactive=False, colorMapMenu=False)
        bar.setImageItem(self.image, insert_in=self.plot)
        bar.axis.setTextPen(theme.ink)
        bar.axis.setPen(GREY)
        bar.axis.setTickFont(small_font())
        bar.axis.setWidth(QtGui.QFontMetrics(small_font()).horizontalAdvance(widest) + 9)
        self.canvas.ci.setContentsMargins(2, 8, 0, 1)
        self._pointer = pg.ScatterPlotItem(symbol="t2", size=11, brush=theme.ink, pen=theme.paper)
        self.plot.addItem(self._pointer, ignoreBounds=True)
        self.canvas.clicked.connect(self._clicked)

    def _colour(self, colours: pg.ColorMap, low: float, high: float, unit: str = "") -> None:
        self.levels = low, high
        self._bar.setColorMap(colours)
        self._bar.setLevels(self.levels)
        ticks = [(x, f"{x:g}{unit}".replace("-", "−")) for x in (low, (low + high) / 2, high)]
        self._bar.axis.setTicks([ticks])

    def _show(self, scene: Scene, values: Array, rows: Array, left: float, right: float) -> None:
        self._rows = rows
        self.image.setVisible(bool(values.size))
        if values.size:
            self.image.setImage(values, levels=self.levels)
            self.image.setRect(left, -0.5, right - left, rows.size)
        self.canvas.frame(y=(-0.5, rows.size - 0.5))
        self.left.name(scene.view.snapshot.names, rows)
        edge = self.canvas.span(0)[0] + 5 * self.canvas.pixel()[0]
        self._pointer.setData([edge], [np.abs(rows - scene.selected).argmin()])

    def _row(self, place: float) -> int | None:
        return row if 0 <= (row := round(place)) < self._rows.size else None

    def _clicked(self, x: float, y: float) -> None:
        if (row := self._row(y)) is not None:
            self.app_state.select(int(self._rows[row]))


class PhaseRaster(_Image):
    TITLE, PLOT_DATA = "Phases", "raster"
    ABOUT = (
        "Each oscillator's phase from the order parameter's, or from the first one's in a pair "
        "and where there is no order. A locked row has one colour, and a running one has stripes. "
        "The colour scale narrows when all the phases in view are close. Grey is no data."
    )

    def __init__(self, app_state: AppState, theme: Theme) -> None:
        super().__init__(app_state, theme, FROM_NOW, "−180°")
        TimeLink(self)
        self.plot.vb.setBackgroundColor(_NO_DATA)
        about = "Take out each oscillator's mean phase, to see small changes in a locked pattern."
        self.changes = self.add_option("Changes", about, chosen=False)
        self._reach = 0
        self._degrees: Floats = np.zeros((0, 0))
        self._first = 0
        self._scale(REACHES[-1])

    def draw(self, scene: Scene) -> str | None:
        data, names = scene.plot_data, scene.view.snapshot.names
        if data.raster is None or data.rows is None or data.from_psi is None or not names:
            return "No amplitudes yet"
        self.canvas.frame(x=(-data.span_s, 0))
        width_s, count = data.span_s / COLUMNS, len(data.raster)
        left, right = (count + end_s / width_s for end_s in self.canvas.span(0))
        first, last = (min(max(i, 0), count) for i in (math.floor(left + 1e-6), math.ceil(right)))
        phases = data.raster[first:last]
        degrees = np.degrees(from_mean(phases) if self.changes.isChecked() else phases)
        self._degrees, self._first = degrees, first
        bottom, top = (max(round(end), 0) for end in np.add(self.canvas.span(1), (0.01, 0.99)))
        self._scale(colour_reach(degrees[:, bottom:top], self._reach))
        edges_s = (np.arange(first, last + 1) - count) * width_s
        self._show(scene, degrees, data.rows, edges_s[0], edges_s[-1])
        narrowed = self.theme.ink, "", f"narrowed to ±{self._reach}°"
        self.set_key(
            (GREY, "", f"Phase from {self._anchor(scene, last - 1)}"),
            *[narrowed] * (self._reach < REACHES[-1]),
            (self.theme.ink, "▶", scene.label),
        )
        self.columns = {"time from now (s)": edges_s[1:]}
        self.columns |= {f"{names[n]} (°)": y for n, y in zip(data.rows, degrees.T, strict=True)}
        return None

    def read(self, scene: Scene, at: Point) -> Reading | None:
        data = scene.plot_data
        assert data.raster is not None
        width_s, count = data.span_s / COLUMNS, len(data.raster)
        column, row = count + math.floor(at[0] / width_s), self._row(at[1])
        if row is None or not 0 <= column - self._first < len(self._degrees):
            return None
        name, degrees = label_of(scene, self._rows[row]), self._degrees[column - self._first, row]
        phase = f"{degrees:+.{1 + (self._reach < 10)}f}° from {self._anchor(scene, column)}"
        from_now_s = (column + 0.5 - count) * width_s
        when = moment(scene, data.end_s + from_now_s, data.end_s, width_s)
        return Reading(from_now_s, row, (name, "no data" if math.isnan(degrees) else phase, when))

    def _anchor(self, scene: Scene, column: int) -> str:
        assert scene.plot_data.from_psi is not None
        if self.changes.isChecked():
            return "its mean"
        return "ψ" if scene.plot_data.from_psi[column] else label_of(scene, 0)

    def _scale(self, reach: int) -> None:
        """A narrowed scale does not close on itself, so it leaves out the colour of antiphase."""
        if reach != self._reach:
            self._reach = reach
            colours = list(PHASE_COLOURS.values())
            colours = colours if reach == REACHES[-1] else colours[1:-1]
            self._colour(pg.ColorMap(np.linspace(0, 1, len(colours)), colours), -reach, reach, "°")


class Pairs(_Image):
    TITLE, PLOT_DATA = "Pairs", "pairs"
    ABOUT = (
        "|⟨exp(i(θn − θm))⟩| over about the last analysis window: 1 for two that keep their "
        "phase difference, and near 0 for two that run apart."
    )

    def __init__(self, app_state: AppState, theme: Theme) -> None:
        super().__init__(app_state, theme, OSCILLATOR, "0.5")
        self._colour(pg.colormap.get("viridis"), 0, 1)

    def draw(self, scene: Scene) -> str | None:
        pairs, rows, names = scene.plot_data.pairs, scene.plot_data.rows, scene.view.snapshot.names
        if pairs is None or rows is None or not names:
            return "No amplitudes yet"
        self.canvas.frame(x=(-0.5, rows.size - 0.5))
        self._show(scene, pairs, rows, -0.5, rows.size - 0.5)
        self.bottom.name(names, rows)
        self.set_key((GREY, "", "Colour: phase-locking value"), (self.theme.ink, "▶", scene.label))
        self.columns = {"": [names[n] for n in rows]}
        self.columns |= {names[n]: each for n, each in zip(rows, pairs, strict=True)}
        return None

    def read(self, scene: Scene, at: Point) -> Reading | None:
        column, row, pairs = self._row(at[0]), self._row(at[1]), scene.plot_data.pairs
        if column is None or row is None or pairs is None:
            return None
        both = " and ".join(label_of(scene, self._rows[each]) for each in (column, row))
        value = figure(pairs[column, row], ".3f")
        return Reading(column, row, (both, f"phase-locking value {value}"))
