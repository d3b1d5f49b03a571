"""What the amplitudes show without a window: R, frequencies, slips and frequency stability."""

import math
from collections.abc import Iterator

import numpy as np

from ..analysis.locking import SLIP
from ..analysis.measured import Measured
from ..analysis.stability import AllanDeviation, PhaseNoise
from ..interfaces.data import Flag, FrameInfo
from ..recording.batches import Batch
from ..recording.data import Data
from ..util.arrays import Array, Bools, Floats, Ints
from . import _kernel as kernel
from .bins import Bins, ratio
from .steps import LARGEST_STEP, Stepper, trusted

_LOOKS, _LONGEST_STRIDE = 64, 4096
"""The live analysis also looks at the phases so many times in a window."""


def stride_of(setup: FrameInfo) -> int:
    """The samples from one count of slips to the next."""
    stride = int((setup.window_s or 0) / (setup.interval_s or math.inf) / _LOOKS)
    return max(1, min(stride, _LONGEST_STRIDE))


class Phases:
    """Columns are the oscillators and then the array, whose phase is the order parameter's.

    Slips are counted against each of the `references`, and given against `reference`.
    """

    def __init__(self, setup: FrameInfo, bins: Bins, references: Ints) -> None:
        n, self._setup, self._bins = len(setup.names), setup, bins
        self._references, self.reference = references, int(references[0])
        self.samples = 0
        self.order_range = np.full((2, len(bins)), np.nan)
        """The least and the greatest R in each bin."""
        self._order = np.zeros((2, len(bins)))
        self._offsets_hz = np.zeros((2, len(bins), n + 1))
        self._slips = np.zeros((len(bins), references.size, n))
        self._counted, self._away = (
            np.zeros(self._slips.shape, bool),
            np.zeros((references.size, n)),
        )
        self._before = np.full((1, n + 1), complex(math.nan))
        self._stepper = Stepper(setup) if n else None
        interval_s = setup.interval_s or 1.0
        self.allan, self.noise = AllanDeviation(interval_s, n + 1), PhaseNoise(interval_s, n + 1)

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
        at = self._references.tolist().index(self.reference)
        return np.where(self._counted[:, at], self._slips[:, at].cumsum(axis=0), np.nan)

    def push(self, batch: Batch, measured: Measured) -> None:
        """Of a stream. Nothing else can use `measured` afterwards."""
        assert self._stepper is not None
        found = self._stepper.steps(batch, measured)
        steps, stride = found.raw, stride_of(self._setup)
        self.allan.push(steps.T)
        self.noise.push(steps.T)
        for i, calmed in found.calmed.items():
            steps[i] = calmed
        for at, start, stop in self._in_bins(batch):
            self._add_order(at, found.order[start:stop])
            gained = np.empty((-((start - stop) // stride), len(steps)))
            kernel.gather(steps, start, stop, stride, gained, sums := np.empty((2, len(steps))))
            self._offsets_hz[:, at] += sums[0] / (2 * math.pi * batch.interval_s), sums[1]
            kernel.mark_compared(steps, start, stop, self._references, self._counted[at])
            kernel.count_slips(gained, self._references, SLIP, self._away, self._slips[at])

    def push_records(self, data: Data, countable: Bools) -> None:
        """Slips are counted only where `countable` [bins, n] says that the beat is slow enough."""
        assert data.frequency_hz is not None
        bins = self._bins.index(data.time_s)
        z, order = trusted(self._setup, data.z, data.flags)
        turned = (z * np.concatenate([self._before, z[:-1]]).conj())[:, :-1]
        self._before = z[-1:].copy()
        # A record's own frequency needs no phase reference.
        sound = data.flags & ~np.uint8(Flag.UNREFERENCED) == 0
        offset_hz = np.where(sound, data.frequency_hz, np.nan) - self._setup.reference_hz
        relative = np.angle(turned * turned[:, [self.reference]].conj())
        relative[~countable[bins] | (np.abs(relative) > LARGEST_STEP)] = np.nan
        # A last column stands for the reference, which the others are already measured from.
        gained, zero = np.column_stack([relative, np.zeros(len(z))]), np.array([turned.shape[1]])
        for at, start, stop in _runs(bins):
            self._add_order(at, order[start:stop])
            hertz = offset_hz[start:stop]
            self._offsets_hz[:, at, :-1] += np.nansum(hertz, axis=0), np.isfinite(hertz).sum(axis=0)
            self._counted[at] |= np.isfinite(relative[start:stop]).any(axis=0)
            kernel.count_slips(gained[start:stop], zero, SLIP, self._away, self._slips[at])

    def _add_order(self, at: int, order: Floats) -> None:
        self.samples += order.size
        if math.isnan(order.sum()):
            order = order[~np.isnan(order)]
        if order.size:
            self._order[:, at] += order.sum(), order.size
            low, high = self.order_range[:, at]
            self.order_range[:, at] = np.fmin(low, order.min()), np.fmax(high, order.max())

    def _in_bins(self, batch: Batch) -> Iterator[tuple[int, int, int]]:
        """Each bin of the batch's own rows, with where it starts and stops among them."""
        first, last = self._bins.index(batch.first_s), self._bins.index(batch.last_s)
        bins = np.repeat(first.astype(np.int16), batch.counts)
        for frame in np.flatnonzero(first != last).tolist():
            start, times_s = batch.starts[frame] - batch.old, batch.times_s(frame)
            bins[start : start + times_s.size] = self._bins.index(times_s)
        return _runs(bins)


def _runs(bins: Array) -> Iterator[tuple[int, int, int]]:
    starts = [0, *(np.flatnonzero(bins[1:] != bins[:-1]) + 1).tolist()]
    return zip(bins[starts].tolist(), starts, [*starts[1:], len(bins)], strict=True)
