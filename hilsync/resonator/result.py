"""What a fit says about one resonator."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from ..util.arrays import Array, Bools, Floats


@dataclass(frozen=True)
class Errors:
    """Half the width of each figure's 95% interval."""

    frequency_hz: float
    linewidth_hz: float
    quality: float | None
    pulling_hz: float | None
    """Where the pulling itself is None, its size lies below this."""
    nonlinear_damping: float | None


@dataclass(frozen=True)
class Mode:
    """A weaker resonance in the same sweep."""

    frequency_hz: float
    linewidth_hz: float
    amplitude: float


@dataclass(frozen=True, eq=False)
class FittedPass:
    """One pass of a sweep, in one direction at one drive."""

    label: str
    frequency_hz: Floats
    signal: Array
    fitted: Array
    used: Bools


@dataclass(frozen=True, eq=False)
class FittedDecay:
    """A ring-down's amplitude and frequency, a block of samples at a time."""

    time_s: Floats
    amplitude: Floats
    fitted: Floats
    phase_residual: Floats
    """In radians. NaN where the signal is too weak to have a phase."""
    backbone: tuple[Floats, Floats]
    """Amplitudes, and the frequency in hertz that was measured at each."""


@dataclass(frozen=True, eq=False)
class Resonator:
    """A resonator whose frequency at a peak amplitude A is `frequency_hz + pulling_hz·A²`.

    A is in the signal's unit, and leaves out any background. The linewidth at A is
    `linewidth_hz·(1 + nonlinear_damping·A²)`.
    """

    name: str
    kind: Literal["sweep", "ring_down"]
    frequency_hz: float
    quality: float | None
    """The loaded Q at vanishing amplitude. None for I/Q whose reference frequency is unknown."""
    linewidth_hz: float
    """The full width at half power. The amplitude decays at π times this, each second."""
    pulling_hz: float | None
    nonlinear_damping: float | None
    """Each is None where the data do not show it."""
    errors: Errors
    fits: bool
    """False if the figures cannot be trusted. The first note then says why."""
    largest_amplitude: float
    unit: str = ""
    other_modes: tuple[Mode, ...] = ()
    notes: tuple[str, ...] = ()
    passes: tuple[FittedPass, ...] = field(default=(), repr=False)
    decay: FittedDecay | None = field(default=None, repr=False)
    """These two hold the curves to draw, and are for hilsync's own use."""

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "kind": self.kind,
            "frequency_hz": self.frequency_hz,
            "quality": self.quality,
            "pulling_hz": self.pulling_hz,
            "linewidth_hz": self.linewidth_hz,
            "nonlinear_damping": self.nonlinear_damping,
            "errors": asdict(self.errors),
            "fits": self.fits,
            "largest_amplitude": self.largest_amplitude,
            "unit": self.unit or None,
            "other_modes": [asdict(mode) for mode in self.other_modes],
            "notes": list(self.notes),
        }
