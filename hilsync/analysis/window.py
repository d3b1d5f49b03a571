"""A sliding window over the amplitudes, kept as a fixed number of summed segments."""

import copy
import math
from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..interfaces.data import Flag
from ..util.arrays import Array, Complexes, Floats
from . import _kernel as kernel
from .measured import Measured


@dataclass
class Segment:
    """Sums over consecutive samples. Phases are unwrapped, and do not advance across a gap."""

    first_phase: Floats
    """[n], just before the segment."""
    sums: Array
    """[kernel.SUMS, n]. The phase row is relative to `first_phase`."""
    totals: Floats
    flags: Array
    count: int = 0


@dataclass(frozen=True)
class Sums:
    """A window's segments, gathered."""

    count: int
    mean: Floats
    """[kernel.SUMS, n], over all `count` samples."""
    totals: Floats
    """[kernel.TOTALS], likewise."""
    edges: Floats
    """The phases before each segment, and the newest."""
    counts: Array
    """[m]. A newest segment that has hardly begun is left out here and below, as it is noisy."""
    phase: Floats
    amplitude: Floats
    """Both [m, n]: each segment's mean."""
    coherence_squared: Floats
    smooth: Floats
    """The phases at each join of two whole segments, as a triangular mean over both."""


class Grid(NamedTuple):
    length: int
    """Samples in a segment."""
    segments: int
    """In a full window."""
    room: int
    """Samples that the newest segment still lacks."""


class Window:
    """The newest `length` samples of n oscillators, give or take a segment.

    Memory depends on n alone. `expected[n]` is about how much phase each gains a sample.
    """

    def __init__(self, length: int, expected: Floats, floor: Floats) -> None:
        self.length, self._expected, self.floor = length, expected, floor
        # Fewer segments for a huge array: each one holds eight numbers an oscillator.
        most = 64 if expected.size <= 20_000 else 12
        self._segment_length = max(1, math.ceil(length / most))
        self._segments: deque[Segment] = deque(maxlen=math.ceil(length / self._segment_length) + 1)
        self._angle: Floats | None = None
        self._pending = np.zeros(expected.size, np.uint8)
        self.phase = np.zeros(expected.size)
        self.skipped = np.zeros(expected.size)
        """What each phase gained in gaps, but for whole turns."""
        self.z = np.full(expected.size, complex(math.nan, math.nan))
        self.psi = complex(math.nan, math.nan)

    def sums(self) -> Sums | None:
        """None until there are two samples."""
        if not (segments := self._segments):
            return None
        counts = np.array([each.count for each in segments])
        full, count = int((2 * counts >= counts.max()).sum()), int(counts.sum())
        edges = np.array([*(each.first_phase for each in segments), self.phase])
        totals = np.array([each.totals for each in segments])
        phase, amplitude, falling = (
            np.array([each.sums[row] for each in segments])[:full] / counts[:full, None]
            for row in (kernel.PHASE, kernel.AMPLITUDE, kernel.PHASE_TWICE)
        )
        length, phase = self._segment_length, phase + edges[:full]
        falling = (falling + edges[:full] * (length + 1) / 2)[: count // length] / length
        return Sums(
            count,
            sum((each.sums for each in segments), start=np.zeros(())) / count,
            totals.sum(axis=0) / count,
            edges,
            counts[:full],
            phase,
            amplitude,
            totals[:full, kernel.COHERENCE_SQUARED] / counts[:full],
            (phase[: len(falling)] - falling)[:-1] + falling[1:],
        )

    @property
    def flags(self) -> Array:
        """[n]: every flag raised within the window."""
        raised = [self._pending, *(segment.flags for segment in self._segments)]
        return np.asarray(np.bitwise_or.reduce(raised))

    def __copy__(self) -> "Window":
        """Cheap, since finished segments never change and can be shared."""
        segments = self._segments.copy()
        if segments:
            last = segments[-1]
            segments[-1] = replace(
                last, sums=last.sums.copy(), totals=last.totals.copy(), flags=last.flags.copy()
            )
        other = object.__new__(Window)
        changing = {"_angle": copy.copy(self._angle), "_pending": self._pending.copy()}
        vars(other).update(vars(self), _segments=segments, **changing)
        return other

    def interrupt(self) -> None:
        """The next sample does not follow the last."""
        if self._angle is not None:
            self._angle = None
            self._pending |= np.uint8(Flag.GAP)

    def push(self, z: Complexes, flags: Array | None = None) -> Complexes:
        """Take in z[t, n], all finite, and return ψ[t]."""
        raised = self._pending if flags is None else self._pending | flags
        self._pending = raised
        psi = np.empty(len(z), np.complex128)
        angle = np.arctan2(z.imag, z.real)
        done = 0
        if self._angle is None and len(z):
            # The first sample only sets the phases that the others are counted from.
            self._angle, done = angle[0].copy(), 1
            present = np.abs(z[0]) > self.floor
            self.psi = psi[0] = complex(z[0] @ present / max(present.sum(), 1))
            if not self._segments:
                self.phase = angle[0].copy()
            self.skipped = angle[0] - self.phase
            self.z = z[0].copy()
        while self._angle is not None and done < len(z):
            segment = self._open_segment()
            part = slice(done, min(len(z), done + self._segment_length - segment.count))
            gained = self.phase - segment.first_phase
            kernel.accumulate(
                z[part],
                angle[part],
                self._expected,
                self.floor,
                self._angle,
                gained,
                segment.sums,
                segment.totals,
                psi[part],
                self.psi,
            )
            self.phase = segment.first_phase + gained
            segment.count += part.stop - done
            segment.flags |= raised
            done = part.stop
            raised = np.zeros_like(raised) if flags is None else flags  # A gap is marked once.
            self.psi, self.z = complex(psi[done - 1]), z[done - 1].copy()
            self._pending = np.zeros_like(raised)
        return psi

    def leap(self, measured: Measured, start: int, stop: int, flags: Array | None) -> None:
        """As `push` of these rows, which are quiet and follow the last, but from their sums."""
        assert self._angle is not None
        if stop <= start:
            return
        length, most = self._segment_length, self.grid.segments
        cuts = np.r_[start, np.arange(start + (self.grid.room or length), stop, length), stop]
        if cuts.size > most + 1:  # The rows before the last window leave only their angle.
            cuts = cuts[-most - 1 :]
            self.phase = (
                self.phase + np.angle(measured.z[cuts[0] - 1].astype(complex)) - self._angle
            )
            self._segments.clear()
        gained, sums, totals = measured.segments(cuts)
        for i, count in enumerate(np.diff(cuts).tolist()):
            segment = self._open_segment()
            if segment.count:
                before = count * (self.phase - segment.first_phase)
                twice = count * segment.sums[kernel.PHASE] + before * (count + 1) / 2
                sums[kernel.PHASE, i] += before
                sums[kernel.PHASE_TWICE, i] += twice
            segment.sums += sums[:, i]
            segment.totals += totals[:, i]
            segment.count += count
            if flags is not None:
                segment.flags |= flags
            self.phase = self.phase + gained[i]
        self.z = measured.z[stop - 1].astype(np.complex128)
        self._angle, self.psi = np.angle(self.z), complex(self.z.mean())

    @property
    def grid(self) -> Grid:
        room = self._segment_length - self._segments[-1].count if self._segments else 0
        return Grid(self._segment_length, self._segments.maxlen or 0, room)

    def _open_segment(self) -> Segment:
        if not self._segments or self._segments[-1].count == self._segment_length:
            n = self.phase.size
            sums, totals = np.zeros((kernel.SUMS, n)), np.zeros(kernel.TOTALS)
            self._segments.append(Segment(self.phase, sums, totals, np.zeros(n, np.uint8)))
        return self._segments[-1]
