"""How a digitiser takes a record, whoever built it."""

import math
import time
from dataclasses import dataclass

import numpy as np

from hilsync.util.arrays import Array

from .emulator import Emulator

_MOST_KNOTS = 1 << 16
_CHUNK = 1 << 18


@dataclass(frozen=True)
class Sweep:
    points: int
    interval_s: float
    first_s: float
    """The first sample's time from the trigger."""

    @property
    def last_s(self) -> float:
        return self.first_s + (self.points - 1) * self.interval_s


class Record:
    """Keeps the envelopes, since the array's history moves on, and makes waveforms on demand."""

    def __init__(self, instrument: Emulator, sweep: Sweep, trigger_s: float) -> None:
        self.sweep, self._instrument, array = sweep, instrument, instrument.array
        knots = min(math.ceil(2 * (sweep.last_s - sweep.first_s) / array.step_s) + 2, _MOST_KNOTS)
        self._knots_s = np.linspace(sweep.first_s, sweep.last_s, knots)
        self._envelopes = {n: instrument.signal(n, trigger_s + self._knots_s) for n in range(1, 5)}
        self._turns = array.carrier_hz * (trigger_s - array.origin_s) % 1
        self._volts: dict[int, Array] = {}

    def volts(self, channel: int) -> Array:
        if channel not in self._volts:
            starts = range(0, self.sweep.points, _CHUNK)
            self._volts[channel] = np.concatenate([self._chunk(channel, at) for at in starts])
        return self._volts[channel]

    def _chunk(self, channel: int, start: int) -> Array:
        sweep, array = self.sweep, self._instrument.array
        n = np.arange(start, min(start + _CHUNK, sweep.points))
        times_s = sweep.first_s + n * sweep.interval_s
        z = np.interp(times_s, self._knots_s, self._envelopes[channel])
        angle = (2 * np.pi * ((self._turns + array.carrier_hz * times_s) % 1)).astype(np.float32)
        noise = array.noise_v * self._instrument.random.standard_normal(len(n), np.float32)
        return np.asarray(z.real * np.cos(angle) - z.imag * np.sin(angle) + noise, np.float32)


class Acquisition:
    """The leading digitiser triggers by itself. The others wait for its trigger output."""

    def __init__(self, instrument: Emulator) -> None:
        self._instrument, self._site = instrument, instrument.site
        self.record: Record | None = None
        self.repeating = False
        self.trigger_s: float | None = None
        self._sweep: Sweep | None = None

    @property
    def running(self) -> bool:
        return self._sweep is not None

    def arm(self, sweep: Sweep, repeating: bool = False, enabled: bool = True) -> None:
        """Until it is `enabled`, only `force` triggers it."""
        self._sweep, self.repeating, self.trigger_s = sweep, repeating, None
        self._filled_s = time.perf_counter() + max(0.0, -sweep.first_s)
        self._enabled_s = self._own_s = math.inf
        if enabled:
            self.enable()

    def enable(self) -> None:
        self._enabled_s = time.perf_counter()
        if self._site.leads:
            wait_s = self._instrument.random.uniform(2e-4, 1e-3)
            self._own_s = max(self._enabled_s, self._filled_s) + wait_s

    def force(self) -> None:
        if self.running:
            self._own_s = min(self._own_s, max(time.perf_counter(), self._filled_s))

    def stop(self) -> None:
        self._sweep, self.repeating = None, False

    def advance(self, now_s: float) -> None:
        if (sweep := self._sweep) is None:
            return
        if self.trigger_s is None:
            cable = () if self._site.leads else tuple(self._site.triggers)
            first_s = min([self._own_s, *(each for each in cable if each >= self._enabled_s)])
            if first_s > now_s:
                return
            self.trigger_s = first_s
            if self._site.leads:
                self._site.triggers.append(first_s)
        if now_s >= self.trigger_s + sweep.last_s:
            self.record = Record(self._instrument, sweep, self.trigger_s)
            if self.repeating:
                self.arm(sweep, repeating=True)
            else:
                self.stop()


def step_above(value: float) -> float:
    """The first of 1, 2, 5, 10, ... that is not below `value`."""
    decade = math.floor(math.log10(value))
    steps = (float(f"{digit}e{decade}") for digit in (1, 2, 5, 10))
    return next(step for step in steps if step >= value * (1 - 1e-9))
