"""What a `Run` hands to a program: plain arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..interfaces.data import Frame, FrameInfo
from ..util.arrays import Array, Bools, Floats


@dataclass(frozen=True, eq=False)
class Data:
    """The complex amplitudes of a part of a run, with a row for each instant.

    Attributes
    ----------
    time_s
        The time of each row, in seconds on the run's clock.
    z
        The complex amplitudes as [times, oscillators], in single precision. Their phases are
        against a reference at the run's `reference_hz`. They are in the signal's unit, or in model
        units if the rig has a calibration or gains.
    flags
        Why a value cannot be trusted, as [times, oscillators]. Zero is sound. The bits are 2 for an
        overload, 4 for stale, 8 for sampled too slowly and 16 for no phase reference.
    after_gap
        For each row, whether a gap comes before it. Do not unwrap a phase across one.
    frequency_hz
        For an oscilloscope, the frequencies in hertz that were measured within each record, as
        [times, oscillators]. None for any other source.
    """

    time_s: Floats
    z: Array
    flags: Array
    after_gap: Bools
    frequency_hz: Floats | None


@dataclass(frozen=True, eq=False)
class Raw:
    """A block of samples as one instrument delivered them.

    Attributes
    ----------
    time_s
        When the block begins, in seconds on the run's clock.
    device
        Which of several oscilloscopes it came from, counted from 0.
    first_s
        The first sample's time in seconds: from the trigger for a record, and otherwise `time_s`.
    rate_hz
        The sample rate, in hertz.
    samples
        As [channels, samples], in the signal's unit.
    """

    time_s: float
    device: int
    first_s: float
    rate_hz: float
    samples: Array


def data_from(setup: FrameInfo, frames: list[Frame]) -> Data:
    n, step_s, counts = len(setup.names), setup.interval_s, [len(f.z) for f in frames]
    times_s = [f.first_s + np.arange(len(f.z)) * (step_s or 0.0) for f in frames]
    flags = np.array([f.flags for f in frames], np.uint8).reshape(len(frames), n)
    after_gap = np.full(sum(counts), step_s is None)
    after_gap[np.cumsum([0, *counts])[:-1]] |= np.array([f.after_gap for f in frames], bool)
    hertz = np.array([f.record_info.frequency_hz for f in frames if f.record_info]).reshape(
        -1, max(n, 1)
    )
    return Data(
        np.concatenate([np.zeros(0), *times_s]),
        np.concatenate([np.zeros((0, n), np.complex64), *(f.z for f in frames)]),
        np.repeat(flags, counts, axis=0),
        after_gap,
        hertz if step_s is None else None,
    )
