"""What a lock-in makes of its input, whoever built it."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np

from hilsync.util.arrays import Bools, Complexes, Floats

from .emulator import Emulator, Site
from .low_pass import LowPass

_NOISE_KEPT = 0.05
"""The share of the wide-band readout noise that gets through the filter."""
_KNOTS = 4
"""The filter is read at most so often in a step of the array. Faster samples are interpolated."""
_MOST_FILTERS = 8
"""A UHFLI has so many demodulators."""


class LockIn(Emulator):
    """An instrument whose filters keep their state from one reading to the next."""

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self.low_pass = lru_cache(_MOST_FILTERS)(partial(LowPass, site.array))

    def reference_within(self, top_hz: float) -> float:
        """The external reference now. A carrier above `top_hz` is taken to be mixed down to it."""
        array = self.array
        return abs(min(array.carrier_hz, top_hz) + (array.reference_hz - array.carrier_hz))


@dataclass(frozen=True)
class Detector:
    detuning_hz: float
    """How far the carrier is above the detection frequency."""
    phase_deg: float
    time_constant_s: float
    order: int
    limit_v: float
    """The RMS volts at which it saturates."""

    def read(self, instrument: LockIn, channel: int, times_s: Floats) -> tuple[Complexes, Bools]:
        """X + iY in RMS volts at evenly spaced times, and which of them are overloaded."""
        array = instrument.array
        knots = min(len(times_s), math.ceil(_KNOTS * np.ptp(times_s) / array.step_s) + 1)
        knots_s = np.linspace(times_s[0], times_s[-1], knots)
        z = np.interp(times_s, knots_s, self._filtered(instrument, channel, knots_s))
        turns = self.detuning_hz * (times_s - array.origin_s) - self.phase_deg / 360
        noise = instrument.random.standard_normal(2 * len(z)).view(np.complex128)
        z = (z * np.exp(2j * np.pi * turns) + _NOISE_KEPT * array.noise_v * noise) / math.sqrt(2)

        forced = instrument.faults.during("overload", times_s)
        overloaded = forced | (np.abs(z) > self.limit_v)
        z[overloaded] = self.limit_v * np.exp(1j * np.angle(z[overloaded]))
        return z, overloaded

    def _filtered(self, instrument: LockIn, channel: int, times_s: Floats) -> Complexes:
        index = instrument.site.inputs.get(channel)
        if index is None:
            return np.zeros(len(times_s), complex)
        low_pass = instrument.low_pass(index, self.time_constant_s, self.order, self.detuning_hz)
        return low_pass.volts(times_s)


class SampleClock:
    """Hands out each of an instrument's sample times once."""

    def __init__(self, start_s: float, rate_hz: float) -> None:
        self.start_s, self.rate_hz, self.count = start_s, rate_hz, 0

    def due(self, now_s: float, most: int, multiple: int = 1) -> Floats:
        """The times up to `now_s` that are new: at most `most`, and a whole `multiple`."""
        new = max(0, min(most, math.floor((now_s - self.start_s) * self.rate_hz) + 1 - self.count))
        first, self.count = self.count, self.count + new - new % multiple
        return np.asarray(self.start_s + np.arange(first, self.count) / self.rate_hz)
