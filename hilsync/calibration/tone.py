"""Each channel's phase offset, from one tone that is fed to all of them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..util.arrays import Floats
from .estimate import Measurement
from .jackknife import interval
from .windows import Undetermined

_WANDER, _COHERENT = 0.05, 0.9
"""One tone keeps within 3°, and 0.9 allows for 0.45 rad of noise on each sample."""
_PARTS = 8


@dataclass(frozen=True)
class Tone:
    names: tuple[str, ...]
    frequency_hz: float | None
    phase: Floats
    """Radians, against the first channel."""
    phase_error: Floats
    gain: Floats
    """Against the first channel."""

    @property
    def delay_s(self) -> Floats | None:
        """What an oscillator's `delay` must be to take the offset out."""
        return -self.phase / (2 * math.pi * self.frequency_hz) + 0.0 if self.frequency_hz else None

    def to_json(self) -> dict[str, Any]:
        return {
            "names": list(self.names),
            "tone_hz": self.frequency_hz,
            "phase": self.phase.tolist(),
            "phase_error": self.phase_error.tolist(),
            "gain": self.gain.tolist(),
            "delay_s": None if (delay_s := self.delay_s) is None else delay_s.tolist(),
        }


def measure_tone(measurement: Measurement) -> Tone:
    setup, segments = measurement.setup, measurement.segments
    if sum(len(each.z) for each in segments) < 2 * _PARTS or len(setup.names) < 2:
        raise Undetermined("it takes two channels or more, all with the tone and none clipped")
    z = np.concatenate([each.z for each in segments]) * measurement.readout
    against = z * z[:, :1].conj()
    parts = np.array([part.mean(axis=0) for part in np.array_split(against, _PARTS)])
    mean = parts.mean(axis=0)
    wander = np.angle(parts / mean)
    scattered = np.abs(mean) < _COHERENT * np.abs(against).mean(0)
    unsteady = (np.abs(wander).max(axis=0) > _WANDER) | scattered
    if unsteady.any():
        raise Undetermined(
            f"the phase of {setup.names[int(unsteady.argmax())]} moves against that of "
            f"{setup.names[0]}, so they do not carry one tone; feed all inputs from one source"
        )
    longest = max(segments, key=lambda each: len(each.z))
    if longest.slope is not None:
        hertz = float(longest.slope.imag.mean()) / (2 * math.pi)
    else:
        turn = np.angle(np.vdot(longest.z[:-1], longest.z[1:])) / (longest.interval_s or 1)
        known = setup.reference_hz or setup.kind == "waveform"
        hertz = setup.reference_hz + float(turn) / (2 * math.pi) if known else 0.0
    error = interval([np.delete(wander, i, axis=0).mean(axis=0) for i in range(_PARTS)])
    size = np.abs(z).mean(axis=0)
    return Tone(setup.names, hertz or None, np.angle(mean), error, size / size[0])
