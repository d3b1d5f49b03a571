"""Undoing a lock-in's low-pass filter, within the band that the oscillators use.

Its inverse grows without bound, and would drown the signal in noise. So beyond the band the
samples are left as they are. The filter's mean delay is left too: it shifts every time alike.
"""

import math
from collections.abc import Sequence

import numpy as np
import scipy  # Loads each of its packages on first use.

from ..errors import InputError, positive, whole
from ..interfaces.data import MOST_POLES, Filters, Passband
from ..util.arrays import Complexes, Floats

_NEGLIGIBLE = 5e-3
"""A filter that takes less than this from a beat's harmonics moves α by under 0.2%."""
_HARMLESS_NOISE, _MOST_NOISE = 0.03, 0.15
"""Beside the signal: the noise that the correction may add for a beat's far harmonics, and for its
near ones. With more, tests/unequal.py's records gave wider intervals and no less bias."""
_MOST_GAIN = 1e3
_NYQUIST_SHARE = 0.7
_NARROWEST = 1e-4
"""Of the sample rate. That takes about 100,000 taps."""
_EDGE = 8
"""The band's edge falls as exp(−x⁸): flat within it, yet smooth enough for a short correction."""
_LENGTH = 64
"""Cycles of the band's half width, which is several times what the taps take to die away."""
_SMALLEST_TAP = 1e-3
"""For each cycle of the band's half width. The correction is then right to about 1e-4."""
_SPECTRUM = 256


def stated_filter(time_constant_s: float | None, poles: int | None) -> tuple[float, int] | None:
    """Checks that a user has given both or neither."""
    if time_constant_s is None and poles is None:
        return None
    if time_constant_s is None:
        raise InputError("is needed with the number of poles", "time_constant")
    if poles is None:
        raise InputError("is needed with the time constant: 1 for each 6 dB an octave", "poles")
    return positive("time_constant", time_constant_s, 1e6), whole("poles", poles, 1, MOST_POLES)


def passband_for(
    segments: Sequence[Complexes], step_s: float, filters: Filters, beyond_hz: float
) -> Passband | None:
    """It reaches `beyond_hz` past the oscillators, or as far as the noise allows.

    `segments` are [t, channels]. None if there is nothing to undo.
    """
    if not any(filters):
        return None
    turns = np.angle(sum((z[1:] * z[:-1].conj()).sum(axis=0) for z in segments))
    own_hz = np.asarray(turns / (2 * math.pi * step_s))
    centre_hz, spread_hz = float(own_hz.max() + own_hz.min()) / 2, float(np.ptp(own_hz)) / 2
    ends_hz = centre_hz + np.array([-1, 1]) * (spread_hz + beyond_hz / 4)
    if np.abs(_inverse(filters, ends_hz) - 1).max() < _NEGLIGIBLE:
        return None
    widest_hz = min(spread_hz + beyond_hz, _NYQUIST_SHARE / (2 * step_s))
    signal = np.mean(np.abs(max(segments, key=len) * _inverse(filters, own_hz).diagonal()) ** 2, 0)
    floor, grid_hz = _noise_floor(segments) / signal, centre_hz + np.fft.fftfreq(1024, step_s)
    for half_width_hz in np.geomspace(
        widest_hz, min(spread_hz + beyond_hz / 5, widest_hz), 40
    ).tolist():
        passband = Passband(centre_hz, half_width_hz)
        gain = np.abs(_response(filters, passband, grid_hz))
        power = np.mean(gain**2, axis=0)
        most = _HARMLESS_NOISE if half_width_hz > spread_hz + beyond_hz / 2 else _MOST_NOISE
        if gain.max() < _MOST_GAIN and (floor * (power - 1)).max() < most**2:
            return passband
    raise InputError(
        "the filter is too slow to be undone: it would leave less of the beats than there is "
        "noise. Check the time constant's unit, or shorten it at the lock-in"
    )


def inverse_taps(filters: Filters, passband: Passband, step_s: float) -> Complexes:
    """[taps, channels]: an odd number, centred on the sample that they correct."""
    # A calibration that was edited by hand may hold any band.
    half_width_hz = min(
        max(passband.half_width_hz, _NARROWEST / step_s), _NYQUIST_SHARE / 2 / step_s
    )
    passband = Passband(passband.centre_hz, half_width_hz)
    size = 2 ** math.ceil(math.log2(_LENGTH / (passband.half_width_hz * step_s) + 64))
    offsets_hz = np.fft.fftfreq(size, step_s)
    taps = np.fft.ifft(_response(filters, passband, passband.centre_hz + offsets_hz), axis=0)
    # What is cut off turns at about the band's edge, so it adds up to little within the band.
    large = np.abs(taps).max(axis=1) > _SMALLEST_TAP * passband.half_width_hz * step_s
    half = int(np.abs(np.fft.fftfreq(size, 1 / size))[large].max())
    lags = np.arange(-half, half + 1)
    taps = taps[lags]
    return np.asarray(taps * np.exp(2j * math.pi * passband.centre_hz * step_s * lags)[:, None])


def flat_to_hz(passband: Passband) -> float:
    """How far from the reference the correction stays within 1% of complete."""
    return float(abs(passband.centre_hz) + 0.01 ** (1 / _EDGE) * passband.half_width_hz)


def convolved(z: Complexes, taps: Complexes) -> Complexes:
    """Only where the taps lie wholly within `z` [t, channels]."""
    if len(z) < len(taps):
        return z[:0]
    pairs = zip(z.T, taps.T, strict=True)
    return np.column_stack([scipy.signal.convolve(channel, own, "valid") for channel, own in pairs])


def _inverse(filters: Filters, hertz: Floats) -> Complexes:
    """[frequencies, channels]: (1 + iωT)ⁿ, less its delay of nT."""
    time_constant_s, poles = np.transpose([each or (0.0, 0) for each in filters])
    x = 2j * math.pi * np.outer(hertz, time_constant_s)
    return np.asarray((1 + x) ** poles * np.exp(-poles * x))


def _response(filters: Filters, passband: Passband, hertz: Floats) -> Complexes:
    within = np.exp(-(((hertz - passband.centre_hz) / passband.half_width_hz) ** _EDGE))
    return np.asarray(1 + within[:, None] * (_inverse(filters, hertz) - 1))


def _noise_floor(segments: Sequence[Complexes]) -> Floats:
    """The variance of the white noise that each channel gained after the filter, at most."""
    size = min(_SPECTRUM, max(map(len, segments)))
    window = np.blackman(size)
    pieces = np.concatenate(
        [z[: len(z) // size * size].reshape(-1, size, z.shape[1])[:64] for z in segments]
    )
    power = np.mean(np.abs(np.fft.fft(pieces * window[:, None], axis=1)) ** 2, axis=0)
    return np.asarray(np.quantile(power, 0.25, axis=0) / np.sum(window**2))
