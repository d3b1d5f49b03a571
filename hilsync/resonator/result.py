"""What a fit says about one resonator."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from ..util.arrays import Array, Bools, Floats


@dataclass(frozen=True)
class Errors:
    """Half the width of the 95% interval of each figure of a `Resonator`, in that figure's unit.

    Attributes
    ----------
    frequency_hz
        Of the frequency.
    linewidth_hz
        Of the linewidth.
    quality
        Of Q. None where Q is.
    pulling_hz
        Of the pulling. Where the pulling itself is None, its size lies below this.
    nonlinear_damping
        Of the nonlinear damping, in the same way.
    """

    frequency_hz: float
    linewidth_hz: float
    quality: float | None
    pulling_hz: float | None
    nonlinear_damping: float | None


@dataclass(frozen=True)
class Mode:
    """A weaker resonance in the same driven sweep.

    Attributes
    ----------
    frequency_hz
        Its centre, in hertz.
    linewidth_hz
        Its full width at half power, in hertz.
    amplitude
        Its height, in the signal's unit.
    """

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
    """A bare resonator's frequency, Q and pulling, as `fit_resonator` found them.

    At a peak amplitude A, its frequency is `frequency_hz + pulling_hz·A²` and its linewidth is
    `linewidth_hz·(1 + nonlinear_damping·A²)`. A is in the signal's unit, without any background.

    Attributes
    ----------
    name
        That of its file or channel.
    kind
        What was fitted: "sweep" for a driven sweep, or "ring_down".
    frequency_hz
        The frequency at vanishing amplitude, in hertz.
    quality
        The loaded Q at vanishing amplitude. None for I/Q whose reference frequency is unknown.
    linewidth_hz
        The full width at half power, in hertz. The amplitude decays at π times this, each second.
    pulling_hz
        The shift in hertz for each squared unit of amplitude. It is positive for a stiffening
        spring, and None where the data do not show it.
    nonlinear_damping
        The share by which the linewidth grows for each squared unit of amplitude. None where the
        data do not show it.
    errors
        Half the width of each figure's 95% interval, under the same names, as `errors.quality`.
    fits
        False if the figures cannot be trusted. The first note then says why.
    largest_amplitude
        How far the measurement reached, in `unit`.
    unit
        The signal's unit. It is empty if the file states none.
    other_modes
        Weaker resonances in the same driven sweep.
    notes
        What was assumed or noticed, as sentences.
    passes
        For hilsync's own use. The curves to draw for a driven sweep.
    decay
        For hilsync's own use. The curves to draw for a ring-down.
    """

    name: str
    kind: Literal["sweep", "ring_down"]
    frequency_hz: float
    quality: float | None
    linewidth_hz: float
    pulling_hz: float | None
    nonlinear_damping: float | None
    errors: Errors
    fits: bool
    largest_amplitude: float
    unit: str = ""
    other_modes: tuple[Mode, ...] = ()
    notes: tuple[str, ...] = ()
    passes: tuple[FittedPass, ...] = field(default=(), repr=False)
    decay: FittedDecay | None = field(default=None, repr=False)

    def to_json(self) -> dict[str, Any]:
        """The figures as a dictionary of plain values, with the keys of `hilsync resonator`."""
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
