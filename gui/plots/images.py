"""Pictures of the whole array: phase against time, and locking between pairs."""

import numpy as np
import pyqtgraph as pg

from hilsync.display.phases import COLUMNS
from hilsync.palette import GREY
from hilsync.util.arrays import Array
from hilsync.util.units import prefix_for

from ..scene import AppState, Scene
from ..theme import Theme
from .panel import Panel


class _Image(Panel):
    """Rows are oscillators, and a click selects one."""

    def __init__(
        self,
        app_state: AppState,
        theme: Theme,
        bottom: str,
        colours: str,
        levels: tuple[float, float],
    ) -> None:
        super().__init__(app_state, theme, bottom, "Oscillator")
        self.image, self._levels, self._rows = pg.ImageItem(), levels, np.zeros(0, int)
        self.plot.addItem(self.image)
        bar = pg.ColorBarItem(
            levels, width=10, colorMap=colours, interactive=False, colorMapMenu=False
        )
        bar.setImageItem(self.image, insert_in=self.plot)
        bar.axis.setTextPen(theme.ink)
        bar.axis.setPen(GREY)
        bar.axis.setTicks([[(x, f"{x:g}") for x in (levels[0], sum(levels) / 2, levels[1])]])
        bar.axis.setWidth(2 * self.fontMetrics().height() + 6)
        self._pointer = pg.ScatterPlotItem(symbol="t2", size=11, brush=theme.ink, pen=theme.paper)
        self.plot.addItem(self._pointer, ignoreBounds=True)
        self.plot.scene().sigMouseClicked.connect(self._clicked)

    def _show(self, scene: Scene, values: Array, rows: Array, left: float, right: float) -> None:
        self._rows = rows
        self.image.setImage(values, levels=self._levels)
        self.image.setRect(left, -0.5, right - left, rows.size)
        self.plot.setRange(xRange=(left, right), yRange=(-0.5, rows.size - 0.5), padding=0)
        self.name_axis("left", scene.view.snapshot.names, rows)
        place = np.abs(rows - scene.selected).argmin()
        self._pointer.setData([left + 0.02 * (right - left)], [place])

    def _clicked(self, event: pg.GraphicsScene) -> None:
        place = round(self.plot.vb.mapSceneToView(event.scenePos()).y())
        if 0 <= place < self._rows.size:
            self.app_state.select(int(self._rows[place]))


class PhaseRaster(_Image):
    TITLE, PLOT_DATA = "Phases", "raster"
    ABOUT = (
        "Each oscillator's phase from the order parameter's, or from the first one's in a pair "
        "and where there is no order. A locked row has one colour, and a running one has stripes."
    )

    def __init__(self, app_state: AppState, theme: Theme) -> None:
        super().__init__(app_state, theme, "Signal time from now (s)", "CET-CBC1", (-180, 180))

    def draw(self, scene: Scene) -> str | None:
        plot_data, names = scene.plot_data, scene.view.snapshot.names
        if plot_data.raster is None or plot_data.rows is None or not names:
            return "No amplitudes yet"
        scale, prefix = prefix_for(plot_data.span_s)
        degrees = np.degrees(plot_data.raster)
        self.set_label("bottom", f"Signal time from now ({prefix}s)")
        self._show(scene, degrees, plot_data.rows, -plot_data.span_s / scale, 0)
        self.set_key((GREY, "", "Colour: phase (°)"), (self.theme.ink, "▶", scene.label))
        self.columns = {"time from now (s)": np.linspace(-plot_data.span_s, 0, COLUMNS + 1)[1:]}
        self.columns |= {
            f"{names[n]} (°)": each for n, each in zip(plot_data.rows, degrees.T, strict=True)
        }
        return None


class Pairs(_Image):
    TITLE, PLOT_DATA = "Pairs", "pairs"
    ABOUT = (
        "|⟨exp(i(θn − θm))⟩| over about the last window: 1 for two that keep their phase "
        "difference, and near 0 for two that run apart."
    )

    def __init__(self, app_state: AppState, theme: Theme) -> None:
        super().__init__(app_state, theme, "Oscillator", "viridis", (0, 1))

    def draw(self, scene: Scene) -> str | None:
        pairs, rows, names = scene.plot_data.pairs, scene.plot_data.rows, scene.view.snapshot.names
        if pairs is None or rows is None or not names:
            return "No amplitudes yet"
        self._show(scene, pairs, rows, -0.5, rows.size - 0.5)
        self.name_axis("bottom", names, rows)
        self.set_key((GREY, "", "Colour: phase-locking value"), (self.theme.ink, "▶", scene.label))
        self.columns = {"": [names[n] for n in rows]}
        self.columns |= {names[n]: each for n, each in zip(rows, pairs, strict=True)}
        return None
