"""The selected oscillator's samples, their spectrum, and its Allan deviation."""

import numpy as np
import pyqtgraph as pg

from hilsync.palette import BLUE, ORANGE
from hilsync.util.units import prefix_for

from ..scene import AppState, Scene
from ..theme import Theme
from .panel import Panel

_CYCLES = 8
_IQ_SAMPLES = 600


class _Curves(Panel):
    def __init__(self, app_state: AppState, theme: Theme, bottom: str, left: str) -> None:
        super().__init__(app_state, theme, bottom, left)
        self.curves = [pg.PlotCurveItem(pen=pg.mkPen(c), connect="finite") for c in (BLUE, ORANGE)]
        for curve in self.curves:
            self.plot.addItem(curve)

    def _show(self, x: np.ndarray, *ys: np.ndarray) -> None:
        for i, curve in enumerate(self.curves):
            curve.setData(*((x, ys[i]) if i < len(ys) else ([], [])))
        known = np.concatenate(ys)[np.isfinite(np.concatenate(ys))]
        if known.size:
            self.plot.setXRange(x[0], x[-1], padding=0.03)
            self.set_range(1, float(known.min()), float(known.max()))


class Waveform(_Curves):
    TITLE, PLOT_DATA = "Signal", "signal"
    ABOUT = "The selected channel's newest samples, as they came. A replay shows its amplitude."

    def __init__(self, app_state: AppState, theme: Theme) -> None:
        super().__init__(app_state, theme, "Time (s)", "Signal")

    def draw(self, scene: Scene) -> str | None:
        signal, stream = scene.plot_data.signal, scene.view.stream
        if signal is None or stream is None or signal.samples.size < 2:
            return "No samples to show"
        count, hertz = _IQ_SAMPLES, scene.view.snapshot.frequency_hz[signal.which :][:1].sum()
        if stream.kind in ("waveform", "records") and hertz > 0:
            count = int(np.clip(_CYCLES * signal.rate_hz / hertz, 32, 4000))
            count = 2 ** count.bit_length()  # Or the axis would jitter.
        samples = signal.samples[-count:]
        times_s = np.arange(samples.size) / signal.rate_hz
        parts = (
            {"X": samples.real, "Y": samples.imag} if np.iscomplexobj(samples) else {"": samples}
        )
        scale, prefix = prefix_for(float(times_s[-1]))
        self._show(times_s / scale, *parts.values())
        unit = "rad" if stream.kind == "phase" else "stored" if stream.origin == "replay" else "V"
        self.set_label("bottom", f"Time ({prefix}s)")
        self.set_label("left", f"Signal ({unit})")
        named = [f"{scene.label} {part}".strip() for part in parts]
        self.set_key(*((c, "—", name) for c, name in zip((BLUE, ORANGE), named, strict=False)))
        self.columns = {"time (s)": times_s, **dict(zip(named, parts.values(), strict=True))}
        return None


class Spectrum(_Curves):
    TITLE, PLOT_DATA = "Spectrum", "spectrum"
    ABOUT = (
        "Of the selected channel's newest samples, under a Hann window. 0 dB is a tone of 1 V peak."
    )

    def __init__(self, app_state: AppState, theme: Theme) -> None:
        super().__init__(app_state, theme, "Frequency (Hz)", "Amplitude (dB)")

    def draw(self, scene: Scene) -> str | None:
        if scene.plot_data.spectrum is None or scene.plot_data.spectrum[0].size < 4:
            return "No samples to show"
        hertz, level = scene.plot_data.spectrum
        self.columns = {"frequency (Hz)": hertz, f"{scene.name} (dB)": level}
        starts = np.arange(0, hertz.size, max(1, hertz.size // 500))  # Each keeps its highest bin.
        peaks = np.maximum.reduceat(level, starts)
        scale, prefix = prefix_for(float(hertz[-1]))
        self._show(hertz[starts] / scale, np.maximum(peaks, peaks.max() - 140))
        what = "From the reference" if hertz[0] < 0 else "Frequency"
        self.set_label("bottom", f"{what} ({prefix}Hz)")
        self.set_key((BLUE, "—", scene.label))
        return None


class Allan(_Curves):
    TITLE, PLOT_DATA = "Allan", "allan"
    ABOUT = (
        "The Allan deviation of the selected oscillator and of the order parameter, since it was "
        "first shown. Moving a knob spoils it: select another and come back to begin afresh."
    )

    def __init__(self, app_state: AppState, theme: Theme) -> None:
        super().__init__(app_state, theme, "Averaging time τ (s)", "Allan deviation")

    def draw(self, scene: Scene) -> str | None:
        curve, reference_hz = scene.plot_data.allan, scene.plot_data.reference_hz
        if curve is None or curve.x.size < 2:
            records = scene.view.stream is not None and scene.view.stream.kind == "records"
            return "Separate records do not carry phase over" if records else "Too few samples yet"
        sigma = np.where(curve.y > 0, curve.y / (reference_hz or 1), np.nan)
        self._show(np.log10(curve.x), *np.log10(sigma.T))
        for axis, side in enumerate(("bottom", "left")):
            low, high = self.plot.viewRange()[axis]
            step = max(1, round((high - low) / 4)) if high - low > 1.2 else 0.5
            powers = np.arange(np.ceil(low / step) * step, high, step)
            self.plot.getAxis(side).setTicks(
                [[(p, f"{10.0**p:.0e}".replace("e-0", "e-")) for p in powers]]
            )
        self.set_label("left", "Allan dev. " + ("(Δf/f)" if reference_hz else "(Hz)"))
        self.set_key((BLUE, "—", scene.label), (ORANGE, "—", "the array (ψ)"))
        self.columns = {"tau (s)": curve.x, scene.name: sigma[:, 0], "the array (ψ)": sigma[:, 1]}
        return None
