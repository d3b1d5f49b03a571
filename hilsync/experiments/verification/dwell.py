"""The signal at one setting of the knobs, and the phases and frequencies that it shows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...interfaces.data import Frame, FrameInfo
from ...util.arrays import Array, Bools, Complexes, Floats

_SAMPLES = 512
"""A stream is averaged down towards so many, as far as its lines allow."""
_LINE = 40.0
"""Times the median power of a spectrum. White noise gets there in one bin of 10¹²."""
_KEPT_BAND = 0.1
"""Cycles for each averaged sample, up to which the average loses under 2% of a line."""
_PARTS = 7
"""Windows of a quarter of a dwell that overlap by half. Their taper rejects a fast wobble."""
_OVERLAP = 1.4
"""How much such windows understate the error of a random walk's slope."""
_PHASE_NOISE = 0.2
"""Radians. Samples are averaged down to this before unwrapping, so that noise makes no slips."""
_SCRAMBLED = 1.2
"""Radians rms from one record to the next, beyond which whole turns may be missed."""
_STEEPEST_FILTER = 0.4
"""The lag in radians of eight equal poles, at the frequency where they lose 1%."""


@dataclass(frozen=True)
class Dwell:
    z: Complexes
    """[t, channels]"""
    times_s: Floats
    flags: Array
    """uint8 [channels]: each `Flag` that was raised."""
    frequency_hz: Floats | None = None
    """[t, channels], for records. Their z holds a carrier's phase that cannot be followed."""
    delay_s: float = 0.0
    """The most by which the readout may delay one channel against another."""

    @classmethod
    def of(cls, setup: FrameInfo, frames: Sequence[Frame]) -> "Dwell":
        z = np.concatenate([frame.z for frame in frames]).astype(np.complex128)
        flags = np.zeros(z.shape[1], np.uint8)
        for frame in frames:
            flags |= 0 if frame.flags is None else frame.flags.astype(np.uint8)
        delay_s = max(frame.skew_s or 0.0 for frame in frames) + (setup.interval_s or 0.0)
        if setup.bandwidth_hz:
            delay_s += _STEEPEST_FILTER / (2 * math.pi * setup.bandwidth_hz)
        if setup.interval_s is not None:
            times_s = frames[0].first_s + setup.interval_s * np.arange(len(z))
            factor = _averaging(z)
            return cls(_averaged(z, factor), _averaged(times_s, factor), flags, None, delay_s)
        hertz = np.array([f.record_info.frequency_hz for f in frames if f.record_info is not None])
        # A record in which no line was found has z = 0, and says nothing of that channel's phase.
        found = z != 0
        heard = found.mean(axis=0) >= 0.5
        kept = found[:, heard].all(axis=1)
        kept |= kept.sum() <= _PARTS
        times_s = np.array([frame.first_s for frame in frames])
        return cls(z[kept] * heard, times_s[kept], flags, np.nan_to_num(hertz[kept]), delay_s)

    @property
    def span_s(self) -> float:
        return float(self.times_s[-1] - self.times_s[0])

    @property
    def middle_s(self) -> float:
        return float(self.times_s[-1] + self.times_s[0]) / 2


@dataclass(frozen=True)
class Track:
    """A phase through one dwell, for each channel."""

    phase: Floats
    """Its mean, in radians."""
    scatter: Floats
    """The rms by which the parts of the dwell differ from that."""
    rate: Floats
    """Radians a second."""
    rate_error: Floats


def own_rates(dwell: Dwell) -> tuple[Floats, Floats]:
    """Each channel's angular frequency, and its error."""
    if (hertz := dwell.frequency_hz) is None:
        track = _follow(dwell.times_s, _unwrapped(dwell.z))
        return track.rate, track.rate_error
    return _mean_rate(hertz)


def against(dwell: Dwell, index: int) -> Track:
    """The phase of channel `index`, less that of each channel."""
    product = dwell.z[:, [index]] * dwell.z.conj()
    if (hertz := dwell.frequency_hz) is None:
        return _follow(dwell.times_s, _unwrapped(product))
    phase = np.unwrap(np.angle(product), axis=0)
    track = _follow(dwell.times_s, phase)
    lost = np.sqrt(np.mean(np.diff(phase, axis=0) ** 2, axis=0)) > _SCRAMBLED
    rate, error = _mean_rate(hertz[:, [index]] - hertz)
    return Track(
        track.phase,
        np.where(lost, math.pi, track.scatter),
        np.where(lost, rate, track.rate),
        np.where(lost, error, track.rate_error),
    )


def power_spectrum(z: Complexes) -> Floats:
    """[bins, channels], in which a line's peak is about its amplitude squared."""
    window = np.hanning(len(z) + 2)[1:-1, None]
    return np.asarray(np.abs(np.fft.fft(z * window, axis=0) / window.sum()) ** 2)


def _mean_rate(hertz: Floats) -> tuple[Floats, Floats]:
    rates = 2 * math.pi * hertz
    return rates.mean(axis=0), rates.std(axis=0, ddof=1) / math.sqrt(len(rates))


def _averaging(z: Complexes) -> int:
    power = power_spectrum(z)
    # Below a millionth of the peak lie the window's own skirts.
    lines: Bools = power > np.maximum(_LINE * np.median(power, axis=0), 1e-6 * power.max(axis=0))
    fastest = np.abs(np.fft.fftfreq(len(z)))[lines.any(axis=1)].max(initial=1 / len(z))
    return max(1, min(len(z) // _SAMPLES, int(_KEPT_BAND / fastest)))


def _averaged(values: Array, factor: int) -> Array:
    count = len(values) // factor
    return np.asarray(values[: count * factor].reshape(count, factor, *values.shape[1:]).mean(1))


def _unwrapped(z: Complexes) -> Floats:
    """Each column is narrowed about its strongest line, as far as its noise demands."""
    count, power = len(z), power_spectrum(z)
    samples = np.arange(count)
    turned = 2 * math.pi * np.outer(samples, np.fft.fftfreq(count)[power.argmax(axis=0)])
    noise = count * np.median(power, axis=0) / (power.max(axis=0) + 1e-300)
    factors = np.clip(np.ceil(noise / (2 * _PHASE_NOISE**2)), 1, max(1, count // 16)).astype(int)
    slow = z * np.exp(-1j * turned)
    for column, factor in enumerate(factors.tolist()):
        phase = np.unwrap(np.angle(_averaged(slow[:, column], factor)))
        turned[:, column] += np.interp(samples, _averaged(samples, factor), phase)
    return turned


def _follow(times_s: Floats, phase: Floats) -> Track:
    # Windows are laid over the samples, not over time, so that uneven records leave none empty.
    place = (np.arange(len(phase)) + 0.5) / len(phase) * (_PARTS + 1)
    offset = np.clip(place - np.arange(1, _PARTS + 1)[:, None], -1, 1)
    weights = np.cos(math.pi / 2 * offset) ** 2
    weights /= weights.sum(axis=1, keepdims=True)
    parts, parts_s = weights @ phase, weights @ times_s
    span_s = parts_s[-1] - parts_s[0]
    rate = (parts[-1] - parts[0]) / span_s
    steps = np.diff(parts, axis=0) - np.outer(np.diff(parts_s), rate)
    error = _OVERLAP * steps.std(axis=0, ddof=1) * math.sqrt(_PARTS - 1) / span_s
    return Track(parts.mean(axis=0), parts.std(axis=0, ddof=1), rate, error)
