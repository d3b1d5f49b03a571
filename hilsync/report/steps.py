"""The phase that each oscillator of a stream, and the array, gains from one sample to the next."""

import math
from dataclasses import dataclass

import numpy as np

from ..analysis import _bulk_kernel as blocks_of
from ..analysis.measured import Measured
from ..analysis.narrowing import CONTEXT, MOST_CHANNELS, narrowed
from ..analysis.verdict import has_angle
from ..interfaces.data import FrameInfo
from ..recording.batches import Batch
from ..util.arrays import Array, Bools, Floats, Ints
from . import _kernel as kernel

LARGEST_STEP = 2.5
"""Radians. A step nearer to π may as well have gone the other way round."""
_MOST_WILD = 0.05
"""A fifth of the steps of noise are too large, and its small ones are no measurement either."""
_NOISY_ORDER = 0.02
"""Of the power of ψ. With less readout noise than this, 17 dB down, only beats take it to zero."""


def trusted(setup: FrameInfo, z: Array, flags: Array) -> tuple[Array, Floats]:
    """z[t, n] with ψ beside it, NaN wherever the phase means nothing; and R."""
    z = np.where((flags == 0) & np.isfinite(z), z.astype(complex), np.nan)
    size = np.abs(z)
    psi = z.mean(axis=1)
    order = np.abs(psi)
    z[size <= np.array(setup.floor)] = np.nan
    psi[~has_angle(order, size.mean(axis=1), z.shape[1])] = np.nan
    psi[np.isnan(z).all(axis=1)] = np.nan
    both = np.column_stack([z, psi])
    return both if setup.doubt is None else both * np.nan, order


@dataclass(frozen=True)
class Steps:
    """Of a batch's own rows, and NaN where unknown. The next batch overwrites them."""

    raw: Floats
    """[n + 1, t]"""
    order: Floats
    """[t]: R."""
    calmed: dict[int, Floats]
    """In place of the rows of noisy channels: their steps once their band is narrowed."""


class Stepper:
    """Makes the steps that `trusted` amplitudes would give. It spoils what it is given."""

    def __init__(self, setup: FrameInfo) -> None:
        self._setup, n = setup, len(setup.names)
        offset_hz = np.ones(n) * setup.offset_hz
        self._expected = 2 * math.pi * (setup.interval_s or 0) * np.r_[offset_hz, offset_hz.mean()]
        self._floor = np.ones(n) * setup.floor
        self._lost = np.zeros((n + 1, 0), bool)
        """The newest samples with no phase."""
        self._calm: dict[int, complex] = {}

    def steps(self, batch: Batch, measured: Measured) -> Steps:
        order, lost = measured.order[batch.old :], self._without_phase(batch, measured)
        gaps = (np.cumsum(batch.counts) - batch.counts)[batch.after_gap]
        for i in np.flatnonzero(lost.any(axis=1)):
            gain = measured.gain[i, -lost.shape[1] :]
            gain[lost[i] | np.r_[False, lost[i, :-1]]] = math.nan
        # Closed up over the rows of earlier batches, in the memory that the gains had.
        raw = measured.gain.reshape(-1)[: len(lost) * order.size].reshape(len(lost), -1)
        kernel.tame(measured.gain, self._expected, LARGEST_STEP, _MOST_WILD, raw)
        raw[:, gaps] = math.nan
        self._lost = lost[:, -CONTEXT:].copy()
        return Steps(raw, order, self._calmed(batch, measured, lost, gaps))

    def _without_phase(self, batch: Batch, measured: Measured) -> Bools:
        """[n + 1, t], for the batch's rows and up to `CONTEXT` before. It makes R unknown too."""
        old, n, before = batch.old, self._floor.size, min(self._lost.shape[1], batch.old)
        size, order = measured.size[:, old:], measured.order[old:]
        lost = np.zeros((n + 1, before + order.size), bool)
        lost[:, :before], new = self._lost[:, self._lost.shape[1] - before :], lost[:, before:]
        frames = batch.stretches.tolist()
        for frame, after in zip(frames, [*frames[1:], -1], strict=True):
            if (flagged := np.flatnonzero(batch.flags[frame])).size:
                rows = slice(batch.starts[frame] - old, batch.starts[after] - old)
                new[flagged, rows], order[rows] = True, math.nan
        power, faint = measured.blocks[[blocks_of.POWER, blocks_of.FAINT], :n]
        if (odd := np.flatnonzero(faint.any(axis=1) | ~np.isfinite(power).all(axis=1))).size:
            new[odd] |= (size[odd] <= self._floor[odd, None]) | ~np.isfinite(size[odd])
            order[np.isinf(order)] = math.nan
            new[n] = new[:n].all(axis=0)
        new[n] |= ~has_angle(order, measured.mean_size[old:], n)
        if self._setup.doubt is not None:
            new[:] = True
        return lost

    def _calmed(
        self, batch: Batch, measured: Measured, lost: Bools, gaps: Ints
    ) -> dict[int, Floats]:
        """As the verdict has them: noise that carries z round the origin is no slip."""
        n, count, before = self._floor.size, len(batch.z) - batch.old, self._calm
        self._calm = {}
        z, found = batch.z[-lost.shape[1] :], {}
        for i in self._maybe_noisy(batch, measured, lost).tolist() if n <= MOST_CHANNELS else ():
            with np.errstate(invalid="ignore"):
                known = np.where(lost[i], 0, z[:, i] if i < n else z.mean(axis=1, dtype=complex))
            calm, width = narrowed(known[:, None], count)
            if width.any():
                last = before.get(i, known[-count - 1] if len(known) > count else 0)
                line = np.r_[last, np.where(lost[i, -count:], 0, calm[:, 0])]
                turned = line[1:] * line[:-1].conj()
                gain = np.where(turned == 0, math.nan, np.angle(turned))[None]
                kernel.tame(gain, self._expected[i:], LARGEST_STEP, _MOST_WILD, gain)
                gain[:, gaps], found[i], self._calm[i] = math.nan, gain[0], line[-1]
        return found

    def _maybe_noisy(self, batch: Batch, measured: Measured, lost: Bools) -> Ints:
        own = slice(batch.old // blocks_of.BLOCK, None)
        steady = np.asarray(measured.steady[:, own].all(axis=1))
        if steady[:-1].all():
            rows = [blocks_of.POWER, blocks_of.TURN_REAL, blocks_of.TURN_IMAG]
            power, real, imag = measured.blocks[rows, :, own]
            # What one sample does not share with the next is an upper bound on the noise.
            noise = (power - np.hypot(real, imag))[:-1].sum() / self._floor.size**2
            steady[-1] |= noise < _NOISY_ORDER * power[-1].sum()
        partly_lost = np.r_[lost[:-1].any(axis=1), False]
        return np.flatnonzero((~steady | partly_lost) & ~lost.all(axis=1))
