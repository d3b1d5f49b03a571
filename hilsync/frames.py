"""The pipeline's narrow waist: complex amplitudes, and all that is needed to analyse them.

This is what a run file holds, which is why a replay gives the numbers that the live run gave.
"""

from dataclasses import dataclass

from .arrays import Array
from .model import Model
from .ports import Taken


@dataclass(frozen=True)
class Setup:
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
    taken: Taken | None = None
    skew_s: float | None = None
    after_seek: bool = False
    """What came before is to be forgotten."""

    def last_s(self, setup: Setup) -> float:
        return self.first_s + max(len(self.z) - 1, 0) * (setup.interval_s or 0.0)
