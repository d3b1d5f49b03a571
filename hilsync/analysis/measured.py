"""Many amplitudes in polar form, measured once for all that a recording is asked."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..interfaces.data import FrameInfo
from ..util.arrays import Array, Bools, Floats, Ints, Scratch, runs_of
from . import _bulk_kernel as kernel
from . import _kernel as sums_of
from ._bulk_kernel import BLOCK

_COVER = 3
"""Blocks that hold any piece which `narrowed` looks at."""
_POWER_SCATTER, _COHERENCE = 0.045, 0.973
"""If a cover keeps these, about 17 dB, no two thirds of it can reach the limits of `narrowed`."""
_MEASURED = [sums_of.PHASE, sums_of.PHASE_TWICE, sums_of.AMPLITUDE, sums_of.POWER, sums_of.JUMPS]
"""The rows of a segment's sums, in the order that `sum_phases` gives them."""

LEAD = (2 * _COVER) * BLOCK
"""Rows at the start of a `Measured` that may not be quiet only because of what it lacks."""


@dataclass(frozen=True, eq=False)
class Measured:
    """Where there is a further row after the oscillators' own, it is that of ψ = mean z."""

    z: Array
    """complex64 [t, n]"""
    expected: Floats
    """[n]: about how much phase each gains a sample."""
    gain: Floats
    """[n + 1, t]: the phase gained since the sample before, within π of what is expected."""
    size: Floats
    """[n, t]"""
    order: Floats
    coherence: Floats
    mean_size: Floats
    """Each [t]: |ψ|, the same with every |z| set to one, and the mean |z|."""
    blocks: Floats
    """[BLOCK_SUMS, n + 1, blocks]"""

    @cached_property
    def steady(self) -> Bools:
        """[n + 1, blocks]: no piece that ends in this block is noisy, faint or not finite."""
        blocks = self.blocks[: kernel.FAINT + 1]
        power, squared, real, imag, faint = _covering(np.where(np.isinf(blocks), math.nan, blocks))
        rows = np.minimum(len(self.z) - BLOCK * np.arange(power.shape[1]), BLOCK)
        even = (rows + (_COVER - 1) * BLOCK) * squared < (1 + _POWER_SCATTER) * power**2
        return np.asarray(even & (real**2 + imag**2 > (_COHERENCE * power) ** 2) & (faint == 0))

    @cached_property
    def quiet(self) -> list[slice]:
        """The rows which, with those just before them, no analysis would filter or leave out."""
        good = self.steady[:-1].all(axis=0) & (self.blocks[kernel.FAINT, -1] == 0)
        good[1:] &= good[:-1]
        return [slice(BLOCK * r.start, min(BLOCK * r.stop, len(self.z))) for r in runs_of(good)]

    def phase_sums(self, starts: Ints, stops: Ints) -> tuple[Floats, Floats]:
        """The phase gained [parts, n] in quiet rows, and a `Segment`'s sums for them but for χ."""
        found = np.empty((1 + len(_MEASURED), starts.size, self.expected.size))
        kernel.sum_phases(self.gain, self.size, self.expected, starts, stops, found)
        sums = np.zeros((sums_of.SUMS, *found.shape[1:]))
        sums[_MEASURED] = found[1:]
        return found[0], sums

    def segments(self, cuts: Ints) -> tuple[Floats, Floats, Floats]:
        """As `phase_sums` with χ, and the totals [TOTALS, parts], between these rows."""
        gained, sums = self.phase_sums(cuts[:-1], cuts[1:])
        chi = self._chi(cuts)
        sums[sums_of.CHI_REAL], sums[sums_of.CHI_IMAG] = chi.real, chi.imag
        rows, totals = slice(cuts[0], cuts[-1]), np.empty((sums_of.TOTALS, cuts.size - 1))
        for row, values in (
            (sums_of.ORDER, self.order[rows]),
            (sums_of.COHERENCE, self.coherence[rows]),
            (sums_of.COHERENCE_SQUARED, self.coherence[rows] ** 2),
            (sums_of.ORDER_PHASE, self.gain[-1, rows]),
        ):
            totals[row] = np.add.reduceat(values, cuts[:-1] - cuts[0])
        return gained, sums, totals

    def mean_sizes(self, firsts: Ints, stride: int, cuts: Ints) -> Floats:
        """[windows, n, parts]: the mean between `cuts` of every `stride`th size from each first."""
        out = np.empty((firsts.size, self.expected.size, cuts.size - 1))
        kernel.mean_sizes(self.size, firsts, stride, cuts, out)
        return out

    def _chi(self, cuts: Ints) -> Array:
        """Σ exp(i(θ − Θ)) [parts, n]: from whole blocks, and the rows from those to each cut."""
        block = cuts // BLOCK
        cut_into = np.unique(block[cuts % BLOCK > 0])
        rows = np.minimum(BLOCK * cut_into[:, None] + np.arange(BLOCK), len(self.z) - 1)
        z = self.z[rows].astype(np.complex128)
        with np.errstate(invalid="ignore", divide="ignore"):  # Only in rows beyond the last cut.
            towards = z @ np.ones(z.shape[2]) / (z.shape[2] * self.order[rows])
            within = np.cumsum(z * towards.conj()[..., None] * (1 / self.size.T[rows]), axis=1)
        real, imag = self.blocks[[kernel.CHI_REAL, kernel.CHI_IMAG], :-1, block[0] : block[-1]]
        whole = np.vstack([np.zeros(len(real)), np.cumsum((real + 1j * imag).T, axis=0)])
        total, inside = whole[block - block[0]], cuts % BLOCK > 0
        total[inside] += within[np.searchsorted(cut_into, block[inside]), cuts[inside] % BLOCK - 1]
        return np.asarray(np.diff(total, axis=0))


class Meter:
    """Measures a stream's amplitudes. Each result is overwritten by the next."""

    def __init__(self, setup: FrameInfo) -> None:
        each = np.ones(len(setup.names))
        self._expected = each * (2 * math.pi * np.array(setup.offset_hz)) * (setup.interval_s or 0)
        self._floor = each * setup.floor
        self._gain, self._size, self._totals = (Scratch(float) for _ in range(3))

    def measure(self, z: Array) -> Measured:
        """Of complex64 z[t, n]."""
        rows, n = z.shape
        gain, size = self._gain.shaped(n + 1, rows), self._size.shaped(n, rows)
        totals = self._totals.shaped(3, rows)
        blocks = np.zeros((kernel.BLOCK_SUMS, n + 1, -(-rows // BLOCK)))
        packed = z.view(np.uint64)
        kernel.measure(packed, self._expected, self._floor, gain, size, totals, blocks)
        return Measured(z, self._expected, gain, size, totals[0], totals[1], totals[2], blocks)


def _covering(blocks: Floats) -> Floats:
    """Each block's sums with those of the blocks before it in its cover. NaN if there are none."""
    total = blocks.copy()
    for back in range(1, _COVER):
        total[..., back:] += blocks[..., :-back]
    total[..., : _COVER - 1] = math.nan
    return total
