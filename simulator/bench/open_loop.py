"""The bench's array with its loops open: bare Duffing resonators, driven by one generator.

An oscillator's gain is its amplifier's less its resonator's loss γ. Without the amplifiers, and
without the coupling that they carry, what is left in the generator's frame is

    dz_n/dτ = −γρ_n (z_n + iF) + i(ω_n − δ − α_n|z_n|²) z_n

where δ is the generator's frequency. The response peaks at |z| = F, a quarter of a cycle behind.
"""

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hilsync.interfaces.instruments import OutputSpec
from hilsync.model import Model, rates_of
from hilsync.util.arrays import Complexes, Floats
from hilsync.util.jit import kernel

from ..imperfections import thermal_kicks
from .array import BenchArray
from .settings import BenchSettings

_LEAST_LIMITING = 1e-6
"""Only keeps the loss finite."""
_TURN = 0.05
"""Radians: the most that the pulling turns z in one step of the integration."""
_HARDEST = 3.0
"""Of F. A generator that is turned far beyond its limits must not stall the integration."""
_HEADROOM = 1.1


def loss(model: Model) -> float:
    """γ. A limiter's law, (2/u)(1/q − 1), is a gain less a loss as it stands.

    Van der Pol's 1 − |z|² is not, and is taken for a loop gain of 2: (2 − |z|²) − 1.
    """
    return 2 / max(model.limiting, _LEAST_LIMITING) if model.limiting else 1.0


@kernel
def ring_up(
    z: Complexes,
    losses: Floats,
    detuning: Floats,
    alphas: Floats,
    force: float,
    step: float,
    parts: int,
    kicks: Complexes,
) -> Complexes:
    """z[t, n], a `step` apart. `z` is left at the last row.

    With the pulling held at its value in the middle of each of the step's `parts`, the equation is
    linear and solved exactly. So no detuning is too large, and a steady state has no error.
    """
    out, h = np.empty_like(kicks), step / parts
    for n in range(len(z)):
        now, push = z[n], -1j * losses[n] * force
        for t in range(len(kicks)):
            for _ in range(parts):
                ahead = now
                for span in (h / 2, h):
                    rate = complex(-losses[n], detuning[n] - alphas[n] * abs(ahead) ** 2)
                    ahead = (now + push / rate) * cmath.exp(rate * span) - push / rate
                now = ahead
            now += kicks[t, n]
            out[t, n] = now
        z[n] = now
    return out


class OpenLoopArray(BenchArray):
    """Its volts are in the generator's frame, since that is the lock-ins' reference."""

    open_loop = True

    def __init__(
        self,
        settings: BenchSettings,
        n: int,
        topology: Any,
        carrier_hz: float,
        names: Sequence[str],
        frequency: OutputSpec,
        level: OutputSpec | None,
    ) -> None:
        self._generator_hz, self._most_force = frequency.safe, settings.drive
        self._full_level = max(-level.low, level.high) if level else 1.0
        self._force = settings.drive * (level.safe / self._full_level if level else 1.0)
        self._z = np.zeros(n, np.complex128)
        self._forces: Floats | None = None
        super().__init__(settings, n, topology, carrier_hz, names=names)

    @property
    def reference_hz(self) -> float:
        return self._generator_hz

    def generate(self, unit: str, value: float) -> None:
        """The generator's phase runs on through a change of its frequency."""
        with self._lock:
            self.advance()
            if unit == "Hz":
                self._generator_hz = value
            else:
                force = self._most_force * value / self._full_level
                self._force = max(-_HARDEST, min(_HARDEST, force))

    def peak_v(self, index: int) -> float:
        share = abs(float(self._gain[index])) + self._defects.added(index, self._gain)
        fitting_v = _HEADROOM * self._most_force * self.amplitude_v * share
        return max(super().peak_v(index), fitting_v)

    def _tone(self, times_s: Floats) -> Floats | float:
        """What feeds through is the drive."""
        with self._lock:
            assert self._forces is not None
            rows, newest = len(self._forces), self._stored - 1
            place = np.clip((times_s - self.origin_s) / self.step_s, newest - rows + 1, newest)
            return np.asarray(self._forces[np.maximum(place, 0).astype(np.int64) % rows])

    def _extend(self, count: int) -> None:
        model, rows = self._model, len(self._ring)
        if self._forces is None:
            self._forces = np.zeros(rows)
        # The frame is that of the closed loop, in which the oscillating array stands still.
        above_hz = self._generator_hz - self.carrier_hz
        delta = self._centre / self._step + 2 * math.pi * above_hz / self.rate_per_s
        detuning = model.omega + self._drift.advance(count * self._step) - delta
        power = max(self._force**2, float(np.abs(self._z).max()) ** 2)
        parts = 1 + int(float(np.abs(model.alphas).max()) * power * self._step / _TURN)
        kicks = thermal_kicks(self._random, self._thermal, self._step, (count, model.size))
        losses = loss(model) * rates_of(model)
        z = ring_up(self._z, losses, detuning, model.alphas, self._force, self._step, parts, kicks)
        places = (self._stored + np.arange(count)) % rows
        self._ring[places] = self.amplitude_v * z * ~self._defects.dead()
        self._forces[places] = self._force
        self._stored += count
