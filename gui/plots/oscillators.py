"""One value for each oscillator: mean frequency, and synchronization index."""

import numpy as np
import pyqtgraph as pg

from hilsync.display.wording import frequency_digits
from hilsync.palette import BLUE
from hilsync.util.arrays import Floats

from ..scene import AppState, Scene
from ..theme import Theme
from .axis import Quantity
from .canvas import Point
from .cursor import Reading
from .markers import OSCILLATOR, Markers
from .panel import Panel, dashed

_FREQUENCY = "Frequency", "f"


class _PerOscillator(Panel):
    def __init__(self, app_state: AppState, theme: Theme, left: Quantity) -> None:
        super().__init__(app_state, theme, OSCILLATOR, left)
        self.markers = Markers(self)
        self._names: tuple[str, ...] = ()

    def _show(self, scene: Scene, values: Floats, *key: tuple[str, str, str]) -> None:
        names = scene.view.snapshot.names
        places = np.arange(len(names))
        if names != self._names:
            self._names = names
            self.bottom.name(names, places)
            margin = 0.5 + 0.03 * max(len(names), 1)
            self.canvas.frame(x=(-margin, len(names) - 1 + margin))
        self.markers.place(scene, places, values)
        self.set_key(*key, *self.markers.key)


class Frequencies(_PerOscillator):
    TITLE = "Frequency"
    ABOUT = "Each mean frequency over the analysis window. Locking shows as a plateau."

    def __init__(self, app_state: AppState, theme: Theme) -> None:
        super().__init__(app_state, theme, Quantity(_FREQUENCY, "Hz"))
        self._plateau = pg.InfiniteLine(angle=0, pen=dashed(BLUE))
        self.plot.addItem(self._plateau, ignoreBounds=True)
        self._range_hz, self._least_hz = (0.0, 0.0), 0.0

    def draw(self, scene: Scene) -> None:
        view, snapshot = scene.view, scene.view.snapshot
        frequency_hz = snapshot.frequency_hz
        known_hz = frequency_hz[np.isfinite(frequency_hz)]
        if known_hz.size:
            self._fit(float(known_hz.min()), float(known_hz.max()), 4 / snapshot.window)
            self.canvas.frame(y=self._range_hz)
            carrier_hz = (view.stream and view.stream.carrier_hz) or 0.0
            self.left.measure(Quantity(_FREQUENCY, "Hz", zero=carrier_hz))
        self._plateau.setVisible(bool(snapshot.locked))
        if snapshot.locked:
            self._plateau.setValue(float(np.median(frequency_hz[snapshot.cluster == 1])))
        self._show(scene, frequency_hz, (BLUE, "- -", "plateau"))
        self.columns = {"name": snapshot.names, "frequency (Hz)": frequency_hz}

    def read(self, scene: Scene, at: Point) -> Reading | None:
        snapshot = scene.view.snapshot
        hertz, digits = snapshot.frequency_hz, frequency_digits(snapshot)

        def said(i: int) -> list[str]:
            lines = [f"{hertz[i]:,.{digits}f} Hz"]
            if snapshot.locked:
                lines.append(f"{hertz[i] - self._plateau.value():+,.{digits}f} Hz from the plateau")
            return lines

        return self.markers.read(scene, at, said)

    def _fit(self, low_hz: float, high_hz: float, least_hz: float) -> None:
        """Keep the scale while the points fit, so that locking shows as their collapse."""
        old_low, old_high = self._range_hz
        span_hz = max(high_hz - low_hz, least_hz)
        outside = low_hz <= old_low or high_hz >= old_high
        sharper = least_hz < 0.7 * self._least_hz  # The window is still filling.
        if outside or sharper or old_high - old_low > 20 * span_hz:
            centre_hz, self._least_hz = (low_hz + high_hz) / 2, least_hz
            self._range_hz = centre_hz - 0.7 * span_hz, centre_hz + 0.7 * span_hz


class SyncIndex(_PerOscillator):
    TITLE = "Index χ"
    ABOUT = (
        "χ is 1 for a phase that keeps its distance to the order parameter's, and 0 for one "
        "that ignores it. It is unknown where the order parameter vanishes."
    )

    def __init__(self, app_state: AppState, theme: Theme) -> None:
        super().__init__(app_state, theme, Quantity(("Synchronization index χ", "Index χ", "χ")))
        self.canvas.frame(y=(-0.06, 1.06))

    def draw(self, scene: Scene) -> str | None:
        snapshot = scene.view.snapshot
        self._show(scene, snapshot.sync_index)
        self.columns = {"name": snapshot.names, "chi": snapshot.sync_index}
        return None if np.isfinite(snapshot.sync_index).any() else "Unknown while ψ has no phase"

    def read(self, scene: Scene, at: Point) -> Reading | None:
        chi = scene.view.snapshot.sync_index
        return self.markers.read(scene, at, lambda i: [f"χ = {chi[i]:.4f}"])
