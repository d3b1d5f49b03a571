"""R against time."""

import math

import numpy as np
import pyqtgraph as pg

from hilsync.palette import BLUE, GREY, PURPLE, RED
from hilsync.util.units import prefix_for

from ..scene import AppState, Scene
from ..theme import Theme
from .panel import Panel, dashed


class OrderHistory(Panel):
    TITLE = "Order parameter"
    ABOUT = (
        "R = |mean z| over the last four windows. Independent oscillators leave it near the "
        "dashed floor, which falls as 1/√N."
    )
    FAST = True

    def __init__(self, app_state: AppState, theme: Theme) -> None:
        super().__init__(app_state, theme, "Signal time from now (s)", "R = |mean z|")
        self.curve = pg.PlotCurveItem(pen=pg.mkPen(BLUE), connect="finite")
        self._floor = pg.InfiniteLine(angle=0, pen=dashed(GREY))
        self.gaps = pg.PlotCurveItem(pen=pg.mkPen(RED), connect="pairs")
        self.moves = pg.PlotCurveItem(pen=pg.mkPen(PURPLE), connect="pairs")
        for item in (self.curve, self._floor, self.gaps, self.moves):
            self.plot.addItem(item, ignoreBounds=True)
        self._span_s = self._top = 0.0
        self.set_key(
            (BLUE, "—", "R"), (GREY, "- -", "1/√N floor"), (RED, "|", "gap"), (PURPLE, "|", "knob")
        )

    def draw(self, scene: Scene) -> str | None:
        view = scene.view
        times_s, order = view.history.T
        self.columns = {"time (s)": times_s, "R": order}
        if not times_s.size or times_s[-1] <= times_s[0]:
            self.curve.setData([], [])
            return "No amplitudes yet"
        amplitude = view.snapshot.amplitude
        if view.stream is not None and view.stream.kind == "phase":
            amplitude = np.ones(amplitude.size)
        amplitude = amplitude[np.isfinite(amplitude)]
        self._floor.setVisible(amplitude.size > 0)
        top = 1.02 * float(np.nanmax(order, initial=0))
        if amplitude.size:
            self._floor.setValue(float(f"{math.sqrt(amplitude @ amplitude) / amplitude.size:.2g}"))
            top = max(top, float(amplitude.mean()))
        if not top <= self._top <= 1.5 * top:
            self._top = 1.12 * top or 1.0
            self.plot.setYRange(0, self._top, padding=0)
        now_s, span_s = times_s[-1], times_s[-1] - times_s[0]
        if not span_s <= self._span_s <= 3 * span_s:
            self._span_s = 1.25 * span_s or 1.0
            scale, prefix = prefix_for(self._span_s)
            self.set_label("bottom", f"Signal time from now ({prefix}s)")
            self.plot.setXRange(-self._span_s / scale, 0.03 * self._span_s / scale, padding=0)
        scale = prefix_for(self._span_s)[0]
        # More points than pixels cost time and show nothing. Which are kept does not change.
        kept = np.isnan(order) | (
            np.floor(times_s / self._span_s * 600)
            != np.floor(np.roll(times_s, 1) / self._span_s * 600)
        )
        self.curve.setData((times_s[kept] - now_s) / scale, order[kept])
        moves_s = scene.moves_s[(scene.moves_s > times_s[0]) & (scene.moves_s <= now_s)]
        for item, marks_s, share in (
            (self.gaps, times_s[np.isnan(order)], 1.0),
            (self.moves, np.unique(moves_s), 0.08),
        ):
            if marks_s.size or item.getData()[0] is None or len(item.getData()[0]):
                heights = np.tile([0, share * self._top], marks_s.size)
                item.setData(np.repeat((marks_s - now_s) / scale, 2), heights)
        return None
