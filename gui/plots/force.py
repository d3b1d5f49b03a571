"""The locking force, with the oscillators on it."""

import numpy as np
import pyqtgraph as pg

from hilsync.interfaces.data import MODEL_UNITS
from hilsync.palette import GREY

from ..scene import AppState, Scene
from ..theme import Theme
from .axis import Quantity
from .canvas import Point
from .cursor import Reading
from .markers import REACH, Markers
from .panel import Panel, dashed


class Force(Panel):
    TITLE, PLOT_DATA = "Force", "force"
    ABOUT = (
        "The locking force F(θ) in the present mean field. In an all-to-all array a locked "
        "oscillator sits on its solid part, where F equals its detuning ω − α − β − Ω."
    )

    def __init__(self, app_state: AppState, theme: Theme) -> None:
        theta = Quantity(("Phase from ψ, θ", "θ"), "°")
        super().__init__(app_state, theme, theta, Quantity(("F(θ), and detuning", "F(θ)")))
        self._all = pg.PlotCurveItem(pen=dashed(GREY))
        self.stable = pg.PlotCurveItem(pen=pg.mkPen(theme.ink))
        self.plot.addItem(self._all)
        self.plot.addItem(self.stable)
        self.markers = Markers(self)
        self.canvas.frame(x=(-190, 190))

    def draw(self, scene: Scene) -> str | None:
        force, names = scene.plot_data.force, scene.view.snapshot.names
        if force is None or force.theta.size != len(names):
            known = scene.view.model is not None and self.app_state.opened is not None
            return "There is no steady mean field" if known else "Needs a calibration"
        curve = force.curve
        degrees = np.degrees(curve.theta)
        order = np.argsort(wrapped := (degrees + 180) % 360 - 180)
        joined = np.append(np.diff(wrapped[order]) < 10, False)
        self._all.setData(wrapped[order], curve.force[order], connect=joined)
        low, high = (end.theta for end in curve.stable) if curve.stable else (0, 0)
        inside = (curve.theta > low) & (curve.theta < high)
        self.stable.setData(degrees[inside], curve.force[inside])
        self.markers.place(scene, np.degrees(force.theta), force.detuning)
        near = np.append(curve.force, np.quantile(force.detuning, [0.03, 0.97]))
        self.set_range(1, float(near.min()), float(near.max()))
        stable = "stable" if force.exact else "stable (all-to-all: a guide)"
        self.set_key((self.theme.ink, "—", stable), *self.markers.key)
        self.columns = {"theta (°)": degrees, "F": curve.force, "name": names}
        self.columns |= {"phase (°)": np.degrees(force.theta), "detuning": force.detuning}
        return None

    def read(self, scene: Scene, at: Point) -> Reading | None:
        force = scene.plot_data.force
        assert force is not None

        def said(i: int) -> list[str]:
            detuning = f"detuning {force.detuning[i]:.4g} {MODEL_UNITS}"
            return [f"θ = {np.degrees(force.theta[i]):+.1f}°", detuning]

        if reading := self.markers.read(scene, at, said, REACH):
            return reading
        degrees, size = self._all.getData()
        if (i := self.canvas.nearest(degrees, size, at)) is None:
            return None
        lines = f"F = {size[i]:.4g} {MODEL_UNITS}", f"θ = {degrees[i]:+.1f}°"
        return Reading(degrees[i], size[i], lines)
