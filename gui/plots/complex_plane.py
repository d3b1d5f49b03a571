"""Each z, and the order parameter, in the complex plane."""

import numpy as np
import pyqtgraph as pg
from qtpy import QtWidgets

from hilsync.palette import GREY

from ..scene import AppState, Scene
from ..theme import Theme
from ..widgets import tip
from .markers import Markers
from .panel import Panel, dashed


class ComplexPlane(Panel):
    TITLE = "Complex plane"
    ABOUT = (
        "The newest complex amplitudes z, and their mean ψ. A locked oscillator keeps its place "
        "beside ψ, an orbiting one shares its frequency but wanders, and a running one circles."
    )
    FAST = True

    def __init__(self, app_state: AppState, theme: Theme) -> None:
        super().__init__(app_state, theme, "Re z", "Im z")
        self.plot.setAspectLocked(True)
        self._circle = pg.PlotCurveItem(pen=dashed(GREY))
        self.plot.addItem(self._circle)
        self.markers = Markers(self)
        self.turning = QtWidgets.QCheckBox("Frame of ψ", self.canvas)
        self.turning.setToolTip(
            tip("Turn the plane with ψ, so that locked oscillators stand still.")
        )
        self.turning.setChecked(True)
        self.turning.setStyleSheet("font-size: 8pt")
        self.turning.move(round(3.8 * self.fontMetrics().height()), 2)
        self._radius = 1.0
        self._frame()
        self.plot.vb.sigResized.connect(self._frame)

    def draw(self, scene: Scene) -> None:
        snapshot = scene.view.snapshot
        # A phase that means something: ψ's own, unless it vanishes as in a splay state.
        present = snapshot.z[np.isfinite(snapshot.z)]
        anchor = snapshot.psi if np.isfinite(snapshot.sync_index).any() else present[:1].sum()
        turn = np.exp(-1j * np.angle(anchor)) if self.turning.isChecked() else 1
        z = snapshot.z * turn
        self.markers.place(scene, z.real, z.imag, snapshot.psi * turn)
        self.set_key((self.theme.ink, "✚", "ψ"), *self.markers.key)
        self.columns = {"name": snapshot.names, "Re z": z.real, "Im z": z.imag}

        known = snapshot.amplitude[np.isfinite(snapshot.amplitude)]
        radius = float(known.max(initial=0)) or self._radius
        radius = 1.0 if 0.7 < radius < 1.3 else radius
        if abs(radius - self._radius) > 0.2 * radius:
            self._radius = radius
            self._frame()

    def _frame(self) -> None:
        circle = self._radius * np.exp(1j * np.linspace(0, 2 * np.pi, 60))
        self._circle.setData(circle.real, circle.imag)
        reach = -1.35 * self._radius, 1.35 * self._radius
        self.plot.setRange(xRange=reach, yRange=reach, padding=0)
