"""At which frequencies the disturbances of a locked ring or chain could grow.

At strong coupling the eigenvalues lie far apart along the imaginary axis, and to visit each would
take a time of order N². Most are ruled out by bounds. Write the eigenproblem as

    λa = (direct + cL)·a + mirror·b        λb = conj(direct + cL)·b + conj(mirror)·a

At a high frequency only a is resonant, and b changes its equation by a small `leak`. So Re λ is at
most leak + ⟨Re direct + KL⟩, averaged over |a|². That average cannot exceed the largest term. And
if L's eigenvalues are far apart, a is close to one of its waves, which gives a closer bound.
"""

import numpy as np

from ..util.arrays import Complexes, Floats, runs_of

_WORTH_SKIPPING = 8
"""To pass fewer eigenvalues than this takes less time than a path around them."""
_WEAK = 4
"""Of the largest mirror term. With less β than this, the bounds cost more than they save."""


def suspect_bands(
    direct: Complexes, mirror: Complexes, c: complex, ring: bool, line: float, top: float
) -> Floats:
    """[bands, 2]: the ranges of Im λ, from 0 to `top`, in which Re λ may be `line` or more."""
    n, K, beta = direct.size, c.real, max(abs(c.imag), 1e-300)
    mirrored = np.abs(mirror).max()
    if beta < _WEAK * mirrored:
        return np.array([[0, top]])
    gain, detuning = direct.real, direct.imag * (-1 if c.imag > 0 else 1)
    half_waves = np.arange(0, n + 1, 2) if ring else np.arange(n)
    levels = detuning.mean() + 2 * beta * np.sin(np.pi * half_waves / (2 * n)) ** 2
    # Each wave answers for the frequencies that are nearer to it than to any other.
    edges = np.concatenate([[0], (levels[:-1] + levels[1:]) / 2, [top]]).clip(0, top)
    low, high = edges[:-1], edges[1:]
    off_resonance = np.maximum(low + detuning.min(), 1e-30)
    leak = mirrored**2 / off_resonance
    # The frequency is ⟨detuning⟩ + β⟨−L⟩, give or take the leak, and that bounds ⟨KL⟩.
    kinetic = low - detuning.max() - leak if K > 0 else high - detuning.min() + leak
    damping = K * np.clip(kinetic, 0, 2 * beta) / beta

    # A wave's |a|² is at most 2/n at any node. `stray` bounds the part of a in other waves.
    uneven, ripple = np.abs(direct - direct.mean()), gain - gain.mean()
    gaps = np.concatenate([[np.inf], np.diff(levels), [np.inf]]) / 2
    room = np.maximum(np.minimum(gaps[:-1], gaps[1:]) - uneven.max(), 1e-30)
    stray = (np.sqrt(2 * np.mean(uneven**2)) + leak) / room
    in_wave = gain.mean() + np.abs(np.fft.fft(ripple))[half_waves % n] / n
    averaged = in_wave + 2 * np.sqrt(2) * gain.std() * stray + ripple.max() * stray**2

    suspect = (np.minimum(gain.max(), averaged) - damping + leak >= line) | (low == 0)
    for run in runs_of(~suspect):
        suspect[run] = run.stop - run.start < _WORTH_SKIPPING and run.stop < suspect.size
    return np.array([[edges[run.start], edges[run.stop]] for run in runs_of(suspect)])
