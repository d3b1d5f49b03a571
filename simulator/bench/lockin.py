"""What a lock-in makes of its input, whoever built it."""

import math
from dataclasses import dataclass

import numpy as np

from hilsync.util.arrays import Bools, Complexes, Floats

from .emulator import Emulator

_NOISE_KEPT = 0.05
"""The share of the wide-band readout noise that gets through the filter."""


@dataclass(frozen=True)
class Detector:
    detuning_hz: float
    """How far the carrier is above the detection frequency."""
    phase_deg: float
    time_constant_s: float
    order: int
    limit_v: float
    """The RMS volts at which it saturates."""

    def read(self, instrument: Emulator, channel: int, times_s: Floats) -> tuple[Complexes, Bools]:
        """X + iY in RMS volts at evenly spaced times, and which of them are overloaded."""
        array = instrument.array
        knots = min(len(times_s), math.ceil(2 * np.ptp(times_s) / array.step_s) + 1)
        knots_s = np.linspace(times_s[0], times_s[-1], knots)
        z = np.interp(times_s, knots_s, self._filtered(instrument, channel, knots_s))
        turns = self.detuning_hz * (times_s - array.origin_s) - self.phase_deg / 360
        noise = instrument.random.standard_normal(2 * len(z)).view(np.complex128)
        z = (z * np.exp(2j * np.pi * turns) + _NOISE_KEPT * array.noise_v * noise) / math.sqrt(2)

        forced = instrument.faults.during("overload", times_s)
        overloaded = forced | (np.abs(z) > self.limit_v)
        z[overloaded] = self.limit_v * np.exp(1j * np.angle(z[overloaded]))
        return z, overloaded

    def _filtered(self, instrument: Emulator, channel: int, times_s: Floats) -> Complexes:
        """The steady response of `order` RC stages, at the frequency that z has had of late."""
        array, index = instrument.array, instrument.site.inputs.get(channel)
        if index is None:
            return np.zeros(len(times_s), complex)
        lately_s = min(self.order * self.time_constant_s, 10 * array.step_s)
        now, before = array.volts(index, times_s), array.volts(index, times_s - lately_s)
        omega = np.angle(now * before.conj()) / lately_s + 2 * np.pi * self.detuning_hz
        return np.asarray(now / (1 + 1j * omega * self.time_constant_s) ** self.order)


class SampleClock:
    """Hands out each of an instrument's sample times once."""

    def __init__(self, start_s: float, rate_hz: float) -> None:
        self.start_s, self.rate_hz, self.count = start_s, rate_hz, 0

    def due(self, now_s: float, most: int, multiple: int = 1) -> Floats:
        """The times up to `now_s` that are new: at most `most`, and a whole `multiple`."""
        new = max(0, min(most, math.floor((now_s - self.start_s) * self.rate_hz) + 1 - self.count))
        first, self.count = self.count, self.count + new - new % multiple
        return np.asarray(self.start_s + np.arange(first, self.count) / self.rate_hz)
