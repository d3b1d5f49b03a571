"""One value for each oscillator: mean frequency, and synchronization index."""

import numpy as np
import pyqtgraph as pg

from hilsync.palette import BLUE
from hilsync.util.arrays import Floats
from hilsync.util.units import prefix_for, with_prefix

from ..scene import AppState, Scene
from ..theme import Theme
from .markers import Markers
from .panel import Panel, dashed


class _PerOscillator(Panel):
    def __init__(self, app_state: AppState, theme: Theme, left: str) -> None:
        super().__init__(app_state, theme, "Oscillator", left)
        self.markers = Markers(self)
        self._names: tuple[str, ...] = ()

    def _show(self, scene: Scene, values: Floats, *key: tuple[str, str, str]) -> None:
        names = scene.view.snapshot.names
        places = np.arange(len(names))
        if names != self._names:
            self._names = names
            self.name_axis("bottom", names, places)
            self.plot.setXRange(-0.5, len(names) - 0.5, padding=0.05)
        self.markers.place(scene, places, values)
        self.set_key(*key, *self.markers.key)


class Frequencies(_PerOscillator):
    TITLE = "Frequency"
    ABOUT = "Phase gained over the window, divided by the window. Locking shows as a plateau."

    def __init__(self, app_state: AppState, theme: Theme) -> None:
        super().__init__(app_state, theme, "Frequency (Hz)")
        self._plateau = pg.InfiniteLine(angle=0, pen=dashed(BLUE))
        self.plot.addItem(self._plateau, ignoreBounds=True)
        self._range_hz, self._least_hz = (0.0, 0.0), 0.0

    def draw(self, scene: Scene) -> None:
        view, snapshot = scene.view, scene.view.snapshot
        frequency_hz = snapshot.frequency_hz
        known_hz = frequency_hz[np.isfinite(frequency_hz)]
        zero_hz, scale = (view.stream and view.stream.carrier_hz) or 0.0, 1.0
        if known_hz.size:
            self._fit(float(known_hz.min()), float(known_hz.max()), 4 / snapshot.window)
            low_hz, high_hz = self._range_hz
            if not zero_hz and high_hz - low_hz < 0.01 * abs(high_hz):
                zero_hz = float(f"{(low_hz + high_hz) / 2:.4g}")
            scale, prefix = prefix_for(max(abs(low_hz - zero_hz), abs(high_hz - zero_hz)))
            shift = f"f − {with_prefix(zero_hz, 'Hz', 9)}" if zero_hz else "Frequency"
            self.set_label("left", f"{shift} ({prefix}Hz)")
            self.plot.setYRange((low_hz - zero_hz) / scale, (high_hz - zero_hz) / scale, padding=0)
        values = (frequency_hz - zero_hz) / scale
        self._plateau.setVisible(bool(snapshot.locked))
        if snapshot.locked:
            self._plateau.setValue(float(np.median(values[snapshot.cluster == 1])))
        self._show(scene, values, (BLUE, "- -", "plateau"))
        self.columns = {"name": snapshot.names, "frequency (Hz)": frequency_hz}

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
        super().__init__(app_state, theme, "Synchronization index χ")
        self.plot.setYRange(0, 1, padding=0.06)

    def draw(self, scene: Scene) -> str | None:
        snapshot = scene.view.snapshot
        self._show(scene, snapshot.sync_index)
        self.columns = {"name": snapshot.names, "chi": snapshot.sync_index}
        return None if np.isfinite(snapshot.sync_index).any() else "Unknown while ψ has no phase"
