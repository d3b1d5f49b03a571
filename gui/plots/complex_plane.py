"""Each z, and the order parameter, in the complex plane."""

import numpy as np
import pyqtgraph as pg

from hilsync.display.wording import amplitude, amplitude_unit
from hilsync.palette import GREY

from ..scene import AppState, Scene
from ..theme import Theme
from .axis import Quantity
from .canvas import Point
from .cursor import Reading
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
        super().__init__(app_state, theme, Quantity(("Re z",)), Quantity(("Im z",)))
        self.plot.setAspectLocked(True)
        self._circle = pg.PlotCurveItem(pen=dashed(GREY))
        self.plot.addItem(self._circle, ignoreBounds=True)
        self.markers = Markers(self)
        about = "Turn the plane with ψ, so that locked oscillators stand still."
        self.turning = self.add_option("Frame\nof ψ", about, chosen=True)
        self._z, self._psi = np.zeros(0, complex), 0j
        self._radius = 1.0
        self._frame()

    def draw(self, scene: Scene) -> None:
        snapshot = scene.view.snapshot
        # A phase that means something: ψ's own, unless it vanishes as in a splay state.
        present = snapshot.z[np.isfinite(snapshot.z)]
        anchor = snapshot.psi if np.isfinite(snapshot.sync_index).any() else present[:1].sum()
        turn = np.exp(-1j * np.angle(anchor)) if self.turning.isChecked() else 1
        self._z, self._psi = z, psi = snapshot.z * turn, snapshot.psi * turn
        self.markers.place(scene, z.real, z.imag, psi)
        self.bottom.measure(Quantity(("Re z",), unit := amplitude_unit(scene.view)))
        self.left.measure(Quantity(("Im z",), unit))
        self.set_key((self.theme.ink, "✚", "ψ"), *self.markers.key)
        self.columns = {"name": snapshot.names, "Re z": z.real, "Im z": z.imag}

        known = snapshot.amplitude[np.isfinite(snapshot.amplitude)]
        radius = float(known.max(initial=0)) or self._radius
        radius = 1.0 if 0.7 < radius < 1.3 else radius
        if abs(radius - self._radius) > 0.2 * radius:
            self._radius = radius
            self._frame()

    def read(self, scene: Scene, at: Point) -> Reading | None:
        def said(z: complex, symbol: str) -> list[str]:
            size = amplitude(abs(z), amplitude_unit(scene.view), 4)
            return [f"{symbol} = {size}", f"phase {np.degrees(np.angle(z)):+.1f}°"]

        every = np.append(self._z, psi := self._psi)
        if self.canvas.nearest(every.real, every.imag, at) == self._z.size:
            return Reading(psi.real, psi.imag, ("ψ", *said(psi, "R")))
        return self.markers.read(scene, at, lambda i: said(self._z[i], "|z|"))

    def _frame(self) -> None:
        circle = self._radius * np.exp(1j * np.linspace(0, 2 * np.pi, 60))
        self._circle.setData(circle.real, circle.imag)
        reach = -1.35 * self._radius, 1.35 * self._radius
        self.canvas.frame(reach, reach)
