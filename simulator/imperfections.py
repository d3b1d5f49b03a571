"""What a real bench adds to the equations."""

import math

import numpy as np

from hilsync.util.arrays import Array, Bools, Complexes, Floats


def thermal_kicks(
    random: np.random.Generator, size: float, interval: float, shape: tuple[int, int]
) -> Complexes:
    """Jumps of z, one every `interval` of slow time, that make |z| fluctuate by `size` rms.

    The amplitude relaxes at rate 2, and each jump restores the variance lost since the last.
    """
    normal = random.standard_normal((*shape, 2)).view(np.complex128)[..., 0]
    return np.asarray(normal * (size * math.sqrt(-math.expm1(-4 * interval))))


class Drift:
    """Each ω wanders by `size` rms and forgets over `memory`: an Ornstein–Uhlenbeck process."""

    def __init__(self, random: np.random.Generator, n: int, size: float, memory: float) -> None:
        self._random, self._size, self._memory = random, size, memory
        self._offset = np.zeros(n)

    def advance(self, duration: float) -> Floats:
        kept = math.exp(-duration / self._memory)
        fresh = self._size * math.sqrt(1 - kept**2)
        self._offset = kept * self._offset + fresh * self._random.standard_normal(self._offset.size)
        return self._offset


class Converter:
    """Readout noise, then an ADC of `bits` over ±`full_scale`."""

    def __init__(
        self, random: np.random.Generator, noise: float, bits: int, full_scale: float
    ) -> None:
        self._random, self._noise = random, np.float32(noise)
        self._top = 2 ** (bits - 1)
        self.step = full_scale / self._top

    def convert(self, signal: Array) -> tuple[Array, Bools]:
        """The counts for signal[channels, n], and which channels reached a limit."""
        if self._noise:
            signal = signal + self._noise * self._random.standard_normal(signal.shape, np.float32)
        counts = np.rint(signal / np.float32(self.step))
        clipped = (counts.max(axis=1) >= self._top - 1) | (counts.min(axis=1) <= -self._top)
        return np.clip(counts, -self._top, self._top - 1).astype(np.int16), clipped
