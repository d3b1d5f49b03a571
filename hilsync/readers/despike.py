"""Bridging spikes and baseline steps, whose broad spectrum would bury the oscillation."""

from dataclasses import replace

import numpy as np

from ..estimate.plan import FEWEST_CYCLES
from ..estimate.spectrum import find_line
from ..util.arrays import Array
from .faults import without_jumps
from .recording import Recording


def despiked(recording: Recording, size: int) -> Recording:
    """Look through the recording `size` samples at a time, and take out the jumps as it is read."""
    repairs: list[tuple[int, int, float]] = []
    found = []
    for block in recording.blocks(size):
        for channel, x in enumerate(block.samples):
            smooth, at = without_jumps(x)
            line = find_line(smooth) if at.size else None
            # With no oscillation left, the jumps were the signal.
            if line is not None and line.frequency * x.size >= FEWEST_CYCLES:
                shifts = np.diff(smooth - x)[at - 1]
                repairs += zip([channel] * at.size, block.start + at, shifts, strict=True)
                time_s = (block.start + at[0]) / recording.rate_hz
                found.append(f"oscillator {recording.names[channel]} at {time_s:g} s")
    if not found:
        return recording

    def read(first: int, last: int) -> Array:
        samples = recording.read(first, last)
        shifts = np.zeros(samples.shape)
        for channel, sample, shift in repairs:
            if sample < last:
                shifts[channel, max(0, sample - first)] += shift
        return np.asarray(samples + shifts.cumsum(axis=1))

    where = ", ".join(found[:3]) + (f" and {len(found) - 3} more" if len(found) > 3 else "")
    note = f"A spike or baseline step is bridged in {where}; --from or --to leaves it out."
    return replace(recording, read=read, notes=(*recording.notes, note))
