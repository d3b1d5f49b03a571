"""What a real bench adds to the equations."""

import math

import numpy as np

from hilsync.util.arrays import Array, Bools, Complexes, Floats, Ints
from hilsync.util.jit import kernel

_CACHED_SAMPLES = 2**15
"""So many are converted together, and stay in the processor's cache meanwhile."""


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
    """Readout noise, then an ADC of `bits` over ±`full_scale`.

    A ring of 8 gives 140 million samples a second, which is more than NumPy can draw from a normal
    distribution. So each sample's noise is picked at random from 65,536 values that were so drawn.
    """

    def __init__(
        self, random: np.random.Generator, noise: float, bits: int, full_scale: float
    ) -> None:
        self._top = 2 ** (bits - 1)
        self.step = full_scale / self._top
        self._random = random
        drawn = random.standard_normal(2**15)
        drawn *= noise / self.step / np.sqrt(np.mean(drawn**2))
        self._noise = np.concatenate([drawn, -drawn]).astype(np.float32)

    def convert(self, signal: Array, channels: Ints) -> tuple[Array, Bools]:
        """The counts for those rows of signal[·, n], and which of them reached a limit."""
        counts = np.empty((len(channels), signal.shape[1]), np.int16)
        top, together = self._top, max(1, _CACHED_SAMPLES // signal.shape[1])
        for at in range(0, len(channels), together):
            given, made = signal[channels[at : at + together]], counts[at : at + together]
            picks = self._random.bit_generator.random_raw(-(-given.size // 4)).view(np.uint16)
            _digitise(given.ravel(), 1 / self.step, self._noise, picks, top, made.ravel())
        return counts, (counts.max(axis=1) == top - 1) | (counts.min(axis=1) == -top)


@kernel
def _digitise(signal: Array, gain: float, noise: Array, picks: Array, top: int, out: Array) -> None:
    for i in range(out.size):
        out[i] = np.rint(min(max(gain * signal[i] + noise[picks[i]], -top), top - 1))
