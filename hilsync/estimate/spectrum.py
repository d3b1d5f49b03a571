"""Finding the oscillation in one channel: its frequency, its width and the noise under it."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ..util.arrays import Array, Bools, Floats
from .pulses import Pulses, find_pulses

FEW_CYCLES = 8
"""Below this a spectrum cannot tell an oscillation from a wandering baseline; repetition can."""

_FEWEST_IRREGULAR = 4
"""The fewest cycles from which a waveform that does not repeat is taken for an oscillation."""

_LONGEST_FFT = 2**21
_SEARCH = 0.3
"""How far from a stated carrier an oscillation may lie, as a fraction of it."""

_RIVAL = 0.3
_UNDER_HUM = 0.1
"""The amplitude, against the chosen line's, from which another is reported, or preferred to hum."""


@dataclass(frozen=True)
class Line:
    """Frequencies are in cycles a sample."""

    frequency: float
    half_width: float
    amplitude: float
    noise: float
    """The mean |z|² that noise gives for each unit of bandwidth, close to the line."""
    white_noise: float
    """The same for the readout's broadband noise alone. What lies above it may be chaos."""
    rival: float | None = None
    """Another line that could as well be the oscillator."""
    hum: float | None = None
    """Mains hum that was passed over, and that the filter must keep out."""
    pulses: Pulses | None = None
    """The line is their rate, or if they are `faint` their ringing."""


def find_line(
    samples: Array, near: float | None = None, mains: tuple[float, ...] = ()
) -> Line | None:
    """The channel's fundamental, or None if nothing in it oscillates.

    A line at one of the `mains` frequencies is chosen only for want of another, or if it is `near`.
    """
    if samples.size < 8 or samples.min() == samples.max():
        return None
    spectrum = _Spectrum(samples)
    hum = None if near is not None and is_mains(near, mains) else spectrum.pass_over_hum(mains)
    line = _anywhere(spectrum) if near is None else _around(spectrum, near * spectrum.length)
    if line is None and hum is not None and near is None:
        return find_line(samples)  # The other line was only a wandering baseline.
    return line and replace(line, hum=hum)


def is_mains(frequency: float, mains: tuple[float, ...], resolution: float = 0.0) -> bool:
    return any(abs(frequency - each) <= 0.004 * each + resolution for each in mains)


def _around(spectrum: "_Spectrum", centre: float) -> Line | None:
    peak = spectrum.strongest(int(centre * (1 - _SEARCH)), int(centre * (1 + _SEARCH)) + 2)
    if peak is None:
        return None
    return spectrum.line(peak) if peak >= FEW_CYCLES else _few_cycles(spectrum, peak)


def _anywhere(spectrum: "_Spectrum") -> Line | None:
    low = 1
    while (peak := spectrum.strongest(low)) is not None:
        if not _is_baseline(spectrum, peak):
            if peak >= FEW_CYCLES:
                chosen = _fundamental(spectrum, peak)
                if line := _as_pulses(spectrum, peak, chosen):
                    return line
                stronger = spectrum.strength(peak) > 1.2 * spectrum.strength(chosen)
                other = peak if stronger else spectrum.rival(chosen, _RIVAL)
                rival = None if other is None else other / spectrum.length
                return replace(spectrum.line(chosen), rival=rival)
            if line := _few_cycles(spectrum, peak):
                return line
        low = peak + 2
    return None


class _Spectrum:
    """Power by bin, where bin k holds k cycles in `length` samples and a tone sums to A²."""

    def __init__(self, samples: Array) -> None:
        self.length = n = min(samples.size, _LONGEST_FFT)
        window = _hann(n)
        starts = np.linspace(0, samples.size - n, min(8, -(-samples.size // n))).astype(int)
        pieces = [_detrended(samples[start : start + n]) for start in starts]
        self.first_piece = pieces[0]
        self.power = np.mean([np.abs(np.fft.rfft(x * window)) ** 2 for x in pieces], axis=0)
        self.power *= 4 / (n * _dot(window, window))

        bins = np.arange(self.power.size)
        marks = np.unique(np.geomspace(1, bins[-1], 80).astype(int))
        # Rounding leaves a floor even under a perfect ramp.
        least = (1e-13 * float(np.abs(samples[:n].astype(float)).max())) ** 2
        self.floor = np.interp(bins, marks, [max(self._floor_at(k), least) for k in marks])
        chance = math.log(bins.size) + 6
        self._clear = self.power > 2 * chance * self.floor
        top = 1 + int(self.power[1:].argmax())
        self._clear[top] |= top < FEW_CYCLES and self.power[top] > least

        crest = np.r_[False, self.power[2:] <= self.power[1:-1], False]
        crest[2:] &= self.power[2:] > self.power[1:-1]
        self.dominant = self._dominant(np.flatnonzero(crest))
        # At the edge of low-pass filtered noise the floor, taken from both sides, is too low.
        below = np.interp(bins, marks, [self._level(k // 2, k) if k > 16 else 0 for k in marks])
        stands = self._clear & (self.power > chance * below)
        if self.dominant is not None:
            band = slice(*self._band(self.dominant))
            self._clear[band] |= self.power[band] > 0.05 * self.power[self.dominant]
            stands[self.dominant] = True
        self._peaks = np.flatnonzero(stands & crest)
        self._total = np.r_[0.0, np.cumsum(np.where(self._clear, self.power, 0.0))]

    def _floor_at(self, k: int) -> float:
        return self._level(max(1, min(k // 2, k - 8)), max(2 * k, k + 16))

    def _level(self, first: int, last: int) -> float:
        """The mean power of the noise in these bins, undisturbed by lines among them."""
        around = self.power[first:last]
        return float(np.median(around[:: max(1, around.size // 2000)])) / math.log(2)

    def _dominant(self, crests: Array) -> int | None:
        """The peak that carries the signal, even if it does not stand clear of its neighbours.

        In a short record a chaotic line's own sidebands fill the bins around it, and pass for a
        noise floor. Unlike white noise it holds much of the power, and unlike a wandering
        baseline it has little below it.
        """
        crests = crests[crests >= _FEWEST_IRREGULAR]
        if crests.size == 0:
            return None
        total = np.r_[0.0, np.cumsum(self.power)]
        low, high = self._band(crests)
        peak = int(crests[(total[high] - total[low]).argmax()])
        first, last = self._band(peak)
        inside = crests[(crests >= first) & (crests < last)]
        peak = int(inside[self.power[inside].argmax()])
        if total[last] - total[first] < 0.2 * total[-1]:
            return None
        broadband = float(np.median(self.power))
        slowest = float(self.power[: 2 + peak // 8].mean())
        return peak if self.power[peak] > max(100 * broadband, 4 * slowest) else None

    def _band(self, k: Array | int) -> tuple[Array, Array]:
        """Wide enough to gather a chaotic line, which a single bin would understate."""
        half = 1 + np.asarray(k) // 16
        return np.maximum(k - half, 0), np.minimum(k + half + 1, self.power.size)

    def strength(self, k: Array | int) -> Array:
        low, high = self._band(k)
        return np.asarray(self._total[high] - self._total[low])

    def strongest(self, low: int, high: float = math.inf) -> int | None:
        peaks = self._peaks[(self._peaks >= low) & (self._peaks < high)]
        if peaks.size == 0:
            return None
        first, last = self._band(peaks[self.strength(peaks).argmax()])
        inside = peaks[(peaks >= first) & (peaks < last)]
        return int(inside[self.power[inside].argmax()])

    def rival(self, peak: int, ratio: float) -> int | None:
        """The strongest line apart from `peak` and its harmonics, if `ratio` of its amplitude."""
        peaks = self._peaks[(self._peaks >= FEW_CYCLES) & ~self._harmonics(peak, self._peaks)]
        # The band of a peak close by would count this one's power as its own.
        peaks = peaks[np.abs(peaks - peak) > 3 + np.maximum(peaks, peak) // 16]
        peaks = peaks[self.power[peaks] > ratio**2 / 2 * self.power[peak]]
        peaks = peaks[self.strength(peaks) > ratio**2 * self.strength(peak)]
        return int(peaks[self.power[peaks].argmax()]) if peaks.size else None

    def pass_over_hum(self, mains: tuple[float, ...]) -> float | None:
        """If the strongest line is at the mains and has a rival, drop it. Returns its frequency."""
        peak = self.strongest(FEW_CYCLES)
        if peak is None or not is_mains(peak / self.length, mains, 0.5 / self.length):
            return None
        if self.rival(peak, _UNDER_HUM) is None:
            return None
        self._peaks = self._peaks[~self._harmonics(peak, self._peaks)]
        self._clear &= ~self._harmonics(peak, np.arange(self.power.size))
        self._total = np.r_[0.0, np.cumsum(np.where(self._clear, self.power, 0.0))]
        return peak / self.length

    def _harmonics(self, peak: int, bins: Array) -> Bools:
        """Which bins hold `peak` or a multiple of it, the lowest few also where they alias."""
        order = np.maximum(np.round(bins / peak), 1)
        found = np.abs(bins - order * peak) <= 2 + order * (0.5 + 0.005 * peak)
        for k in range(2, 10):
            alias = abs((k * peak + self.length / 2) % self.length - self.length / 2)
            # A harmonic falls off at least as fast as a square wave's.
            faint = self.power[bins] < 2 * self.power[peak] / k**2
            found |= (np.abs(bins - alias) <= 2 + k / 2) & faint
        return np.asarray(found)

    def line(self, peak: int) -> Line:
        bins = np.arange(int(0.6 * peak), min(int(1.4 * peak) + 2, self.power.size))
        power = np.where(self._clear[bins] | (np.abs(bins - peak) <= 1), self.power[bins], 0.0)
        share = np.cumsum(power) / power.sum()
        low, high = bins[np.searchsorted(share, [0.005, 0.995])]
        first, last = map(int, self._band(peak))
        core = np.arange(max(first - 1, 0), min(last + 1, self.power.size))
        excess = np.maximum(self.power[core] - 4 * self.floor[core], 0) + 1e-300
        centre = float(core @ excess / excess.sum())
        return Line(
            frequency=centre / self.length,
            half_width=max(high - centre, centre - low) / self.length,
            amplitude=math.sqrt(power.sum()),
            noise=float(self.floor[peak]) * self.length,
            white_noise=float(self.floor[peak:].min()) * self.length,
        )


@lru_cache(maxsize=1)  # A stream's channels are of one length.
def _hann(n: int) -> Floats:
    return np.sin(np.pi * (np.arange(n) + 0.5) / n) ** 2


def _detrended(samples: Array) -> Floats:
    t = np.arange(samples.size) - (samples.size - 1) / 2
    x = samples - samples.mean(dtype=np.float64)
    return np.asarray(x - t * (_dot(t, x) / _dot(t, t)))


def _dot(a: Array, b: Array) -> float:
    """Not by BLAS, whose threads wait for one another many times as long on a busy computer."""
    return float(np.einsum("i,i", a, b))


def _is_baseline(spectrum: _Spectrum, peak: int) -> bool:
    """Is this a slow swell under a faster oscillation that is not one of its harmonics?

    The fewer its cycles, the less the faster one needs to be taken for the signal.
    """
    faster = spectrum.strongest(peak + 3)
    if peak >= 30 or faster is None or faster < 5.5 * peak:
        return False
    if spectrum.power[peak + 4 : int(0.9 * faster)].max(initial=0) > spectrum.power[faster]:
        return False  # Harmonics fall off, and this one is just further down the series.
    ratio = 0.02 if peak < 4 else 0.05 if peak < FEW_CYCLES else 0.1
    return bool(spectrum.strength(faster) > ratio**2 * spectrum.strength(peak))


def _fundamental(spectrum: _Spectrum, peak: int) -> int:
    """In a train of pulses a harmonic can be stronger than the fundamental.

    A clearly weaker line at a fraction of the frequency is period doubling, and is passed over.
    """
    for harmonic in range(min(8, peak // FEW_CYCLES), 1, -1):
        k = peak / harmonic
        lower = spectrum.strongest(int(0.99 * k) - 1, 1.01 * k + 2)
        if lower is not None and spectrum.strength(lower) > 0.4 * spectrum.strength(peak):
            return lower
    return peak


def _as_pulses(spectrum: _Spectrum, peak: int, chosen: int) -> Line | None:
    """The line to follow, if `peak` is the ringing of pulses that come slower than `chosen`."""
    pulses = find_pulses(spectrum.first_piece, spectrum.power, peak)
    if pulses is None or chosen < 1.5 * (count := pulses.rate * spectrum.length):
        return None
    return replace(spectrum.line(chosen if pulses.faint else round(count)), pulses=pulses)


def _few_cycles(spectrum: _Spectrum, peak: int) -> Line | None:
    line = _repeating(spectrum, peak)
    return spectrum.line(peak) if line is None and peak == spectrum.dominant else line


def _repeating(spectrum: _Spectrum, peak: int) -> Line | None:
    """The line of a few cycles, from the shift at which the record best matches itself."""
    group = max(1, spectrum.length // (200 * peak))
    x = spectrum.first_piece[: spectrum.length // group * group].reshape(-1, group).mean(axis=1)
    shifts = np.arange(max(2, int(x.size / (peak + 0.9))), int(x.size / max(peak - 0.9, 1.3)) + 1)
    if shifts.size < 3 or x.var() == 0:
        return None
    mismatch = np.array([np.var(x[shift:] - x[:-shift]) for shift in shifts]) / (2 * x.var())
    best = int(mismatch.argmin())
    if best == shifts.size - 1 or mismatch[best] > (0.1 if peak < 4 else 0.4):
        return None
    return Line(1 / float(shifts[best] * group), 0.0, math.sqrt(2 * x.var()), 0.0, 0.0)
