"""The data that flow from a source: blocks of samples, and then frames of complex amplitudes.

A run file holds frames, which is why a replay gives the numbers that the live run gave.
"""

from __future__ import annotations

import enum
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..model import Model
from ..util.arrays import Array

Kind = Literal["waveform", "iq", "phase"]
KINDS: tuple[Kind, ...] = ("waveform", "iq", "phase")
Filters = tuple[tuple[float, int] | None, ...]
"""For each channel, its lock-in's time constant in seconds and number of poles, where known."""
MOST_POLES = 8
"""48 dB an octave, the steepest filter that lock-ins offer."""
GAP_STEPS = 1.5
"""In sample intervals: half way from a usual step to one that skips a sample."""
MODEL_UNITS = "model units"
"""Of amplitudes in which a free oscillator has |z| = 1."""
FILE_UNITS = "file units"
"""Of amplitudes from a file that states no unit, or several."""


class Flag(enum.IntFlag):
    """Why a channel's samples cannot be trusted. The members are bits, and can be combined.

    Attributes
    ----------
    GAP
        Samples were lost. Its value is 1.
    OVERLOAD
        The signal is beyond the input's range. Its value is 2.
    STALE
        The data have stopped arriving or changing. Its value is 4.
    SLOW
        The phase moves too far from one sample to the next. Its value is 8.
    UNREFERENCED
        The phase has no known relation to the others', because a reference or a trigger is not
        shared. Its value is 16.
    """

    GAP = 1
    OVERLOAD = 2
    STALE = 4
    SLOW = 8
    UNREFERENCED = 16


@dataclass(frozen=True)
class StreamInfo:
    """What stays the same from one block to the next."""

    kind: Kind | Literal["records"]
    """ "records" are single amplitudes, each from one record, with unknown dead time between."""
    sample_rate_hz: float
    names: tuple[str, ...]
    origin: Literal["simulated", "file", "instrument", "emulated", "replay"]
    description: str
    carrier_hz: float | None = None
    """For waveforms, where to look for the oscillation. For I/Q and phases, their reference."""
    scale: float = 1.0
    """The signal's unit for each count of a sample."""
    window_s: float | None = None
    """A time over which this source's locking can be judged, where the source knows one."""
    bandwidth_hz: float | None = None
    """How far from the reference a lock-in's filter leaves an amplitude right within 1%."""
    seed: int | None = None
    """A simulator's."""
    rate_per_s: float | None = None
    """A simulator's slow time for each second."""
    filters: Filters = ()
    amplitude_unit: str | None = None
    """Of the z that is made from the samples, and so of R. None stands for `usual_unit`."""
    signal_unit: str = "V"
    """Of a live source's waveforms or I/Q as they come, before any gain."""
    own_python: bool = False
    """It is read as an instrument, but hilsync cannot know if its samples are measured."""


def usual_unit(kind: str, origin: str) -> str:
    """Of amplitudes that nothing has rescaled. Those made from phases have none."""
    units = {"instrument": "V", "emulated": "V", "simulated": MODEL_UNITS}
    return "" if kind == "phase" else units.get(origin, FILE_UNITS)


def rescales(gain: Array | float) -> bool:
    """A gain is the signal at |z| = 1, so dividing by it gives model units. A sign does not."""
    return not np.allclose(np.abs(gain), 1)


@dataclass(frozen=True)
class Passband:
    """Where a lock-in's filter is undone, from its reference."""

    centre_hz: float
    half_width_hz: float


@dataclass(frozen=True, eq=False)
class Correction:
    """What is known of a readout, and taken out of its amplitudes in the order of the fields."""

    filters: Filters = ()
    passband: Passband | None = None
    """Without one, the filters are left in."""
    crosstalk: Array | None = None
    """[n, m]: how much of channel m's own signal channel n shows. The diagonal is 1."""
    gain: Array | float = 1.0


@dataclass(frozen=True)
class Record:
    """One triggered acquisition of a `Digitiser`. Its `fetch` returns this.

    Attributes
    ----------
    volts
        The waveforms in volts, as [channels, samples].
    rate_hz
        The sample rate, in hertz.
    first_s
        The time of the first sample, in seconds from the trigger.
    flags
        The bits of `Flag` for each channel, as an array of uint8.
    """

    volts: Array
    rate_hz: float
    first_s: float
    flags: Array


@dataclass(frozen=True)
class RecordInfo:
    """What one record tells besides its amplitudes."""

    time_s: float
    """About when it was taken: never well enough to carry a carrier's phase across."""
    span_s: float
    frequency_hz: Array
    """[channels], measured within the record. NaN where nothing oscillates."""
    records: tuple[Record, ...] = ()
    """Each instrument's waveforms, for a recorder that wants them."""
    growth_per_s: Array | None = None
    """[channels]: d(ln |z|)/dt within the record."""
    order: tuple[int, ...] = ()
    """Each oscillator's row among all the records' waveforms."""


@dataclass(frozen=True)
class Block:
    """Consecutive samples of every channel."""

    samples: Array
    """[channels, n]: real for waveforms, complex for I/Q, radians for phases."""
    start: int
    """The first sample's number on the source's clock. A jump from the last block is a gap."""
    flags: Array | None = None
    """uint8 [channels], bits of `Flag`."""
    model: Model | None = None
    """The settings that the samples were taken under, where they are known."""
    record_info: RecordInfo | None = None
    """For a stream of records."""
    skew_s: float | None = None
    """About how far the times of different instruments may be apart, where there are several."""


@dataclass(frozen=True)
class FrameInfo:
    """Plain values that hold for a whole run."""

    names: tuple[str, ...]
    kind: str
    """What the amplitudes were made from: "waveform", "iq", "phase" or "records"."""
    window_s: float | None
    interval_s: float | None = None
    """From one amplitude to the next. None for records."""
    reference_hz: float = 0.0
    """The frequency at which z stands still."""
    offset_hz: tuple[float, ...] = (0.0,)
    """About how fast each z turns."""
    floor: tuple[float, ...] = (0.0,)
    """An amplitude at or below this is noise."""
    shortest_s: float = 0.0
    margin_s: float = 0.0
    """The signal that the estimator's filter adds to a window."""
    bandwidth_hz: float | None = None
    notes: tuple[str, ...] = ()
    doubt: str | None = None

    @property
    def lead_s(self) -> float:
        """What fills a window before an instant: a tenth to spare, or a minute of records."""
        return 1.1 * self.window_s if self.window_s else 60.0


@dataclass(frozen=True)
class Move:
    """A write to a knob, or the start of several that trim the frequencies against drift."""

    time_s: float
    trim: bool = False


@dataclass(frozen=True)
class Frame:
    """Consecutive amplitudes."""

    z: Array
    """[t, oscillators]"""
    first_s: float
    flags: Array | None = None
    """uint8 [oscillators], bits of `Flag`."""
    after_gap: bool = False
    model: Model | None = None
    record_info: RecordInfo | None = None
    skew_s: float | None = None
    after_seek: bool = False
    """What came before is to be forgotten."""
    moves: tuple[Move, ...] = ()
    """In order: those in this frame, or since the one before."""
    correction: Correction | None = None
    """Known for a live frame. A run file keeps it as an event."""

    def last_s(self, setup: FrameInfo) -> float:
        return self.first_s + max(len(self.z) - 1, 0) * (setup.interval_s or 0.0)
