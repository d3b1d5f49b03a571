"""Narrowing a noisy channel's band until its phase can be unwrapped.

Noise that carries z round the origin adds a turn that the oscillator never made. So a stretch of
a channel that is a line in broad noise is filtered around that line, as widely as will do.
"""

import copy
import math
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..util.arrays import Array, Bools, Complexes, Floats
from ._kernel import mark_noisy
from .measured import Measured
from .window import Window

MOST_CHANNELS = 256
"""A larger array comes from a simulator, and its readout would cost too much to check."""
_PIECE, CONTEXT, _FFT = 256, 384, 512
"""Samples that share a filter, the newest ones that it is chosen from, and those with a margin."""
_FEWEST = 32
_POWER_SCATTER, _COHERENCE = 0.1, 0.93
"""The relative variance of |z|², and the correlation of each z with the next, at about 13 dB.
Noise fakes a slip once in e²⁰ samples there."""
_WIDTHS = (2, 4, 8, 16, 32)
"""Of the Gaussian filters, in samples. The last brings −6 dB up to 14 dB."""
_STEADY, _FAIR, _LEAST_DIP = 0.02, 0.08, 0.2
"""A filter is narrow enough at this relative variance of |z|. Failing that, the best one is taken
if it reaches the second. Either way |z| has to keep this far from zero."""
_LINE = 0.15
"""The least share of the power that the line has."""
_BROAD = 8.0
"""Bins over which what is filtered away must be spread. A second line or a sideband has 3."""


class NarrowedWindow:
    """A `Window` that takes each sample at once, and takes a noisy piece again, filtered."""

    def __init__(self, window: Window, n: int, enabled: bool = True) -> None:
        self._enabled = enabled
        self.newest = window
        """With the samples as they came, from the last whole piece on."""
        self._settled = copy.copy(window)
        self._context = np.zeros((0, n), np.complex128)
        self._held: list[tuple[Complexes, Array | None]] = []
        self._rows = 0
        self._width, self._since = np.zeros(n), np.full(n, math.inf)

    def interrupt(self) -> None:
        if self._held:
            self._settle()
        self._context = self._context[:0]
        self.newest.interrupt()
        self._settled.interrupt()

    def push(self, z: Complexes, flags: Array | None) -> Complexes:
        """Returns ψ[t], unfiltered."""
        if not self._enabled:
            return self.newest.push(z, flags)
        whole = (self._rows + len(z)) // _PIECE * _PIECE - self._rows
        if whole <= 0:
            return self._hold(z.copy(), flags)
        psi = self._hold(z[:whole], flags)
        self._settle()
        return np.concatenate([psi, self._hold(z[whole:].copy(), flags)]) if whole < len(z) else psi

    def leap(self, measured: Measured, start: int, stop: int, flags: Array | None) -> None:
        """As `push` of these rows, which are quiet and follow `CONTEXT` others without a gap."""
        if not self._enabled:
            self.newest.leap(measured, start, stop, flags)
            return
        if (edge := stop - (self._rows + stop - start) % _PIECE) > start:
            self.newest.leap(measured, start, edge, flags)
            self._since = self._since + self._rows + edge - start
            self._settled = copy.copy(self.newest)
            self._context = measured.z[edge - CONTEXT : edge].astype(np.complex128)
            self._held, self._rows, start = [], 0, edge
        if stop > start:
            self.newest.leap(measured, start, stop, flags)
            self._held.append((measured.z[start:stop].astype(np.complex128), flags))
            self._rows += stop - start

    def result(self) -> tuple[Window, Floats]:
        """The window so far, and the most samples over which each channel was averaged."""
        window, width = self._redone(self._joined())
        earlier = np.where(self._since + self._rows < window.length, self._width, 0)
        return window, 2 * math.sqrt(math.pi) * np.maximum(width, earlier)

    def _hold(self, z: Complexes, flags: Array | None) -> Complexes:
        if len(z) or (flags is not None and flags.any()):
            self._held.append((z, flags))
        self._rows += len(z)
        return self.newest.push(z, flags)

    def _joined(self) -> Complexes:
        return np.concatenate([self._context, *(z for z, _ in self._held)])

    def _settle(self) -> None:
        self.newest, width = self._redone(joined := self._joined())
        self._width = np.where(width > 0, width, self._width)
        self._since = np.where(width > 0, 0, self._since + self._rows)
        self._settled, self._context = copy.copy(self.newest), joined[-CONTEXT:].copy()
        self._held, self._rows = [], 0

    def _redone(self, joined: Complexes) -> tuple[Window, Floats]:
        z, width = narrowed(joined, self._rows)
        if not width.any():
            return self.newest, width
        window, done = copy.copy(self._settled), 0
        for part, flags in self._held:
            window.push(z[done : done + len(part)], flags)
            done += len(part)
        return window, width


def narrowed(z: Complexes, fresh: int) -> tuple[Complexes, Floats]:
    """The last `fresh` rows of z[t, n], and each channel's widest filter: 0 if it is as it was."""
    z = np.ascontiguousarray(z, np.complex128)
    first, widths = len(z) - fresh, np.zeros(z.shape[1])
    out = z[first:]
    for start, stop, step in _batches(first, len(z)):
        length = min(start + step, CONTEXT)
        if length < _FEWEST:
            continue
        noisy = np.empty(((stop - start) // step, z.shape[1]), bool)
        mark_noisy(z, start + step, step, min(length, _PIECE), _POWER_SCATTER, _COHERENCE, noisy)
        if noisy.any():
            pieces = sliding_window_view(z[start + step - length : stop], length, axis=0)[::step]
            piece, channel = np.nonzero(noisy)
            filtered, width = _filtered(pieces[piece, channel])
            out = out if widths.any() else out.copy()
            rows = out[start - first : stop - first].reshape(len(pieces), step, -1)
            rows[piece, :, channel] = filtered[:, -step:]
            np.maximum.at(widths, channel, width)
    return out, widths


def _batches(first: int, end: int) -> list[tuple[int, int, int]]:
    """Runs of pieces that are alike: where each begins and ends, and its pieces' length."""
    whole = first + (end - first) // _PIECE * _PIECE
    short = min(
        first + _PIECE * (first + _PIECE < CONTEXT), whole
    )  # The very first has no context.
    cuts = [first, *range(short, whole, 64 * _PIECE), whole, end]
    return [(a, b, min(b - a, _PIECE)) for a, b in pairwise(cuts) if b > a]


def _filtered(x: Complexes) -> tuple[Complexes, Floats]:
    """Each row of x through the widest filter that leaves it steady, and that filter's width."""
    length, out, widths = x.shape[1], x.copy(), np.zeros(len(x))
    spectrum, size = np.fft.fft(x, _FFT), np.abs(x)
    power, frequency = (size**2).mean(axis=1), np.fft.fftfreq(_FFT)
    smooth = np.fft.fft(np.fft.ifft(np.abs(spectrum) ** 2) * _gaussian(frequency * _FFT / 64))
    bins = (np.arange(_FFT) - smooth.real.argmax(axis=1)[:, None]) % _FFT
    # With a steady |z| only the phase is noisy, and filtering would take from the amplitude.
    keeps_size = size.var(axis=1) < _STEADY * power
    rows, least = np.arange(len(x)), np.full(len(x), _FAIR)
    for width in (each for each in _WIDTHS if each <= length / 8):
        response = _gaussian(2 * math.pi * width * frequency)
        weight = np.fft.ifft(np.fft.fft(np.ones(length), _FFT) * response).real[:length]
        y = np.fft.ifft(spectrum[rows] * response[bins[rows]])[:, :length] / weight
        level = np.abs(y)
        mean = level.mean(axis=1) + 1e-300
        scatter, hopeful = level.var(axis=1) / mean**2, mean**2 > _LINE * power[rows]
        better = (scatter < least[rows]) & (level.min(axis=1) > _LEAST_DIP * mean) & hopeful
        good = np.flatnonzero(better)
        good = good[_is_broad(x[rows[good]] - y[good])]
        taken = rows[good]
        out[taken] = y[good] * np.where(keeps_size[taken, None], size[taken] / level[good], 1)
        widths[taken], least[taken] = width, scatter[good]
        if not (rows := rows[hopeful & ~(better & (scatter < _STEADY))]).size:
            break
    return out, widths


def _gaussian(x: Floats) -> Floats:
    return np.asarray(np.exp(-(x**2) / 2))


def _is_broad(x: Complexes) -> Bools:
    power = np.abs(np.fft.fft(x * np.hanning(x.shape[1]), _FFT)) ** 2
    share = power / (power.sum(axis=1, keepdims=True) + 1e-300)
    return np.asarray(_BROAD * (share**2).sum(axis=1) < 1)
