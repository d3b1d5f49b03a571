"""Segments of amplitudes cut into the blocks that a fit takes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ..estimate.lockin_filter import inverse_taps, passband_for
from ..interfaces.data import Filters, Passband
from ..util.arrays import Array, Complexes, Floats
from .segment import AmplitudeSegment
from .windows import (
    Undetermined,
    Windows,
    steady,
    window_for,
    windows_of_records,
    windows_of_stream,
)

_FEWEST_BLOCKS, _USUAL_BLOCKS = 6, 16
_FEWEST_RECORDS, _FEWEST_WINDOWS = 12, 24
_LONGEST_WINDOW = 32
"""Samples. A longer window gains nothing, so such data are averaged down first."""
_MOST_ROWS = 2**18
"""Of all oscillators together. With so many, the noise is not what limits a result."""
_HARMONICS = 12.0
"""Radians in a window's length: the band that holds a beat's harmonics down to about 1e-4."""


@dataclass(frozen=True)
class FitBlock:
    """A time over which the frequencies are taken to be constant."""

    windows: Windows
    settings: Floats
    """Each knob's distance from where the result is wanted, over its span."""


@dataclass(frozen=True)
class FitBlocks:
    blocks: list[FitBlock]
    size: Floats
    """What each channel was divided by, to bring it close to 1."""
    offset_hz: float = 0.0
    """The frequency, in the segments' own frame, at which the windows stand still."""
    passband: Passband | None = None
    """Where a lock-in's filter was undone."""

    @property
    def groups(self) -> int:
        return min(_USUAL_BLOCKS, len(self.blocks))

    @cached_property
    def group(self) -> Array:
        """Each block's, to be left out together. Neighbours go together: they share a drift."""
        return np.arange(len(self.blocks)) * self.groups // len(self.blocks)

    def by_group(self, each_block: Floats) -> Floats:
        """The sum over each group's blocks."""
        if len(each_block) == self.groups:
            return each_block
        return np.add.reduceat(each_block, np.flatnonzero(np.diff(self.group, prepend=-1)))

    @property
    def settings(self) -> Floats:
        return np.array([block.settings for block in self.blocks])


def blocks_of(
    segments: Sequence[AmplitudeSegment],
    settings: Floats,
    filters: Filters = (),
    crosstalk: Complexes | None = None,
) -> FitBlocks:
    """`settings` [segments, knobs] are those that each segment was taken under.

    The readout's `filters` are undone, and then its `crosstalk`.
    """
    if segments[0].slope is None:
        return _of_streams(segments, settings, filters, crosstalk)
    segments = [each.unmixed(crosstalk) for each in segments]
    size = _size(segments)
    slopes = [each.slope for each in segments if each.slope is not None]
    if not all(np.isfinite(each).all() for each in slopes):
        raise Undetermined("these records do not say how their amplitudes change")
    if not any(each.moves() for each in segments):
        raise steady()
    turning = float(np.concatenate(slopes).imag.mean())
    records = [
        windows_of_records(each.z / size, slope - 1j * turning)
        for each, slope in zip(segments, slopes, strict=True)
    ]
    return FitBlocks(_split(records, settings, _FEWEST_RECORDS), size, turning / (2 * np.pi))


def _size(segments: Sequence[AmplitudeSegment]) -> Floats:
    power = sum(np.sum(np.abs(each.z) ** 2, axis=0) for each in segments)
    return np.asarray(np.sqrt(power / max(sum(len(each.z) for each in segments), 1)))


def _of_streams(
    segments: Sequence[AmplitudeSegment],
    settings: Floats,
    filters: Filters,
    crosstalk: Complexes | None,
) -> FitBlocks:
    lively = [each for each in segments if each.moves()] or segments
    length = window_for([each.z for each in lively])
    turn = max(each.fastest_turn() for each in segments)
    factor = max(1, int(min(length // _LONGEST_WINDOW, 1 / (turn + 1e-9))))
    segments, length = [each.averaged(factor) for each in segments], length // factor
    step_s, memory = segments[0].interval_s or 0.0, 0
    beyond_hz = _HARMONICS / (2 * math.pi * length * step_s)
    passband = passband_for([each.z for each in segments], step_s, filters, beyond_hz)
    if passband is not None:
        taps = inverse_taps(filters, passband, step_s)
        segments, memory = [each.filtered(taps) for each in segments], len(taps) // 4
    segments = [each.unmixed(crosstalk) for each in segments]
    size = _size(segments)
    windows = [windows_of_stream(each.z / size, step_s, length, memory) for each in segments]
    return FitBlocks(_split(windows, settings, _FEWEST_WINDOWS), size, passband=passband)


def _split(each: Sequence[Windows | None], settings: Floats, shortest: int) -> list[FitBlock]:
    found = [
        (windows, where)
        for windows, where in zip(each, settings, strict=True)
        if windows is not None and len(windows) >= shortest // 2
    ]
    total = sum(len(windows) for windows, _ in found)
    wanted = int(np.clip(total // (3 * shortest), _FEWEST_BLOCKS, _USUAL_BLOCKS))
    blocks = []
    for windows, where in found:
        rows, n = windows.slope.shape
        parts = 1 if settings.size else min(-(-wanted * rows // total), rows // (shortest // 2))
        share = min(1.0, _MOST_ROWS / (total * n))
        for first, end in pairwise(np.linspace(0, rows, parts + 1).astype(int).tolist()):
            kept = max(math.ceil(share * (end - first)), shortest // 2)
            blocks.append(FitBlock(windows[first : first + kept], where))
    if len(blocks) < max(_FEWEST_BLOCKS, 2 * settings.shape[1] + 3):
        raise Undetermined(
            "the data are too short: it takes about ten beats between the oscillators, "
            "without a gap, overload or silence; record for longer"
        )
    return blocks
