"""The free decay of a Duffing resonator, and the demodulation that follows it.

dA/dt = −γA(1 + ηA²),    dφ/dt = 2π(f + pA² + bend·A⁴ + drift·t)

A fluid's drag has ηA in place of ηA².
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
    drag: bool = False
    drift: float = 0.0
    """In cycles a sample, for each time constant."""
    bend: float = 0.0
    """The backbone's next order, in A⁴."""
    offset_x: float = 0.0
    offset_y: float = 0.0
    """What X and Y show once the resonator is at rest."""

    @property
    def offset(self) -> complex:
        return complex(self.offset_x, self.offset_y)

    def envelope(self, t: Floats) -> tuple[Floats, Floats]:
        """A, and the integral of A² since the origin."""
        if self.drag:
            return self._dragged(t)
        lost = -np.expm1(np.minimum(-2 * self.gamma * (t - self.origin), 20))
        extra = np.maximum(self.damping * lost, -0.95)
        tiny = np.abs(extra) < 1e-9
        share = np.where(tiny, 1, np.log1p(extra) / np.where(tiny, 1, extra))
        return np.sqrt((1 - lost) / (1 + extra)), share * lost / (2 * self.gamma)

    def _dragged(self, t: Floats) -> tuple[Floats, Floats]:
        eta = self.damping if abs(self.damping) > 1e-4 else 1e-4
        lost = -np.expm1(np.minimum(-self.gamma * (t - self.origin), 20))
        extra = np.maximum(eta * lost, -0.95)
        size = (1 - lost) / (1 + extra)
        return size, ((1 - size) / eta - np.log1p(extra) / eta**2) / self.gamma

    def polar(self, t: Floats) -> tuple[Floats, Floats]:
        """The signal's amplitude and its unwrapped phase."""
        size, integral = self.envelope(t)
        since = t - self.origin
        cycles = (self.frequency + self.drift * self.gamma * since / 2) * since
        cycles += self.pulling * integral + self.bend * (1 - size**4) / (4 * self.gamma)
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

    def less(self, offset: complex) -> Complexes:
        """The signal without a constant in the samples."""
        return np.asarray(self.signal - offset * self.leak)

    def only(self, chosen: Bools | slice) -> "Blocks":
        return replace(self, **{name: values[chosen] for name, values in vars(self).items()})


def demodulate(
    samples: Array, reference: Decay, first: int, last: int, size: int, tapered: bool = False
) -> Blocks:
    """Blocks that lack over half of their samples are left out.

    A taper keeps other lines out of the blocks, and costs some of the signal.
    """
    taper = np.hanning(size + 2)[1:-1] if tapered else np.ones(size)
    step = max(1, _PIECE // size) * size
    last = first + (last - first) // size * size
    parts = [
        _projected(samples[at : min(at + step, last)].reshape(-1, size), at, reference, taper)
        for at in range(first, last, step)
    ]
    blocks = Blocks(*map(np.concatenate, zip(*parts, strict=True)))
    blocks = blocks.only((blocks.weight > 0) & np.isfinite(blocks.signal * blocks.weight))
    return replace(blocks, weight=blocks.weight / np.median(np.r_[blocks.weight, 1e-30]))


def _projected(x: Array, first: int, reference: Decay, taper: Floats) -> tuple[Array, ...]:
    t = first + np.arange(x.size, dtype=float).reshape(x.shape)
    present = np.isfinite(x)
    weight = present * taper
    total = np.maximum(weight.sum(axis=1), 1e-30)
    time = np.where(present.any(axis=1), (t * weight).sum(axis=1) / total, t[:, 0])
    (size, phase), (middle, middle_phase) = reference.polar(t), reference.polar(time)
    wave = np.exp(1j * phase) * (size / np.maximum(middle, 1e-300)[:, None])
    if is_real := not np.iscomplexobj(x):
        wave -= ((wave * weight).sum(axis=1) / total)[:, None]
    mixer = wave.conj() * weight
    power = (mixer * wave).real.sum(axis=1) + 1e-30
    along = (np.where(present, x, 0) * mixer).sum(axis=1)
    if is_real:
        # Least squares for x = Re(signal·wave) + a constant of the block's own.
        image = (mixer * wave.conj()).sum(axis=1)
        determinant = np.maximum(power**2 - np.abs(image) ** 2, 1e-30)
        signal = 2 * (power * along - image * along.conj()) / determinant
        norm, leak = determinant / power, np.zeros(len(x), complex)
    else:
        signal, norm, leak = along / power, power, mixer.sum(axis=1) / power
    return time, signal, middle_phase, leak, np.sqrt(norm) * (2 * present.sum(axis=1) > x.shape[1])
