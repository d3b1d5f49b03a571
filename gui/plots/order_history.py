"""R against time."""

import math

import numpy as np
import pyqtgraph as pg

from hilsync.display.curves import drawn
from hilsync.display.wording import amplitude, amplitude_unit
from hilsync.palette import BLUE, GREY, PURPLE, RED

from ..scene import AppState, Scene
from ..theme import Theme
from .axis import Quantity
from .canvas import Point
from .cursor import Reading
from .panel import Panel, dashed
from .time_link import FROM_NOW, TimeLink, moment

_NAMES = "R = |mean z|", "R"


class OrderHistory(Panel):
    TITLE = "Order parameter"
    ABOUT = (
        "R = |mean z| over the last four analysis windows. Independent oscillators leave it near "
        "the dashed floor, which falls as 1/√N."
    )
    FAST = True

    def __init__(self, app_state: AppState, theme: Theme) -> None:
        super().__init__(app_state, theme, FROM_NOW, Quantity(_NAMES))
        TimeLink(self)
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
        view, canvas = scene.view, self.canvas
        times_s, order = view.history.T
        self.columns = {"time (s)": times_s, "R": order}
        if not times_s.size or times_s[-1] <= times_s[0]:
            self.curve.setData([], [])
            return "No amplitudes yet"
        self.left.measure(Quantity(_NAMES, amplitude_unit(view)))
        sizes = view.snapshot.amplitude
        if view.stream is not None and view.stream.kind == "phase":
            sizes = np.ones(sizes.size)
        sizes = sizes[np.isfinite(sizes)]
        self._floor.setVisible(sizes.size > 0)
        top = 1.02 * float(np.nanmax(order, initial=0))
        if sizes.size:
            self._floor.setValue(float(f"{math.sqrt(sizes @ sizes) / sizes.size:.2g}"))
            top = max(top, float(sizes.mean()))
        if not top <= self._top <= 1.5 * top or not self._top:
            self._top = 1.12 * top or 1.0
            canvas.frame(y=(0, self._top))
        now_s, span_s = times_s[-1], times_s[-1] - times_s[0]
        if not span_s <= self._span_s <= 3 * span_s:
            self._span_s = 1.25 * span_s
            canvas.frame(x=(-self._span_s, 0.03 * self._span_s))
        (left_s, right_s), (bottom, top) = canvas.span(0), canvas.span(1)
        kept = drawn(times_s, order, (now_s + left_s, now_s + right_s), canvas.most_points())
        self.curve.setData(times_s[kept] - now_s, order[kept])
        moves_s = scene.moves_s[(scene.moves_s > times_s[0]) & (scene.moves_s <= now_s)]
        for item, marks_s, share in (
            (self.gaps, times_s[np.isnan(order)], 1.0),
            (self.moves, np.unique(moves_s), 0.08),
        ):
            if marks_s.size or item.getData()[0] is None or len(item.getData()[0]):
                heights = np.tile([bottom, bottom + share * (top - bottom)], marks_s.size)
                item.setData(np.repeat(marks_s - now_s, 2), heights)
        return None

    def read(self, scene: Scene, at: Point) -> Reading | None:
        times_s, order = scene.view.history.T
        now_s = times_s[-1]
        if (i := self.canvas.nearest(times_s - now_s, order, at)) is None:
            return None
        size = amplitude(order[i], amplitude_unit(scene.view), 5 if self.canvas.zoomed else 4)
        when = moment(scene, times_s[i], now_s, self.canvas.pixel()[0])
        return Reading(times_s[i] - now_s, order[i], (f"R = {size}", when))
