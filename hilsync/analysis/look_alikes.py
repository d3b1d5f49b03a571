"""What else would look like a lock, where nothing shows an oscillator and nothing shows a leak."""

import math

import numpy as np

from ..util.arrays import Complexes
from .residual import FEWEST, Fit, block_means, decay_of, usable_modes
from .second_line import SecondLine

_SAME = 0.05
"""Relative: two inputs of one instrument agree this well on one signal."""
_SMALLER = 0.9
"""Of the strongest channel. A microphone may hear its neighbour's source nearly as well as that
one's own does. Channels that are closer in size are taken to have been matched."""
_BEATING = 0.1
"""The relative scatter of an amplitude that a second line of a seventh of its size gives."""


def look_alike(z: Complexes, names: tuple[str, ...], modes: float) -> str | None:
    """For a locked z[t, n], as `find_leaks` takes it. Only the likeliest suspects are tried."""
    if len(z) < FEWEST:
        return None
    size, usable = np.abs(z[:: max(1, len(z) // 257)]), usable_modes(modes, z)
    level = size.mean(axis=0) + 1e-300
    scatter, weakest = size.std(axis=0) / level, int(level.argmin())

    def fit(channel: int, terms: Complexes) -> Fit:
        return Fit.best(z[:, channel].astype(np.complex128), terms.astype(np.complex128), usable)

    uneven, even = int(scatter.argmax()), int(scatter.argmin())
    if scatter[uneven] > max(_BEATING, 3 * scatter[even]):
        fitted = fit(uneven, z[:, [even]]).fitted
        line = SecondLine.beside(z[:, uneven].astype(np.complex128), fitted)
        if line is not None and not line.is_spur() and not line.disturbs_an_oscillator(usable):
            return f"a free oscillator under a leak in channel {names[uneven]}"

    means = block_means(z[:, weakest])
    # A waveform stands still against the carrier that was found in it, whatever it is.
    still = math.isinf(modes) and np.abs(means - means.mean()).max() < _SAME * level[weakest]
    if still and not fit(weakest, np.ones((len(z), 1), complex)).has_life_beside_feedthrough():
        return f"steady feedthrough in channel {names[weakest]}"

    smaller, strongest = level[weakest] < _SMALLER * level.max(), int(level.argmax())
    if smaller or (weakest != strongest and decay_of(z[:, weakest])):
        leak = fit(weakest, z[:, [strongest]])
        # A leak through the air wavers as people move, so noise does not outweigh a shared decay.
        if leak.decays_with_source() or (smaller and not _lives(leak)):
            return f"a leak into a dead channel {names[weakest]}"
    if smaller:
        return None

    apart = np.abs(block_means(z[:, [weakest]] - z)).max(axis=0) / level[weakest]
    apart[weakest] = math.inf
    if apart[twin := int(apart.argmin())] < _SAME:
        only_phases = scatter.max() < 1e-6
        if only_phases or not fit(weakest, z[:, [twin]]).has_life_beside_feedthrough():
            first, second = sorted([twin, weakest])
            return f"one signal in channels {names[first]} and {names[second]}"
    return None


def _lives(leak: Fit) -> bool:
    """Has the channel noise of its own? A transient hides that, so it is left out if need be."""
    fits = (leak, leak.without_transient())
    return any(fit and fit.has_life() and fit.has_own_noise() for fit in fits)
