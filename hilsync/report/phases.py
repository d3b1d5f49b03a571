"""What the amplitudes show without a window: R, frequencies, slips and frequency stability."""

import math

import numpy as np

from ..analysis.locking import slipped_turns
from ..analysis.narrowing import CONTEXT, MOST_CHANNELS, narrowed
from ..analysis.stability import AllanDeviation, PhaseNoise
from ..analysis.verdict import has_angle
from ..interfaces.data import Flag
from ..recording.run import Data
from ..recording.slice import RunSlice
from ..util.arrays import Array, Bools, Floats
from .bins import Bins, ratio

_MOST_WILD = 0.05
"""A fifth of the steps of noise are too large, and its small ones are no measurement either."""
_LARGEST_STEP = 2.5
"""Radians. A step nearer to π may as well have gone the other way round."""


class Phases:
    """Columns are the oscillators and then the array, whose phase is the order parameter's.

    Slips are counted against oscillator `reference`. Between records they are counted only where
    `countable` [bins, n] says that the beat is slow enough.
    """

    def __init__(self, part: RunSlice, bins: Bins, reference: int, countable: Bools) -> None:
        n, self._setup, self._bins = len(part.names), part.run.setup, bins
        self._reference, self._countable = reference, countable
        self.samples = 0
        self.order_range = np.full((2, len(bins)), np.nan)
        """The least and the greatest R in each bin."""
        self._order = np.zeros((2, len(bins)))
        self._offsets_hz = np.zeros((2, len(bins), n + 1))
        self._slips, self._counted = np.zeros((len(bins), n)), np.zeros((len(bins), n), bool)
        self._away = np.zeros(n)
        self._before = self._calm = np.full((1, n + 1), complex(math.nan))
        self._context = np.zeros((0, n + 1), np.complex128)
        interval_s = self._setup.interval_s or 1.0
        self.allan, self.noise = AllanDeviation(interval_s, n + 1), PhaseNoise(interval_s, n + 1)
        for data in part.pieces():
            self._push(data)

    @property
    def order(self) -> Floats:
        return ratio(*self._order)

    @property
    def frequency_hz(self) -> Floats:
        """[bins, n + 1]"""
        return ratio(*self._offsets_hz) + self._setup.reference_hz

    @property
    def mean_frequency_hz(self) -> Floats:
        return ratio(*self._offsets_hz.sum(axis=1)) + self._setup.reference_hz

    @property
    def slips(self) -> Floats:
        """[bins, n]: how many so far. NaN in a bin where none could be counted."""
        return np.where(self._counted, self._slips.cumsum(axis=0), np.nan)

    def _push(self, data: Data) -> None:
        self.samples += len(data.z)
        at, reference = self._bins.index(data.time_s), self._reference
        z, order = self._trusted(data)
        turned = z * np.concatenate([self._before, z[:-1]]).conj()
        self._before = z[-1:].copy()
        if data.frequency_hz is None:
            steps = self._steps(turned, data.after_gap)
            self.allan.push(steps)
            self.noise.push(steps)
            steps = self._without_noise_slips(z, steps, data.after_gap)
            offset_hz = steps / (2 * math.pi * (self._setup.interval_s or 1.0))
            relative = steps[:, :-1] - steps[:, [reference]]
        else:
            offset_hz = np.full(z.shape, np.nan)
            # A record's own frequency needs no phase reference.
            sound = data.flags & ~np.uint8(Flag.UNREFERENCED) == 0
            offset_hz[:, :-1] = np.where(sound, data.frequency_hz, np.nan)
            offset_hz -= self._setup.reference_hz
            relative = np.angle(turned[:, :-1] * turned[:, [reference]].conj())
            relative[~self._countable[at] | (np.abs(relative) > _LARGEST_STEP)] = np.nan
        firsts = np.flatnonzero(np.diff(at, prepend=-1))
        for first, last in zip(firsts, [*firsts[1:], len(at)], strict=True):
            i, rows = at[first], slice(first, last)
            for sums, values in ((self._order, order[rows]), (self._offsets_hz, offset_hz[rows])):
                sums[:, i] += np.nansum(values, axis=0), np.isfinite(values).sum(axis=0)
            seen = np.r_[self.order_range[:, i], order[rows]]
            self.order_range[:, i] = np.fmin.reduce(seen), np.fmax.reduce(seen)
            self._count_slips(i, relative[rows])

    def _trusted(self, data: Data) -> tuple[Array, Floats]:
        """z with ψ beside it, NaN wherever the phase means nothing; and R."""
        z = np.where((data.flags == 0) & np.isfinite(data.z), data.z.astype(complex), np.nan)
        size = np.abs(z)
        psi = z.mean(axis=1)
        order = np.abs(psi)
        z[size <= np.array(self._setup.floor)] = np.nan
        psi[~has_angle(order, size.mean(axis=1), z.shape[1])] = np.nan
        psi[np.isnan(z).all(axis=1)] = np.nan
        both = np.column_stack([z, psi])
        return both if self._setup.doubt is None else both * np.nan, order

    def _steps(self, turned: Array, after_gap: Bools) -> Floats:
        offset_hz = np.broadcast_to(self._setup.offset_hz, self._away.shape)
        expected = 2 * math.pi * (self._setup.interval_s or 0) * np.r_[offset_hz, offset_hz.mean()]
        steps = np.angle(turned * np.exp(-1j * expected))
        wild = np.abs(steps) > _LARGEST_STEP
        wild |= wild.mean(axis=0) > _MOST_WILD
        return np.where(wild | after_gap[:, None], np.nan, steps + expected)

    def _without_noise_slips(self, z: Array, steps: Floats, after_gap: Bools) -> Floats:
        """The steps of noisy channels once their band is narrowed, as the verdict has them."""
        if z.shape[1] > MOST_CHANNELS + 1:
            return steps
        joined = np.concatenate([self._context, np.nan_to_num(z)])
        calm, width = narrowed(joined, len(z))
        before, self._context = self._calm, joined[-CONTEXT:].copy()
        self._calm = calm[-1:].copy()
        if not width.any():
            return steps
        calm = np.where(np.isnan(z), np.nan, calm)
        turned = calm * np.concatenate([before, calm[:-1]]).conj()
        return np.where(width > 0, self._steps(turned, after_gap), steps)

    def _count_slips(self, at: int, steps: Floats) -> None:
        """As `count_slips`, but carried on from piece to piece and begun anew after a break."""
        self._counted[at] |= np.isfinite(steps).any(axis=0)
        # The live analysis also looks at the phases 64 times in a window.
        setup = self._setup
        stride = int((setup.window_s or 0) / (setup.interval_s or math.inf) / 64)
        firsts = np.arange(0, len(steps), max(1, min(stride, 4096)))
        for gained in np.add.reduceat(steps, firsts):
            away = np.nan_to_num(self._away + gained)
            turns = slipped_turns(away)
            self._away = away - 2 * math.pi * turns
            self._slips[at] += np.abs(turns)
