"""Allan deviation and phase noise, in memory that grows with the logarithm of a run's length.

Both take steps [t, k]: the radians that each of k signals gains from one sample to the next. A
step that is not known, as across a gap, is NaN, and so is everything that is computed from it.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..util.arrays import Array, Floats

_OVERLAP = 16
"""Starting points within each τ, once τ is longer than this many samples."""

_SEGMENT, _FACTOR = 128, 4
_LOWEST_BIN = 8
_HANN = np.hanning(_SEGMENT + 1)[:-1]
_SINC = np.sinc(np.arange(-22, 23) / _FACTOR) * np.kaiser(45, 8.0)
# Flat over the bins that the next stage uses, and 80 dB down wherever it would fold onto them.
# Steps grow with frequency, so that is not enough near zero: the running mean puts nulls there.
_LOWPASS = np.convolve(_SINC / _SINC.sum(), np.full(_FACTOR, 1 / _FACTOR))


@dataclass(frozen=True, eq=False)
class Curve:
    x: Floats
    """[m], rising."""
    y: Floats
    """[m, k]. NaN where a signal has no unbroken stretch that is long enough."""


class AllanDeviation:
    """σ²(τ) = ⟨(φ(t + 2τ) − 2φ(t + τ) + φ(t))²⟩ / 2(2πτ)², at τ = 1, 2, 4, … samples."""

    def __init__(self, interval_s: float, k: int, spans: tuple[int, ...] = (1, 2, 4, 8, _OVERLAP)):
        self._interval_s, self._k, self._spans = interval_s, k, spans
        self._squares = _Mean(len(spans), k)
        self._recent = np.zeros((0, k))
        self._pairs = _Windows(k, 2, 2)
        self._slower: AllanDeviation | None = None

    def push(self, steps: Floats) -> None:
        old, joined = len(self._recent), np.concatenate([self._recent, steps])
        gained, span = joined, 1
        while span <= _OVERLAP:
            if span in self._spans:
                change = (gained[span:] - gained[:-span])[max(0, old - 2 * span + 1) :]
                self._squares.add(change**2, self._spans.index(span))
            gained, span = gained[span:] + gained[:-span], 2 * span
        self._recent = joined[-2 * _OVERLAP :].copy()
        if len(pairs := self._pairs.push(steps)):
            self._slower = self._slower or AllanDeviation(
                2 * self._interval_s, self._k, (_OVERLAP,)
            )
            self._slower.push(pairs[..., 0] + pairs[..., 1])

    def result(self) -> Curve:
        """τ in seconds against σ in hertz. Dividing by the carrier makes it fractional."""
        tau_s = np.array(self._spans) * self._interval_s
        # With fewer terms than this, one stretch would be under three τ long.
        squares = self._squares.value(np.array(self._spans)[:, None] + 1)
        own = Curve(tau_s, np.sqrt(squares / 2) / (2 * math.pi * tau_s[:, None]))
        return _joined(own, *([self._slower.result()] if self._slower else []))


class PhaseNoise:
    """ℒ(f) = S_φ(f)/2 by Welch's method, two octaves from each stage of a cascade of decimations.

    The spectrum is taken of the steps, in which a frequency offset is a constant and a random walk
    is white, and is then divided by the response of a difference over one sample of the stage.
    """

    def __init__(self, interval_s: float, k: int, decimation: int = 1) -> None:
        self._interval_s, self._k, self._decimation = interval_s, k, decimation
        self._power = _Mean(_SEGMENT // 2, k)
        self._segments = _Windows(k, _SEGMENT, _SEGMENT // 2)
        self._taps = _Windows(k, _LOWPASS.size, _FACTOR)
        self._slower: PhaseNoise | None = None

    def push(self, steps: Floats) -> None:
        if len(segments := self._segments.push(steps)):
            spectra = np.fft.rfft((segments - segments.mean(axis=2, keepdims=True)) * _HANN)
            self._power.add(np.abs(spectra[..., :-1]).swapaxes(1, 2) ** 2)
        if len(taps := self._taps.push(steps)):
            self._slower = self._slower or PhaseNoise(
                self._interval_s, self._k, _FACTOR * self._decimation
            )
            self._slower.push(np.einsum("tkj,j->tk", taps, _LOWPASS))

    def result(self) -> Curve:
        """The offset from the carrier in hertz against ℒ in dBc/Hz."""
        slower = [self._slower.result()] if self._slower else []
        lowest = _LOWEST_BIN if slower and slower[0].x.size else 3
        bins = np.arange(lowest, _SEGMENT // 2 if self._decimation == 1 else _FACTOR * _LOWEST_BIN)
        step_s = self._interval_s * self._decimation
        offset_hz = bins / (_SEGMENT * step_s)
        # After the running means, a step is a difference over `step_s` divided by the decimation.
        response = (2 * np.sin(math.pi * offset_hz * step_s) / self._decimation) ** 2
        density = self._power.value()[bins] * step_s / (_HANN @ _HANN) / response[:, None]
        own = Curve(offset_hz, 10 * np.log10(np.where(density > 0, density, np.nan)))
        return _joined(*slower, own)


class _Windows:
    """Cuts a stream into windows [windows, k, length] that begin `hop` samples apart."""

    def __init__(self, k: int, length: int, hop: int) -> None:
        self._rest, self._length, self._hop = np.zeros((0, k)), length, hop

    def push(self, values: Floats) -> Floats:
        joined = np.concatenate([self._rest, values])
        windows = np.zeros((0, joined.shape[1], self._length))
        if len(joined) >= self._length:
            windows = sliding_window_view(joined, self._length, axis=0)[:: self._hop]
        self._rest = joined[len(windows) * self._hop :].copy()
        return windows


class _Mean:
    """Running means [rows, k] that pass over NaN."""

    def __init__(self, rows: int, k: int) -> None:
        self._sum, self._count = np.zeros((rows, k)), np.zeros((rows, k))

    def add(self, values: Floats, row: int | slice = slice(None)) -> None:
        known = ~np.isnan(values)
        self._sum[row] += values.sum(axis=0, where=known)
        self._count[row] += known.sum(axis=0)

    def value(self, fewest: Array | int = 1) -> Floats:
        return self._sum / np.where(self._count >= fewest, self._count, np.nan)


def _joined(*parts: Curve) -> Curve:
    x, y = np.concatenate([p.x for p in parts]), np.concatenate([p.y for p in parts])
    known = ~np.isnan(y).all(axis=1)
    return Curve(x[known], y[known])
