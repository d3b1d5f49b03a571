"""Segments of amplitudes cut into the blocks that a fit takes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..util.arrays import Floats
from .fit import FitBlock
from .rows import Undetermined, rows_of_records, rows_of_stream, steady, window_for
from .segment import AmplitudeSegment

_FEWEST_BLOCKS, _USUAL_BLOCKS = 6, 16
_FEWEST_RECORDS = 12
_LONGEST_WINDOW = 32
"""Samples. A longer window gains nothing, so such data are averaged down first."""


@dataclass(frozen=True)
class FitBlocks:
    blocks: list[FitBlock]
    offset_hz: float
    """The frequency, in the segments' own frame, at which the rows stand still."""


def blocks_of(
    segments: Sequence[AmplitudeSegment], settings: Floats, partners: Sequence[Sequence[int]]
) -> FitBlocks:
    """`settings` [segments, knobs] are those that each segment was taken under."""
    offset_hz, nodes = 0.0, list(enumerate(partners))
    slopes = [each.slope for each in segments if each.slope is not None]
    if slopes:
        if not all(np.isfinite(each).all() for each in slopes):
            raise Undetermined("these records do not say how their amplitudes change")
        if not any(each.moves() for each in segments):
            raise steady()
        turning = float(np.concatenate(slopes).imag.mean())
        offset_hz, shortest = turning / (2 * np.pi), _FEWEST_RECORDS
        rows = [
            [rows_of_records(each.z, slope - 1j * turning, n, others) for n, others in nodes]
            for each, slope in zip(segments, slopes, strict=True)
        ]
    else:
        lively = [each for each in segments if each.moves()] or segments
        length, shortest = window_for([each.z for each in lively]), 24
        turn = max(each.fastest_turn() for each in segments)
        factor = max(1, int(min(length // _LONGEST_WINDOW, 1 / (turn + 1e-9))))
        rows = []
        for each in (segment.averaged(factor) for segment in segments):
            step_s = each.interval_s or 0.0
            found = (rows_of_stream(each.z, step_s, length // factor, *node) for node in nodes)
            rows.append([part for part in found if part is not None])

    sizes = [min(len(r.slope) for r in each) if len(each) == len(nodes) else 0 for each in rows]
    wanted = int(np.clip(sum(sizes) // (3 * shortest), _FEWEST_BLOCKS, _USUAL_BLOCKS))
    blocks = []
    for own, size, where in zip(rows, sizes, settings, strict=True):
        if size >= shortest // 2:
            parts = min(max(1, -(-wanted * size // sum(sizes))), size // (shortest // 2))
            pieces = [node.split(1 if settings.size else parts) for node in own]
            blocks += [FitBlock(block, where) for block in zip(*pieces, strict=True)]
    if len(blocks) < max(_FEWEST_BLOCKS, 2 * settings.shape[1] + 3):
        raise Undetermined(
            "the data are too short: it takes about ten beats between the oscillators, "
            "without a gap, overload or silence; record for longer"
        )
    return FitBlocks(blocks, offset_hz)
