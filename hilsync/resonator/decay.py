"""The free decay of a Duffing resonator, and the demodulation that follows it.

dA/dt = −γA(1 + ηA²),    dφ/dt = 2π(f + pA²)
"""

from dataclasses import dataclass, replace

import numpy as np

from ..util.arrays import Array, Bools, Complexes, Floats

_PIECE = 1 << 18


@dataclass(frozen=True)
class Decay:
    """Times are in samples and frequencies in cycles a sample. A is 1 at the time `origin`."""

    origin: float
    amplitude: float
    """The signal at A = 1."""
    gamma: float
    frequency: float
    phase: float = 0.0
    pulling: float = 0.0
    damping: float = 0.0
    offset_x: float = 0.0
    offset_y: float = 0.0
    """What X and Y show once the resonator is at rest."""

    @property
    def offset(self) -> complex:
        return complex(self.offset_x, self.offset_y)

    def envelope(self, t: Floats) -> tuple[Floats, Floats]:
        """A, and the integral of A² since the origin."""
        lost = -np.expm1(np.minimum(-2 * self.gamma * (t - self.origin), 20))
        extra = np.maximum(self.damping * lost, -0.95)
        tiny = np.abs(extra) < 1e-9
        share = np.where(tiny, 1, np.log1p(extra) / np.where(tiny, 1, extra))
        return np.sqrt((1 - lost) / (1 + extra)), share * lost / (2 * self.gamma)

    def polar(self, t: Floats) -> tuple[Floats, Floats]:
        """The signal's amplitude and its unwrapped phase."""
        size, integral = self.envelope(t)
        cycles = self.frequency * (t - self.origin) + self.pulling * integral
        return self.amplitude * size, self.phase + 2 * np.pi * cycles


@dataclass(frozen=True, eq=False)
class Blocks:
    """The signal in each block of samples, as seen by a lock-in whose reference is a `Decay`.

    That reference shrinks and changes its frequency as the signal does, so no filter distorts the
    decay, however fast it is.
    """

    time: Floats
    signal: Complexes
    reference_phase: Floats
    leak: Complexes
    """What a constant of 1 in the samples adds to the signal."""
    weight: Floats
    """The inverse of the noise, beside that of a usual block."""

    def only(self, chosen: Bools | slice) -> "Blocks":
        return replace(self, **{name: values[chosen] for name, values in vars(self).items()})


def demodulate(samples: Array, reference: Decay, first: int, last: int, size: int) -> Blocks:
    """Blocks that lack over half of their samples are left out."""
    step = max(1, _PIECE // size) * size
    last = first + (last - first) // size * size
    parts = [
        _projected(samples[at : min(at + step, last)].reshape(-1, size), at, reference)
        for at in range(first, last, step)
    ]
    blocks = Blocks(*map(np.concatenate, zip(*parts, strict=True)))
    blocks = blocks.only(blocks.weight > 0)
    return replace(blocks, weight=blocks.weight / np.median(np.r_[blocks.weight, 1e-30]))


def _projected(x: Array, first: int, reference: Decay) -> tuple[Array, ...]:
    t = first + np.arange(x.size, dtype=float).reshape(x.shape)
    present = np.isfinite(x)
    count = np.maximum(present.sum(axis=1), 1)
    time = np.where(present.any(axis=1), (t * present).sum(axis=1) / count, t[:, 0])
    (size, phase), (middle, middle_phase) = reference.polar(t), reference.polar(time)
    wave = np.exp(1j * phase) * (size * present / np.maximum(middle, 1e-300)[:, None])
    x = np.where(present, x, 0)
    if np.iscomplexobj(x):
        norm = (np.abs(wave) ** 2).sum(axis=1) + 1e-30
        signal, leak = (x * wave.conj()).sum(axis=1) / norm, wave.conj().sum(axis=1) / norm
    else:
        # Least squares for x = Re(signal·wave) + a constant of the block's own.
        wave -= present * (wave.sum(axis=1) / count)[:, None]
        power, image = (np.abs(wave) ** 2).sum(axis=1), (wave**2).sum(axis=1).conj()
        along = (x * wave.conj()).sum(axis=1)
        determinant = np.maximum(power**2 - np.abs(image) ** 2, 1e-30)
        signal = 2 * (power * along - image * along.conj()) / determinant
        norm, leak = determinant / (power + 1e-30), np.zeros(len(x), complex)
    return time, signal, middle_phase, leak, np.sqrt(norm) * (2 * count > x.shape[1])
