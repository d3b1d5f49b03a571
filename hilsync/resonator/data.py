"""The two measurements that tell a resonator's frequency, Q and pulling."""

from __future__ import annotations

from dataclasses import dataclass

from ..util.arrays import Array, Floats

MOST_POINTS = 200_000
"""Of a sweep. A network analyser's longest trace has half as many."""
MOST_SAMPLES = 1 << 25
"""Of a ring-down, which is fitted in memory."""


@dataclass(frozen=True, eq=False)
class Response:
    """One resonator's driven sweep, in the order in which its points were taken.

    Every value is finite.

    Attributes
    ----------
    frequency_hz
        The frequency of the drive at each point, in hertz.
    signal
        X + iY at each point, or a real amplitude where there is no phase. Its size is the peak
        amplitude, in `unit`.
    drive
        The level at each point, in any unit that is proportional to the force. None if it is not
        known.
    unit
        The signal's unit.
    name
        The resonator's name.
    notes
        What to bear in mind, as sentences.
    """

    frequency_hz: Floats
    signal: Array
    drive: Floats | None = None
    unit: str = ""
    name: str = ""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class RingDown:
    """A free decay, evenly sampled. It may begin before the drive was switched off."""

    rate_hz: float
    samples: Array
    """A real waveform, or X + iY whose size is the peak amplitude. NaN marks a missing one."""
    carrier_hz: float | None = None
    """The frequency at which X + iY stands still. For a waveform, where to look for the decay."""
    unit: str = ""
    name: str = ""
    notes: tuple[str, ...] = ()
