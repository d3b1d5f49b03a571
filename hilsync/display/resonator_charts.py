"""A resonator's data, fit and residuals, as curves that any front end can draw."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..resonator.result import FittedDecay, Resonator
from ..util.arrays import Array, Floats

_JUMP = 0.25
"""Of the resonance's height. The fit's line is broken where a pulled resonator jumps by more."""


@dataclass(frozen=True, eq=False)
class Series:
    role: Literal["data", "left out", "fit"]
    """Data are drawn as points, and a fit as a line that NaN breaks."""
    x: Floats
    y: Floats
    label: str = ""
    colour: int = 0
    """Series with the same number belong together."""


@dataclass(frozen=True, eq=False)
class Chart:
    """Values are in the axis' unit, with no prefix."""

    x_label: str
    x_unit: str
    y_label: str
    y_unit: str
    series: tuple[Series, ...]
    is_residual: bool = False
    log_y: bool = False
    square: bool = False
    """Both axes have the same scale."""


def charts(resonator: Resonator) -> list[Chart]:
    """Two or four. Every second one belongs below the one before it."""
    return _of_decay(resonator, resonator.decay) if resonator.decay else _of_sweep(resonator)


def _of_sweep(r: Resonator) -> list[Chart]:
    digits = max(0, 1 - int(np.floor(np.log10(r.linewidth_hz))))
    centre = round(r.frequency_hz, digits)
    across = f"Detuning from {centre:.{digits}f} Hz", "Hz"
    parts: dict[str, list[Series]] = {"size": [], "along": [], "plane": [], "across": []}

    def add(chart: str, k: int, x: Floats, y: Floats, fit: tuple[Array, Array] | None) -> None:
        each = r.passes[k]
        parts[chart].append(Series("data", x[each.used], y[each.used], each.label, k))
        # An outlier would set the residuals' scale.
        if fit is not None:
            if not each.used.all():
                parts[chart].append(Series("left out", x[~each.used], y[~each.used], "left out", k))
            jumps = np.abs(np.diff(each.fitted)) > _JUMP * r.largest_amplitude
            breaks = np.flatnonzero(jumps & (r.pulling_hz is not None)) + 1
            line = [np.insert(values, breaks, np.nan) for values in fit]
            parts[chart].append(Series("fit", line[0], line[1], "fit", k))

    has_phase = np.iscomplexobj(r.passes[0].signal)
    for k, each in enumerate(r.passes):
        x, miss = each.frequency_hz - centre, each.signal - each.fitted
        if has_phase:
            add("size", k, x, np.abs(each.signal), (x, np.abs(each.fitted)))
            plane = each.fitted.real, each.fitted.imag
            add("plane", k, each.signal.real, each.signal.imag, plane)
            miss = miss * np.exp(-1j * np.angle(each.fitted))
            add("across", k, x, miss.imag, None)
        else:
            add("size", k, x, each.signal, (x, each.fitted))
        add("along", k, x, miss.real, None)
    unit = r.unit.removeprefix("√")
    found = [
        Chart(*across, "Amplitude", unit, tuple(parts["size"])),
        Chart(*across, "Residual in amplitude", unit, tuple(parts["along"]), is_residual=True),
        Chart("X", unit, "Y", unit, tuple(parts["plane"]), square=True),
        Chart(*across, "Residual in quadrature", unit, tuple(parts["across"]), is_residual=True),
    ]
    return found if has_phase else found[:2]


def _of_decay(r: Resonator, d: FittedDecay) -> list[Chart]:
    shown = (d.amplitude > 0) & (d.fitted > np.median(np.abs(d.amplitude - d.fitted)))
    envelope = (
        Series("data", d.time_s[shown], d.amplitude[shown]),
        Series("fit", d.time_s[shown], d.fitted[shown], "fit"),
    )
    amplitude, frequency = d.backbone
    sizes = np.linspace(0, r.largest_amplitude, 100)
    backbone = (
        Series("data", amplitude, frequency - r.frequency_hz),
        Series("fit", sizes, (r.pulling_hz or 0.0) * sizes**2, "fit"),
    )
    known = np.isfinite(d.phase_residual)
    left = (Series("data", d.time_s, d.amplitude - d.fitted),)
    astray = (Series("data", d.time_s[known], d.phase_residual[known]),)
    return [
        Chart("Time", "s", "Amplitude", r.unit, envelope, log_y=True),
        Chart("Time", "s", "Residual in amplitude", r.unit, left, is_residual=True),
        Chart("Amplitude", r.unit, "Shift of frequency", "Hz", backbone),
        Chart("Time", "s", "Residual in phase", "rad", astray, is_residual=True),
    ]
