"""The selected oscillator's samples, and their spectrum."""

import numpy as np
import pyqtgraph as pg

from hilsync.display.curves import drawn
from hilsync.display.ticks import resolved
from hilsync.display.wording import amplitude, signal_unit
from hilsync.interfaces.data import FILE_UNITS, MODEL_UNITS
from hilsync.palette import BLUE, ORANGE
from hilsync.util.arrays import Floats

from ..scene import AppState, Scene
from ..theme import Theme
from .axis import Quantity
from .canvas import Point
from .cursor import Reading
from .panel import Panel

_CYCLES = 8
_IQ_SAMPLES = 600
_DEPTH_DB = 140
"""Below the highest peak. What lies deeper is rounding, and would squeeze the rest."""
_DOTTED = 6
"""Pixels from one point to the next, beyond which each is marked."""


class Curves(Panel):
    """One or two curves over the same x, each drawn as finely as the view can show."""

    def __init__(self, app_state: AppState, theme: Theme, bottom: Quantity, left: Quantity) -> None:
        super().__init__(app_state, theme, bottom, left)
        colours = BLUE, ORANGE
        self.curves = [pg.PlotCurveItem(pen=pg.mkPen(c), connect="finite") for c in colours]
        self._dots = [pg.ScatterPlotItem(size=4, pen=None, brush=c) for c in colours]
        for item in (*self.curves, *self._dots):
            self.plot.addItem(item, ignoreBounds=True)
        self._x: Floats = np.zeros(0)
        self._ys: tuple[Floats, ...] = ()

    def _show(self, x: Floats, *ys: Floats, first: int = 0) -> None:
        """The automatic view begins at the point `first`."""
        self._x, self._ys, canvas = x, ys, self.canvas
        values = np.concatenate([y[first:] for y in ys])
        if (known := values[np.isfinite(values)]).size:
            margin = 0.03 * (x[-1] - x[first])
            canvas.frame(x=(x[first] - margin, x[-1] + margin))
            self.set_range(1, float(known.min()), float(known.max()))
        dotted = canvas.zoomed and float(x[1] - x[0]) > _DOTTED * canvas.pixel()[0]
        for i, (curve, dots) in enumerate(zip(self.curves, self._dots, strict=True)):
            y = ys[i] if i < len(ys) else np.zeros(0)
            kept = drawn(x[: y.size], y, canvas.span(0), 2 * canvas.most_points())
            curve.setData(x[kept], y[kept])
            dots.setVisible(dotted)
            if dotted:
                dots.setData(x[kept], y[kept])

    def _nearest(self, at: Point) -> tuple[int, int] | None:
        """Which curve, and which of its points."""
        i = self.canvas.nearest(np.tile(self._x, len(self._ys)), np.concatenate(self._ys), at)
        return None if i is None else divmod(i, self._x.size)


class Waveform(Curves):
    TITLE, PLOT_DATA = "Signal", "signal"
    ABOUT = (
        "The selected channel's newest samples, as they came; zoom out for earlier ones. A replay "
        "shows its amplitude."
    )

    def __init__(self, app_state: AppState, theme: Theme) -> None:
        from_now = Quantity(("Time from now", "t"), "s")
        super().__init__(app_state, theme, from_now, Quantity(("Signal",)))
        self.canvas.sideways = True
        self._named: list[str] = []

    def draw(self, scene: Scene) -> str | None:
        signal, stream = scene.plot_data.signal, scene.view.stream
        if signal is None or stream is None or signal.samples.size < 2:
            return "No samples to show"
        count, hertz = _IQ_SAMPLES, scene.view.snapshot.frequency_hz[signal.which :][:1].sum()
        if stream.kind in ("waveform", "records") and hertz > 0:
            count = int(np.clip(_CYCLES * signal.rate_hz / hertz, 32, 4000))
            count = 2 ** count.bit_length()  # Or the axis would jitter.
        samples = signal.samples
        times_s = np.arange(1 - samples.size, 1) / signal.rate_hz
        parts = (
            {"X": samples.real, "Y": samples.imag} if np.iscomplexobj(samples) else {"": samples}
        )
        self._show(times_s, *parts.values(), first=max(samples.size - count, 0))
        self.left.measure(Quantity(("Signal",), signal_unit(scene.view)))
        self._named = named = [f"{scene.label} {part}".strip() for part in parts]
        self.set_key(*((c, "—", name) for c, name in zip((BLUE, ORANGE), named, strict=False)))
        shown = slice(-count, None)
        if self.canvas.zoomed:
            shown = slice(*np.searchsorted(times_s, self.canvas.span(0)))
        self.columns = {"time (s)": times_s[shown]}
        self.columns |= {name: y[shown] for name, y in zip(named, parts.values(), strict=True)}
        return None

    def read(self, scene: Scene, at: Point) -> Reading | None:
        if (found := self._nearest(at)) is None:
            return None
        (curve, i), unit = found, signal_unit(scene.view)
        sizes = (amplitude(y[i], unit, 4) for y in self._ys)
        lines = [f"{name}: {size}" for name, size in zip(self._named, sizes, strict=True)]
        ago = resolved(-self._x[i], "s", (self._x[1] - self._x[0]) / 10)
        return Reading(self._x[i], self._ys[curve][i], (*lines, f"{ago} ago"))


class Spectrum(Curves):
    TITLE, PLOT_DATA = "Spectrum", "spectrum"
    ABOUT = (
        "Of the selected channel's newest samples, under a Hann window. 0 dB is a tone whose peak "
        "is 1 V, or 1 of whatever unit the signal has."
    )

    def __init__(self, app_state: AppState, theme: Theme) -> None:
        frequency = Quantity(("Frequency", "f"), "Hz")
        super().__init__(app_state, theme, frequency, Quantity(("Amplitude",), "dB"))
        self.canvas.sideways = True

    def draw(self, scene: Scene) -> str | None:
        if scene.plot_data.spectrum is None or scene.plot_data.spectrum[0].size < 4:
            return "No samples to show"
        hertz, level = scene.plot_data.spectrum
        self.columns = {"frequency (Hz)": hertz, f"{scene.name} (dB)": level}
        self._show(hertz, np.maximum(level, level.max() - _DEPTH_DB))
        names = ("From the reference", "Δf") if hertz[0] < 0 else ("Frequency", "f")
        self.bottom.measure(Quantity(names, "Hz"))
        self.left.measure(Quantity(("Amplitude", "Level"), _decibels(scene)))
        bins = resolved(hertz[1] - hertz[0], "Hz", (hertz[1] - hertz[0]) / 100)
        self.set_key((BLUE, "—", f"{scene.label}, in bins of {bins}"))
        return None

    def read(self, scene: Scene, at: Point) -> Reading | None:
        if (found := self._nearest(at)) is None or scene.plot_data.spectrum is None:
            return None
        (hertz, level), i = scene.plot_data.spectrum, found[1]
        step_hz, reference_hz = (hertz[1] - hertz[0]) / 10, scene.plot_data.reference_hz
        lines = [f"{scene.label}: {level[i]:.1f} {_decibels(scene)}"]
        if hertz[0] >= 0 or reference_hz:
            lines.append(resolved(hertz[i] + reference_hz * (hertz[0] < 0), "Hz", step_hz))
        if hertz[0] < 0:
            lines.append(f"{resolved(hertz[i], 'Hz', step_hz)} from the reference")
        return Reading(hertz[i], self._ys[0][i], tuple(lines))


def _decibels(scene: Scene) -> str:
    unit = signal_unit(scene.view)
    return "dB" if unit in ("", MODEL_UNITS, FILE_UNITS) else f"dB re 1 {unit}"
