"""One amplitude and one frequency for each channel of an oscilloscope's record."""

import math

import numpy as np
from scipy import fft

from ..util.arrays import Array, Complexes, Floats

FEWEST_CYCLES = 12
_SEARCH = 0.3
_PARTS = 9
_HARRIS = (0.35875, -0.48829, 0.14128, -0.01168)
"""The Blackman–Harris window. SciPy's would add most of a second to every start."""
_ABOVE = 60
"""A line has this many times the power of the noise around it."""


def cycles_seen(volts: Array) -> float | None:
    """How many cycles the strongest line of any channel makes. None if there is only noise."""
    power = _power(volts).max(axis=0)
    return float(power.argmax()) if power.max() > max(_ABOVE * np.median(power), 1e-30) else None


def measure_record(
    volts: Array, rate_hz: float, at: float, carrier_hz: float | None
) -> tuple[Complexes, Floats, Floats]:
    """Each channel's z at sample `at`, carrier phase included, its frequency, and d(ln|z|)/dt.

    A channel in which no line stands out of the noise has z = 0 and an unknown frequency.
    """
    channels, n = volts.shape
    power, low, high = _power(volts), FEWEST_CYCLES // 2, n // 2
    if carrier_hz is not None:
        centre = carrier_hz / rate_hz * n
        low, high = max(low, int(centre * (1 - _SEARCH))), int(centre * (1 + _SEARCH)) + 2
    z, frequency_hz = np.zeros(channels, np.complex128), np.full(channels, np.nan)
    growth_per_s = np.full(channels, np.nan)
    for i, row in enumerate(power[:, low:high]):
        around = power[i, low // 2 : 2 * high + 16]
        if row.size and row.max() > max(_ABOVE * np.median(around), 1e-6 * power[i].max(), 1e-30):
            z[i], cycles, growth = _follow(volts[i], (low + int(row.argmax())) / n, at)
            frequency_hz[i], growth_per_s[i] = cycles * rate_hz, growth * rate_hz
    return z, frequency_hz, growth_per_s


def _power(volts: Array) -> Array:
    centred = volts - volts.mean(axis=1, keepdims=True)
    window = np.hanning(volts.shape[1]).astype(np.float32)
    return np.asarray(np.abs(fft.rfft(centred * window)) ** 2)


def _follow(x: Array, cycles: float, at: float) -> tuple[complex, float, float]:
    """Follow z through overlapping parts of the record, since it may move within one."""
    n = x.size
    # A part must be long enough to tell the carrier from the offset and from its mirror image.
    length = min(max(n // 4, math.ceil(6 / min(cycles, 1 - 2 * cycles + 1e-9))), 3 * n // 4)
    window = np.polynomial.chebyshev.chebval(np.cos(np.linspace(0, 2 * np.pi, length)), _HARRIS)
    starts = np.linspace(0, n - length, _PARTS).astype(int)
    parts = np.lib.stride_tricks.sliding_window_view(x - x.mean(), length)[starts]
    offsets, centres = np.arange(length) - (length - 1) / 2, starts + (length - 1) / 2 - at
    for _ in range(2):  # The second pass is on the line's own frequency, where the gain is one.
        angle = 2 * np.pi * cycles * offsets
        z = parts @ (window * np.cos(angle)) - 1j * (parts @ (window * np.sin(angle)))
        phase = np.unwrap(np.angle(z * np.exp(-2j * np.pi * cycles * centres)))
        slope = float(np.polyfit(centres, phase, 1)[0])
        cycles += slope / (2 * np.pi)
    amplitude = np.interp(0, centres, 2 * np.abs(z) / window.sum())
    angle_at = np.interp(0, centres, phase - slope * centres)
    growth = float(np.polyfit(centres, np.log(np.abs(z) + 1e-300), 1)[0])
    return complex(amplitude * np.exp(1j * angle_at)), cycles, growth
