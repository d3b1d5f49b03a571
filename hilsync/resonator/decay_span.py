"""The part of a record in which the resonator rings freely, and a first fit of it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import f as fisher

from ..util.arrays import Array
from .decay import Decay, demodulate
from .decay_solver import ALWAYS, OFFSET, DecayFit, fit_blocks, scatter
from .ridge import Ridge, first_guess

FEWEST_BLOCKS = 6
_MOST_BLOCKS = 240
_BLOCK_SNR = 25.0
"""At the start. Blocks are made longer until they reach it."""
_TIME_CONSTANTS, _TIME_CONSTANTS_AT_REST = 7.0, 10.0
"""Used of a waveform, and of I/Q, whose offset shows at rest."""
_ASTRAY = 4.0
"""A block that misses the curve by so many times the usual was not yet ringing freely."""
_COARSE = 0.4
"""Of a time constant. Longer blocks, as below a Q of 8, are too few to show a nonlinearity."""
_CHANCE = 0.01
"""Of losing a sound start of the record."""
_TRIAL_BLOCKS, _LEAK = 100, 2.0
"""A taper is used if it lowers the noise of so many blocks by this factor."""
_RENEWED, _RENEWED_SNR = 0.2, 8.0
"""A new rise gains this share of the first amplitude, and so many times the noise."""


@dataclass(frozen=True, eq=False)
class Span:
    fit: DecayFit
    first: int
    renewed: int | None
    """The sample from which the signal rises again."""


def fit_span(samples: Array, ridge: Ridge, offset: complex | None) -> Span | None:
    """None if the decay is too short to fit.

    `ridge` was found in the samples less `offset`, which is fitted too unless it is None.
    """
    is_iq = np.iscomplexobj(samples)
    decay = first_guess(ridge)
    if offset:
        decay = replace(decay, offset_x=offset.real, offset_y=offset.imag)
    free: tuple[str, ...] = (*ALWAYS, "pulling", "damping")
    # A waveform's block must tell the line from a constant, and from its image at half the rate.
    apart = min(decay.frequency, 1 - 2 * decay.frequency)
    shortest = 1 if is_iq else max(4, round(1 / max(apart, 1e-9)))
    # The ridge's first frame may still hold the drive. Whatever is sound is won back later.
    first = int(ridge.time[0] + min(ridge.window, 0.2 / decay.gamma))
    length = max(int(ridge.time[-1]) - first, int(min(0.5 / decay.gamma, samples.size)))
    size = max(shortest, min(ridge.window // 2, length // 12))
    last = min(samples.size, first + max(length, 8 * size))
    blocks = demodulate(samples, decay, first, last, size) if last - first >= size else None
    if blocks is None or blocks.time.size < FEWEST_BLOCKS:
        return None
    if shortest * decay.gamma > _COARSE:
        free, decay = ALWAYS, replace(decay, pulling=0.0, damping=0.0)
    fit = fit_blocks(blocks, decay, free if blocks.time.size >= 12 else ALWAYS)
    free = free if offset is None else (*free, *OFFSET)
    quiet = size * (_BLOCK_SNR * fit.noise / fit.decay.amplitude) ** 2
    renewed, end, tapered = None, samples.size, False
    # The span grows in steps, since the phase can be foreseen only a little beyond each.
    for reach in (3.0, _TIME_CONSTANTS_AT_REST if is_iq else _TIME_CONSTANTS):
        decay = fit.decay
        last = int(min(end, first + max(reach / decay.gamma, 8 * shortest)))
        size = max(shortest, -((first - last) // _MOST_BLOCKS))
        size = max(size, int(min(quiet, (last - first) / 40)))
        size, tapered = _clearest(samples, decay, first, last, size, shortest)
        blocks = demodulate(samples, decay, first, last, size, tapered)
        if (rise := _rise(np.abs(blocks.less(decay.offset)), fit)) is not None:
            renewed = end = int(blocks.time[rise])
            blocks = blocks.only(slice(0, rise))
        if blocks.time.size < FEWEST_BLOCKS:
            return None
        fit = fit_blocks(blocks, decay, free)
    last = min(last, end)
    first = _earliest(samples, fit, first, size, ridge.window, tapered)
    size = max(size, -((first - last) // _MOST_BLOCKS))
    for _ in range(1 + (size * fit.decay.gamma > 0.1)):
        blocks = demodulate(samples, fit.decay, first, last, size, tapered)
        if blocks.time.size < FEWEST_BLOCKS:
            return None
        fit = fit_blocks(blocks, fit.decay, free)
    # Most records begin with the decay, and a curve that is carried back can stray by itself.
    if 0 < first * fit.decay.gamma < 1 or 0 < first < 3 * size:
        whole = fit_blocks(demodulate(samples, fit.decay, 0, last, size, tapered), fit.decay, free)
        added = 2 * (whole.blocks.time.size - fit.blocks.time.size) + 2
        variance = fit.cost * fit.noise**2 / fit.freedom
        ratio = (whole.cost * whole.noise**2 / variance - fit.freedom) / added
        if ratio < fisher.isf(_CHANCE, added, fit.freedom):
            return Span(whole, 0, renewed)
    return Span(fit, first, renewed)


def _clearest(
    samples: Array, decay: Decay, first: int, last: int, size: int, shortest: int
) -> tuple[int, bool]:
    """The blocks' size, and whether to taper them: as they are, unless other lines leak in."""
    last = min(last, first + _TRIAL_BLOCKS * size)
    levels = {}
    for choice in ((size, False), (max(size, 4 * shortest), True), (4 * size, True)):
        if choice[0] >= 8 and last - first >= 12 * choice[0]:
            blocks = demodulate(samples, decay, first, last, *choice)
            miss = np.abs(blocks.less(decay.offset)) - decay.polar(blocks.time)[0]
            if miss.size >= FEWEST_BLOCKS:
                level = scatter(miss * blocks.weight, decay) * choice[0] ** 0.5
                levels[choice] = level * (_LEAK if choice[1] else 1)
    return min(levels, key=levels.__getitem__) if (size, False) in levels else (size, False)


def _rise(sizes: Array, fit: DecayFit) -> int | None:
    """The block after which the resonator is struck or driven again."""
    gained = sizes - np.minimum.accumulate(sizes)
    high = gained > _RENEWED * fit.decay.amplitude + _RENEWED_SNR * fit.noise
    if not high.any():
        return None
    low = int(np.flatnonzero(gained[: high.argmax()] <= 3 * fit.noise)[-1])
    return low - 1 if low > 2 * FEWEST_BLOCKS else None


def _earliest(
    samples: Array, fit: DecayFit, first: int, size: int, window: int, tapered: bool
) -> int:
    """How far back the samples follow the curve."""
    decay: Decay = fit.decay
    count = min(first // size, int(0.5 / decay.gamma + 2 * window) // size + 1, _MOST_BLOCKS)
    if count == 0:
        return 0 if first < size else first
    start = first - count * size
    before = demodulate(samples, decay, start, first, size, tapered)
    along, across = (part[: max(4, part.size // 20)] for part in fit.misses(decay))
    usual = max(fit.noise, float(np.sqrt(np.mean(along**2 + across**2) / 2)))
    miss = np.abs(before.less(decay.offset) - decay.polar(before.time)[0])
    astray = before.time[miss * before.weight > _ASTRAY * usual]
    if astray.size:
        # The blocks next to the last that strays may hold the end of the drive too.
        return min(first, int(astray[-1] + 2.5 * size + (first - astray[-1]) / 4))
    return 0 if start < size else start
